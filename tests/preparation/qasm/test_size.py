from pathlib import Path

import pytest
from qiskit import QuantumCircuit, qasm2

from qkred.preparation.cleaning import clean_circuit
from qkred.preparation.readers.qasm import machine
from qkred.preparation.readers.qasm.text import parse_qasm
from qkred.support.errors import InputError

SECOND = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; qreg wide[9000]; creg c[1];\n'
THIRD = 'OPENQASM 3.0; include "stdgates.inc"; qubit[2] q; qubit[9000] wide;\n'


def nested(levels, form="gate g{1} a {{ g{0} a; g{0} a; }}", first="gate g0 a { x a; }"):
    return "\n".join([first, *(form.format(level, level + 1) for level in range(levels))])


@pytest.mark.parametrize(
    "text",
    [
        SECOND + nested(22) + "g22 q[0];",
        SECOND + nested(22) + "if (c == 0) g22 q[0];",
        SECOND + nested(40, first="gate g0 a { }") + "g40 q[0];",
        SECOND + nested(8) + "g8 wide;",
        SECOND + "rx((1)) wide;" * 300,
        SECOND + "barrier wide;" * 300,
        SECOND + 'include "deep.inc"; g22 q[0];',
        SECOND + nested(22) + "gphase(1); g22 q[0];",
        SECOND + nested(16_000, "gate g{1} a {{ }}") + "x q;",
        THIRD + nested(22) + "g22 q[0];",
        THIRD + nested(22) + "inv @ g22 q[0];",
        THIRD + nested(8) + "g8 wide;",
        THIRD + nested(22, "def g{1}(qubit a) {{ g{0}(a); g{0}(a); }}", "def g0(qubit a) { x a; }") + "g22(q[0]);",
    ],
    ids=lambda text: text[9] + text[-22:],
)
def test_an_oversized_program_is_refused_before_a_gate_is_built(monkeypatch, tmp_path, text):
    built = []
    monkeypatch.setattr(qasm2, "loads", lambda *args, **options: built.append(args))
    monkeypatch.setattr(machine.Machine, "emit", lambda self, gate, qubits: built.extend(qubits))
    (tmp_path / "deep.inc").write_text(nested(22))
    with pytest.raises(InputError, match="limit"):
        parse_qasm(text, tmp_path)
    assert not built


@pytest.mark.parametrize("head", [SECOND, THIRD])
def test_only_the_definitions_that_are_used_count(head):
    assert clean_circuit(parse_qasm(head + nested(30) + "g5 q;", Path()), [0])[0].count_ops() == {"x": 64}


def test_a_file_that_includes_itself(tmp_path):
    (tmp_path / "loop.inc").write_text('include "loop.inc";')
    with pytest.raises(InputError, match="more than once"):
        parse_qasm(SECOND + 'include "loop.inc";', tmp_path)


def test_a_long_chain_of_definitions():
    with pytest.raises(InputError, match="nested too deeply"):
        clean_circuit(parse_qasm(SECOND + nested(1100, "gate g{1} a {{ g{0} a; }}") + "g1100 q[0];", Path()), [0])


def test_the_loops_of_a_circuit_are_counted_first():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(10**5)), circuit.for_loop(range(10**5)):
        circuit.x(0)
    with pytest.raises(InputError, match="limit"):
        clean_circuit(circuit, [0])
