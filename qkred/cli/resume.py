"""`qkred resume`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from qkred.cli import common

if TYPE_CHECKING:
    from qkred.runs.quote import Quote


def command(
    directory: common.RunDirectory,
    retry_failed: Annotated[
        bool,
        typer.Option(
            "--retry-failed", "--yes", "-y", help="Send failed or cancelled chunks again without being asked."
        ),
    ] = False,
    max_qpu_seconds: Annotated[float | None, typer.Option(help="A new spending cap for the whole run.")] = None,
    max_shots: Annotated[int | None, typer.Option(help="A new limit on the shots of the whole run.")] = None,
    no_wait: common.NoWait = False,
    witness_out: common.WitnessOut = None,
    proof_out: common.ProofOut = None,
    verbose: common.Verbose = False,
    as_json: common.AsJson = False,
) -> None:
    """Finish a queued or interrupted run."""
    from qkred.experiments.resume import advance, resume

    def agree(quote: "Quote") -> bool:
        # A script that gave no consent gets the partial result, and must not hang on a question.
        can_ask = bool(sys.stdin) and sys.stdin.isatty()
        return (retry_failed or can_ask) and bool(common.confirm(quote, retry_failed, "Send them again?"))

    common.check_new_files(witness=witness_out, proof=proof_out)
    if no_wait:
        common.check_new_files(no_wait=True, proof=proof_out)
        status = advance(directory, retry_failed=agree, max_qpu_seconds=max_qpu_seconds, max_shots=max_shots)
        common.show_status(status, as_json)
    else:
        certificate = resume(directory, retry_failed=agree, max_qpu_seconds=max_qpu_seconds, max_shots=max_shots)
        common.show_certificate(certificate, as_json, witness_out, proof_out, verbose)
