"""The speed and memory of taking and analysing shadows. Times are wall seconds."""

import subprocess
import sys
import tempfile
import timeit
import tracemalloc
from pathlib import Path

import numpy as np

import qkred
from benchmarks.rows import ratio
from qkred.frames.sampling import sample_outcomes
from qkred.records.provenance import Provenance


def best_of(repeats, work):
    return min(timeit.repeat(work, number=1, repeat=repeats))


def entangling_circuit(qubits):
    from qiskit import QuantumCircuit

    circuit, half = QuantumCircuit(qubits), qubits // 2
    for qubit in range(half):
        circuit.ry(1.2 + 0.1 * qubit, qubit)
        circuit.cx(qubit, half + qubit)
        circuit.t(qubit)
    return circuit


def against_pennylane():
    """Our whole certificate, from the raw arrays, against PennyLane's purity of the same 8 qubits."""
    import pennylane as qml

    @qml.set_shots(2000)
    @qml.qnode(qml.device("default.qubit", wires=8, seed=1))
    def measure():
        for wire in range(4):
            qml.RY(1.2 + 0.1 * wire, wire)
            qml.CNOT([wire, 4 + wire])
        return qml.classical_shadow(wires=range(8), seed=1)

    bits, recipes = measure()
    ours = best_of(5, lambda: qkred.analyze((bits, recipes), a=range(4), method="hankel"))
    return ours, best_of(2, lambda: qml.ClassicalShadow(bits, recipes).entropy(wires=list(range(8)), alpha=2))


def against_plain_aer(settings=10_000, shots=100):
    """From circuit to certificate, against only drawing the circuits with Qiskit and running them as one Aer job."""
    from qiskit.quantum_info import random_clifford
    from qiskit_aer import AerSimulator

    circuit = entangling_circuit(6)

    def plain():
        circuits = [circuit.compose(random_clifford(6).to_circuit()) for _ in range(settings)]
        for each in circuits:
            each.measure_all()
        AerSimulator().run(circuits, shots=shots).result().get_counts()

    return best_of(2, lambda: qkred.certify(circuit, a=range(3), settings=settings, shots=shots)), best_of(1, plain)


def analysis_of(qubits, settings, shots):
    """The seconds of a default analysis of global shadows, and the peak bytes it allocates beyond the record."""
    rho = qkred.haar_state(2 ** (qubits // 2), noise=0.1, seed=1).density_matrix()
    drawn = qkred.random_settings(qubits // 2, qubits // 2, settings, seed=1)
    outcomes = sample_outcomes(rho, drawn, shots, np.random.default_rng(2))
    record = qkred.ShadowRecord(drawn, outcomes, provenance=Provenance(drawn_by_qkred=True))
    qkred.analyze(record[:3])  # imports are not the work
    tracemalloc.start()
    traced = best_of(1, lambda: qkred.analyze(record))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Tracing slows small arrays down, and large ones hardly.
    return traced if qubits > 10 else best_of(2, lambda: qkred.analyze(record)), peak


def start_up():
    """The seconds of `qkred --help`, and whether analysing a run imports Qiskit."""
    command = [sys.executable, "-m", "qkred"]
    seconds = best_of(5, lambda: subprocess.run([*command, "--help"], capture_output=True, check=True))
    with tempfile.TemporaryDirectory() as folder:
        qkred.certify(entangling_circuit(4), settings=100, out=Path(folder, "run"))
        command.insert(1, "-Ximporttime")
        imports = subprocess.run([*command, "analyze", Path(folder, "run")], capture_output=True, text=True, check=True)
    return seconds, "qiskit" in imports.stderr


def scaling():
    (small, small_memory), (large, large_memory) = (analysis_of(6, count, 1) for count in (10**5, 10**6))
    found = (
        f"{small:.3g} s to {large:.3g} s: {large / small:.1f}×; {small_memory / 1e6:.0f} to {large_memory / 1e6:.0f} MB"
    )
    return (
        "10⁵ to 10⁶ settings, 6 qubits",
        found,
        "11×; flat",
        large <= 11 * small and large_memory <= 1.5 * small_memory,
    )


def limits(qubits, seconds, gigabytes):
    def row():
        took, memory = analysis_of(qubits, 10**4, 100)
        found, met = f"{took:.3g} s, {memory / 1e9:.2f} GB", took < seconds and memory < gigabytes * 1e9
        return f"10⁴ settings, {qubits} qubits, analysed", found, f"{seconds} s, {gigabytes} GB", met

    return row


def start_up_row():
    seconds, imports_qiskit = start_up()
    found = f"{seconds:.2f} s; analyze {'imports' if imports_qiskit else 'does not import'} Qiskit"
    return "qkred --help", found, "0.3 s; no Qiskit", seconds < 0.3 and not imports_qiskit


BENCHMARKS = {
    "pennylane": ratio("Hankel certificate, 2000 Pauli snapshots of 8 qubits", against_pennylane, 30),
    "aer": ratio("10⁴ global settings of 6 qubits on Aer", against_plain_aer, 4),
    "scaling": scaling,
    "8-qubits": limits(8, 5, 1),
    "12-qubits": limits(12, 300, 8),
    "start-up": start_up_row,
}
