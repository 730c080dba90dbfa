import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import QFTGate, StatePreparation
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import (
    DensityMatrix,
    Statevector,
    random_clifford,
    random_density_matrix,
    random_statevector,
    random_unitary,
)

from qkred.preparation.load import load_preparation
from qkred.preparation.storage import restore_preparation, save_preparation
from qkred.support.errors import InputError

BELL = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2


def reduced(state, kept):
    """The state of Qiskit's subsystems `kept`, the first most significant, entry by entry."""
    rho = DensityMatrix(state)
    dims = rho.dims()
    digits = [np.unravel_index(index, dims[::-1])[::-1] for index in range(rho.dim)]
    sizes = [dims[site] for site in kept]
    inner = np.array([np.ravel_multi_index([each[site] for site in kept], sizes) for each in digits])
    outer = [tuple(digit for site, digit in enumerate(each) if site not in kept) for each in digits]
    result = np.zeros((np.prod(sizes),) * 2, dtype=complex)
    for i, j in np.ndindex(rho.dim, rho.dim):
        if outer[i] == outer[j]:
            result[inner[i], inner[j]] += rho.data[i, j]
    return result


def rho_of(state, **cut):
    return load_preparation(state, **cut).state().density_matrix()


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10**6), st.permutations(range(5)), st.integers(1, 2), st.integers(1, 2), st.booleans())
def test_random_circuits_give_their_reduced_state(seed, order, n_a, n_b, reset):
    circuit = random_circuit(5, 4, max_operands=3, reset=reset, seed=seed)
    a, b = order[:n_a], order[n_a : n_a + n_b]
    assert np.allclose(rho_of(circuit, a=a, b=b), reduced(circuit, a + b))


def test_composite_and_custom_gates_are_expanded():
    impostor = Gate("h", 1, [])
    impostor.definition = QuantumCircuit(1)
    impostor.definition.ry(0.3, 0)
    circuit = QuantumCircuit(QuantumRegister(1, "x"), QuantumRegister(3, "y"))
    circuit.append(impostor, [0])
    circuit.initialize(random_statevector(4, seed=1), [3, 1])
    circuit.unitary(random_unitary(4, seed=2), [2, 0])
    circuit.append(random_clifford(2, seed=3), [1, 2])
    circuit.append(QFTGate(3), [3, 0, 1])
    circuit.append(StatePreparation(random_statevector(4, seed=4)), [0, 3])
    circuit.mcx([0, 1, 3], 2, ctrl_state="010")
    circuit.ch(0, 1, ctrl_state=0)
    circuit.initialize("r", 0)
    circuit.initialize([0.6, 0.8j], 3)
    circuit.cx(3, 2)
    assert np.allclose(rho_of(circuit, a=[3, 0], b=[2]), reduced(circuit, [3, 0, 2]))


def test_idle_qubits_go_and_their_numbers_stay():
    circuit = QuantumCircuit(127)
    circuit.h(100)
    circuit.cx(100, 7)
    circuit.measure_all()
    preparation = load_preparation(circuit, a=100, b=[7, 3])
    assert (preparation.labels, preparation.a, preparation.b) == ((3, 7, 100), (2,), (1, 0))
    assert preparation.circuit.num_clbits == 0 and "127 final measurements" in preparation.notices[0]
    assert np.allclose(preparation.state().density_matrix(), np.kron(BELL, np.diag([1, 0])))


def test_a_long_chain_of_spectators_is_cheap():
    circuit = QuantumCircuit(60)
    circuit.h(0)
    for qubit in range(59):
        circuit.cx(qubit, qubit + 1)
    assert np.allclose(rho_of(circuit, a=0, b=59), np.diag([0.5, 0, 0, 0.5]))


def swapping(style):
    bits = ClassicalRegister(2, "shadow")
    circuit = QuantumCircuit(QuantumRegister(4), bits)
    circuit.h([0, 2])
    circuit.cx([0, 2, 1], [1, 3, 2])
    circuit.h(1)
    circuit.measure([1, 2], bits)
    if style == "switch":
        with circuit.switch(bits) as case:
            for value, gate in enumerate([circuit.id, circuit.z, circuit.x]):
                with case(value):
                    gate(3)
            with case(case.DEFAULT):
                circuit.y(3)
    elif style != "uncorrected":
        with circuit.if_test((bits[0], 1) if style == "bits" else expr.equal(expr.bit_and(bits, 1), 1)):
            circuit.z(3)
        with circuit.if_test((bits[1], 0) if style == "bits" else expr.less(bits, 2)) as otherwise:
            circuit.id(3)
        with otherwise:
            circuit.x(3)
    return circuit


@pytest.mark.parametrize("style", ["bits", "expression", "switch", "uncorrected"])
def test_feed_forward(style):
    preparation = load_preparation(swapping(style), a=0, b=3)
    expected = np.eye(4) / 4 if style == "uncorrected" else BELL
    assert np.allclose(preparation.state().density_matrix(), expected)
    assert np.allclose(restore_preparation(*save_preparation(preparation)).state().density_matrix(), expected)


def test_a_measurement_before_a_gate_dephases():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.cx(0, 1)
    assert np.allclose(rho_of(circuit), np.diag([0.5, 0, 0, 0.5]))


def test_loops():
    circuit = QuantumCircuit(3, 1)
    with circuit.while_loop((0, 0)):  # repeat until the parity is odd
        circuit.reset([0, 1, 2])
        circuit.h([0, 1])
        circuit.cx([0, 1], 2)
        circuit.measure(2, 0)
    with circuit.for_loop(range(3)) as step:
        circuit.p(step * np.pi / 6, 0)
    vector = np.array([0, 1, 1j, 0]) / 2**0.5
    assert np.allclose(rho_of(circuit, a=0, b=1), np.outer(vector, vector.conj()))


@pytest.mark.parametrize("dims", [(2, 2, 2, 2), (3, 2, 4, 2)])
@pytest.mark.parametrize("draw", [random_statevector, random_density_matrix])
def test_qiskit_states_keep_qiskits_order(dims, draw):
    state = draw(dims, seed=5)
    assert np.allclose(rho_of(state, a=[3, 0], b=[1]), reduced(state, [3, 0, 1]))


def test_a_named_state_can_be_cut_by_qubits():
    whole = DensityMatrix(rho_of("haar:d=4,seed=2,noise=0.2")).reverse_qargs()
    assert np.allclose(rho_of("haar:d=4,seed=2,noise=0.2", a=[2], b=[1, 3]), reduced(whole, [2, 1, 3]))


@pytest.mark.parametrize("rank", [1, 3, 6])
def test_arrays_are_padded_and_purified(rank):
    rho = random_density_matrix(6, rank=rank, seed=6).data
    preparation = load_preparation(rho, dims=(3, 2))
    padded = np.pad(rho, (0, 2))
    assert preparation.max_bound == 2 and preparation.num_qubits == preparation.circuit.num_qubits
    assert np.allclose(preparation.padded_state().density_matrix(), padded)
    assert np.allclose(reduced(Statevector(preparation.circuit), preparation.a + preparation.b), padded)


def test_rounding_cannot_be_certified():
    product = np.kron(random_statevector(3, seed=1).data, random_statevector(3, seed=2).data)
    assert load_preparation(product.round(3), dims="3x3").max_bound == 1


def faulty(kind):
    circuit = QuantumCircuit(13 if kind == "limit is 12" else 2)
    if kind == "unbound":
        circuit.rx(Parameter("theta"), 0)
    if kind == "no definition":
        circuit.append(Gate("mystery", 1, []), [0])
    if kind == "not finite":
        circuit.rx(float("nan"), 0)
    return circuit


@pytest.mark.parametrize("kind", ["limit is 12", "unbound", "no definition", "not finite"])
def test_bad_circuits(kind):
    with pytest.raises(InputError, match=kind):
        load_preparation(faulty(kind)).state()


def test_a_simulation_too_large_is_refused_before_it_starts():
    circuit = QuantumCircuit(40)
    circuit.h(range(40))
    for _ in range(2):
        circuit.cz(range(39, 0, -1), range(38, -1, -1))
    with pytest.raises(InputError, match="memory"):
        load_preparation(circuit, a=0, b=1).state()


@pytest.mark.parametrize(
    ("state", "cut", "message"),
    [
        ("nothing.qasm", {}, "neither a file nor"),
        (".", {}, "directory"),
        (None, {}, "Give a state vector"),
        ("max-entangled:d=3", {"a": 0}, "no qubits"),
        ("bell", {"dims": "3x3"}, "dimensions"),
        (QuantumCircuit(4), {"dims": "2x8"}, "cut by qubits"),
        (QuantumCircuit(4), {"a": [0, 1], "b": [1]}, "overlap"),
    ],
)
def test_bad_states(state, cut, message):
    with pytest.raises(InputError, match=message):
        load_preparation(state, **cut)


def test_ideal_runs_of_known_states_need_no_qiskit(tmp_path):
    script = (
        "import sys; from qkred.experiments.certify import certify\n"
        "certify('bell', backend='ideal', settings=50, out=sys.argv[1])\n"
        "certify('bell', backend='ideal', protocol='permutation', total_shots=10**5)\n"
        "assert 'qiskit' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "run"], check=True)
