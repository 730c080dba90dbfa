"""IBM's own instructions for measuring and resetting in the middle of a circuit."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction

from qkred.preparation.load import load_preparation


@pytest.mark.parametrize(
    ("name", "clbits", "excited"), [("measure_2", 1, 1), ("measure_reset", 1, 0), ("reset_2", 0, 0)]
)
def test_they_act_as_the_plain_instructions(name, clbits, excited):
    circuit = QuantumCircuit(2, 1)
    circuit.x(0)
    circuit.append(Instruction(name, 1, clbits, []), [0], [0] * clbits)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    populations = np.diag(load_preparation(circuit, a=0, b=1).state().density_matrix()).real
    assert populations[2 * excited + clbits] == pytest.approx(1)
