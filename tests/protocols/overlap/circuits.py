"""Circuits that are not Clifford, for the tests and the benchmarks."""

import numpy as np
from qiskit import QuantumCircuit


def scrambler(n, layers, seed=0):
    """Random one-qubit gates, and CZ gates on random pairs."""
    circuit, rng = QuantumCircuit(n), np.random.default_rng(seed)
    for layer in range(layers + 1):
        for qubit in range(n):
            circuit.u(np.arccos(rng.uniform(-1, 1)), *rng.uniform(0, 2 * np.pi, 2), qubit)
        for pair in rng.permutation(n)[: n - n % 2].reshape(-1, 2).tolist() * (layer < layers):
            circuit.cz(*pair)
    return circuit


def chain(numbers, steps):
    """Steps of an Ising chain, whose qubits have these numbers from one end to the other."""
    numbers = [int(number) for number in numbers]
    circuit = QuantumCircuit(len(numbers))
    for _ in range(steps):
        circuit.rx(1.1, numbers)
        circuit.rz(0.4, numbers)
        for first in (0, 1):
            circuit.rzz(1.0, numbers[first:-1:2], numbers[first + 1 :: 2])
    return circuit


def w_state(n):
    circuit = QuantumCircuit(n)
    circuit.x(0)
    for qubit in range(n - 1):
        circuit.cry(2 * np.arccos((n - qubit) ** -0.5), qubit, qubit + 1)
        circuit.cx(qubit + 1, qubit)
    return circuit


def uneven_pairs(count, angle):
    circuit = QuantumCircuit(2 * count)
    circuit.ry(angle, range(count))
    circuit.cx(range(count), range(count, 2 * count))
    return circuit
