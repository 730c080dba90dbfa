"""Checks of plain arguments, with messages that name the remedy."""

from collections.abc import Callable, Collection
from numbers import Integral, Real

from qkred.support.errors import InputError

MAX_WIDE_QUBITS = 1000
"""In any cut. A Schmidt number must fit in a float, which ends at 2¹⁰²⁴."""

MAX_QUBITS = 12
"""The most qubits in A and B together for which a state is held as a dense vector or matrix."""


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return `value` as an int between `least` and `most`."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{name} is {value!r}; give a whole number {span}.")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{name} is {value!r}; choose one of {', '.join(choices)}.")


def confidence_level(value: object) -> float:
    """Return `value` as a confidence level."""
    if isinstance(value, Real) and 0.5 <= float(value) < 1:
        return float(value)
    raise InputError(f"confidence is {value!r}; give a fraction from 0.5 up to but not including 1, such as 0.99.")


def between(least: int, most: int | None = None) -> Callable[[str, object], int]:
    """The check of an option that is a whole number."""
    return lambda name, value: whole_number(name, value, least, most)


def among(choices: Collection[str]) -> Callable[[str, object], str]:
    """The check of an option that is one of a few words."""
    return lambda name, value: one_of(name, value, choices)


def truth_value(name: str, value: object) -> bool:
    """Return `value` if it is True or False."""
    if isinstance(value, bool):
        return value
    raise InputError(f"{name} is {value!r}; give true or false.")
