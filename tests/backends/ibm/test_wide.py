"""Outcomes of more bits than an integer holds, through the real client and the mock service."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import Statevector

from qkred.backends.base import Task
from qkred.backends.opening.devices import open_device, restore_device
from qkred.circuits.local import LocalSettings
from qkred.circuits.work import Needs
from qkred.preparation.load import load_preparation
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


def test_local_settings_on_120_qubits_come_back_site_by_site(ibm):
    """Forty Bell pairs and forty qubits in |1⟩, so that a bit in the wrong place shows."""
    circuit, rng = QuantumCircuit(120), np.random.default_rng(2)
    circuit.h(range(40))
    circuit.cx(range(40), range(80, 120))
    circuit.x(range(40, 80))
    bases, flips = rng.integers(3, size=(200, 120)), rng.integers(2, size=(200, 120))
    preparation = load_preparation(circuit, a=range(60), b=range(60, 120))
    backend = open_device("ibm_fez", preparation, Needs())
    task = Task("tag", LocalSettings.of_paulis(bases, flips), 100, 1)
    assert backend.chunk_size(task.work, 100) >= 200
    job = backend.submit(task)
    outcomes = restore_device(*backend.save(), preparation).collect(task, job).outcomes
    assert len(ibm.jobs[0].items) == 1 and (outcomes.shots == 100).all()
    rows = np.repeat(np.arange(200), np.diff(outcomes.offsets))
    bits, bases = outcomes.digits((2,) * 120) ^ flips[rows], bases[rows]
    assert bits[:, 40:80][bases[:, 40:80] == 2].all()
    alike = bases[:, :40] == bases[:, 80:]
    assert np.array_equal((bits[:, :40] ^ bits[:, 80:])[alike], bases[:, :40][alike] == 1)
    assert abs(bits[:, :40].mean() - 0.5) < 5 * 0.5 / bits[:, :40].size ** 0.5
