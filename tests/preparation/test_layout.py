import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit.random import random_circuit
from qiskit.transpiler import CouplingMap

import qkred


def swapped_pairs():
    """Two Bell pairs, which the swap leaves inside {0, 1} and inside {2, 3}."""
    circuit = QuantumCircuit(4)
    circuit.h([0, 1])
    circuit.cx([0, 1], [3, 2])
    circuit.swap(0, 2)
    return transpile(circuit, basis_gates=["u", "cx"], optimization_level=3, seed_transpiler=0)


@pytest.mark.parametrize("saved", [False, True])
def test_wires_are_the_default_and_draw_a_warning(saved, tmp_path):
    state = swapped_pairs()
    if saved:
        with (state := tmp_path / "c.qpy").open("wb") as file:
            qpy.dump(swapped_pairs(), file)
    on_wires = qkred.certify_exact(state, a="0,1", b="2,3")
    assert on_wires.schmidt_number_at_least == 4
    assert all(words in on_wires.notices[0] for words in ("layout", "[2, 1, 0, 3]", "--numbering original"))
    assert qkred.certify_exact(state, a="0,1", b="2,3", numbering="original").schmidt_number_at_least == 1


@pytest.mark.parametrize("seed", range(4))
def test_the_original_numbering_gives_the_state_before_compiling(seed):
    circuit = random_circuit(4, 4, max_operands=2, seed=seed)
    line = CouplingMap.from_line(7)
    compiled = transpile(circuit, coupling_map=line, initial_layout=[5, 1, 3, 2], seed_transpiler=seed)
    for cut in ({"a": [3], "b": [0, 2]}, {"b": [1]}, {}):
        found, expected = qkred.load_state(compiled, numbering="original", **cut), qkred.load_state(circuit, **cut)
        assert np.allclose(found.density_matrix(), expected.density_matrix(), atol=1e-6)
    with pytest.raises(qkred.InputError, match="out of range"):
        qkred.load_state(compiled, a=5, numbering="original")


def test_a_run_warns_and_its_recorded_arguments_repeat_it():
    arguments = {"a": [0, 1], "backend": "ideal", "settings": 150, "seed": 1}
    assert "layout" in qkred.certify(swapped_pairs(), **arguments).warnings[0]
    first = qkred.certify(swapped_pairs(), numbering="original", **arguments)
    assert first.schmidt_number_at_least == 1 and first.details["a"] == [2, 1]
    assert qkred.certify(swapped_pairs(), **first.details["arguments"]).tests == first.tests


def test_a_layout_that_moves_nothing_is_not_mentioned():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    compiled = transpile(circuit, coupling_map=CouplingMap.from_line(3), initial_layout=[0, 1])
    assert qkred.certify_exact(compiled, a=0, b=1).notices == ()
    with pytest.raises(qkred.InputError, match="wires, original"):
        qkred.certify_exact(compiled, numbering="physical")
