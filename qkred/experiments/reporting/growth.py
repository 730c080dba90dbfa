"""Analyse parts of a record again, within a budget of time, to show how the evidence grew."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from qkred.inference.certificate import Certificate
from qkred.protocols.thinning import Thinning
from qkred.report.evidence import Growth
from qkred.support.errors import InputError
from qkred.support.progress import progress

LEAST_BUDGET = 0.7
"""CPU seconds. A slower analysis lends its own time as the budget."""

_MOST_PARTS = 8
_LARGEST_SLOW_SHARE = 0.5  # a larger part would use up the budget and show little


def trace_growth(
    thinning: Thinning | None,
    certificate: Certificate,
    analyse: Callable[[Any], Certificate],
    seconds: float | None = None,
) -> Growth:
    """Apply `analyse`, which gave `certificate` for a whole record in `seconds` of CPU time, to parts of it."""
    if thinning is None:
        return Growth("shots", "", (certificate.details.get("total_shots") or 1,), (certificate,))
    key, whole = thinning.key, certificate.details[thinning.key]
    shares = _shares(thinning.least_share)
    found, abridged = _within_budget(lambda share: analyse(thinning.take(share)), shares, seconds)
    by_amount = {part.details[key]: part for part in found if 0 < part.details.get(key, 0) < whole}
    amounts = sorted(by_amount)
    certificates = (*map(by_amount.__getitem__, amounts), certificate)
    return Growth(thinning.counted, thinning.parts, (*amounts, whole), certificates, abridged)


def _shares(least: float) -> list[float]:
    """Evenly spaced on a logarithmic axis, falling."""
    count = min(_MOST_PARTS, math.floor(-2 * math.log2(least)))
    return np.geomspace(1, least, count + 1)[1:].tolist() if count > 0 else []


def _within_budget(
    analyse: Callable[[float], Certificate], shares: list[float], seconds: float | None
) -> tuple[list[Certificate], bool]:
    """The analyses that fit the budget, and whether any did not.

    A large system has a high fixed cost that sets in at some amount of data, so a small part predicts nothing. The
    parts are therefore taken from the largest down, and each is expected to cost as much as the one before.
    """
    budget, expected = max(LEAST_BUDGET, seconds or 0.0), seconds or 0.0
    found, abridged = [], False
    with progress("Analysing parts of the data", len(shares)) as advance:
        for share in shares:
            if expected > budget or (expected > LEAST_BUDGET and share > _LARGEST_SLOW_SHARE):
                abridged = True
                continue
            started = time.process_time()
            with suppress(InputError):  # too few bases are left to pass for a random choice
                found.append(analyse(share))
            expected = time.process_time() - started
            budget -= expected
            advance(1)
    return found, abridged
