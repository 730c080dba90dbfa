"""Every cut of a line, against one analysis of the same run. Each is a whole command."""

import tempfile

from benchmarks import processes
from benchmarks.rows import Skipped
from qkred.studies.paper.reference import VARIABLE, reference_file


def ions():
    if not (path := reference_file("ions_t5.npz")):
        raise Skipped(f"needs ions_t5.npz in the folder that {VARIABLE} names")
    return path


def ion_cuts():
    one = processes.qkred(processes.present(), "analyze", ions(), "--a", "0-4", "--json").seconds
    scan = processes.qkred(processes.present(), "scan", ions(), "--json").seconds
    return "the ions' nine cuts", f"{scan:.3g} s, or {scan / one:.1f} analyses", "3 analyses", scan <= 3 * one


def scan_and_analysis(pairs):
    import qkred
    from tests.protocols.target.cases import bell_pairs

    with tempfile.TemporaryDirectory() as folder:
        qkred.submit(bell_pairs(pairs), noise_model=qkred.uniform_noise(0.001, 0.01, 0.01), seed=1, out=folder)
        return [processes.qkred(processes.present(), name, folder, "--json").seconds for name in ("scan", "analyze")]


def sixty_pairs():
    scan, one = scan_and_analysis(60)
    return "the 119 cuts of sixty pairs", f"{scan:.3g} s, or {scan / one:.1f} analyses", "3 analyses", scan <= 3 * one


def thousand_qubits():
    scan, one = scan_and_analysis(500)
    return "the 999 cuts of 1000 qubits", f"{scan:.3g} s, or {scan / one:.1f} analyses", "60 s", scan < 60


BENCHMARKS = {"ions-scan": ion_cuts, "scan-pairs": sixty_pairs, "scan-wide": thousand_qubits}
