"""`qkred run`."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qkred.cli import common
from qkred.cli.flags import with_flags
from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qkred.inference.certificate import Certificate
    from qkred.runs.quote import Quote
    from qkred.runs.request import Request
    from qkred.runs.storage.directory import Run


@with_flags("qkred.runs.request:Request")
def command(
    state: Annotated[
        str,
        typer.Argument(
            metavar="STATE_OR_EXPERIMENT",
            help="A circuit or array file, a name such as max-entangled:d=4, or an experiment (.toml).",
        ),
    ],
    witness_out: common.WitnessOut = None,
    proof_out: common.ProofOut = None,
    dry_run: common.DryRun = False,
    no_wait: common.NoWait = False,
    yes: common.Yes = False,
    verbose: common.Verbose = False,
    as_json: common.AsJson = False,
    **options: Any,
) -> None:
    """Measure a state and certify its Schmidt number.

    Flags override the values in an experiment or a profile.
    """
    from qkred.backends.opening.profile import is_toml
    from qkred.experiments.definition import experiment_request
    from qkred.runs.request import Request

    common.check_new_files(options["out"], no_wait and not dry_run, witness=witness_out, proof=proof_out)
    request = (experiment_request if is_toml(state) else Request.of)(state, **options)
    if certificate := start(request, dry_run, no_wait, yes, as_json):
        common.show_certificate(certificate, as_json, witness_out, proof_out, verbose)


def start(request: "Request", dry_run: bool, no_wait: bool, yes: bool, as_json: bool) -> "Certificate | None":
    """Print the quote, or send the jobs and print their status, or else measure to the end."""
    from qkred.experiments.certify import dispatch, measure
    from qkred.report.terminal import print_quote
    from qkred.runs.draft import draft_run

    def agree(quote: "Quote") -> bool:
        answer = common.confirm(quote, yes, "Send these jobs?")
        if answer is None:
            raise InputError("Nothing was sent, as nobody confirmed the cost. In a script, add --yes.")
        return answer

    def announce(run: "Run") -> None:
        if run.manifest.remote:
            print(f"The run is kept in {run.store.path}. It is safe to interrupt the wait.", file=sys.stderr)

    if dry_run:
        (common.print_json if as_json else print_quote)(draft_run(request).quote.to_dict() | {"dry_run": True})
    elif no_wait:
        common.show_status(dispatch(request, agree), as_json)
    else:
        return measure(request, agree, announce)
    return None
