"""The finite-sample test of the entropy bound: bets on scores that have a floor."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp

from qkred.inference.betting import Stakes, log_wealth
from qkred.protocols.shadows.entropy.data.shots import LocalShots
from qkred.protocols.shadows.entropy.scores import Scores, Window, extremes, score

LOG_WEALTH = 5.0
"""About what a bet must win. It only guides choices."""

_REHEARSED_SETTINGS = 512
_EQUAL_STARTS = 5


@dataclass(frozen=True, eq=False)
class Bet:
    """Values whose mean is at most that of the scores. No setting gives less than `floor`, or a range past `widest`."""

    values: np.ndarray
    ranges: np.ndarray
    floor: float
    widest: float
    stakes: Stakes

    @classmethod
    def on(cls, windows: Sequence[Window], scores: Scores, training: LocalShots, planned: int) -> Self:
        """Prepare a bet for about `planned` settings. Nothing but the values depends on the tested ones."""
        depths, ranges = zip(
            *(extremes(each.observable, each.model, training.is_pauli) for each in windows), strict=True
        )
        depth, allowance = clipped_depth([window.sites for window in windows], depths, min(0.5, LOG_WEALTH / planned))
        lowest = scores.prediction - depth - 1e-6
        spread = score(windows, training[-_REHEARSED_SETTINGS:]).values.std()
        fraction = min(0.95, depth * math.sqrt(2 * LOG_WEALTH / planned) / (1.5 * spread + 1e-9))
        values, widest = np.maximum(scores.values, lowest) - allowance, sum(each.max() for each in ranges)
        return cls(
            values, scores.ranges, min(lowest - allowance, -1e-6), widest, Stakes.spread(planned).favouring(fraction)
        )

    def ratios(self, ebits: float, error: float) -> np.ndarray:
        """Non-negative numbers whose mean is at most 1 if an ideal measurement's scores average at most `ebits`."""
        floor = self.floor - error * self.widest
        return (self.values - error * self.ranges - floor) / (ebits - floor)


def betting_p_value(bets: Sequence[Bet | None], ebits: float, error: float, staged: bool) -> float:
    """The p-value of "every setting's mean is at most `ebits`". A stage without windows has no bet.

    Early stages know little and may lose, so a `staged` test keeps a share of its wealth back for each later start.
    """
    ratios = [np.empty(0) if bet is None else bet.ratios(ebits, error) for bet in bets]
    best = 0.0
    for start, bet in enumerate(bets):
        if bet is not None:
            share = 0.5 ** max(0, start + 1 - _EQUAL_STARTS) / (_EQUAL_STARTS + 1) if staged else 1.0
            best = max(best, log_wealth(np.concatenate(ratios[start:]), 0.0, 1.0, bet.stakes) + math.log(share))
    return math.exp(-best)


def clipped_depth(windows: Sequence[Sequence[int]], depths: Sequence[np.ndarray], price: float) -> tuple[float, float]:
    """A depth c at which to clip the scores, and a bound on the mean that the clipping adds.

    A setting's score can fall by D = Σ dᵢ, where dᵢ depends on the bases of window i alone, and few settings come near
    the worst D. Clipping adds at most E(D − c)₊ ≤ E exp(t (D − c) − 1)/t. If no site of window i lies in more than rᵢ
    windows, Finner's form of Hölder's inequality gives E exp(t D) ≤ Π (E exp(t rᵢ dᵢ))^(1/rᵢ). The c that is chosen
    minimises the sum of that bound and `price` times c.
    """
    worst = sum(float(each.max()) for each in depths)
    loads = Counter(site for sites in windows for site in sites)
    rates = np.geomspace(1, 1e4, 60) / max(worst, 1e-9)
    cumulants = np.zeros(len(rates))
    for sites, own in zip(windows, depths, strict=True):
        load = max(loads[site] for site in sites)
        cumulants += logsumexp(np.outer(rates * load, own), axis=1, b=1 / len(own)) / load
    clips, allowances = (cumulants - 1 - math.log(price)) / rates, price / rates
    best = (price * clips + allowances).argmin()
    return (clips[best], allowances[best]) if price * clips[best] + allowances[best] < price * worst else (worst, 0.0)
