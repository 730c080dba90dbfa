"""The speed of simulating local settings on wide circuits, beside Aer on the same circuits. Times are CPU seconds.

Aer runs a few of the settings, and its time is scaled up to all of them.
"""

import time

import numpy as np

from benchmarks.rows import ratio


def compare(circuit, settings, peer_settings, method, model=None):
    from qiskit import ClassicalRegister, transpile
    from qiskit_aer import AerSimulator

    from qkred.backends.base import Task
    from qkred.backends.opening.names import open_backend
    from qkred.circuits.local import LocalSettings
    from qkred.preparation.load import load_preparation

    rng, width = np.random.default_rng(1), circuit.num_qubits
    bases, flips = rng.integers(3, size=(settings, width)), rng.integers(2, size=(settings, width))
    start = time.process_time()
    backend = open_backend("aer", load_preparation(circuit), noise_model=model)
    backend.run(Task("", LocalSettings.of_paulis(bases, flips), 100, 1))
    ours = time.process_time() - start

    circuits = []
    for row, signs in zip(bases[:peer_settings], flips, strict=False):
        circuits.append(each := circuit.copy())
        for gate, chosen in ((each.sdg, row == 1), (each.h, row != 2), (each.x, signs == 1)):
            gate(np.flatnonzero(chosen).tolist())
        each.add_register(ClassicalRegister(width))
        each.measure(each.qubits, each.clbits)
    if model is not None:
        circuits = transpile(circuits, basis_gates=["s", "sdg", "sx", "x", "cz"], optimization_level=0)
    start = time.process_time()
    assert AerSimulator(method=method, noise_model=model).run(circuits, shots=100).result().success
    return ours, (time.process_time() - start) * settings / peer_settings


def noisy_pairs():
    from qiskit import QuantumCircuit

    from qkred.backends.aer.noise import uniform_noise

    circuit = QuantumCircuit(128)
    circuit.h(range(64))
    circuit.cx(range(64), range(64, 128))
    return compare(circuit, 1000, 20, "stabilizer", uniform_noise(0.001, 0.01, 0.01))


def ladder():
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(40)
    circuit.ry(1.3, range(0, 40, 2))
    circuit.cx(range(0, 40, 2), range(1, 40, 2))
    for _ in range(2):
        for qubit in range(38):  # without explicit swaps, Aer does not finish
            circuit.swap(qubit, qubit + 1)
            circuit.rzz(0.5, qubit + 1, qubit + 2)
            circuit.swap(qubit, qubit + 1)
        circuit.rx(0.4, range(40))
    return compare(circuit, 2000, 5, "matrix_product_state")


BENCHMARKS = {
    "wide-clifford": ratio("1000 × 100 shots of 128 noisy qubits, against Aer's stabilizer method", noisy_pairs, 10),
    "wide-ladder": ratio("2000 × 100 shots of a 40-qubit ladder, against Aer's matrix-product method", ladder, 10),
}
