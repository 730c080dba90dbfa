"""The tails of the binomial distribution and of Student's."""

import math

_MOST_STEPS = 10**6  # the continued fraction needs about the root of the larger parameter
_TINY = 1e-300


def incomplete_beta(a: float, b: float, x: float) -> float:
    """The regularised I_x(a, b), by Lentz's method. For whole numbers it is the chance of a hits or more in a + b − 1.

    >>> round(incomplete_beta(20, 1, 0.75), 5)
    0.00317
    """
    if not 0 < x < 1:
        return float(not x <= 0)
    if x > (a + 1) / (a + b + 2):
        return 1 - _lower_tail(b, a, 1 - x, -1)
    return _lower_tail(a, b, x, 1)


def student_tail(t: float, freedom: int) -> float:
    """The chance that Student's t exceeds this value.

    >>> round(student_tail(2.0, 10), 4), student_tail(0.0, 5)
    (0.0367, 0.5)
    """
    half = incomplete_beta(freedom / 2, 0.5, freedom / (freedom + t * t)) / 2
    return half if t > 0 else 1 - half


def _lower_tail(a: float, b: float, x: float, rounding: int) -> float:
    """The large logarithms cancel, so their rounding error is added in the direction of `rounding`."""
    logs = math.lgamma(a + b), -math.lgamma(a), -math.lgamma(b), a * math.log(x), b * math.log1p(-x)
    front = math.exp(math.fsum(logs) + rounding * 1e-15 * sum(map(abs, logs))) / a
    c, d = 1.0, 1 / (1 - (a + b) * x / (a + 1))
    fraction = d
    for m in range(1, _MOST_STEPS):
        even, odd = m * (b - m) / (a + 2 * m - 1), -(a + m) * (a + b + m) / (a + 2 * m + 1)
        for term in (even * x / (a + 2 * m), odd * x / (a + 2 * m)):
            c, d = 1 + term / c or _TINY, 1 / (1 + term * d or _TINY)
            fraction *= c * d
        if abs(c * d - 1) < 1e-14:
            return min(1.0, front * fraction)
    return float(rounding > 0)
