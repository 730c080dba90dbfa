import io
import subprocess
import sys

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.quantum_info import Operator, Statevector

from qkred.preparation.cleaning import clean_circuit
from qkred.preparation.readers.files import is_circuit_file, read_circuit
from qkred.preparation.simulation import reduced_factor
from qkred.preparation.stabilizer import clifford_form
from qkred.support.errors import InputError

CIRCUIT = QuantumCircuit(3)
CIRCUIT.u(0.3, 0.2, 0.1, 0)
CIRCUIT.sx(1)
CIRCUIT.cx(0, 2)
CIRCUIT.rzz(0.7, 1, 2)
CIRCUIT.cp(0.4, 0, 1)
HEAD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'


@pytest.fixture
def read(tmp_path):
    def read(content, name="circuit"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        assert is_circuit_file(tmp_path / name)
        return read_circuit(tmp_path / name)

    return read


def as_qpy(circuits, **options):
    stream = io.BytesIO()
    qpy.dump(circuits, stream, **options)
    return stream.getvalue()


@pytest.mark.parametrize("dumps", [qasm2.dumps, qasm3.dumps])
@pytest.mark.parametrize(
    "save",
    [
        str,
        str.upper,
        str.lower,
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: ("// Müller\n/* run\n7 */\n" + text.replace('"', "”")).encode("cp1252"),
        lambda text: "\ufeffMy state; run 7\n\n" + text.replace(" ", "\xa0"),
        lambda text: text.partition("\n")[2],
    ],
)
def test_qasm_as_people_save_it(read, dumps, save):
    assert Operator(read(save(dumps(CIRCUIT)))).equiv(Operator(CIRCUIT))


def test_a_files_own_gate_prevails_over_qiskits_of_that_name(read):
    circuit = read(HEAD + "gate rzz(t) a,b { h a; cx a,b; }\nqreg q[2];\nrzz(0) q[0],q[1];")
    assert np.allclose(Statevector(circuit).data, np.array([1, 0, 0, 1]) / np.sqrt(2))


def test_a_gate_from_an_included_file_prevails_too(read, tmp_path):
    (tmp_path / "mine.inc").write_text("gate rzz(t) a,b { h a; cx a,b; }")
    circuit = read(HEAD + 'include "mine.inc";\nqreg q[2];\nrzz(0) q[0],q[1];')
    assert np.allclose(Statevector(circuit).data, np.array([1, 0, 0, 1]) / np.sqrt(2))


def test_qpy_of_an_older_version(read):
    assert read(as_qpy(CIRCUIT, version=qpy.QPY_COMPATIBILITY_VERSION)) == CIRCUIT


def test_every_unitary_stim_gate(read):
    gates = [gate for gate in stim.gate_data().values() if gate.is_unitary and not gate.takes_pauli_targets]
    lines = [f"{gate.name} 2 0 1 2" for gate in gates] + ["SPP X0*Y1*Z2 !Z0*X1", "REPEAT 3 {\nsqrt_x 0\nCX 0 1\n}"]
    for line in lines:
        text = f"I 0 1 2\nTICK\n{line}"
        expected = stim.Circuit(text).to_tableau().to_unitary_matrix(endian="little")
        assert Operator(read(text, "c.stim")).equiv(Operator(expected), atol=1e-6), line


def test_stim_resets_and_final_measurements(read):
    circuit = read("R 1\nRY 0\nCX 0 1\nMR 0\nMX 1\nDETECTOR rec[-1]")
    assert circuit.count_ops()["measure"] == 2
    assert np.allclose(Statevector(circuit.remove_final_measurements(False)).data, np.array([1, 0, 0, 1j]) / 2**0.5)


@pytest.mark.parametrize("seed", range(12))
def test_stim_feed_forward_against_stims_own_branches(read, seed):
    rng = np.random.default_rng(seed)
    lines = ["H 0 1\nS 1\nCX 0 2\nSQRT_X 2\nCY 1 0\nMPAD 1"]
    for _ in range(3):
        first, second, third = rng.permutation(3)
        feedback = rng.choice(["CX {r} {q}", "CY {r} {q}", "CZ {r} {q}", "CZ {q} {r}", "XCZ {q} {r}", "YCZ {q} {r}"])
        lines += [
            f"{rng.choice(['M', 'MX', 'MY', 'MR', 'MRX', 'MRY'])} {rng.choice(['', '!'])}{first}",
            feedback.format(r=f"rec[-{rng.integers(1, 3)}]", q=second),
            f"SQRT_YY {first} {third}",
        ]
    text, branches = "\n".join(lines), {}
    for shot in range(200):  # at most 8 branches, all equally likely
        simulator = stim.TableauSimulator(seed=shot)
        simulator.do(stim.Circuit(text))
        branches.setdefault(tuple(simulator.current_measurement_record()), simulator.state_vector(endian="big"))
    expected = np.mean([np.outer(vector, vector.conj()) for vector in branches.values()], axis=0)
    factor = reduced_factor(circuit := clean_circuit(read(text, "c.stim"), range(3))[0], range(3))
    assert np.allclose(factor @ factor.conj().T, expected, atol=1e-6)
    assert clifford_form(circuit) is not None


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("c", HEAD + "qreg q[2];\nfoo q[0];", "line 4.*'foo'"),
        ("c", HEAD + "qreg q[2];\nrz(0,5) q[0];", "line 4"),
        ("c", HEAD + "qreg q[2];\ncx q[0],", "Line 4 .* truncated"),
        ("c", HEAD + "qreg q[2000000000];", "limit of 10,000"),
        ("c", HEAD + "qreg q[2];\nh q[99999999999999999999999];", "[Ll]ine 4"),
        ("c", "OPENQASM 3;\nqubit[2] q;\nU(1, 2 q[0];", "line 3"),
        ("c", "OPENQASM 3;\nqubit[2] q;\nU(±1, 2, 3) q[0];", "line 3.*±"),
        ("c", "OPENQASM 3;\nqubit[2] q;\nfoo q[0];", "line 3.*foo"),
        ("c", "OPENQASM 3;\nU(1, 2, 3) $2000000000;", "limit of 10,000"),
        ("c", "OPENQASM 3;\n" + "U(1, 2, 3) $0;\n" * 80_000, "limit for OpenQASM 3"),
        ("c.qasm", b"\x80\x04\x95", "pickle"),
        ("c", as_qpy(CIRCUIT)[:-60], "truncated or corrupt"),
        ("c", as_qpy([CIRCUIT, CIRCUIT]), "2 circuits"),
        ("c", "H 0\nCX 0 1\nDEPOLARIZE2(0.01) 0 1", "Line 3.*noise"),
        ("c", "CX 0 1\nM(0.1) 0", "Line 2.*noise"),
        ("c", "CX 0 1\nM 0\nCX sweep[0] 1", "Line 3.*sweep bit"),
        ("c", "CX 0 1\nM 0\nCX rec[-2] 1", "before the first measurement"),
        ("c", "CX 0 1\nMPP X0*X1", "Line 2.*joint measurement"),
        ("c", "CX 0 1\nM 0\nCX 1 rec[-1]", "as its target"),
        ("c", "CX 0 1\nT 0", "Line 2"),
        ("c", "REPEAT 1000000000 {\nCX 0 1\n}", "limit"),
        ("c.stim", "REPEAT 2 {\n" * 50_000 + "CX 0 1\n" + "}\n" * 50_000, "nested"),
        ("c", "REPEAT 2 {\nCX 0 1\n", "complete"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "binary",
)
def test_refusals(read, name, content, message):
    with pytest.raises(InputError, match=message):
        read(content, name)


def test_telling_circuits_from_arrays_needs_no_qiskit(tmp_path):
    np.save(tmp_path / "a.npy", np.eye(4))
    (tmp_path / "b.txt").write_text("Qiskit run\n1 0 0 0")
    (tmp_path / "c.txt").write_text(HEAD)
    script = (
        "import sys; from qkred.preparation.readers.files import is_circuit_file;"
        "print([is_circuit_file(name) for name in ('a.npy', 'b.txt', 'c.txt', 'd')], 'qiskit' in sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True).stdout
    assert printed.strip() == "[False, False, True, False] False"
