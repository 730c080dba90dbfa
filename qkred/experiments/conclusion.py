"""The end of a run: its certificate, stored beside the data with its proof and a report."""

import time

from qkred.experiments.reporting.pages import report_run
from qkred.inference.certificate import Certificate
from qkred.inference.proofs import proof_bytes
from qkred.proof.file import RUN_PROOF
from qkred.runs.acquire import analyse_run
from qkred.runs.storage.directory import Run
from qkred.support.errors import BackendError

CERTIFICATE = "certificate.json"


def conclude(run: Run, certificate: Certificate | None = None) -> Certificate:
    """Analyse what the run has, unless its `certificate` is known, and store the result beside the data."""
    seconds = None
    if certificate is None:
        if not run.usable(run.needed()):
            raise BackendError(f"The run has no outcomes to analyse. {run.obstacle()}")
        start = time.process_time()
        certificate = analyse_run(run, run.needed())
        seconds = time.process_time() - start
    if run.store.path is not None:
        run.store.write_json(CERTIFICATE, certificate.to_dict())
        if certificate.proof:
            run.store.write(RUN_PROOF, proof_bytes(certificate.proof))
        report_run(run, certificate, seconds)
    return certificate
