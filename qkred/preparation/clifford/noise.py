"""Errors as Pauli transfer matrices, and the Pauli channels that twirling makes of them."""

from typing import Any, Protocol

import numpy as np

from qkred.proof.algebra import on_each_site

_COMMUTES = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])


class Errors(Protocol):
    """What a simulator needs to know of noise. As in Qiskit, a matrix's first qubit is its last Kronecker factor."""

    def error(self, operation: Any, qubits: tuple[int, ...]) -> np.ndarray | None:
        """The Pauli transfer matrix of the error that follows an instruction, or that precedes a measurement."""

    def confusion(self, qubit: int) -> np.ndarray:
        """The chance of reading each bit (column) from a qubit in each state (row)."""


def pauli_chances(fidelities: np.ndarray) -> np.ndarray:
    """The chance of each Pauli error in the channel whose transfer matrix has this diagonal.

    >>> pauli_chances(np.array([1, 1, 0.5, 0.5])).tolist()
    [0.75, 0.25, 0.0, 0.0]
    """
    sums = on_each_site(fidelities[None], [_COMMUTES] * (len(fidelities).bit_length() // 2))[0]
    return (sums / len(fidelities)).clip(0)
