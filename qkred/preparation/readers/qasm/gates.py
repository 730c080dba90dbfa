"""The gates that each dialect uses without defining them, and the modifiers of OpenQASM 3."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from qiskit.circuit import Gate, library
from qiskit.quantum_info import Operator

from qkred.preparation.readers.qasm.faults import UnsupportedError

MAX_MATRIX_QUBITS = 8


@dataclass(frozen=True)
class Builtin:
    make: Callable[..., Gate]
    angles: int
    qubits: int


def from_matrix(matrix: np.ndarray) -> Gate:
    """The gate whose first qubit is the matrix's first Kronecker factor."""
    return library.UnitaryGate(Operator(matrix).reverse_qargs())


def _phase_on(state: int) -> Builtin:
    return Builtin(lambda angle: from_matrix(np.diag(np.exp(1j * angle * (np.arange(4) == state)))), 1, 2)


def _equatorial(phi: float) -> np.ndarray:
    """cos φ X + sin φ Y."""
    return np.array([[0, np.exp(-1j * phi)], [np.exp(1j * phi), 0]])


def _molmer_sorensen(first: float, second: float, angle: float) -> Gate:
    axis = np.kron(_equatorial(first), _equatorial(second))
    return from_matrix(math.cos(angle / 2) * np.eye(4) - 1j * math.sin(angle / 2) * axis)


def _phased_swap(angle: float) -> Gate:
    return from_matrix(np.diag(np.exp(1j * angle * np.array([0, 1, 1, 0])))[[0, 2, 1, 3]])


def _canonical(xx: float, yy: float, zz: float) -> Gate:
    return from_matrix(
        library.RXXGate(xx).to_matrix() @ library.RYYGate(yy).to_matrix() @ library.RZZGate(zz).to_matrix()
    )


def _aliases(**names: str) -> dict[str, Builtin]:
    return {name: _QISKIT[meaning] for name, meaning in names.items()}


_QISKIT = {
    name: Builtin(gate.base_class, len(gate.params), gate.num_qubits)
    for name, gate in library.get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate) and gate.num_qubits
}
COMMON = {
    **_QISKIT,
    **_aliases(U="u", CX="cx", phase="p", cphase="cp", c3sqrtx="c3sx", rc3x="rcccx"),
    "u0": Builtin(lambda _: library.IGate(), 1, 1),
    "c3x": Builtin(library.C3XGate, 0, 4),
    "c4x": Builtin(library.C4XGate, 0, 5),
}
"""stdgates.inc and qelib1.inc, with the other names of Qiskit, which exporters take to be in them."""

BRAKET = {
    **COMMON,
    **_aliases(i="id", si="sdg", ti="tdg", v="sx", vi="sxdg", phaseshift="p", prx="r", cnot="cx", ccnot="ccx"),
    **_aliases(cv="csx", cphaseshift="cp", xx="rxx", yy="ryy", zz="rzz"),
    **{f"cphaseshift{state:02b}": _phase_on(state) for state in range(3)},
    "xy": Builtin(lambda angle: library.XXPlusYYGate(-angle), 1, 2),
    "pswap": Builtin(_phased_swap, 1, 2),
    "gpi": Builtin(lambda phi: from_matrix(_equatorial(phi)), 1, 1),
    "gpi2": Builtin(lambda phi: library.RGate(math.pi / 2, phi), 1, 1),
    "ms": Builtin(_molmer_sorensen, 3, 2),
}
"""Angles are in radians, also for the gates that IonQ itself gives in turns."""

_TRAPPED_ION = {
    **_aliases(Rz="rz", U1q="r", RZZ="rzz"),
    "ZZ": Builtin(lambda: library.RZZGate(math.pi / 2), 0, 2),
    "Rxxyyzz": Builtin(_canonical, 3, 2),
}
QUANTINUUM = {
    **{name: gate for name, gate in COMMON.items() if name != "c3sqrtx"},  # there it is the inverse of Qiskit's
    **_TRAPPED_ION,
    **{name.lower(): gate for name, gate in _TRAPPED_ION.items()},
}
INCLUDES = {
    "stdgates.inc": COMMON,
    "qelib1.inc": COMMON,
    "braket_gates.inc": BRAKET,
    "hqslib1.inc": QUANTINUUM,
    "hqslib1_dev.inc": QUANTINUUM,
}


SPECIFIED_PHASES: dict[str, Callable[..., float]] = {
    "U": lambda theta, phi, lam: theta / 2,
    "u2": lambda phi, lam: -(phi + lam) / 2,
    "u3": lambda theta, phi, lam: -(phi + lam) / 2,
}
"""The global phase of each gate in OpenQASM 3, relative to the gate of that name in Qiskit and Braket."""


def powered(gate: Gate, exponent: float) -> Gate:
    """The principal power: each eigenvalue's phase is taken in (-π, π]."""
    if exponent in (1, -1):
        return gate if exponent == 1 else gate.inverse()
    if gate.num_qubits > MAX_MATRIX_QUBITS:
        raise UnsupportedError(f"pow of a gate on more than {MAX_MATRIX_QUBITS} qubits", "Repeat the gate in a loop")
    return library.UnitaryGate(
        Operator(gate).power(int(exponent) if exponent % 1 == 0 else exponent, assume_unitary=True)
    )


def controlled(gate: Gate, controls: int) -> Gate:
    """With the controls first. A matrix stays one, because its synthesis would add rounding."""
    if isinstance(gate, library.UnitaryGate) and gate.num_qubits + controls <= MAX_MATRIX_QUBITS:
        matrix, step = np.eye(2 ** (gate.num_qubits + controls), dtype=complex), 2**controls
        matrix[step - 1 :: step, step - 1 :: step] = gate.to_matrix()
        return library.UnitaryGate(matrix)
    return gate.control(controls, annotated=False)
