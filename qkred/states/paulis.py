"""The Pauli matrices and their bases, and operators on qubits as sums of Pauli strings."""

from functools import cache, reduce

import numpy as np

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
"""I, X, Y and Z. Strings are numbered in base 4 with these digits, and site 0 is the first."""

HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)

PAULI_BASES = np.array([HADAMARD, HADAMARD @ np.diag([1, -1j]), np.eye(2)])
"""The unitaries after which reading Z measures X, Y or Z. The rows of each are the bras of its outcomes."""

_REAL_PAULIS = PAULIS.real - PAULIS.imag  # I, X, iY and Z


@cache
def pauli_strings(n: int) -> np.ndarray:
    """The matrices of all strings on `n` qubits, with shape (4ⁿ, 2ⁿ, 2ⁿ)."""
    return reduce(np.kron, [PAULIS] * n, np.ones((1, 1, 1), dtype=complex))


def pauli_traces(operator: np.ndarray) -> np.ndarray:
    """Tr(operator P) for each string P, for a Hermitian operator.

    Strings with an even number of Y see the real part only, the others the imaginary part: their sum serves both.

    >>> pauli_traces(np.array([[1, -1j], [1j, 1]]) / 2).tolist()
    [1.0, 0.0, 1.0, 0.0]
    """
    n = len(operator).bit_length() - 1
    groups = [3] * (n // 3) + [n % 3] * (n % 3 > 0)  # three sites balance arithmetic against passes over memory
    table = (operator.real + operator.imag).reshape([2**size for size in groups] * 2)
    table = table.transpose(np.arange(2 * len(groups)).reshape(2, -1).T.ravel())
    for size in groups:
        table = table.reshape(4**size, -1).T @ reduce(np.kron, [_REAL_PAULIS] * size).reshape(4**size, -1).T
    ys = reduce(np.add.outer, [np.array([0, 0, 1, 0], np.uint8)] * n).ravel()
    table = table.ravel()
    return np.negative(table, where=(ys + 1) % 4 > 1, out=table)
