"""`qkred run`."""

import os
import sys
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from qkred.cli import common
from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qkred.runs.draft import Quote
    from qkred.runs.storage.directory import Run

_OWN_FLAGS = ("state", "dry_run", "no_wait", "yes", "witness_out", "as_json")


def command(
    state: Annotated[
        str,
        typer.Argument(
            metavar="STATE_OR_EXPERIMENT",
            help="A circuit or array file, a name such as max-entangled:d=4, or an experiment (.toml).",
        ),
    ],
    a: common.SideA = None,
    b: common.SideB = None,
    dims: common.Dims = None,
    backend: Annotated[
        str | None,
        Option(help="ideal, aer, fake_fez and its kin, ibm_<name>, least_busy or a profile (.toml). Default: aer."),
    ] = None,
    protocol: Annotated[str | None, Option(help="shadows or permutation. Default: shadows.")] = None,
    ensemble: Annotated[str | None, Option(help="global, party or pauli. Default: global.")] = None,
    settings: Annotated[int | None, Option(help="Random settings; with --until, the most. Default: 1000.")] = None,
    marginal_settings: Annotated[int | None, Option(help="Further settings on A alone. Default: 0.")] = None,
    shots: Annotated[int | None, Option(help="Shots for each circuit. Default for shadows: 100.")] = None,
    total_shots: Annotated[int | None, Option(help="A budget to share among permutation tests.")] = None,
    until: Annotated[int | None, Option(metavar="S", help="Stop as soon as this bound is certified.")] = None,
    order: common.Order = None,
    method: common.Method = None,
    confidence: common.Confidence = None,
    guarantee: common.Guarantee = None,
    seed: common.Seed = None,
    out: Annotated[str | None, Option(metavar="DIR", help="A new directory for the data and the result.")] = None,
    witness_out: common.WitnessOut = None,
    qubits: Annotated[str | None, Option(help="A device's physical qubits. Default: the best calibrated.")] = None,
    mode: Annotated[str | None, Option(help="job or batch, on IBM's devices. Default: job.")] = None,
    dynamical_decoupling: Annotated[bool | None, Option(help="Decouple a device's idle qubits.")] = None,
    circuits_per_job: Annotated[int | None, Option(help="The most circuits in one job on a device.")] = None,
    instance: Annotated[str | None, Option(help="The IBM instance to charge.")] = None,
    account: Annotated[str | None, Option(help="The name of a saved IBM account.")] = None,
    max_qpu_seconds: common.MaxQpuSeconds = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Show the cost, and send and write nothing.")] = False,
    no_wait: common.NoWait = False,
    yes: Annotated[bool, Option("--yes", "-y", help="Spend QPU time without being asked.")] = False,
    as_json: common.AsJson = False,
) -> None:
    """Measure a state and certify its Schmidt number.

    Flags override the values in an experiment or a profile.
    """
    arguments = {name: value for name, value in locals().items() if name not in _OWN_FLAGS}

    from qkred.backends.opening.profile import is_toml
    from qkred.experiments.certify import dispatch, measure
    from qkred.experiments.definition import experiment_request
    from qkred.report.terminal import print_quote
    from qkred.runs.draft import draft_run
    from qkred.runs.request import Request

    def agree(quote: "Quote") -> bool:
        answer = common.confirm(quote, yes, "Send these jobs?")
        if answer is None:
            raise InputError("Nothing was sent, as nobody confirmed the cost. In a script, add --yes.")
        return answer

    def announce(run: "Run") -> None:
        if run.manifest.remote:
            print(f"The run is kept in {run.store.path}. It is safe to interrupt the wait.", file=sys.stderr)

    if not (out and witness_out and os.path.abspath(out) == os.path.dirname(os.path.abspath(witness_out))):
        common.check_witness_path(witness_out)
    request = (experiment_request if is_toml(state) else Request.of)(state, **arguments)
    if dry_run:
        (common.print_json if as_json else print_quote)(draft_run(request).quote.to_dict() | {"dry_run": True})
    elif no_wait:
        if witness_out is not None:
            raise InputError("There is no witness yet with --no-wait. Give --witness-out to qkred resume.")
        common.show_status(dispatch(request, agree), as_json)
    else:
        common.show_certificate(measure(request, agree, announce), as_json, witness_out)
