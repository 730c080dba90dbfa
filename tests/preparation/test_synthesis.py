import numpy as np
import pytest
from qiskit.quantum_info import Statevector

import qkred
from qkred.preparation.synthesis import circuit_for


@pytest.mark.parametrize(("name", "gates"), [("ghz:n=7,phase=0.8", 6), ("w:n=6", 10), ("dicke:n=4,k=2", 1)])
def test_the_circuit_makes_the_state_and_is_short_where_it_can_be(name, gates):
    vector = qkred.named_state(name).factor[:, 0]
    circuit = circuit_for(vector)
    assert abs(np.vdot(Statevector(circuit).reverse_qargs().data, vector)) == pytest.approx(1)
    assert circuit.num_nonlocal_gates() == gates


def test_a_named_ghz_state_survives_a_noisy_backend():
    noise = qkred.uniform_noise(two_qubit=0.01)
    assert qkred.certify("ghz:n=9", parties="each", noise_model=noise, settings=200, seed=1).depth_at_least == 9
