"""A circuit for a state vector. Qubit 0 is its most significant digit."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_FEWEST_QUBITS = 3  # on fewer, the general synthesis is as short


def circuit_for(vector: np.ndarray) -> "QuantumCircuit":
    """GHZ and W states take a gate or two a qubit. Any other takes about one for each amplitude."""
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import StatePreparation

    n, terms = len(vector).bit_length() - 1, np.flatnonzero(abs(vector) > 1e-12).tolist()
    if n >= _FEWEST_QUBITS and np.ptp(abs(vector[terms])) < 1e-12:
        if terms == [0, 2**n - 1]:
            return ghz_circuit(n, float(np.angle(vector[-1] / vector[0])))
        if terms == [2**qubit for qubit in range(n)] and np.allclose(vector[terms], vector[1], 0, 1e-12):
            return _w_circuit(n)
    circuit = QuantumCircuit(n)
    circuit.append(StatePreparation(vector), circuit.qubits[::-1])
    return circuit


def ghz_circuit(n: int, phase: float) -> "QuantumCircuit":
    """From the middle of a line outwards."""
    from qiskit import QuantumCircuit

    circuit, middle = QuantumCircuit(n), n // 2
    circuit.h(middle)
    for qubit in sorted(range(n), key=lambda qubit: abs(qubit - middle))[1:]:
        circuit.cx(qubit + (1 if qubit < middle else -1), qubit)
    if phase:
        circuit.p(phase, 0)
    return circuit


def _w_circuit(n: int) -> "QuantumCircuit":
    """Each qubit keeps its share of the excitation, and passes the rest on."""
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(n)
    circuit.x(0)
    for qubit in range(n - 1):
        angle = np.arccos((n - qubit) ** -0.5)
        circuit.ry(-angle, qubit + 1)
        circuit.cz(qubit, qubit + 1)
        circuit.ry(angle, qubit + 1)
        circuit.cx(qubit + 1, qubit)
    return circuit
