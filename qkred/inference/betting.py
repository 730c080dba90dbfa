"""Finite-sample inference on the mean of scores that have a known floor, by betting.

Let each score x be at least `floor`, with a mean of at most m given the earlier ones. For a fraction f of the wealth,
Π (1 − f + f (x − floor)/(m − floor)) is then a non-negative supermartingale, and so is a weighted mean over several f.
By Ville's inequality it ever reaches 1/α with chance at most α. So the scores may drift, and the experiment may stop at
any time. A rejection shows that the mean was above m for at least one of the scores.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

_FRACTIONS = np.array([0.01, 0.03, 0.08, 0.2, 0.4, 0.65, 0.85, 0.97])
_MOST_STOPS = 512


@dataclass(frozen=True, eq=False)
class Stakes:
    """Fractions between 0 and 1, and the share of the wealth that starts on each. They depend on no tested score."""

    fractions: np.ndarray
    shares: np.ndarray

    @classmethod
    def spread(cls, count: int | None = None) -> "Stakes":
        """Fractions over the whole range. With very many scores, pass their planned `count` to add smaller ones."""
        smallest = 1 / math.sqrt(max(count or 1, 1))
        more = _FRACTIONS[0] / 3.0 ** np.arange(1, 1 + max(0, math.ceil(math.log(_FRACTIONS[0] / smallest, 3))))
        fractions = np.concatenate([more, _FRACTIONS])
        return cls(fractions, np.full(len(fractions), 1 / len(fractions)))

    def favouring(self, fraction: float, share: float = 0.7) -> "Stakes":
        """These stakes, with `share` of the wealth moved to a fraction that is expected to be the best."""
        return Stakes(np.append(self.fractions, fraction), np.append((1 - share) * self.shares, share))


def log_wealth(scores: np.ndarray, floor: float, mean: float, stakes: Stakes) -> float:
    """The logarithm of the peak wealth from bets against "the mean is at most `mean`"; exp(−that) is a p-value."""
    if mean <= floor:
        return math.inf if mean < floor or (scores > floor).any() else 0.0
    ratios = (scores - floor) / (mean - floor) - 1
    # Looking at fewer moments is safe, and keeps the work small.
    stride = 1 << max(0, (len(scores) // _MOST_STOPS).bit_length() - 1)
    starts = np.arange(0, len(scores), stride)
    if not len(starts):
        return 0.0
    paths = np.array([np.add.reduceat(np.log1p(fraction * ratios), starts).cumsum() for fraction in stakes.fractions])
    return max(0.0, float(logsumexp(paths, axis=0, b=stakes.shares[:, None]).max()))


def lower_limit(scores: np.ndarray, floor: float, alpha: float, stakes: Stakes) -> float:
    """The largest mean that the bets rule out at level `alpha`, or `floor`. The wealth falls as the mean rises.

    >>> round(lower_limit(np.tile([1.0, 1.0, 1.0, 0.0], 250), 0.0, 0.01, Stakes.spread()), 2)
    0.7
    """
    low, high = floor, float(scores.max(initial=floor))
    for _ in range(44):
        middle = (low + high) / 2
        ruled_out = middle > floor and log_wealth(scores, floor, middle, stakes) >= -math.log(alpha)
        low, high = (middle, high) if ruled_out else (low, middle)
    return low
