"""From a circuit that is not Clifford to its certificate, beside Aer's statevector method on the circuits alone.

Both may use every core, and the times are those of the clock. Aer runs 40 of the 1000 settings, and is scaled up.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import processes
from benchmarks.rows import against

PEER_SETTINGS = 40


def aer_seconds(circuit):
    from qiskit_aer import AerSimulator

    circuits = []
    for row in np.random.default_rng(1).integers(3, size=(PEER_SETTINGS, circuit.num_qubits)):
        circuits.append(each := circuit.copy())
        each.sdg(np.flatnonzero(row == 1).tolist())
        each.h(np.flatnonzero(row != 2).tolist())
        each.measure_all()
    start = time.perf_counter()
    assert AerSimulator(method="statevector").run(circuits, shots=100).result().success
    return (time.perf_counter() - start) * 1000 / PEER_SETTINGS


def whole_run(qubits, layers):
    from qiskit import qasm2

    from tests.protocols.overlap.circuits import scrambler

    circuit = scrambler(qubits, layers)
    with tempfile.TemporaryDirectory() as folder:
        qasm2.dump(circuit, path := Path(folder, "scrambled.qasm"))
        return circuit, processes.qkred(processes.present(), "run", path, "--seed", 1, "--json")


def scrambled(qubits, layers, target):
    def row():
        circuit, ours = whole_run(qubits, layers)
        peer = aer_seconds(circuit)
        work = f"{qubits} scrambled qubits of depth {circuit.depth()}, to a bound of {ours.bound}, against Aer"
        measured = f"{against(ours.seconds, peer)}, {ours.peak_bytes / 1e9:.1f} GB"
        return work, measured, f"{target}×, 2 GB", peer >= target * ours.seconds and ours.peak_bytes < 2e9

    return row


def global_shadows():
    """The peer is the least that a plain analysis would do: find the eigenvalues of one estimate."""
    ours, matrix = whole_run(12, 24)[1], np.random.default_rng(1).normal(size=(4096, 8192)).view(complex)
    start = time.perf_counter()
    np.linalg.eigvalsh(matrix)
    peer = time.perf_counter() - start
    work = f"global shadows of 12 scrambled qubits, to a bound of {ours.bound}, against one eigvalsh"
    return work, against(ours.seconds, peer), "9.5 s", ours.seconds < 9.5


BENCHMARKS = {
    "scrambled-12": global_shadows,
    "scrambled-16": scrambled(16, 30, 20),
    "scrambled-20": scrambled(20, 14, 10),
}
