import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli, Statevector

from qkred.circuits.cliffords import sample_settings
from qkred.circuits.ensembles import ensemble_blocks
from qkred.circuits.measurement import measurement_circuits, measurement_sweep, shadow_circuits
from qkred.support.errors import InputError


@pytest.mark.parametrize("ensemble", ["global", "party", "pauli"])
def test_each_readout_bit_measures_its_signed_pauli(ensemble):
    settings = sample_settings(ensemble_blocks(ensemble, 1, 2), 20, np.random.default_rng(1))
    template, values = measurement_sweep(settings)
    for i, circuit in enumerate(measurement_circuits(settings)):
        assert Operator(circuit).equiv(template.assign_parameters({key: row[i] for key, row in values.items()}))
        for j in range(3):
            x, z = ([int(mask[i, j]) >> (2 - qubit) & 1 for qubit in range(3)] for mask in (settings.x, settings.z))
            expected = (-1) ** int(settings.signs[i, j]) * Pauli((z, x)).to_matrix()
            readout = Pauli((np.eye(3, dtype=bool)[j], np.zeros(3, dtype=bool))).to_matrix()
            unitary = Operator(circuit).data
            assert np.allclose(unitary.conj().T @ readout @ unitary, expected)


def test_the_first_qubit_of_a_is_the_highest_bit():
    circuit = QuantumCircuit(3)
    settings = sample_settings(((0, 1, 2),), 1)
    (built,) = shadow_circuits(circuit, settings, a=[2], b=[0, 1])
    readout = {built.find_bit(s.clbits[0]).index: built.find_bit(s.qubits[0]).index for s in built.data if s.clbits}
    assert readout == {2: 2, 1: 0, 0: 1}
    assert Statevector(built.remove_final_measurements(inplace=False)).num_qubits == 3
    with pytest.raises(InputError, match="cover 2 qubits"):
        shadow_circuits(circuit, sample_settings(((0, 1),), 1), a=[2], b=[0, 1])
