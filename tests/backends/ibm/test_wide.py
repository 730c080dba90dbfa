"""Outcomes of more bits than an integer holds, through the real client and the mock service."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import Statevector

from tests.backends.ibm.stabilizer import sample_clifford


def test_the_mocks_stabilizer_sampler_agrees_with_state_vectors():
    circuit, angles = QuantumCircuit(3, 3), ParameterVector("angle", 6)
    circuit.sx([0, 1])
    circuit.ecr(1, 2)
    circuit.s(1)
    circuit.cx(0, 2)
    circuit.cz(0, 1)
    for index, angle in enumerate(angles):
        circuit.rz(angle, index % 3)
        circuit.sx(index % 3)
    rows = np.random.default_rng(1).integers(4, size=(60, 6)) * np.pi / 2
    expected = [Statevector(circuit.assign_parameters(row)).probabilities([1, 2, 0]) > 1e-9 for row in rows]
    circuit.measure([1, 2, 0], range(3))
    seen = [np.bincount(bits @ [1, 2, 4], minlength=8) > 0 for bits in sample_clifford(circuit, rows, 200, 1)]
    assert np.array_equal(seen, expected) and not np.all(expected)
