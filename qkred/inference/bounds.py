"""Bounds of any size: from ebits, and as text."""

import math
from fractions import Fraction

from qkred.proof.conclusion import LARGE_BOUND

_WRITTEN_OUT = 10**6
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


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
