import itertools
from pathlib import Path

import numpy as np
import openqasm3
import pytest
from qiskit.quantum_info import Operator

import qkred
from qkred.preparation.cleaning import clean_circuit
from qkred.preparation.readers.qasm import logic, machine, syntax
from qkred.preparation.readers.qasm.text import parse_qasm
from qkred.preparation.simulation import reduced_factor
from qkred.preparation.stabilizer import clifford_form
from qkred.support.errors import InputError

HEAD = 'OPENQASM 3.0; include "stdgates.inc"; qubit[4] q;\n'


def parse(body):
    return parse_qasm(HEAD + body, Path())


def density(body, kept=range(4)):
    factor = reduced_factor(clean_circuit(parse(body), range(4))[0], kept)
    return factor @ factor.conj().T


@pytest.mark.parametrize(
    ("program", "plain"),
    [
        ("const int n = 3; const float t = pi / n; rx(t * 2 ** 2) q[n - 1];", "rx(4.1887902047863905) q[2];"),
        ("h q[-1]; cx q[-1], q[-4];", "h q[3]; cx q[3], q[0];"),
        ("for int i in [2:-1:0] { rx(i + 1) q[i]; }", "rx(3) q[2]; rx(2) q[1]; rx(1) q[0];"),
        ("for float t in {0.5, 2} { rx(t) q[0]; s q[0]; }", "rx(0.5) q[0]; s q[0]; rx(2) q[0]; s q[0];"),
        ("let r = q[{3, 0}] ++ q[1:2]; h r[0]; cx r[0:1], r[2:];", "h q[3]; cx q[3], q[1]; cx q[0], q[2];"),
        ("x q[0:2:-1];", "x q[0]; x q[2];"),
        ("uint[4] k = 5; k += 14; for int i in [0:3] if (bool(k[i])) x q[i];", "x q[0]; x q[1];"),
        ('bit[4] b = "0010"; b <<= 1; for int i in [0:3] if (b[i] == 1) x q[i];', "x q[2];"),
        ("int i = 0; while (true) { i += 1; if (i == 2) continue; if (i > 3) break; x q[i]; }", "x q[1]; x q[3];"),
        (
            "array[float, 2, 2] t = {{1, 2}, {3, 4}}; t[0, 1] = 0.5; rx(t[1][0] + t[0, 1]) q[sizeof(t)];",
            "rx(3.5) q[2];",
        ),
        (
            "def f(int n, qubit[4] r) { if (n < 0) return; rx(n) r[n]; f(n - 2, r); } f(3, q);",
            "rx(3) q[3]; rx(1) q[1];",
        ),
        ("int k = 1; if (true) { int k = 2; x q[k]; } h q[k]; end; x q[0];", "x q[2]; h q[1];"),
        ("angle[3] t = 0.8; rx(t) q[-7 / 2]; ry(arccos(0.0)) q[int(2.9)];", "rx(pi / 4) q[1]; ry(pi / 2) q[2];"),
        ("switch (2) { case 1, 2 { x q[0]; } default { x q[1]; } }", "x q[0];"),
        ("gate g(b, a) r { rx(a) r; ry(b) r; } inv @ g(1, 2) q[0];", "ry(-1) q[0]; rx(-2) q[0];"),
        ("h q; negctrl @ ctrl @ gphase(1) q[0], q[1];", "h q; x q[0]; cp(1) q[0], q[1]; x q[0];"),
        ("h q; ctrl @ pow(0.5) @ z q[0], q[1];", "h q; cp(pi / 2) q[0], q[1];"),
    ],
)
def test_what_is_known_beforehand_is_unrolled(program, plain):
    assert Operator(parse(program)).equiv(Operator(parse(plain)))


def test_teleportation_through_subroutines_keeps_the_entanglement(tmp_path):
    body = """
    def read(qubit a, qubit b) -> bit[2] { cx a, b; h a; bit[2] m; m[0] = measure a; m[1] = measure b; return m; }
    qubit far; h q[0]; cx q[0], q[1]; h q[2]; cx q[2], far;
    bit[2] m = read(q[1], q[2]);
    if (m[1] == 1) x far;
    if (m[0] != 0) z far;
    """
    (tmp_path / "c.qasm").write_text(HEAD + body)
    assert qkred.certify_exact(tmp_path / "c.qasm", a=0, b=4).schmidt_number_at_least == 2
    assert clifford_form(clean_circuit(parse(body), [0, 4])[0]) is not None


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("c == 5", lambda c: c == 5),
        ('c == "011"', lambda c: c == 3),
        ("c == 8", lambda c: False),
        ("int[3](c) == -2", lambda c: c == 6),
        ("(int[3](c) | 8) == 11", lambda c: c == 3),
        ("int[3](c) < -1", lambda c: c in (4, 5, 6)),
        ("uint[3](c) >= 3", lambda c: c >= 3),
        ("c[0] ^ c[1] ^ c[-1]", lambda c: c.bit_count() % 2),
        ("!c[0] && (c[1] == 0 || c[2] == true)", lambda c: c in (0, 4, 6)),
        ("(~c >> 1) == 2", lambda c: c in (2, 3)),
        ("c[1:2] == 1", lambda c: c >> 1 == 1),
        ("bool(c & 6)", lambda c: c > 1),
    ],
)
def test_conditions_on_every_outcome(condition, holds):
    found = density(f"h q[0:2]; bit[3] c = measure q[0:2]; if ({condition}) x q[3];", [2, 1, 0, 3])
    assert np.allclose(np.diag(found)[1::2] * 8, [bool(holds(c)) for c in range(8)])


def test_words_compare_as_integers():
    for a, b in itertools.product(range(-5, 6), repeat=2):
        assert logic.less(logic.Word.of(a), logic.Word.of(b)) is (a < b)
        assert logic.equal(logic.Word.of(a), logic.Word.of(b)) is (a == b)


def test_a_copy_of_a_bit_outlives_its_next_measurement():
    body = (
        "h q[0:1]; bit c = measure q[0]; bit d = c; c = measure q[1]; if (d) x q[2]; if (c) { d = 0; } if (d) x q[3];"
    )
    assert np.allclose(np.diag(density(body))[[0b0000, 0b0100, 0b1011, 0b1110]], 0.25)


def test_repeat_until_success():
    body = """
    def attempt(qubit coin, qubit data) -> bit { reset coin; h coin; rx(0.7) data; return measure coin; }
    bit failed = 1;
    while (failed == 1) { failed = attempt(q[0], q[1]); }
    """
    excited = sum(0.5**rounds * np.sin(0.35 * rounds) ** 2 for rounds in range(1, 60))
    assert density(body, [1])[1, 1] == pytest.approx(excited)


@pytest.mark.parametrize(
    ("body", "notice"),
    [("rx(1/2*pi) q[0];", "On line 2, 1/2 is 0"), ("stretch g; delay[2 * g] q[0];", "were dropped")],
)
def test_notices(body, notice):
    (found,) = clean_circuit(parse(body), [0])[2]
    assert notice in found


@pytest.mark.parametrize(
    ("body", "construct"),
    [
        ("input float t;\nrx(t) q[0];", "unbound parameters: t"),
        ("input int N;\nfor int n in [0:1] rx(N) q[0];", "unbound parameters: N"),
        ("extern f(int) -> bit;\nif (f(1)) x q[0];", "extern function 'f'"),
        ("\ndefcal x r { }", "pulses"),
        ('\ninclude "mine.inc";', "including 'mine.inc'"),
        ("bit c = measure q[0]; int k = 0; if (c) k = 1;\nx q[k];", "number that depends on a measurement"),
        ("bit c = measure q[0];\nrx(c) q[1];", "measured value as a number"),
        ("bit[2] c = measure q[0:1];\nif (c + 1 == 2) x q[2];", "arithmetic"),
        ("bit c = measure q[0];\nfor int i in [0:2] { if (c) break; x q[1]; }", "break that depends"),
        ("bit c = measure q[0]; int k = 0;\nwhile (c) { k += 1; c = measure q[0]; }", "changes from round to round"),
        ("bit c = measure q[0];\nwhile (c) { bit d = c; c = measure q[0]; if (d) x q[1]; }", "earlier round"),
        ("bit c = measure q[0];\nwhile (c) { c = !c; x q[1]; }", "while loop"),
        ("\nfor int i in [0:10 ** 12] { }", "limit"),
        ("\nwhile (true) { }", "limit"),
        ("\ndef f() { f(); } f();", "nested so deeply"),
        ("bit c = measure q[0];\nfor int i in [0:99] { c = c & !c | c; }", "so long a calculation"),
        ("\nqubit[10 ** 9] r;", "limit of 10,000"),
        ("\narray[int, 9999, 9999] r;", "limit"),
        ("\nrx(__import__(1)) q[0];", "function '__import__'"),
    ],
)
def test_a_valid_program_is_refused_by_construct_and_line(monkeypatch, body, construct):
    monkeypatch.setattr(machine, "MAX_STEPS", 5000)
    with pytest.raises(InputError, match=f"^On line 3, .*does not support .*{construct}"):
        parse(body)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("x q[4];", "index 4"),
        ("x r;", "'r' is not declared"),
        ("cx q[0], q[0];", "same qubit"),
        ("cx q[0:1], q[1:3];", "differ in size"),
        ("bit[2] c; c = measure q;", "differ in number"),
        ("const int n = 1; n = 2;", "constant"),
        ("rx(9 ** 9 ** 9) q[0];", "too large"),
        ("rx(1.0 / 0) q[0];", "divided by zero"),
    ],
)
def test_an_invalid_program(body, cause):
    with pytest.raises(InputError, match=f"not valid OpenQASM 3. On line 2.*{cause}"):
        parse(body)


def test_the_quick_parse_is_in_use_and_gives_the_reference_tree():
    text = HEAD + "def f(qubit a) -> bit { return measure a; } if (f(q[0])) if (1 < 2) rx(-2 ** 2) q; else g(1) q[1:2];"
    assert syntax._quick_tree(text) == openqasm3.parse(text)


def test_a_wide_loop():
    circuit = parse("const int n = 996; qubit[n] r; h r; for int i in [1:n - 1] { cz r[i - 1], r[i]; }")
    assert (circuit.num_qubits, circuit.count_ops()) == (1000, {"h": 996, "cz": 995})
