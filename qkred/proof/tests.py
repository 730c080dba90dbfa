"""Tests of "the mean score is at most so much".

A measurement error ε moves each setting's outcomes by at most ε in total variation, and so its mean score by at most
ε times the *span* of its scores: the highest less the lowest. Every test allows for that.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Arrays, require
from .cuts import Cuts
from .tails import incomplete_beta, student_tail

ROUNDING = 1e-12
"""Every ceiling is raised by this part of the size of the scores, so that rounding counts against a claim."""

CAUTION = 3
"""Multiplies an approximate p-value. Without it, simulated states on a ceiling exceed their error rate at times."""

_FINEST_STEP, _MOST_STEPS, _MOST_GUESSES = 2.0**-48, 64, 14  # a limit is found to about the precision of a float
_MOST_LOOKS = 512  # looking at a mixture's wealth less often is safe, and quicker
_LEAST_MISSED, _MISSED_STEP = 0.25, 1.1  # the shares of spoilt settings that are tried; CAUTION covers the gaps


@dataclass(frozen=True, eq=False)
class Test(ABC):
    """`ceiling(k)` is at least the mean score of any state of Schmidt number k or less.

    Attributes:
        shared_level: A part of the error budget that the ceiling spends, once for all the claims of a cut.
        cuts: With more than two parties, what a mean below the ceiling of 1 still shows of some of them.
        guarantee: "finite-sample" if the error rate is proved for any amount of data.
        drift: If the state changes, what a rejection is about: the "average" of the tested states, or "one" of them.
            It is "" for a test that needs a steady state.
        allows_stopping: The amount of data may depend on the data.
    """

    ceiling: Callable[[int], float]
    shared_level: float = field(default=0.0, kw_only=True)
    cuts: Cuts | None = field(default=None, kw_only=True)
    guarantee = "finite-sample"
    __test__ = False  # for pytest

    @property
    def drift(self) -> str:
        return ""

    @property
    def allows_stopping(self) -> bool:
        return False

    @abstractmethod
    def p_value(self, mean: float, error: float) -> float:
        """Of "the mean under ideal measurements is at most `mean`". It does not fall as `mean` rises."""

    @abstractmethod
    def estimate(self, error: float) -> tuple[float, float]:
        """The mean less what the `error` could add, and its standard error. They only describe."""

    def exceeds(self, mean: float, level: float, error: float) -> bool:
        """Whether the p-value of `mean` is at most `level`. It never falls, so earlier answers may settle that."""
        known = self._brackets.setdefault((level, error), [-math.inf, math.inf])
        if known[0] < mean < known[1]:
            known[not self.p_value(mean, error) <= level] = mean
        return mean <= known[0]

    def limit(self, level: float, error: float, lowest: float) -> float:
        """The lower confidence limit on the mean, or `lowest`. It never exceeds the estimate."""
        known = self._brackets.setdefault((level, error), [-math.inf, math.inf])
        low, high = lowest, self.estimate(error)[0]
        points: list[tuple[float, float]] = []
        finest = (high - low) * _FINEST_STEP
        for _ in range(_MOST_STEPS if high > low and level > 0 else 0):
            low, high = max(low, min(known[0], high)), min(high, known[1])
            if high - low <= 2 * finest:
                break
            # ln p is smooth near the limit, so the line through its last two values finds that sooner than halving.
            (x0, y0), (x1, y1) = points[-2:] if len(points) > 1 else ((0, 0), (0, 0))
            guess = x1 - y1 * (x1 - x0) / (y1 - y0) if y0 != y1 and len(points) < _MOST_GUESSES else math.nan
            mean = (
                min(max(guess, low + finest), high - finest)
                if low - finest < guess < high + finest
                else (low + high) / 2
            )
            known[not (p_value := self.p_value(mean, error)) <= level] = mean
            points += [(mean, math.log(p_value / level))] if 1e-300 < p_value < 1 else []
        return low

    @cached_property
    def _brackets(self) -> dict[tuple[float, float], list[float]]:
        """For a level and an error, the highest mean known to be rejected, and the lowest known not to be."""
        return {}


@dataclass(frozen=True, eq=False)
class Scores:
    """The scores of independent units in order: settings, shots, or means of consecutive settings.

    Attributes:
        spans: For each unit or for all. An infinite span allows for no measurement error.
        floor, widest: No unit could have scored less, or had a wider span. Only a bet needs them.
        sizes: How many settings each value is the mean of; or if `tallied`, how many units had that value.
    """

    values: np.ndarray
    spans: np.ndarray | float
    floor: float = -math.inf
    widest: float = math.inf
    sizes: np.ndarray | None = None
    tallied: bool = False

    def less_error(self, error: float) -> np.ndarray:
        """The values less what a measurement error could add."""
        return self.values - error * self.spans if error else self.values

    def summary(self, error: float) -> tuple[float, np.ndarray]:
        """The mean, and each value's pull on it. The pulls' squares add up to the variance of the mean."""
        values = self.less_error(error)
        sizes = np.ones(len(values)) if self.sizes is None else self.sizes
        total = float(sizes.sum())
        mean, units = float(sizes @ values) / total, total if self.tallied else len(values)
        scale = math.sqrt(units / (units - 1)) / total if units > 1 else math.nan
        return mean, (np.sqrt(sizes) if self.tallied else sizes) * (values - mean) * scale


@dataclass(frozen=True, eq=False)
class Bet(Test):
    """Bets on a sequence of scores x ≥ floor, against the mean m.

    Staking the fraction f multiplies the wealth by 1 − f + f (x − floor)/(m − floor), whose mean is at most 1 if that
    of x is at most m. So the wealth ever reaches 1/α with chance at most α (Ville's inequality), and a `running` bet
    counts its peak. Otherwise only the final wealth counts. With one stage, the inequality of the means then makes it a
    test of the *average* of the units' means.

    Attributes:
        fractions, shares: Strategy i starts with `shares[i]` of the wealth, and stakes `fractions[i, j]` in stage j.
        sharper: A test of the same mean whose estimate is better.
    """

    stages: Sequence[Scores]
    fractions: np.ndarray
    shares: np.ndarray
    running: bool = False
    sharper: Test | None = None

    def __post_init__(self) -> None:
        require(self.fractions.shape == (len(self.shares), len(self.stages)), "a bet's stakes do not fit its stages")
        require((self.fractions >= 0) & (self.fractions < 1), "a stake is no fraction of the wealth")
        require((self.shares >= 0) & (self.shares.sum() <= 1 + ROUNDING), "a bet starts with more than all its wealth")
        for each in self.stages:
            require(math.isfinite(each.floor) and not (self.running and each.tallied), "these scores allow no such bet")
            require(each.values >= each.floor - 1e-6 * (1 + abs(each.floor)), "a score lies below its floor")

    @classmethod
    def staked(
        cls, arguments: Arrays, ceiling: Callable[[int], float], scores: Scores, running: Any, cuts: Cuts | None = None
    ) -> "Bet":
        """With one stage, and a claim's arguments `fractions` and `shares`. They may ask for `running` too."""
        fractions, shares = (arguments.read(name, float, (None,)) for name in ("fractions", "shares"))
        return cls(ceiling, [scores], fractions[:, None], shares, bool(running or arguments.get("running")), cuts=cuts)

    @property
    def drift(self) -> str:
        return "" if self.stages[0].tallied else "one" if self.running or len(self.stages) > 1 else "average"

    @property
    def allows_stopping(self) -> bool:
        return self.running

    def p_value(self, mean: float, error: float) -> float:
        gains = []
        for each, fractions in zip(self.stages, self.fractions.T, strict=True):
            floor = each.floor - (error and error * each.widest)
            if not 0 < (room := mean - floor + ROUNDING * (abs(mean) + abs(floor))) < math.inf:
                return 1.0
            logs = np.log1p(fractions[:, None] * (np.maximum(each.less_error(error) - floor, 0) / room - 1))
            gains.append(logs * each.sizes if each.tallied and each.sizes is not None else logs)
        steps = np.hstack(gains) if len(gains) > 1 else gains[0]
        if not (count := steps.shape[1]):
            return 1.0
        stride = 1 << max(0, (count // _MOST_LOOKS).bit_length() - 1) if len(steps) > 1 else 1
        paths = np.add.reduceat(steps, np.arange(0, count, stride if self.running else count), axis=1).cumsum(axis=1)
        return _from_wealth(paths, self.shares)

    def estimate(self, error: float) -> tuple[float, float]:
        if self.sharper:
            return self.sharper.estimate(error)
        values = np.concatenate([each.less_error(error) for each in self.stages])
        sizes = self.stages[0].sizes if len(self.stages) == 1 else None
        return _estimate([Scores(values, 0.0, sizes=sizes, tallied=self.stages[0].tallied)], 0.0)


@dataclass(frozen=True, eq=False)
class Student(Test):
    """Student's test of the sum of the means of independent `parts`, with the skewness correction of Hall (1992).

    A sample that missed a long tail of low scores shows a high mean, a small error and too little skew. So the skew is
    raised by its own standard error, and is used only where it makes rejection harder.

    No sample shows a fault that spoils a share s of the settings if it missed them all, which has the chance (1 − s)ⁿ.
    `unspoilt(mean, s)` is the highest mean that the others can then have, as from `spoilt_to`. With it, the p-value is
    the largest product of that chance and the p-value of that mean. This costs nothing unless the data are very sharp.
    n is the number of `settings` if the parts are stages of one run, or else of the smallest part.
    """

    parts: Sequence[Scores]
    caution: float = CAUTION
    unspoilt: Callable[[float, float], float] | None = None
    settings: float = 0
    guarantee = "asymptotic"

    def p_value(self, mean: float, error: float) -> float:
        if error and any(np.isinf(each.spans).any() for each in self.parts):
            return 1.0
        means, pulls = zip(*(each.summary(error) for each in self.parts), strict=True)
        tail = _student(np.concatenate(pulls))
        worst = max(tail(sum(means) - mean), 1e-300)
        settings = self.settings or min(
            len(each.values) if each.sizes is None else each.sizes.sum() for each in self.parts
        )
        missed = min(-math.log(worst), 30.0 * settings)  # −ln of the chance; the share stays below 1
        while self.unspoilt and missed > _LEAST_MISSED:
            p_value = tail(sum(means) - self.unspoilt(mean, -math.expm1(-missed / settings)))
            worst = max(worst, math.exp(-missed) * p_value)
            # A smaller share has a smaller p-value, so it matters only if its chance is above worst / p_value.
            missed = min(missed / _MISSED_STEP, math.log(max(p_value / worst, 1.0)))
        return min(1.0, self.caution * worst)

    def estimate(self, error: float) -> tuple[float, float]:
        return _estimate(self.parts, 0.0 if any(np.isinf(each.spans).any() for each in self.parts) else error)


@dataclass(frozen=True, eq=False)
class FixedTotals(Test):
    """Bets on Σ_x (the mean score in setting x), where `counts[x]` is multinomial given its total n_x.

    A count of score s multiplies the wealth by 1 + λ (s − c_x)/n_x, for any `centres` c_x. As 1 + y ≤ exp(y), the mean
    wealth is at most exp(λ (the sum − Σ c_x)), and Markov's inequality gives a p-value. The `stakes` λ start with
    `shares` of the wealth. A setting without counts gets its lowest score. `span` is the sum of the settings' spans.
    """

    scores: np.ndarray
    counts: np.ndarray
    span: float
    centres: np.ndarray
    stakes: np.ndarray
    shares: np.ndarray

    @cached_property
    def _summary(self) -> tuple[np.ndarray, float, float, float]:
        """The logarithm of each stake's wealth, Σ c_x, the estimate and its standard error."""
        require(self.stakes.shape == self.shares.shape and np.all(self.stakes >= 0), "a bet's stakes are not valid")
        require((self.shares >= 0) & (self.shares.sum() <= 1 + ROUNDING), "a bet starts with more than all its wealth")
        totals, lowest = self.counts.sum(axis=1), self.scores.min(axis=1)
        centres, totals = np.where(totals > 0, self.centres, lowest), np.maximum(totals, 1)
        require(self.stakes.max() * (centres - lowest) < totals, "one count could take more than all of a bet's wealth")
        rows, cells = np.nonzero(self.counts)
        seen, steps = self.counts[rows, cells], (self.scores[rows, cells] - centres[rows]) / totals[rows]
        shifts = np.bincount(rows, seen * steps, len(totals))
        # With half a count of the lowest score, so that perfect counts still have an error.
        variance = seen @ steps**2 - (shifts**2 / totals).sum() + (((centres - lowest) / totals) ** 2).sum() / 2
        logs = np.array([seen @ np.log1p(stake * steps) for stake in self.stakes])
        logs -= ROUNDING * self.stakes * (np.abs(centres).sum() + np.abs(lowest).sum())
        return logs, float(centres.sum()), float(centres.sum() + shifts.sum()), math.sqrt(max(variance, 0.0))

    def p_value(self, mean: float, error: float) -> float:
        logs, centre, _, _ = self._summary
        excess = mean + ROUNDING * abs(mean) + error * self.span - centre
        return _from_wealth((logs - self.stakes * excess)[:, None], self.shares)

    def estimate(self, error: float) -> tuple[float, float]:
        return self._summary[2] - error * self.span, self._summary[3]


@dataclass(frozen=True, eq=False)
class Binomial(Test):
    """`hits` in `trials` independent trials whose chances may differ. The mean is that of the chances.

    The binomial tail bounds the true one from one hit above the mean (Hoeffding 1956). If some trials are `averaged`
    over more counts than they stand for, e times the binomial tail does (Bentkus 2004). `choices` is the number of
    tests from which the data may have picked this one.
    """

    hits: float
    trials: int
    span: float = 1.0
    averaged: bool = False
    choices: float = 1.0

    def p_value(self, mean: float, error: float) -> float:
        hits, mean = math.floor(self.hits), max(mean + ROUNDING + error * self.span, 0.0)
        if not hits >= self.trials * mean + 1:
            return 1.0
        tail = incomplete_beta(hits, self.trials - hits + 1, mean)
        return min(1.0, tail * self.choices * (math.e if self.averaged else 1))

    def estimate(self, error: float) -> tuple[float, float]:
        variance = (self.hits + 1) * (self.trials - self.hits + 1) / (self.trials + 2) ** 3
        return self.hits / self.trials - error * self.span, math.sqrt(variance)


def student_p_value(excess: float, pulls: np.ndarray) -> float:
    """Of "the true value is at most 0", from an estimate and each unit's pull on it. Values are of the order of 1."""
    return _student(pulls)(excess)


def spoilt_to(lowest: float) -> Callable[[float, float], float]:
    """`Student.unspoilt` for a score whose mean is at least `lowest` in any state, such as 0 for a fidelity."""
    return lambda mean, share: max(mean, (mean - share * lowest) / (1 - share))


def _student(pulls: np.ndarray) -> Callable[[float], float]:
    """The p-value as a function of the excess."""
    stderr = math.sqrt(pulls @ pulls)
    cubes = -(pulls / stderr) * (pulls / stderr) ** 2 if stderr > 0 else pulls
    skew = max(0.0, float(cubes.sum()) + math.sqrt(cubes @ cubes))

    def p_value(excess: float) -> float:
        if not stderr > 0 or not (excess > 1e-9 or stderr > 1e-9):
            return 1.0
        t = excess / stderr
        if excess > 1e-9:
            t = min(t, t - skew * t**2 / 3 + skew**2 * t**3 / 27 - skew / 6)
        return student_tail(t, len(pulls) - 1)

    return p_value


def _from_wealth(logs: np.ndarray, shares: np.ndarray) -> float:
    """1 over the highest wealth in any column, where row i holds the logarithms of what strategy i has won."""
    logs, shares = logs[shares > 0], shares[shares > 0]
    if not 0 < (top := float(logs.max(initial=0.0))) < math.inf:
        return 1.0
    return math.exp(-max(0.0, top + math.log(float((shares @ np.exp(logs - top)).max()))))


def _estimate(parts: Sequence[Scores], error: float) -> tuple[float, float]:
    if not all(len(each.values) for each in parts):
        return math.nan, math.nan
    means, pulls = zip(*(each.summary(error) for each in parts), strict=True)
    return sum(means), math.sqrt(sum(each @ each for each in pulls))
