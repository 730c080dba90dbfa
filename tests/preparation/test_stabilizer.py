import numpy as np
import pytest
import stim
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Statevector, random_clifford, random_unitary

from qkred.preparation.load import load_preparation
from qkred.preparation.stabilizer import clifford_form


def assert_same_state(circuit, a, b, repeats=1):
    """Every run of the stim circuit must give the exact state, so this suits circuits whose state is pure."""
    preparation = load_preparation(circuit, a=a, b=b)
    form, n = clifford_form(preparation.circuit), preparation.num_qubits
    sites = preparation.a + preparation.b
    assert form.circuit.num_qubits == n and form.endings.shape == (n, 2, 2)
    for seed in range(repeats):
        simulator = stim.TableauSimulator(seed=seed)
        simulator.do(form.circuit)
        vector = simulator.state_vector(endian="big").reshape([2] * n)
        for qubit, ending in enumerate(form.endings):
            vector = np.moveaxis(np.tensordot(ending, vector, (1, qubit)), 0, qubit)
        factor = np.moveaxis(vector, sites, range(len(sites))).reshape(2 ** len(sites), -1)
        assert np.allclose(factor @ factor.conj().T, preparation.state().density_matrix(), atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_cliffords_by_any_name_with_any_endings(seed):
    rng, circuit, quarter = np.random.default_rng(seed), QuantumCircuit(4), np.pi / 2
    gates = [
        lambda p, q, r: circuit.u(*quarter * rng.integers(4, size=3), p),
        lambda p, q, r: (circuit.t(p), circuit.rz(np.pi / 4, p), circuit.rx(0.3, q), circuit.rx(quarter - 0.3, q)),
        lambda p, q, r: getattr(circuit, rng.choice(["cx", "cy", "ecr", "iswap", "dcx", "swap"]))(p, q),
        lambda p, q, r: getattr(circuit, rng.choice(["rzz", "rxx", "ryy", "rzx"]))(quarter, p, q),
        lambda p, q, r: getattr(circuit, rng.choice(["cp", "crx"]))(np.pi, p, q),
        lambda p, q, r: circuit.unitary(random_clifford(3, seed).to_matrix(), [p, q, r]),
    ]
    for kind in rng.integers(len(gates), size=30):
        gates[kind](*rng.permutation(4)[:3].tolist())
    for qubit in range(3):
        circuit.unitary(random_unitary(2, seed + qubit), [qubit])
    assert_same_state(circuit, [2, 0], [3, 1])
    assert np.allclose(clifford_form(circuit).endings[3], np.eye(2))


@pytest.mark.parametrize("entangler", ["cz", "ecr", "cx"])
def test_endings_that_a_compiler_merged_or_moved(entangler):
    circuit = QuantumCircuit(3)
    circuit.u(np.pi / 2, 0.4, 0.7, 0)
    circuit.cx(0, 1)
    circuit.t(1)
    circuit.cx(1, 2)
    circuit.ry(0.3, [0, 2])
    circuit.swap(0, 1)
    assert_same_state(circuit, [1], [2, 0])
    del circuit.data[-1]
    assert_same_state(transpile(circuit, basis_gates=["rz", "sx", entangler], optimization_level=1), [1], [2, 0])


@pytest.mark.parametrize("style", ["bits", "table", "switch", "else", "parity"])
def test_entanglement_swapping(style):
    bits = ClassicalRegister(2)
    circuit = QuantumCircuit(QuantumRegister(4), bits)
    circuit.h([0, 2])
    circuit.cx([0, 2, 1], [1, 3, 2])
    circuit.h(1)
    circuit.measure([1, 2], bits)
    table = {1: circuit.z, 2: circuit.x, 3: circuit.y}
    if style == "switch":
        with circuit.switch(bits) as case:
            for value, gate in table.items():
                with case(value):
                    gate(3)
    elif style == "else":
        for bit, gate in zip(bits, (circuit.z, circuit.x), strict=True):
            with circuit.if_test((bit, 0)) as otherwise:
                circuit.y(0)
            with otherwise:
                circuit.y(0)
                gate(3)
    else:
        conditions = {
            "bits": [((bits[0], 1), circuit.z), ((bits[1], 1), circuit.x)],
            "table": [((bits, value), gate) for value, gate in table.items()],
            "parity": [(expr.bit_xor(bits[0], bits[1]), circuit.z), (expr.logic_not(bits[1]), circuit.y)],
        }
        for condition, gate in conditions[style]:
            with circuit.if_test(condition):
                gate(3)
    circuit.reset(1)
    circuit.rx(0.4, 3)
    assert_same_state(circuit, [3], [0, 1], repeats=12)


def test_a_stabilizer_state_given_by_its_amplitudes():
    circuit = QuantumCircuit(3)
    circuit.initialize(Statevector(random_clifford(3, 4).to_circuit()), [2, 0, 1])
    assert_same_state(circuit, [0], [1, 2])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda c: (c.t(1), c.h(1), c.cz(0, 1)),
        lambda c: c.ccx(0, 1, 2),
        lambda c: c.rzz(np.pi / 2 + 1e-4, 0, 1),
        lambda c: c.unitary(random_unitary(4, 1), [0, 1]),
        lambda c: (c.ry(0.2, 0), c.measure(0, 0), c.x(0)),
        lambda c: c.initialize([0.7, 0, 0, 0.51**0.5], [0, 1]),
        lambda c: (c.measure(0, 0), c.if_test((0, 1), one_gate("h"), [1], [])),
        lambda c: (c.measure([0, 1], [0, 1]), c.if_test((c.cregs[0], 3), one_gate("x"), [2], [])),
    ],
)
def test_other_circuits_have_no_form(spoil):
    circuit = QuantumCircuit(3, 2)
    circuit.h(0)
    circuit.cx(0, 1)
    spoil(circuit)
    assert clifford_form(load_preparation(circuit, a=0).circuit) is None


def one_gate(name):
    block = QuantumCircuit(1)
    getattr(block, name)(0)
    return block


@pytest.mark.parametrize("head", ['OPENQASM 2.0; include "qelib1.inc";', 'OPENQASM 3.0; include "stdgates.inc";'])
@pytest.mark.parametrize(
    ("body", "is_clifford"),
    [
        ("cx a, b; rz(t) b; cx a, b;", True),
        ("cx b, a; rz(t) a; s b; cx b, a;", True),
        ("cp(t / 3) a, b; cp(5 * t / 3) b, a;", True),
        ("cx a, b; cx b, a; cx a, b;", True),
        ("cx a, b; rz(t + 0.01) b; cx a, b;", False),
    ],
)
def test_a_files_own_gate_is_judged_whole_and_not_by_its_name(tmp_path, head, body, is_clifford):
    gates = "h q; rz(0.3) q[1]; rzz(pi / 2) q[0], q[1]; rz(0.2) q[2]; rzz(pi / 2) q[2], q[1]; ry(0.4) q[0];"
    (path := tmp_path / "c.qasm").write_text(f"{head} gate rzz(t) a, b {{ {body} }} qreg q[3]; {gates}")
    if is_clifford:
        assert_same_state(path, [2], [0, 1])
    else:
        assert clifford_form(load_preparation(path, a=0).circuit) is None
