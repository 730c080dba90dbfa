"""`qkred chip`."""

from typing import Annotated, Any

import typer

from qkred.cli import common
from qkred.cli.flags import with_flags
from qkred.cli.run import start


@with_flags("qkred.runs.request:ChipRequest")
def command(
    backend: Annotated[
        str, typer.Option(metavar="NAME", help="fake_fez and its kin, ibm_<name>, least_busy or a profile (.toml).")
    ],
    proof_out: common.ProofOut = None,
    dry_run: common.DryRun = False,
    no_wait: common.NoWait = False,
    yes: common.Yes = False,
    verbose: common.Verbose = False,
    as_json: common.AsJson = False,
    **options: Any,
) -> None:
    """Score a whole chip: its ebits, its depth and its connected qubits."""
    from qkred.runs.request import ChipRequest

    common.check_new_files(options["out"], no_wait and not dry_run, proof=proof_out)
    if certificate := start(ChipRequest.of(backend, **options).as_run(), dry_run, no_wait, yes, as_json):
        common.show_certificate(certificate, as_json, None, proof_out, verbose)
