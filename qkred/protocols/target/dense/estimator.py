"""Estimate an observable Σ w_P P from local Pauli bases that are drawn with uneven chances.

An outcome scores Σ w_P s_P / h_P over the strings that its basis covers, where s_P is the string's sign and h_P the
chance that it is covered. That is unbiased for every state.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qkred.protocols.target.dense.transforms import coverage, covered_strings, covered_sums, hadamard
from qkred.records.numerals import pack_digits

EXACT_QUBITS = 8
"""Up to here every outcome of every basis is scored. Past it, the triangle inequality bounds the scores."""


def best_chances(demands: np.ndarray, n: int) -> np.ndarray:
    """The chances of the bases that minimise Σ demands_P / h_P, which for w_P² is the variance under white noise.

    The sum is convex, and least where its slope is the same for all bases in use. Each step evens out the slopes.
    """
    chances = np.full(3**n, 3.0**-n)
    for _ in range(60 if n <= 6 else 20 if n <= 10 else 5):
        covered = coverage(chances, n)
        covered *= covered
        chances *= np.sqrt(covered_sums(np.divide(demands, covered, out=covered, where=covered > 0), n))
        chances /= chances.sum()
    return chances


@dataclass(frozen=True, eq=False)
class LocalEstimator:
    """`values` holds w_P / h_P, for bases of n qubits that are drawn with `chances`.

    *Shifts* are taken off the scores. They have a row for each basis, and one column or one for each outcome. Only
    their `unbiased` part counts, so no choice of them can change the mean.
    """

    values: np.ndarray
    chances: np.ndarray
    n: int

    @classmethod
    def of(cls, coefficients: np.ndarray, chances: np.ndarray, n: int) -> "LocalEstimator":
        """This overwrites `coefficients`, which is large."""
        with np.errstate(divide="raise"):  # a string that no basis covers would bias the score
            values = np.divide(coefficients, coverage(chances, n), out=coefficients, where=coefficients != 0)
        return cls(values, chances, n)

    @cached_property
    def table(self) -> np.ndarray:
        """The score of each outcome of each basis, before any shift."""
        return self.tabulate(self.values)

    def tabulate(self, values: np.ndarray) -> np.ndarray:
        """For each basis and outcome, the sum over the covered strings of a value times the string's sign."""
        return hadamard(values[self._strings])

    def scores(self, bases: np.ndarray, rows: np.ndarray, bits: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """Of outcome j, which is `bits[j]` in the basis `bases[rows[j]]`."""
        distinct, places = np.unique(pack_digits(bases, (3,) * self.n), return_inverse=True)
        tables = hadamard(self.values[covered_strings(distinct, self.n)]) - self.unbiased(shifts)[distinct]
        return tables[places[rows], pack_digits(bits, (2,) * self.n)]

    def extremes(self, shifts: np.ndarray) -> tuple[float, float]:
        """A floor and a ceiling for the scores."""
        scores = (self._ranges - self.unbiased(shifts))[self.chances > 0]
        return float(scores.min()) - 1e-12, float(scores.max()) + 1e-12

    def predict(self, traces: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, float]:
        """The mean score in each basis and the variance within bases, for a state with these Pauli `traces`."""
        if self.n > EXACT_QUBITS:
            means = covered_sums(self.values * traces, self.n) - self.unbiased(shifts)[:, 0]
            return means, self._white_variance
        scores, outcomes = self.table - self.unbiased(shifts), self.tabulate(traces) / 2**self.n
        means = (outcomes * scores).sum(axis=1)
        return means, max(float(self.chances @ ((outcomes * scores**2).sum(axis=1) - means**2)), 0.0)

    def shift_options(self, traces: np.ndarray) -> list[np.ndarray]:
        """No shift; one that makes the expected means of all bases alike; and that as far as it keeps the floor."""
        none = np.zeros((len(self.chances), 1))
        even = self.unbiased(self.predict(traces, none)[0][:, None])
        return [none, even, np.minimum(even, self._ranges.min(axis=1, keepdims=True) - self.extremes(none)[0])]

    def unbiased(self, shifts: np.ndarray) -> np.ndarray:
        """`shifts` less the plain scores of the observable that they estimate. The rest has the mean 0 in any state."""
        if shifts.shape[1] == 1:
            return shifts - self.chances @ shifts
        return shifts - self._spread(self.chances[:, None] * shifts)

    def pulled_back(self, gradient: np.ndarray) -> np.ndarray:
        """The transpose of `unbiased`."""
        return gradient - self.chances[:, None] * self._spread(gradient)

    def _spread(self, table: np.ndarray) -> np.ndarray:
        return self.tabulate(np.bincount(self._strings.ravel(), hadamard(table).ravel()) * self._inverse_coverage)

    @cached_property
    def _inverse_coverage(self) -> np.ndarray:
        covered = coverage(self.chances, self.n)
        return np.divide(2.0**-self.n, covered, out=covered, where=covered > 0)

    @cached_property
    def _strings(self) -> np.ndarray:
        return covered_strings(np.arange(3**self.n), self.n)

    @cached_property
    def _white_variance(self) -> float:
        return float(self.chances @ covered_sums(self.values**2, self.n) - self.values[0] ** 2)

    @cached_property
    def _ranges(self) -> np.ndarray:
        """For each basis all its scores, or two that enclose them."""
        if self.n <= EXACT_QUBITS:
            return self.table
        reach = covered_sums(np.abs(self.values), self.n) - abs(self.values[0])
        return self.values[0] + np.outer(reach, [-1, 1])
