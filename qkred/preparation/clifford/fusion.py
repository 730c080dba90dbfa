"""Runs of gates on one pair of qubits that are Clifford as a whole, such as an expanded definition of rzz(π/2)."""

from collections.abc import Iterator, Sequence

import numpy as np
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import SwapGate, UnitaryGate

from qkred.preparation.clifford.group import TOLERANCE
from qkred.states.paulis import pauli_strings

_LONGEST = 24
"""Any gate on two qubits is 3 CX with two layers between them, each of at most 5 native gates a qubit."""
_SWAP = SwapGate().to_matrix()
_PAULIS = pauli_strings(2)


def fused(steps: Sequence[CircuitInstruction]) -> Iterator[tuple[CircuitInstruction, Sequence[CircuitInstruction]]]:
    """Each step, or each such run as one step, with the steps that it stands for."""
    start = 0
    while start < len(steps):
        whole, length = _longest_run(steps[start : start + _LONGEST])
        yield whole, steps[start : start + length]
        start += length


def _longest_run(steps: Sequence[CircuitInstruction]) -> tuple[CircuitInstruction, int]:
    """A run begins and ends with a gate on both qubits."""
    pair, product, best = steps[0].qubits, np.eye(4), (steps[0], 1)
    for length, step in enumerate(steps if len(pair) == 2 else (), 1):
        if not set(step.qubits) <= set(pair) or (matrix := step.matrix) is None:
            break
        if len(step.qubits) == 1:
            matrix = np.kron(np.eye(2), matrix)
        product = (matrix if step.qubits[0] == pair[0] else _SWAP @ matrix @ _SWAP) @ product
        if length > 1 and len(step.qubits) == 2 and _is_clifford(product):
            # A swap is kept as one, because any rotation passes it.
            gate = SwapGate() if np.allclose(product, _SWAP, rtol=0, atol=TOLERANCE) else UnitaryGate(product)
            best = CircuitInstruction(gate, pair), length
    return best


def _is_clifford(matrix: np.ndarray) -> bool:
    """Whether it takes each Pauli string to a single one."""
    overlaps = np.abs(np.einsum("pij,qji->pq", _PAULIS, matrix @ _PAULIS @ matrix.conj().T)) / 4
    return np.count_nonzero(overlaps > TOLERANCE) == len(_PAULIS)
