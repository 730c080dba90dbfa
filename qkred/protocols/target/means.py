"""Every test of this protocol: a lower limit on the mean of a bounded score, and the Schmidt number that it implies."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import logsumexp

from qkred.inference.betting import Stakes, log_wealth, lower_limit
from qkred.inference.bounds import bound_from_ebits

_PLANNED_UNITS = 10**5  # The stakes must not depend on when a run stops, so all runs spread them alike.


@dataclass(frozen=True)
class LinearScale:
    """Schmidt number ≤ k keeps the mean at most (k − `offset`) times `rise`, or times `fall` if that is negative."""

    rise: float
    offset: int = 0
    fall: float = 0.0

    def threshold(self, k: int) -> float:
        """The highest mean of a state of Schmidt number k."""
        return (k - self.offset) * (self.rise if k >= self.offset else self.fall)

    def ebits(self, mean: float) -> float:
        """log₂ of the real k whose threshold is `mean`."""
        slope = self.rise if mean > 0 else self.fall
        k = self.offset + mean / slope if slope else 0.0
        return math.log2(k) if k > 0 else -math.inf


@dataclass(frozen=True)
class PairScale:
    """Schmidt number ≤ k keeps the mean at most k/2^`pairs`. Neither k nor that power need fit in a float."""

    pairs: int

    def threshold(self, k: int) -> float:
        """The highest mean of a state of Schmidt number k."""
        return min(k, 1 << self.pairs) / (1 << self.pairs)

    def ebits(self, mean: float) -> float:
        """log₂ of the real k whose threshold is `mean`."""
        return self.pairs + math.log2(mean) if mean > 0 else -math.inf


@dataclass(frozen=True)
class EbitScale:
    """Schmidt number ≤ k keeps the mean at most log₂ k."""

    def threshold(self, k: int) -> float:
        """The highest mean of a state of Schmidt number k."""
        return math.log2(k)

    def ebits(self, mean: float) -> float:
        """log₂ of the real k whose threshold is `mean`."""
        return mean


Scale = LinearScale | PairScale | EbitScale


@dataclass(frozen=True, eq=False)
class MeanTest:
    """One score for each unit, in the order of measurement.

    Attributes:
        floor, ceiling: No outcome of any setting scores outside them.
        stake: The fraction of the wealth that is expected to be the best bet. It depends on none of `scores`.
        level: The test's share of 1 − confidence.
        fidelity_with: The state or subspace, in words, if the mean is a fidelity.
        is_of_target: That fidelity is the one to report, even if another gives a higher bound.
    """

    criterion: str
    scores: np.ndarray
    floor: float
    ceiling: float
    scale: Scale
    stake: float
    level: float
    fidelity_with: str = ""
    side: str = "A"
    is_of_target: bool = False

    @property
    def mean(self) -> float:
        """The estimate."""
        return float(self.scores.mean()) if len(self.scores) else math.nan

    @property
    def stderr(self) -> float:
        """Its standard error, which only describes."""
        return float(self.scores.std(ddof=1)) / math.sqrt(len(self.scores)) if len(self.scores) > 1 else math.nan

    def price(self, error: float) -> float:
        """How far the mean can move if each setting's outcomes are off by `error` in total variation."""
        return error * (self.ceiling - self.floor)

    def limit(self, error: float = 0.0) -> float:
        """The lower confidence limit on the mean under ideal measurements."""
        return self._limit - self.price(error)

    def bound(self, error: float, most: int) -> int:
        """The Schmidt number that the limit implies."""
        return bound_from_ebits(self.scale.ebits(self.limit(error)), most) if self._limit > self.floor else 1

    def p_value(self, k: int, error: float) -> float:
        """Of "Schmidt number ≤ k"."""
        return math.exp(-self._log_wealth(self.scale.threshold(k) + self.price(error)))

    def at_best(self) -> Self:
        """The test if every unit had scored the ceiling."""
        return replace(self, scores=np.full(len(self.scores), float(self.ceiling)))

    def _log_wealth(self, mean: float) -> float:
        return log_wealth(self.scores, self.floor, mean, self._stakes)

    @cached_property
    def _stakes(self) -> Stakes:
        return Stakes.spread(_PLANNED_UNITS).favouring(self.stake)

    @cached_property
    def _limit(self) -> float:
        return lower_limit(self.scores, self.floor, self.level, self._stakes)


@dataclass(frozen=True, eq=False)
class PooledTest(MeanTest):
    """Independent units in no order, of which `counts[j]` scored `scores[j]`. Their means may differ.

    The test is of the average of those means. The final wealth has the expectation Π (1 − f + f μ_i/m), counted from
    the floor, which by the inequality of the means is at most 1 if that average is at most m.
    """

    counts: np.ndarray = field(kw_only=True)

    @property
    def mean(self) -> float:
        return float(np.average(self.scores, weights=self.counts))

    @property
    def stderr(self) -> float:
        return math.sqrt(np.average((self.scores - self.mean) ** 2, weights=self.counts) / self.counts.sum())

    def _log_wealth(self, mean: float) -> float:
        if mean <= self.floor:
            return math.inf if mean < self.floor or self.mean > self.floor else 0.0
        (values, counts), stakes = self._tally, self._stakes
        gains = np.log1p(np.outer(stakes.fractions, (values - self.floor) / (mean - self.floor) - 1)) @ counts
        return max(0.0, float(logsumexp(gains, b=stakes.shares)))

    @cached_property
    def _tally(self) -> tuple[np.ndarray, np.ndarray]:
        values, places = np.unique(self.scores, return_inverse=True)
        return values, np.bincount(places, self.counts)

    @cached_property
    def _stakes(self) -> Stakes:
        return Stakes.spread(int(self.counts.sum())).favouring(self.stake, 0.4)

    @cached_property
    def _limit(self) -> float:
        low, high = self.floor, self.mean
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if self._log_wealth(middle) >= -math.log(self.level) else (low, middle)
        return low
