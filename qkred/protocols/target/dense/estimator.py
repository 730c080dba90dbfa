"""Choose the chances of Pauli bases and the shifts of their scores, and predict what they give."""

from functools import cached_property

import numpy as np

from qkred.proof.covering import EXACT_QUBITS, ScoreTable, coverage, covered_sums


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


class LocalEstimator(ScoreTable):
    """The kernel's scores, with what a search needs."""

    def predict(self, traces: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, float]:
        """The mean score in each basis and the variance within bases, for a state with these Pauli `traces`."""
        if self.n > EXACT_QUBITS:
            means = covered_sums(self.values * traces, self.n) - self.unbiased(shifts)[:, 0]
            return means, self._white_variance
        scores, outcomes = self.ranges - self.unbiased(shifts), self.tabulate(traces) / 2**self.n
        means = (outcomes * scores).sum(axis=1)
        return means, max(float(self.chances @ ((outcomes * scores**2).sum(axis=1) - means**2)), 0.0)

    def shift_options(self, traces: np.ndarray) -> list[np.ndarray]:
        """No shift; one that makes the expected means of all bases alike; and that as far as it keeps the floor."""
        none = np.zeros((len(self.chances), 1))
        even = self.unbiased(self.predict(traces, none)[0][:, None])
        return [none, even, np.minimum(even, self.ranges.min(axis=1, keepdims=True) - self.extremes(none)[0])]

    def pulled_back(self, gradient: np.ndarray) -> np.ndarray:
        """The transpose of `unbiased`."""
        return gradient - self.chances[:, None] * self.rescored(gradient)

    @cached_property
    def _white_variance(self) -> float:
        return float(self.chances @ covered_sums(self.values**2, self.n) - self.values[0] ** 2)
