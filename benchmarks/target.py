"""A whole noisy chip under the protocol target, against Aer's stabilizer method. Times are CPU seconds."""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qkred

PAIRS, SETTINGS, SHOTS = 64, 1000, 100
PEER_CIRCUITS = 5


def chip():
    """The row. Aer runs a few of the circuits, and its time is scaled up to all."""
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        ours, memory, ebits = fresh.submit(_ours).result()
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
    """Seconds, the peak memory of the whole process in bytes, and the bound."""
    start = time.process_time()
    certificate = _certify(SETTINGS)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024), certificate.ebits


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
