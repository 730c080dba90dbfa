"""Purities of Pauli shadows beside qurrium's, on the same data. Times are wall seconds, from each side's own format."""

from importlib.util import find_spec

import numpy as np

import qkred
from benchmarks.rows import Skipped, against
from benchmarks.shadows import best_of
from qkred.frames.sampling import sample_outcomes
from qkred.protocols.shadows.moments.shot_pairs import within_setting_purities
from qkred.protocols.shadows.snapshots.units import record_cut, take_sample


def measured(qubits, settings, shots):
    """Our record of a noisy Haar-random state, and qurrium's counts and bases, whose outcomes end with qubit 0."""
    if not find_spec("qurry"):
        raise Skipped("needs `pip install qurrium`")
    rng = np.random.default_rng(1)
    bases = rng.integers(3, size=(settings, qubits))
    drawn = qkred.from_pennylane(np.zeros_like(bases), bases).settings
    outcomes = sample_outcomes(
        qkred.haar_state(2 ** (qubits // 2), noise=0.1, seed=1).density_matrix(), drawn, shots, rng
    )
    counts = [
        {f"{outcome:0{qubits}b}"[::-1]: int(row[outcome]) for outcome in np.flatnonzero(row)}
        for row in outcomes.dense(2**qubits)
    ]
    return qkred.ShadowRecord(drawn, outcomes), counts, bases.tolist()


def shadow_purity(qubits=8, settings=2000):
    """qurrium's function also builds each snapshot as a matrix, so its Rust sum over pairs is timed alone as well."""
    record, counts, bases = measured(qubits, settings, 1)
    from qurry.process.classical_shadow import trace_rho_square
    from qurry.process.classical_shadow.trace_process.nomatmul import nomatmul_trace_core
    from qurry.process.classical_shadow.utils import convert_to_basis_spin

    def ours():
        return qkred.analyze(record, method="hankel").moments.p2.value

    def whole():
        return trace_rho_square(1, counts, bases, range(qubits))[1]["purity"]

    def rust():
        return nomatmul_trace_core(*convert_to_basis_spin(1, counts, bases), list(range(qubits)))

    np.testing.assert_allclose([whole(), rust()], ours(), rtol=1e-9)
    seconds, peer = best_of(5, ours), best_of(1, whole)
    found = f"{against(seconds, peer)}; its Rust sum alone takes {best_of(5, rust):.3g} s"
    label = f"Hankel certificate, {settings} Pauli snapshots of {qubits} qubits, against qurrium's purity"
    return label, found, "30×", peer >= 30 * seconds


def shot_pairs(qubits=6, settings=500, shots=100):
    """We find the purities of the whole and of both halves, and qurrium is timed for the whole alone."""
    record, counts, _ = measured(qubits, settings, shots)
    from qurry.process.randomized_measure import randomized_entangled_entropy

    def ours():
        return within_setting_purities(take_sample(record, record_cut(record, None, None)).units).mean

    def theirs(sites):
        purity = randomized_entangled_entropy(shots, counts, sites, backend="Rust")["purity"]
        # qurrium also pairs each shot with itself, and such a pair gives the dimension.
        return (shots * purity - 2 ** len(sites)) / (shots - 1)

    parts = range(qubits), range(qubits // 2), range(qubits // 2, qubits)
    np.testing.assert_allclose([theirs(sites) for sites in parts], ours(), rtol=1e-9)
    seconds, peer = best_of(5, ours), best_of(5, lambda: theirs(parts[0]))
    label = f"Purity from shot pairs, {settings} × {shots} on {qubits} qubits, against qurrium's Rust"
    return label, against(seconds, peer), "1×", peer >= seconds


BENCHMARKS = {"qurrium-shadows": shadow_purity, "qurrium-shot-pairs": shot_pairs}
