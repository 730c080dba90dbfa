"""Between operators, Pauli strings and local bases.

Strings are numbered in base 4 with the digits I, X, Y, Z, and bases in base 3 with X, Y, Z. Site 0 is the first digit.
A basis *covers* the 2^n strings that it measures.
"""

from functools import cache, reduce

import numpy as np

from qkred.records.numerals import unpack_digits

_Matrix = tuple[tuple[int, ...], ...]

_COVERS = ((1, 1, 1), (1, 0, 0), (0, 1, 0), (0, 0, 1))
_HADAMARD = ((1, 1), (1, -1))
_REAL_PAULIS = np.array([[[1.0, 0], [0, 1]], [[0, 1], [1, 0]], [[0, 1], [-1, 0]], [[1, 0], [0, -1]]])  # I, X, iY, Z


def pauli_traces(operator: np.ndarray) -> np.ndarray:
    """Tr(operator P) for each string P, for a Hermitian operator.

    Strings with an even number of Y see the real part only, the others the imaginary part: their sum serves both.

    >>> pauli_traces(np.array([[1, -1j], [1j, 1]]) / 2).tolist()
    [1.0, 0.0, 1.0, 0.0]
    """
    groups = _groups(n := len(operator).bit_length() - 1)
    table = (operator.real + operator.imag).reshape([2**size for size in groups] * 2)
    table = table.transpose(np.arange(2 * len(groups)).reshape(2, -1).T.ravel())
    for size in groups:
        table = table.reshape(4**size, -1).T @ reduce(np.kron, [_REAL_PAULIS] * size).reshape(4**size, -1).T
    ys = reduce(np.add.outer, [np.array([0, 0, 1, 0], np.uint8)] * n).ravel()
    table = table.ravel()
    return np.negative(table, where=(ys + 1) % 4 > 1, out=table)


def coverage(chances: np.ndarray, n: int) -> np.ndarray:
    """For each string, the chance that a basis drawn with these `chances` covers it."""
    return _by_site(_COVERS, chances[None], n)[0]


def covered_sums(values: np.ndarray, n: int) -> np.ndarray:
    """For each basis, the sum of a value for each string over those that it covers."""
    return _by_site(tuple(zip(*_COVERS, strict=True)), values[None], n)[0]


def covered_strings(bases: np.ndarray, n: int) -> np.ndarray:
    """For each of the numbered `bases` the strings that it covers, in the order of the sites that they act on."""
    strings = np.zeros((len(bases), 1), np.int64)
    for digits in unpack_digits(bases, (3,) * n).T:
        strings = (4 * strings[:, :, None] + (digits[:, None, None] + 1) * np.arange(2)).reshape(len(bases), -1)
    return strings


def hadamard(rows: np.ndarray) -> np.ndarray:
    """From a value for each covered string to the signed sum for each outcome, and 2^n times the way back."""
    n = rows.shape[1].bit_length() - 1
    return rows @ _power(_HADAMARD, n) if n <= 6 else _by_site(_HADAMARD, rows, n)


def _by_site(matrix: _Matrix, rows: np.ndarray, n: int) -> np.ndarray:
    """The n-th Kronecker power of `matrix` on each row. Each step moves the sites that it has done to the end."""
    for size in _groups(n):
        power = _power(matrix, size)
        rows = (rows.reshape(len(rows), power.shape[1], -1).swapaxes(1, 2) @ power.T).reshape(len(rows), -1)
    return rows


@cache
def _power(matrix: _Matrix, size: int) -> np.ndarray:
    return reduce(np.kron, [np.array(matrix, dtype=float)] * size)


def _groups(n: int) -> list[int]:
    """Three sites at a time balance arithmetic against passes over memory."""
    return [3] * (n // 3) + [n % 3] * (n % 3 > 0)
