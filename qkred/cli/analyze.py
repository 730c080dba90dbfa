"""`qkred analyze`."""

from typing import Any

from qkred.cli import common
from qkred.cli.flags import with_flags


@with_flags("qkred.experiments.requests:AnalysisRequest")
def command(
    source: common.DataSource,
    witness_out: common.WitnessOut = None,
    proof_out: common.ProofOut = None,
    verbose: common.Verbose = False,
    as_json: common.AsJson = False,
    **options: Any,
) -> None:
    """Certify from data that is already measured.

    For a run directory, the defaults are the run's own choices.
    """
    from qkred.experiments.analyze import analyze

    common.check_new_files(witness=witness_out, proof=proof_out)
    common.show_certificate(analyze(source, **options), as_json, witness_out, proof_out, verbose)
