"""Finite-sample tests of a mean score, and the inequalities that turn them into Schmidt numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc

_STAKES = np.array([1 / 16, 1 / 3, 1, 3])
_SHARES = np.array([0.05, 0.2, 0.55, 0.2])
_LARGEST_LOSS = 0.95  # of the wealth, on one count


@dataclass(frozen=True)
class HitRate:
    """`hits` in `trials` independent trials, whose chances may differ. The mean is that of the chances.

    The binomial tail bounds the true one from one hit above the mean (Hoeffding 1956). If some trials are `averaged`
    over more counts than they stand for, e times the binomial tail does (Bentkus 2004). `choices` is the number of
    tests from which the data picked this one.

    >>> round(HitRate(20, 20).p_value(0.75), 5)
    0.00317
    """

    hits: float
    trials: int
    averaged: bool = False
    choices: float = 1.0

    @property
    def estimate(self) -> float:
        """The observed mean."""
        return self.hits / self.trials

    @property
    def stderr(self) -> float:
        """Its standard error, which stays positive without a single miss."""
        return math.sqrt((self.hits + 1) * (self.trials - self.hits + 1) / (self.trials + 2) ** 3)

    def p_value(self, mean: float) -> float:
        """For the hypothesis that the true mean is at most `mean`."""
        hits, mean = math.floor(self.hits), max(mean, 0.0)
        if hits < self.trials * mean + 1:
            return 1.0
        tail = float(betainc(hits, self.trials - hits + 1, mean))
        return min(1.0, tail * self.choices * (math.e if self.averaged else 1))


@dataclass(frozen=True)
class MeanScore:
    """Bets on the sum over settings x of the mean score in x.

    A count of score s multiplies the wealth by 1 + λ (s − c_x)/n_x, for any centres c_x. As 1 + y ≤ exp(y), the mean
    wealth is at most exp(λ (mean − Σ c_x)), and Markov's inequality gives a p-value. Several stakes λ share the wealth.
    """

    estimate: float
    stderr: float
    centre: float
    stakes: tuple[float, ...]
    log_wealth: tuple[float, ...]

    def p_value(self, mean: float) -> float:
        """For the hypothesis that the true sum of means is at most `mean`."""
        logs = [log - stake * (mean - self.centre) for stake, log in zip(self.stakes, self.log_wealth, strict=True)]
        if (top := max(logs)) < -10:
            return 1.0
        return min(1.0, math.exp(-top) / sum(math.exp(log - top) for log in logs))


def bet_on(scores: np.ndarray, guess: np.ndarray, counts: np.ndarray, level: float) -> MeanScore:
    """Test the `scores` on `counts`, with a row for each setting. `guess` foresees each row, up to a factor.

    Only the totals of `counts` may have been seen before. A setting without counts gets its lowest score.
    """
    totals = counts.sum(axis=1)
    unseen = float(scores[totals == 0].min(axis=1).sum())
    if not (seen := totals > 0).all():
        scores, guess, counts, totals = scores[seen], guess[seen], counts[seen], totals[seen]
    chances = guess / np.maximum(guess.sum(axis=1, keepdims=True), 1e-300)
    centres = (chances * scores).sum(axis=1)
    steps = (scores - centres[:, None]) / totals[:, None]
    variance = float(totals @ (chances * steps**2).sum(axis=1))
    largest = _LARGEST_LOSS / max(-steps.min(initial=0.0), 1e-3 * steps.max(initial=0.0), 1e-100)
    best = min(largest, math.sqrt(-2 * math.log(level * _SHARES.max()) / max(variance, 1e-200)))
    stakes = np.minimum(best * _STAKES, largest)

    rows, cells = np.nonzero(counts)
    seen_counts, steps = counts[rows, cells], steps[rows, cells]
    logs = np.log(_SHARES) + [seen_counts @ np.log1p(stake * steps) for stake in stakes]
    shifts = np.bincount(rows, seen_counts * steps, len(totals))
    stderr = math.sqrt(max(seen_counts @ steps**2 - (shifts**2 / totals).sum(), variance / 4, 0.0))
    centre = float(centres.sum()) + unseen
    return MeanScore(centre + float(shifts.sum()), stderr, centre, tuple(stakes.tolist()), tuple(logs.tolist()))


@dataclass(frozen=True, eq=False)
class ScoreTest:
    """A measured mean score, and what states of each Schmidt number can reach.

    Attributes:
        ceiling: From k to the highest mean of a state of Schmidt number at most k.
        level: The test's share of 1 − confidence.
        reach: A measurement error ε moves the mean by at most ε times this.
        about: How the test was made, in words.
        fidelity: From a mean to the least fidelity that it implies with a maximally entangled state.
        exact_fidelity: The same for all counts, training included, taken as exact. It only describes.
        only_k: It is the test of this k, and others of its kind stand for the other k.
    """

    mean: HitRate | MeanScore
    ceiling: Callable[[int], float]
    level: float
    reach: float
    about: str
    side: str = "A"
    fidelity: Callable[[float], float] | None = None
    exact_fidelity: float = 0.0
    only_k: int | None = None

    @cached_property
    def limit(self) -> float:
        """The highest mean that the data rule out, or −∞."""
        high, step = self.mean.estimate, self.reach + 1e-9
        while self.mean.p_value(high - step) > self.level:
            if (step := 4 * step) > 1e3 * (self.reach + 1):
                return -math.inf
        low = high - step
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if self.mean.p_value(middle) <= self.level else (low, middle)
        return low

    def allowed(self, k: int, error: float) -> float:
        """The highest mean that a Schmidt number of k and a measurement error explain."""
        return self.ceiling(k) + error * self.reach
