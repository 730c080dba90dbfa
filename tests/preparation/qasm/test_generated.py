"""Seeded programs, read by qkred's interpreter and by Qiskit's loaders, and modifiers against plain matrices."""

from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Operator

from qkred.preparation.cleaning import clean_circuit
from qkred.preparation.readers.qasm.gates import COMMON, SPECIFIED_PHASES
from qkred.preparation.readers.qasm.text import parse_qasm

SHARED = "x y z h s sdg t tdg sx rx ry rz p cx cy cz ch cp crx cry crz cu swap ccx cswap u1 u2 u3 U".split()  # noqa: SIM905
QUBITS = ["q[0]", "q[1]", "r[0]", "r[1]"]


def unitary(text):
    circuit = parse_qasm(text, Path())
    return Operator(clean_circuit(circuit, range(circuit.num_qubits))[0])


class Author:
    """Writes random programs in the part of a version on which the specification and Qiskit agree."""

    def __init__(self, seed, version):
        self.rng, self.version = np.random.default_rng(seed), version
        names = [name for name in SHARED if version == 2 or name not in SPECIFIED_PHASES]
        self.gates = {name: (COMMON[name].angles, COMMON[name].qubits) for name in names}

    def expression(self, names, depth=2):
        if not depth:
            return self.rng.choice([*names, "pi", f"{self.rng.uniform(0, 3):.3f}"])
        forms = ["{} + {}", "{} - {}", "-({})", "({}) * 2", "({}) / 3", "{} * 0.7", "-{} / 4"]
        forms += ["sin({}) * {}", "-2^2 * {}", "1/2 * {}", "2^-1^2 + ln(2) + {}"] * (self.version == 2)
        return self.rng.choice(forms).format(*(self.expression(names, depth - 1) for _ in range(2)))

    def call(self, names, qubits):
        fitting = [name for name, (_, width) in self.gates.items() if width <= len(qubits)]
        name = self.rng.choice(fitting if self.rng.random() < 0.6 else fitting[-2:])
        (count, width), prefix = self.gates[name], ""
        for modifier in self.rng.choice(["inv", "ctrl", "negctrl", *[""] * 5], 2 * (self.version == 3)):
            # Qiskit's inverse of a controlled cu is wrong. The test of modifiers has that case.
            if modifier and name != "cu" and width + ("ctrl" in modifier) <= len(qubits):
                prefix, width = f"{modifier} @ {prefix}", width + ("ctrl" in modifier)
        # Qiskit cannot bind a parameter under a modifier.
        angles = ", ".join(self.expression([] if prefix else names) for _ in range(count))
        return f"{prefix}{name}{f'({angles})' * bool(count)} {', '.join(self.rng.permutation(qubits)[:width])};"

    def program(self):
        lines = ["qreg q[2]; qreg r[2]; h q; cx q, r; ry(0.4) r; cz q[1], r;"]
        for width in (1, 2, 3):
            # Qiskit's loader of version 3 needs parameters that are used, in alphabetical order, and new in each gate.
            qubits, (m, n) = ["a", "b", "c"][:width], (letter + str(width) * (self.version == 3) for letter in "mn")
            body = " ".join(self.call([m, n], qubits) for _ in range(3))
            lines.append(f"gate g{width}({m}, {n}) {', '.join(qubits)} {{ rx({m}) a; ry({n}) a; {body} }}")
            self.gates[f"g{width}"] = 2, width
        return "\n".join(lines + [self.call([], QUBITS) for _ in range(8)])


@pytest.mark.parametrize("seed", range(60))
def test_version_2_against_qiskit(seed):
    text = 'OPENQASM 2.0; include "qelib1.inc";\n' + Author(seed, 2).program()
    expected = Operator(qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS))
    assert unitary(text).equiv(expected)
    assert unitary(text + "gphase(0.1);").equiv(expected)  # which only qkred's interpreter reads


@pytest.mark.parametrize("seed", range(60))
def test_version_3_against_qiskit(seed):
    text = 'OPENQASM 3.0; include "stdgates.inc";\n' + Author(seed, 3).program()
    text += "let both = r ++ q; cry(0.3) both[{3, 0}], both[1:2]; rx(0.2) both[3:-2:1];"
    assert unitary(text).equiv(Operator(qasm3.loads(text)))


@pytest.mark.parametrize("defined", [False, True])
@pytest.mark.parametrize("name", [name for name in SHARED if name not in SPECIFIED_PHASES])
def test_modifiers_against_matrices(name, defined):
    builtin = COMMON[name]
    angles = [0.7, -1.9, 4.1, 0.5][: builtin.angles]
    call = name + f"({', '.join(map(str, angles))})" * bool(angles)
    formal = ", ".join("abc"[: builtin.qubits])
    head = f'OPENQASM 3; include "stdgates.inc"; gate g {formal} {{ {call} {formal}; }} qubit[{builtin.qubits + 2}] q;'
    operands = ", ".join(f"q[{index}]" for index in range(builtin.qubits + 2))
    matrix = builtin.make(*angles).to_matrix()
    for modifiers, state, power in (
        ("ctrl(2) @", 3, 1),
        ("ctrl @ inv @ negctrl @", 1, -1),
        ("negctrl(2) @ pow(3) @", 0, 3),
    ):
        expected = np.eye(4 * len(matrix), dtype=complex)
        expected[state::4, state::4] = np.linalg.matrix_power(matrix, power)
        assert unitary(f"{head} {modifiers} {'g' if defined else call} {operands};").equiv(expected), modifiers
