"""What a test is expected to show. This steers the design and the stakes, and no bound rests on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import ndtri

from qkred.proof.overlaps import FEWEST_SETTINGS
from qkred.proof.tests import CAUTION

_BOLDEST = 0.95
"""The largest part of its wealth that a bet risks on one setting, so that one loss does not end it."""

_MIXTURE_COST = 0.35  # nats: the favoured stake holds only a part of the wealth
_EARLY_SETTINGS = 256
_MOST_SETTINGS = 1e12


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
class EbitScale:
    """Schmidt number ≤ k keeps the mean at most log₂ k."""

    def threshold(self, k: int) -> float:
        """The highest mean of a state of Schmidt number k."""
        return math.log2(k)

    def ebits(self, mean: float) -> float:
        """log₂ of the real k whose threshold is `mean`."""
        return mean


@dataclass(frozen=True)
class WeightScale:
    """Dimension ≤ k keeps the mean at most `sums[k − 1]`."""

    sums: tuple[float, ...]

    def threshold(self, k: int) -> float:
        """The highest mean of a state of dimension k."""
        return self.sums[min(k, len(self.sums)) - 1]

    def ebits(self, mean: float) -> float:
        """log₂ of the first k whose threshold is not below `mean`."""
        return math.log2(1 + sum(each < mean for each in self.sums))


@dataclass(frozen=True)
class TargetBudget:
    """What is fixed before a run: its size, 1 − confidence, the measurement error, `method` and `until`."""

    settings: int
    shots: int
    alpha: float = 0.01
    error: float = 0.0
    method: str = "auto"
    until: int | None = None

    @property
    def horizon(self) -> int:
        """The number of settings for which the stakes are chosen. A run that may stop early should bet boldly."""
        return min(self.settings, _EARLY_SETTINGS) if self.until else self.settings

    def training(self, share: float = 1.0) -> int:
        """How many of a `share` of the settings go to a training part: about 2000 shots, and at most a quarter."""
        return min(int(share * self.settings) // 4, max(48, math.ceil(2000 / self.shots)))


@dataclass(frozen=True)
class ScoreOutlook:
    """The expected distribution of a score.

    Attributes:
        within, between: The variance of one shot in a setting, and that of the settings' means.
        floor, top: The lowest score and the highest.
        share: The part of the settings that the test gets.
    """

    mean: float
    within: float
    between: float
    floor: float
    top: float
    scale: LinearScale | EbitScale | WeightScale
    level: float
    share: float = 1.0

    def limit(self, settings: float, budget: TargetBudget, deviations: float = 0.0) -> float:
        """The lower limit from so many settings, if the data fall short by so many standard errors."""
        count = min(max(self.share * settings, 1e-9), 1e30)
        gap = self._bet(count, budget.shots)[1] + deviations * math.sqrt(self._variance(budget.shots) / count)
        return self.mean - gap - budget.error * (self.top - self.floor)

    def ebits(self, settings: float, budget: TargetBudget, deviations: float = 0.0) -> float:
        """The bound from that limit."""
        return self.scale.ebits(self.limit(settings, budget, deviations))

    def need(self, bound: int, budget: TargetBudget, deviations: float) -> float:
        """The settings from which the limit gives `bound`, or infinity."""
        threshold, low, high = self.scale.threshold(bound - 1), 1.0, _MOST_SETTINGS
        if self.limit(high, budget, deviations) <= threshold:
            return math.inf
        while high > 1.01 * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.limit(middle, budget, deviations) > threshold else (middle, high)
        return high

    def fewest_settings(self, budget: TargetBudget) -> float:
        """Those from which a bet would certify 2 if every shot had the highest score."""
        slack = budget.error * (self.top - self.floor)
        gain = (self.top - self.floor) / max(self.scale.threshold(1) - self.floor + slack, 1e-300)
        if gain <= 1 or self.share <= 0:
            return math.inf
        return (_MIXTURE_COST - math.log(self.level)) / math.log1p(_BOLDEST * (gain - 1)) / self.share

    def stake(self, budget: TargetBudget) -> float:
        """The fraction of the wealth that gives the highest limit."""
        rate, gap = self._bet(max(self.share * budget.horizon, 1), budget.shots)
        room = self.mean - self.floor
        return min(max(rate * max(room - gap, room / 2), 1e-4), _BOLDEST)

    def _variance(self, shots: int) -> float:
        return max(self.within / shots + self.between, 1e-12)

    def _bet(self, count: float, shots: int) -> tuple[float, float]:
        """The stake on each unit of score, and how far the limit then lies below the mean.

        A stake λ gains about λ gap − λ² v/2 − λ³ v room/(3 shots) a setting; the last term is for rare, bad shots.
        """
        room, variance = max(self.mean - self.floor, 1e-12), self._variance(shots)
        need = (_MIXTURE_COST - math.log(self.level)) / count
        rate = min(math.sqrt(2 * need / variance), _BOLDEST / room)
        return rate, need / rate + rate * variance / 2 + rate**2 * variance * room / (3 * shots)


@dataclass(frozen=True)
class NormalOutlook(ScoreOutlook):
    """The same for Student's test, which needs no floor."""

    def fewest_settings(self, budget: TargetBudget) -> float:
        """Those from which the test is made."""
        return FEWEST_SETTINGS

    def _bet(self, count: float, shots: int) -> tuple[float, float]:
        gap = -float(ndtri(self.level / CAUTION)) * math.sqrt(self._variance(shots) / count)
        return 0.0, gap if count >= FEWEST_SETTINGS else math.inf


def is_clearly_better(some: Sequence[ScoreOutlook], others: Sequence[ScoreOutlook], budget: TargetBudget) -> bool:
    """Whether the best of `some` tests should give a higher bound than any of the `others`, by more than a tenth."""
    own, rival = (
        math.ceil(2 ** max((each.ebits(budget.settings, budget) for each in tests), default=0.0) - 1e-9)
        for tests in (some, others)
    )
    return own > 1.1 * max(rival, 1)
