"""Values from the worked examples of the OpenQASM 3 specification (Cross et al.), and from the C99 rules it adopts."""

from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import Operator

import qkred
from qkred.preparation.cleaning import clean_circuit
from qkred.preparation.readers.qasm.text import parse_qasm
from qkred.support.errors import InputError

PI = np.pi
HEAD = 'OPENQASM 3.0; include "stdgates.inc"; qubit[3] q;\n'
ANGLES = "angle[4] a = 7 * pi / 8; angle[4] b = pi / 8; angle[4] c = 5 * pi / 4; uint[4] two = 2;"
BITS = 'bit[8] a = "10001111"; bit[8] b = "01110000";'
INTEGERS = "int[32] a = 2; int[32] b = 3;"
COMPLEX = "complex a = 10.0 + 5.0im; complex b = -2.0 - 7.0im;"


def parse(body, head=HEAD):
    return parse_qasm(head + body, Path())


def notices(circuit):
    return " ".join(clean_circuit(circuit, [0])[2])


def controlled(matrix):
    """With qubit 0 as the control of qubit 1, in Qiskit's order."""
    return np.kron(np.eye(2), np.diag([1, 0])) + np.kron(matrix, np.diag([0, 1]))


@pytest.mark.parametrize(
    ("setup", "expression", "value"),
    [
        (ANGLES, "a + b", PI),
        (ANGLES, "b - a", 5 * PI / 4),
        (ANGLES, "a / two", 3 * PI / 8),
        (ANGLES, "two * c", PI / 2),
        (ANGLES, "c / b", 10),
        (ANGLES, "-(b * 2)", 7 * PI / 4),
        (ANGLES + "c += c; c /= two;", "c", PI / 4),
        (ANGLES + "angle[6] fine = pi / 32;", "c + fine + pi", PI / 4 + PI / 32),
        ("angle[32] a = pi; uint[32] four = 4;", "(a + a) / four", 0),
        ("angle a = 3 * pi / 2;", "2 * a == pi && 2 * a < a", 1),
        ("angle[4] a = 2 * pi;", "bool(a)", 0),
        ("", "angle[8](tau * (127. / 512.))", PI / 2),
        ("angle[4] a = 5 * pi / 8;", "angle[3](a)", PI / 2),
        (BITS, "a << 1", 0b00011110),
        (BITS, "a | b", 255),
        (BITS, "a & b", 0),
        ("uint[6] b = 37;", "popcount(b)", 3),
        (INTEGERS, "a * b", 6),
        (INTEGERS, "b / a", 1),
        (INTEGERS, "b % a", 1),
        (INTEGERS, "a ** b", 8),
        (INTEGERS, "-b / a * 10 + -b % a", -11),
        (INTEGERS, "b / float(a)", 1.5),
        ("const uint[8] n = 5; const uint[16] u = 2 * n;", "u[0:3]", 0b1010),
        ("", "2 * uint(2.5)", 4),
        ("int[32] k = 15;", "k[0:2:31]", 3),
        ("int k = 0; for int i in {1, 5, 10} k += i;", "k", 16),
        (COMPLEX, "imag(a * b)", -80),
        (COMPLEX, "real(a / b)", -55 / 53),
        (COMPLEX, "real(a ** b)", 0.10694695640729072),
        ("", "int(500ns / 1ns)", 500),
        ("", "-2 ** 2 + 2 ** 3 ** 2", 508),
        ("int[8] k = -56;", "k == 200", 0),
        ("int[8] k = -56; uint[8] u = 200;", "k != u && k < u && uint[8](k) == u", 1),
        ("uint[8] u = 200;", "u + u", 400),
        ("uint[8] u = 200;", "u - 201", -1),
        ("uint[32] u = 4294967295;", "(u + 3) / 2", 1),
        ("uint[32] u = 7; int[64] k = -2;", "u / k", -3),
        ("int[4] k = 1; uint[8] u = 200;", "k | u", 201),
        ("int[8] k = 1;", "k << 7", 128),
        ("int[8] k = -8;", "k >> 1", -4),
    ],
)
def test_the_value_of_an_expression(setup, expression, value):
    assert parse(f"{setup} p({expression}) q[0];").data[0].params[0] == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (ANGLES + "rx(a * 0.5) q;", "between an angle"),
        (ANGLES + "rx(2 / a) q;", "between an angle"),
        (ANGLES + "rx(a * a) q;", "between an angle"),
        (ANGLES + "rx(a + 1) q;", "between an angle"),
        (ANGLES + "if (a < 2 * pi) x q;", "between an angle"),
        (ANGLES + "x q[int(a)];", "bits of an angle"),
        ("uint u = 0; rx(u - 1) q;", "without a sign"),
        ("uint[32] u = 1; if (-1 < u) x q;", "without a sign"),
        ("uint u = -1;", "without a sign"),
        ("int[8] k = -1; rx(popcount(k)) q;", "without a sign"),
        ("rx(mod(-1.0, 3)) q;", "negative float"),
        ("bit[2] c = measure q[0:1]; if (int[2](c) == 3) x q[2];", "Cast the bits to uint"),
        ('bit[2] c = "101";', "does not fit"),
        ("bit c = measure q;", "does not fit"),
        ("h q[2:0];", "selects nothing"),
        ("switch (1) { case 1 { x q; } case 1 { x q; } }", "listed twice"),
        ("def f() { } def f() { }", "defined twice"),
    ],
)
def test_what_has_no_sure_meaning_is_refused(body, cause):
    with pytest.raises(InputError, match=f"On line 2.*{cause}"):
        parse(body)


@pytest.mark.parametrize(
    ("body", "division"),
    [
        ("for int i in [1:3] rx(i / 4 * pi) q[0];", "1/4 is 0"),
        ("uint[4] k = 3; float t = k / 2; rx(t) q[0];", "3/2 is 1"),
        ("pow(-1/2) @ z q[0];", "-1/2 is 0"),
        ("int n = 3 / 2; rx(4 / 2) q[n / 2];", None),
    ],
)
def test_a_lost_remainder_is_reported_once_where_a_real_number_is_wanted(body, division):
    found = notices(parse(body))
    assert (found.count("On line 2") == 1 and division in found) if division else not found


def specified_u(theta, phi, lam):
    plus, minus = 1 + np.exp(1j * theta), 1 - np.exp(1j * theta)
    rows = [[plus, -1j * np.exp(1j * lam) * minus], [1j * np.exp(1j * phi) * minus, np.exp(1j * (phi + lam)) * plus]]
    return np.array(rows) / 2


@pytest.mark.parametrize(
    ("body", "matrix"),
    [
        ("ctrl @ U(0.3, 0.5, 1.1) a, b;", specified_u(0.3, 0.5, 1.1)),
        ("ctrl @ inv @ U(7, 0.5, 1.1) a, b;", specified_u(7, 0.5, 1.1).conj().T),
        ("ctrl @ u3(0.3, 0.5, 1.1) a, b;", specified_u(0.3, 0.5, 1.1) * np.exp(-0.95j)),
        ("ctrl @ u2(0.5, 1.1) a, b;", specified_u(PI / 2, 0.5, 1.1) * np.exp(-0.8j - 0.25j * PI)),
        ("gate g r { U(pi, 0, pi) r; gphase(-pi / 2); } ctrl @ g a, b;", [[0, 1], [1, 0]]),
        (
            "gate g r { U(pi, 0, pi) r; gphase(-pi / 2); } ctrl @ pow(0.5) @ g a, b;",
            (1j * np.array([[1, -1], [-1, 1]]) + 1) / 2,
        ),
    ],
)
def test_a_control_sees_the_specified_phase(body, matrix):
    circuit = parse(body, 'OPENQASM 3; include "stdgates.inc"; qubit a; qubit b;\n')
    assert Operator(circuit).equiv(controlled(matrix))
    assert "as the specification says" in notices(circuit)


def test_no_notice_where_the_phase_is_global():
    assert not notices(parse("U(1, 2, 3) q; inv @ pow(2) @ u3(1, 2, 3) q; ctrl @ U(0, 0, 1) q[0], q[1];"))


def test_exporters_that_mean_another_phase_are_recognised():
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    braket = "OPENQASM 3.0; qubit[2] q; ctrl @ U(pi, 0, pi) q[0], q[1];"
    for exporter, text in (("Qiskit", qasm3.dumps(circuit, includes=())), ("Braket", braket)):
        assert Operator(found := parse(text, "")).equiv(Operator(circuit))
        assert f"as {exporter} means it" in notices(found)


def test_a_toffoli_from_u_leaves_a_product_and_the_user_is_told(tmp_path):
    body = "gate flip a { U(pi, 0, pi) a; gphase(-pi / 2); } h q; ctrl(2) @ flip q[0], q[1], q[2];"
    (path := tmp_path / "c.qasm").write_text(HEAD + body)
    exact = qkred.certify_exact(path, a=0)
    assert exact.schmidt_number_at_least == 1
    assert "global phase of U" in " ".join(exact.notices)


def test_a_file_read_in_small_letters_says_so():
    assert "small ones" in notices(parse("H Q[0];"))
