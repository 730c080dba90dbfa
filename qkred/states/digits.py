"""How far the entries of an array may be from the numbers that were rounded to give them."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import ArrayLike

_MOST_DIGITS = 13
"""With more, a number cannot be told from one in double precision."""

_SAMPLE = 4096
_HARMLESS = 1e-10
"""A rounding this fine is always allowed for, since that costs nothing."""
_SINGLE_PRECISION_STEPS = 48
"""Single precision can hide an earlier rounding to six significant digits, which is up to 42 of its steps."""


class Guess(Enum):
    """How to judge an array whose rounding nobody stated."""

    FROM_DIGITS = auto()
    EXACT_IF_A_STATE = auto()
    """Short numbers that form a state to machine precision are exact. Others are judged by their digits."""


@dataclass(frozen=True)
class Rounding:
    """The largest error of a real or imaginary part, and a bound on the Euclidean norm of all the errors.

    A rounding that is only `suspected` is dropped if the array is a state as it stands.
    """

    entry: float = 0.0
    norm: float = 0.0
    suspected: bool = False


def has_few_digits(array: ArrayLike) -> bool:
    """Whether the numbers could have been rounded by enough to matter."""
    return infer_rounding(np.asarray(array)).entry > _HARMLESS


def stated_rounding(array: np.ndarray, entry: float) -> Rounding:
    """The rounding of an array whose real and imaginary parts are each within `entry` of the truth."""
    return Rounding(entry, entry * math.sqrt(array.size * (2 if array.imag.any() else 1)))


def infer_rounding(array: np.ndarray) -> Rounding:
    """The coarsest rounding that could have given `array`: to decimals, to significant digits or to single precision.

    >>> infer_rounding(np.array([0.707, 0, 0, 0.707])).entry
    0.0005
    """
    parts = np.abs(np.concatenate([part[part != 0] for part in (array.real, array.imag)]))
    if array.dtype.kind not in "fc" or not parts.size:
        return Rounding()
    step = max(float(np.finfo(array.dtype).eps), float(np.finfo(float).eps))
    parts = parts.astype(float)
    if np.array_equal(parts, parts.astype(np.float32)):
        step = max(step, float(np.finfo(np.float32).eps))
    binary = stated_rounding(array, _SINGLE_PRECISION_STEPS * step * float(parts.max()) if step > 1e-10 else 0.0)

    parts = parts[parts > 1e-200]
    decades = 10 ** np.floor(np.log10(parts) + 1e-7)
    decimals, significant = _decimals(parts, step), _decimals(parts / decades, step)
    candidates = [Rounding()]
    if decimals is not None:
        candidates.append(stated_rounding(array, 0.5 / 10**decimals))
    if significant is not None and parts.size:
        errors = decades * (0.5 / 10**significant)
        candidates.append(Rounding(float(errors.max()), float(np.linalg.norm(errors))))
    entry, norm = max(each.entry for each in candidates), max(each.norm for each in candidates)
    return Rounding(binary.entry + entry, binary.norm + norm)


def _decimals(values: np.ndarray, step: float) -> int | None:
    """The fewest decimals, at least one, that write all `values`, which have the relative precision `step`."""

    def written(some: np.ndarray, decimals: int) -> bool:
        return bool(np.all(np.abs(some - some.round(decimals)) <= 4 * step * some))

    for decimals in range(1, _MOST_DIGITS + 1):
        if 10.0**-decimals < 16 * step * values.max(initial=0):
            break
        if written(values[:_SAMPLE], decimals) and written(values, decimals):
            return decimals
    return None
