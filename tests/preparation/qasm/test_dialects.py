"""exports.json holds what amazon-braket-sdk 1.127.5, cirq-core 1.7.0 and pytket 2.18.5 wrote for circuits of their
gates at random angles and places, with the state that each package computed, qubit 0 first. The state of
"braket pragmas" is from Braket's simulator, since `to_unitary` reads unequal control states in reverse."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Gate
from qiskit.circuit.classical import expr
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from qkred.preparation.cleaning import clean_circuit
from qkred.preparation.readers.qasm.gates import BRAKET, COMMON
from qkred.preparation.readers.qasm.text import parse_qasm
from qkred.preparation.simulation import reduced_factor
from qkred.support.errors import InputError

EXPORTS = json.loads((Path(__file__).parent / "exports.json").read_text())
QUANTINUUM = 'OPENQASM 2.0;\ninclude "hqslib1.inc";\nqreg q[3];\n'


def parse(text):
    return parse_qasm(text, Path(__file__).parent)


def density(circuit):
    qubits = range(circuit.num_qubits)
    factor = reduced_factor(clean_circuit(circuit, qubits)[0], qubits)
    return factor @ factor.conj().T


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_the_vendors_own_state(name):
    state = np.array(EXPORTS[name]["state"]) @ [1, 1j]
    assert np.allclose(density(parse(EXPORTS[name]["text"])), np.outer(state, state.conj()), rtol=0, atol=1e-9)


def test_the_exports_hold_every_gate_of_braket_with_a_control():
    words = EXPORTS["braket controls"]["text"].replace("(", " ").split()
    assert set(BRAKET) - set(COMMON) <= set(words)


def test_pennylane_with_a_global_phase_and_feed_forward():
    qml = pytest.importorskip("pennylane")

    def circuit():
        qml.Rot(0.3, 0.9, 0.4, 0)
        qml.IsingXY(0.7, [0, 1])
        qml.CRY(1.1, [1, 2])
        qml.GlobalPhase(0.3)
        qml.GlobalPhase(0.2, wires=[0, 1])
        qml.cond(qml.measure(0), qml.RX)(0.8, 2)
        return qml.density_matrix([0, 1, 2])

    node = qml.QNode(circuit, qml.device("default.qubit"))
    text = qml.to_openqasm(node, rotations=False)()
    assert "gphase" in text
    assert "if(mcms[0]==1)" in text
    assert np.allclose(density(parse(text)), node())


def test_every_gate_that_qiskit_exports():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(4)
    for gate in get_standard_gate_name_mapping().values():
        if isinstance(gate, Gate) and gate.num_qubits:
            angles = rng.uniform(0, 3, len(gate.params))
            circuit.append(gate.base_class(*angles), rng.permutation(4)[: gate.num_qubits].tolist())
    assert Operator(parse(qasm3.dumps(circuit))).equiv(Operator(circuit))


def test_qiskits_control_flow():
    circuit = QuantumCircuit(4, 3)
    circuit.ry(0.9, [0, 1, 2])
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test(expr.bit_xor(circuit.clbits[0], circuit.clbits[1])) as otherwise:
        circuit.rx(0.4, 3)
        circuit.measure(2, 2)
    with otherwise:
        circuit.cry(0.7, 2, 3)
    with circuit.if_test(expr.less(circuit.cregs[0], 5)):
        circuit.s(3)
    with circuit.switch(circuit.cregs[0]) as case:
        with case(0, 5):
            circuit.ry(0.3, 3)
        with case(case.DEFAULT):
            circuit.t(3)
    with circuit.while_loop((circuit.clbits[0], True)):
        circuit.cp(0.5, 0, 3)
        circuit.h(0)
        circuit.measure(0, 0)
    with circuit.for_loop(range(1, 6, 2)) as angle:
        circuit.rx(angle, 3)
    circuit.delay(100, 3)
    assert np.allclose(density(parse(qasm3.dumps(circuit))), density(circuit))


def test_pytkets_classical_registers():
    text = QUANTINUUM + (
        "creg c[3]; creg in[1]; c[2] = 1; x q[0]; measure q[0] -> c[0]; measure q[1] -> c[1];\n"
        "in[0] = (c[0] ^ c[1]); if(in[0]==1) x q[1]; if(c>=5) rx(2^3/8*pi) q[2]; if(c!=5) x q[0];"
    )
    assert density(parse(text))[7, 7] == pytest.approx(1)


def test_brakets_feed_forward():
    text = "OPENQASM 3.0;\nqubit[2] q;\nh q[0];\nmeasure_ff(4) q[0];\ncc_prx(pi, 0.2, 4) q[1];"
    assert np.allclose(density(parse(text)), np.diag([0.5, 0, 0, 0.5]))


def test_physical_qubits_keep_their_numbers_and_count_as_compiled():
    circuit = parse("OPENQASM 3.0;\n#pragma braket verbatim\nbox{\ncz $5, $2;\n}")
    assert circuit.layout.final_index_layout() == list(range(6))
    assert [circuit.find_bit(qubit).index for qubit in circuit.data[0].qubits] == [5, 2]


@pytest.mark.parametrize(
    "head",
    [
        "OPENQASM 3;\nqubit[3] q;",
        'OPENQASM 3;\ninclude "stdgates.inc";\nqubit[3] q;',
        QUANTINUUM,
        QUANTINUUM.replace("hqs", "qe"),
    ],
)
@pytest.mark.parametrize("name", ["zz", "ZZ", "swap", "cz"])
def test_a_files_own_gate_prevails(head, name):
    assert density(parse(f"{head}gate {name} a, b {{ x b; }}\n{name} q[0], q[1];"))[2, 2] == pytest.approx(1)


def test_a_control_sees_the_files_own_gate_and_its_phase():
    circuit = parse("OPENQASM 3;\nqubit[2] q;\ngate x a { gphase(0.4); x a; z a; }\nctrl @ x q[1], q[0];")
    expected = np.eye(4, dtype=complex)
    expected[2:, 2:] = np.exp(0.4j) * np.array([[0, 1], [-1, 0]])
    assert np.allclose(Operator(circuit).data, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("OPENQASM 3;\nqubit[2] q;\n#pragma braket noise bit_flip(0.1) q[0]", "Line 3 asks for noise"),
        ("OPENQASM 3;\nbox {\n#pragma braket noise kraus([[1, 0], [0, 1]]) $0\n}", "Line 3 asks for noise"),
        ("OPENQASM 3;\nqubit q;\n@samplomatic.inject_noise a\nbox { x q; }", "Line 3 asks for noise"),
        ("OPENQASM 3;\nqubit[2] q;\n#pragma braket unitary([[1, 0], [0, 2]]) q[0]", "line 3.*unitary matrix"),
        ("OPENQASM 3;\nqubit[2] q;\n#pragma other thing", "line 3.*this pragma"),
        ('OPENQASM 3;\ninclude "stdgates.inc";\nqubit q;\ngpi(0.25) q;', "line 4.*'gpi'"),  # turns or radians?
        (QUANTINUUM + "ZZ(0.3) q[0], q[1];", "line 4.*takes 0 angles"),
        (QUANTINUUM + "opaque magic a;\nmagic q[0];", "line 5.*'magic'"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)
