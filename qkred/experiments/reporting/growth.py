"""Analyse parts of a record again, within a budget of time, to show how the evidence grew."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qkred.experiments.analyze import Record
from qkred.inference.certificate import Certificate
from qkred.records.outcomes import Outcomes
from qkred.records.shadow import ShadowRecord
from qkred.report.evidence import Growth
from qkred.support.errors import InputError
from qkred.support.progress import progress

LEAST_BUDGET = 0.7
"""CPU seconds. A slower analysis lends its own time as the budget."""

_MOST_PARTS = 8
_LARGEST_SLOW_SHARE = 0.5  # a larger part would use up the budget and show little
_FEWEST_SETTINGS = 30
_FEWEST_SHOTS_A_CIRCUIT = 50


def trace_growth(
    record: Record, certificate: Certificate, analyse: Callable[[Record], Certificate], seconds: float | None = None
) -> Growth:
    """Apply `analyse`, which gave `certificate` for the whole record in `seconds` of CPU time, to parts of it."""
    details = certificate.details
    take: Callable[[float], Record]
    if isinstance(record, ShadowRecord) and _rows_are_settings(record, certificate):
        unit, key, least = "settings", "settings", _FEWEST_SETTINGS / len(record)
        parts = "the first settings" if record.provenance.drawn_by_qkred else "random subsets of the settings"
        take = lambda share: _some_settings(record, share)  # noqa: E731
    else:
        unit, parts = "shots", "random subsamples of the shots"
        if isinstance(record, ShadowRecord):
            key, least = "total_shots", max(1 / 64, _FEWEST_SETTINGS / details["total_shots"])
        else:
            key, least = "shots", max(1e-4, _FEWEST_SHOTS_A_CIRCUIT * len(record) / max(details["shots"], 1))
        take = lambda share: _some_shots(record, share)  # noqa: E731

    found, abridged = _within_budget(lambda share: analyse(take(share)), _shares(least), seconds)
    by_amount = {part.details[key]: part for part in found if 0 < part.details[key] < details[key]}
    amounts = sorted(by_amount)
    return Growth(unit, parts, (*amounts, details[key]), (*map(by_amount.__getitem__, amounts), certificate), abridged)


def _rows_are_settings(record: ShadowRecord, certificate: Certificate) -> bool:
    """Whether rows can be left out. An imported table may regroup into other units, and a complete one must stay so."""
    details = certificate.details
    return details["design"] == "random" and math.isclose(details["settings"], len(record), rel_tol=0.1)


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


def _some_settings(record: ShadowRecord, share: float) -> ShadowRecord:
    count = math.ceil(round(share * len(record), 6))
    if not record.provenance.drawn_by_qkred:  # a file may be sorted by basis
        return record[np.sort(np.random.default_rng(0).permutation(len(record))[:count])]
    return replace(record[:count], marginal=_some_settings(record.marginal, share) if record.marginal else None)


def _some_shots(record: Record, share: float) -> Record:
    outcomes = record.outcomes
    kept = np.random.default_rng(0).binomial(outcomes.counts, share)
    return replace(record, outcomes=Outcomes.from_entries(outcomes.rows, outcomes.values, kept, len(outcomes)))
