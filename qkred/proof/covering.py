"""Estimate an observable Σ w_P P from local Pauli bases that are drawn with uneven chances.

Strings are numbered in base 4 with the digits I, X, Y, Z, and bases in base 3 with X, Y, Z. Site 0 is the first digit.
A basis *covers* the 2^n strings that it reads. An outcome scores Σ w_P s_P / h_P over those, where s_P is the string's
sign and h_P the chance that it is covered. That is unbiased for every state.
"""

from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Self

import numpy as np

from .algebra import on_each_site
from .arrays import require

EXACT_QUBITS = 8
"""Up to here every outcome of every basis is scored. Past it, the triangle inequality bounds the scores."""

_Matrix = tuple[tuple[int, ...], ...]
_COVERS = ((1, 1, 1), (1, 0, 0), (0, 1, 0), (0, 0, 1))
_HADAMARD = ((1, 1), (1, -1))
_REAL_PAULIS = ((1, 0, 0, 1), (0, 1, 1, 0), (0, 1, -1, 0), (1, 0, 0, -1))  # the entries of I, X, iY and Z


@dataclass(frozen=True, eq=False)
class ScoreTable:
    """`values` holds w_P / h_P, for bases of n qubits that are drawn with `chances`.

    *Shifts* are taken off the scores. They have a row for each basis, and one column or one for each outcome. Only
    their `unbiased` part counts, so no choice of them can change the mean.
    """

    values: np.ndarray
    chances: np.ndarray
    n: int

    @classmethod
    def of(cls, coefficients: np.ndarray, chances: np.ndarray, n: int) -> Self:
        """This overwrites `coefficients`, which is large."""
        covered, is_needed = coverage(chances, n), coefficients != 0
        require((covered > 0) | ~is_needed, "no basis reads one of the witness's strings")
        return cls(np.divide(coefficients, covered, out=coefficients, where=is_needed), chances, n)

    def tabulate(self, values: np.ndarray, bases: np.ndarray | None = None) -> np.ndarray:
        """For all or some bases and each outcome, the sum over the covered strings of a value times their sign."""
        return _by_site(_HADAMARD, values[self._strings if bases is None else _covered(bases, self.n)], self.n)

    @cached_property
    def ranges(self) -> np.ndarray:
        """For each basis the scores of all its outcomes before any shift, or two that enclose them."""
        if self.n <= EXACT_QUBITS:
            return self.tabulate(self.values)
        return self.values[0] + np.outer(covered_sums(np.abs(self.values), self.n) - abs(self.values[0]), [-1, 1])

    def extremes(self, shifts: np.ndarray) -> tuple[float, float]:
        """No score is lower, and none higher."""
        scores = (self.ranges - self.unbiased(shifts))[self.chances > 0]
        return float(scores.min()) - 1e-12, float(scores.max()) + 1e-12

    def unbiased(self, shifts: np.ndarray) -> np.ndarray:
        """`shifts` less the plain scores of the observable that they estimate. The rest has the mean 0 in any state."""
        if shifts.shape[1] == 1:
            return shifts - self.chances @ shifts
        return shifts - self.rescored(self.chances[:, None] * shifts)

    def rescored(self, table: np.ndarray) -> np.ndarray:
        """The plain scores of the observable Σ table[basis, outcome] × that outcome's projector."""
        weights = np.bincount(self._strings.ravel(), _by_site(_HADAMARD, table, self.n).ravel())
        return self.tabulate(weights * self._inverse_coverage)

    @cached_property
    def _inverse_coverage(self) -> np.ndarray:
        covered = coverage(self.chances, self.n)
        return np.divide(2.0**-self.n, covered, out=covered, where=covered > 0)

    @cached_property
    def _strings(self) -> np.ndarray:
        return _covered(np.arange(3**self.n), self.n)


def pauli_traces(operator: np.ndarray) -> np.ndarray:
    """Tr(operator P) for each string P, for a Hermitian operator.

    Strings with an even number of Y see the real part only, the others the imaginary part: their sum serves both.

    >>> pauli_traces(np.array([[1, -1j], [1j, 1]]) / 2).tolist()
    [1.0, 0.0, 1.0, 0.0]
    """
    n = len(operator).bit_length() - 1
    table = (operator.real + operator.imag).reshape([2] * 2 * n).transpose(np.arange(2 * n).reshape(2, n).T.ravel())
    table = _by_site(_REAL_PAULIS, table.reshape(1, -1), n)[0]
    ys = reduce(np.add.outer, [np.array([0, 0, 1, 0], np.uint8)] * n).ravel()
    return np.negative(table, where=(ys + 1) % 4 > 1, out=table)


def coverage(chances: np.ndarray, n: int) -> np.ndarray:
    """For each string, the chance that a basis drawn with these `chances` covers it."""
    return _by_site(_COVERS, chances[None], n)[0]


def covered_sums(values: np.ndarray, n: int) -> np.ndarray:
    """For each basis, the sum of a value for each string over those that it covers."""
    return _by_site(tuple(zip(*_COVERS, strict=True)), values[None], n)[0]


def _covered(bases: np.ndarray, n: int) -> np.ndarray:
    """For each of the numbered `bases` the strings that it covers, in the order of the sites that they act on."""
    strings = np.zeros((len(bases), 1), np.int64)
    for digits in np.unravel_index(bases, (3,) * n):
        strings = (4 * strings[:, :, None] + (digits[:, None, None] + 1) * np.arange(2)).reshape(len(bases), -1)
    return strings


def _by_site(matrix: _Matrix, rows: np.ndarray, n: int) -> np.ndarray:
    """Its n-th Kronecker power on each row. Three sites at a time balance arithmetic against passes over memory."""
    if n <= 6 and matrix == _HADAMARD:
        return rows @ _power(matrix, n)
    return on_each_site(rows, [_power(matrix, min(3, n - done)) for done in range(0, n, 3)])


@cache
def _power(matrix: _Matrix, size: int) -> np.ndarray:
    return reduce(np.kron, [np.array(matrix, dtype=float)] * size)
