"""`qkred scan`."""

import os
from typing import Annotated, Any

import typer

from qkred.cli import common
from qkred.cli.flags import with_flags
from qkred.support.errors import InputError

_CUTS = "The sites of A for each cut, as '0;0-1', or of A and B, as '0,1|4,5'. Default: each cut of the line."


@with_flags("qkred.experiments.requests:ScanRequest")
def command(
    source: common.DataSource,
    cuts: Annotated[list[str] | None, typer.Option("--cuts", metavar="CUTS", help=_CUTS)] = None,
    out: Annotated[str | None, typer.Option(metavar="FILE", help="Draw the profile in a .png, .svg or .pdf.")] = None,
    proof_out: common.ProofOut = None,
    as_json: common.AsJson = False,
    **options: Any,
) -> None:
    """Certify many cuts of one record together."""
    from qkred.experiments.scanning.scan import scan

    if out is not None and not (
        out.endswith((".png", ".svg", ".pdf")) and os.access(os.path.dirname(out) or ".", os.W_OK)
    ):
        raise InputError(f"Cannot draw the profile in {out}. Name a .png, .svg or .pdf file in a writable directory.")
    common.check_new_files(proof=proof_out)
    result = scan(source, ";".join(cuts) if cuts else None, **options)
    if as_json:
        common.print_json(result.to_dict())
    else:
        print(result)
    if proof_out is not None:
        result.save_proof(proof_out)
    if out is not None:
        from qkred.experiments.scanning.plot import plot_profile

        plot_profile(result).savefig(out)
