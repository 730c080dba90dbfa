"""Options and output that several commands share. Importing this module must stay cheap."""

import json
import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qkred.inference.certificate import Certificate
    from qkred.runs.quote import Quote
    from qkred.runs.status import RunStatus

Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Also show every test and the moments.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]

RunDirectory = Annotated[str, typer.Argument(metavar="DIR", help="The --out of a run.")]
DataSource = Annotated[
    list[str], typer.Argument(metavar="DIR_OR_FILE...", help="A run directory, or files of measurements.")
]
Workers = Annotated[int | None, typer.Option("--workers", help="Local processes. Default: one a core.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")]
WitnessOut = Annotated[str | None, typer.Option("--witness-out", metavar="FILE", help="Save the learned witness.")]
ProofOut = Annotated[str | None, typer.Option("--proof-out", metavar="FILE", help="Save the proof, for qkred verify.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the cost, and send and write nothing.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Spend QPU time without being asked.")]
NoWait = Annotated[bool, typer.Option("--no-wait", help="Return once the jobs are sent; resume collects them.")]


def confirm(quote: "Quote", agreed: bool, question: str) -> bool | None:
    """Show a cost on standard error and ask, unless the user has `agreed` already. None if nobody can answer."""
    from qkred.report.terminal import print_quote

    print_quote(quote.to_dict(), stderr=True)
    if agreed:
        return True
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        print(file=sys.stderr)
    return answer.strip().lower() in ("y", "yes") if answer else None


def check_new_files(out: str | None = None, no_wait: bool = False, **paths: str | None) -> None:
    """Refuse a file that cannot be written, before any work is done. `out` is a run directory yet to be made."""
    taken = {os.path.abspath(os.path.join(out, "proof.npz"))} if out else set()
    for name, path in paths.items():
        if path is None:
            continue
        if no_wait:
            raise InputError(
                f"There is no {name} yet with --no-wait. Give --{name}-out to the qkred resume that waits."
            )
        folder = os.path.dirname(place := os.path.abspath(path))
        is_writable = (out and os.path.abspath(out) == folder) or os.access(folder, os.W_OK)
        if os.path.lexists(place) or place in taken or not is_writable:
            raise InputError(f"Cannot write the {name} to {path}. Name a new file in a writable directory.")
        taken.add(place)


def show_certificate(
    certificate: "Certificate", as_json: bool, witness_out: str | None, proof_out: str | None, verbose: bool
) -> None:
    """Print a certificate, and save its witness and its proof if they are asked for."""
    if as_json:
        print_json(certificate.to_dict())
    else:
        from qkred.report.terminal import print_certificate

        print_certificate(certificate, verbose)
    if proof_out is not None:
        certificate.save_proof(proof_out)
    if witness_out is not None and certificate.witness is not None:
        certificate.witness.save(witness_out)
    elif witness_out is not None:
        print(f"No witness certified anything, so {witness_out} was not written.", file=sys.stderr)


def show_status(status: "RunStatus", as_json: bool) -> None:
    """Print where a run stands."""
    if as_json:
        print_json(status.to_dict())
    else:
        from qkred.report.terminal import print_status

        print_status(status.to_dict())


def print_json(fields: Mapping[str, Any]) -> None:
    """Write the one JSON object that `--json` promises."""
    print(json.dumps(fields, indent=2, allow_nan=False))
