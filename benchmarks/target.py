"""A whole noisy chip under the protocol target, against Aer's stabilizer method. Times are CPU seconds."""

import tempfile
import time
from pathlib import Path

from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qkred
from benchmarks.processes import present, python

PAIRS, SETTINGS, SHOTS = 64, 1000, 100
PEER_CIRCUITS = 5


def chip():
    """The row. Aer runs a few of the circuits, and its time is scaled up to all."""
    fresh = python(present(), "-c", "from benchmarks.target import _ours; print(*_ours())")
    (ours, ebits), memory = map(float, fresh.text.split()), fresh.peak_bytes
    peer = _peer()
    return (
        f"{2 * PAIRS} noisy qubits, {SETTINGS} × {SHOTS}, from circuit to certificate",
        f"{ours:.3g} s against {peer:.3g} s: {peer / ours:.0f}×; {memory / 1e9:.2f} GB; {ebits:.1f} ebits",
        "10×; 1 GB",
        peer >= 10 * ours and memory < 1e9,
    )


def _pairs():
    circuit = QuantumCircuit(2 * PAIRS)
    circuit.h(range(PAIRS))
    circuit.cx(range(PAIRS), range(PAIRS, 2 * PAIRS))
    return circuit


def _noise():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.005, 2), "cx")
    noise.add_all_qubit_readout_error(ReadoutError([[0.995, 0.005], [0.015, 0.985]]))
    return noise


def _certify(settings, **more):
    return qkred.certify(
        _pairs(), protocol="target", noise_model=_noise(), settings=settings, shots=SHOTS, seed=1, **more
    )


def _ours():
    """The seconds and the bound."""
    start = time.process_time()
    certificate = _certify(SETTINGS)
    return time.process_time() - start, certificate.ebits


def _peer():
    with tempfile.TemporaryDirectory() as folder:
        _certify(PEER_CIRCUITS, out=Path(folder, "run"))
        settings = qkred.read_run(Path(folder, "run")).record.settings
    circuits = []
    for choices in settings.choices.tolist():
        circuits.append(circuit := _pairs())
        for qubit, choice in enumerate(choices):
            for gate in [["h"], ["sdg", "h"], []][choice % 3] + ["x"] * (choice // 3):
                getattr(circuit, gate)(qubit)
        circuit.measure_all()
    simulator = AerSimulator(method="stabilizer", noise_model=_noise(), max_parallel_threads=1)
    start = time.process_time()
    assert simulator.run(circuits, shots=SHOTS).result().success
    return (time.process_time() - start) * SETTINGS / len(circuits)


BENCHMARKS = {"target-chip": chip}
