"""`qkred verify`."""

import sys
from typing import Annotated

import typer

from qkred.cli import common
from qkred.support.errors import InputError

_EXPORT = "Write the checker as a .pyz program that needs only Python and NumPy."


def command(
    path: Annotated[str | None, typer.Argument(metavar="[PROOF_OR_DIR]", help="A proof, or a run directory.")] = None,
    export: Annotated[str | None, typer.Option(metavar="FILE", help=_EXPORT)] = None,
    as_json: common.AsJson = False,
) -> None:
    """Check a proof from its raw counts.

    The exit status is 1 if it establishes less than it claims, and 2 if it is refused.
    """
    from qkred.experiments.verify import export_checker, verify

    if path is None and export is None:
        raise InputError("Name a proof or a run directory to check, or write the checker with --export check.pyz.")
    if export is not None:
        print(f"Wrote {export_checker(export)}. Run it with: python {export} proof.npz", file=sys.stderr)
    if path is not None:
        found = verify(path)
        if as_json:
            common.print_json(found.to_dict())
        else:
            print(found)
        raise typer.Exit(int(not found.confirmed))
    if as_json:
        common.print_json({"checker": export})
