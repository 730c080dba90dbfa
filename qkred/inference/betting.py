"""Finite-sample inference on the mean of scores that have a known floor, by betting.

Let each score x be at least `floor`, with a mean of at most m given the earlier ones. For a fraction f of the wealth,
Π (1 − f + f (x − floor)/(m − floor)) is then a non-negative supermartingale, and so is a weighted mean over several f.
By Ville's inequality it ever reaches 1/α with chance at most α. So the scores may drift, and the experiment may stop at
any time. A rejection shows that the mean was above m for at least one of the scores.
"""

import math

import numpy as np
from scipy.special import logsumexp

from qkred.inference.stakes import Stakes

_MOST_STOPS = 512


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
