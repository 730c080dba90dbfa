"""The choices that shape an analysis."""

from dataclasses import dataclass
from numbers import Real

from qkred.support.checks import among, between, confidence_level
from qkred.support.errors import InputError
from qkred.support.options import Option, Options


def _error_size(name: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= 1:
        return float(value)
    raise InputError(f"{name} is {value!r}; give a total variation distance from 0 to 1, such as 0.01.")


GUARANTEES = ("any", "finite-sample", "asymptotic")
POWER = 0.9
"""Plans and advice size a run to succeed nine times in ten, as is usual in the design of experiments."""

MAX_ORDER = 15
"""The longest word that a proof may hold. Moments of higher orders drown in their own variance."""


@dataclass(kw_only=True)
class ConfidenceOption(Options):
    """The confidence alone, for what plans an analysis."""

    confidence: Option[float] = Option(
        0.99, "The bound is too high with a chance of at most 1 minus this.", lambda _, value: confidence_level(value)
    )


@dataclass(kw_only=True)
class AnalysisOptions(ConfidenceOption):
    """What is fixed before data are looked at. A protocol checks `method` against its own criteria."""

    order: Option[int] = Option(3, "The highest moment order; lower ones are tried too.", between(3, MAX_ORDER))
    method: Option[str] = Option(
        "auto", "One criterion, such as hankel or witness, or auto for all that apply under one error budget."
    )
    guarantee: Option[str] = Option(
        "any", "finite-sample or asymptotic, to count only tests of that kind.", among(GUARANTEES)
    )
    measurement_error: Option[float] = Option(
        0.0,
        "Allow for measurements whose outcomes, in each setting, are off by up to this total variation distance.",
        _error_size,
    )
