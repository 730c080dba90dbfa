"""Bounds of any size: from ebits, as text, and how much measurement error they bear."""

import math
from collections.abc import Callable
from fractions import Fraction

LARGE_BOUND = 64
"""Above this, a bound's neighbours are too close to tell apart, so it is also stated in ebits."""

_WRITTEN_OUT = 10**6
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_LEAST_TOLERANCE = 1e-7


def bound_from_ebits(ebits: float, most: int) -> int:
    """The least whole number k with log₂ k ≥ `ebits`, within 1 and `most`. Rounding never raises it.

    >>> [bound_from_ebits(ebits, 2**60) for ebits in (-3.0, 1.0, 1.01, 5.83)], bound_from_ebits(70.0, 2**60) == 2**60
    ([1, 2, 3, 57], True)
    """
    if not ebits > 0:
        return 1
    whole, part = divmod(min(ebits, most.bit_length()), 1)
    return min(most, math.ceil(Fraction(2**part * (1 - 1e-12)) * 2 ** int(whole)))


def bound_text(bound: int, with_ebits: bool = False) -> str:
    """A bound as it is read, always rounded down.

    >>> bound_text(57, True), bound_text(390, True), bound_text(749 * 10**15, True)
    ('57', '390 (8.6 ebits)', '7.4×10¹⁷ (59.3 ebits)')
    """
    digits = str(bound)
    text = (
        digits if bound < _WRITTEN_OUT else f"{digits[0]}.{digits[1]}×10{str(len(digits) - 1).translate(_SUPERSCRIPTS)}"
    )
    tenths = (bound**10).bit_length() - 1  # ⌊10 log₂ bound⌋, without a float's rounding
    return f"{text} ({tenths // 10}.{tenths % 10} ebits)" if with_ebits and bound > LARGE_BOUND else text


def tolerated_bound(bound: int) -> int:
    """The bound that a certificate's tolerance is about."""
    return bound if bound <= LARGE_BOUND else (bound + 1) // 2


def largest_error(stands: Callable[[float], bool], least: float = 0.0) -> float:
    """The largest error up to 1 at which a claim `stands`, rounded down to two digits. It is known to stand at `least`.

    >>> [largest_error(lambda error, limit=limit: error < limit) for limit in (0.01237, 2, 0)]
    [0.012, 1.0, 0.0]
    """
    if stands(1.0):
        return 1.0
    # The two-digit numbers, rising: 10, 11, … 99 times each power of ten.
    first = round(math.log10(_LEAST_TOLERANCE)) - 1

    def candidate(index: int) -> float:
        return float(f"{10 + index % 90}e{first + index // 90}")

    low, high = -1, 90 * (-1 - first)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if candidate(middle) <= least or stands(candidate(middle)) else (low, middle)
    return max(least, candidate(low) if low >= 0 else 0.0)
