"""A systematic error that the data hint at."""

import math
from dataclasses import dataclass

from scipy import special

SUSPECTED, ESTABLISHED = 2.0, 5.0
"""The evidence, in standard errors, from which a fault can stop a marginal claim, and from which it can stop any."""


@dataclass(frozen=True)
class Fault:
    """Something that ideal data would not show.

    Attributes:
        sign: What was seen, as a clause.
        remedy: What to check, as a sentence.
        size: The measurement error that it amounts to, as a total variation distance.
        sigmas: The evidence for it, in standard errors.
    """

    sign: str
    remedy: str
    size: float
    sigmas: float


def sigmas_of(p_value: float) -> float:
    """A one-sided p-value in standard errors of a normal distribution.

    >>> round(sigmas_of(0.025), 2), round(sigmas_of(0.0)), sigmas_of(1.0)
    (1.96, 37, 0.0)
    """
    return -float(special.ndtri(max(p_value, 1e-300))) if p_value < 0.5 else 0.0


def chi_squared_excess(statistic: float, freedom: float, count: float) -> tuple[float, float]:
    """From a χ² on `count` draws, the root of the χ² divergence beyond chance, and its evidence in standard errors."""
    return math.sqrt(max(0.0, statistic - freedom) / count), sigmas_of(special.chdtrc(freedom, statistic))
