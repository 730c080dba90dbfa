"""Tells when counts are too regular to have been counted: copied from another setting, or multiplied."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from qkred.records.counts import MubRecord, ProjectorRecord
from qkred.records.outcomes import Outcomes
from qkred.records.readers.cells.repeats import surprise_of
from qkred.records.resampling import row_marks
from qkred.records.shadow import ShadowRecord

_SURPRISE = 14  # in nats, so that sound counts get a notice about once in a million times
_COPIED = (
    "Two settings have the very same counts, which chance does not explain. If one file was given for both, the bound "
    "is not valid: give each setting its own."
)


def with_copy_notices(record: Any) -> Any:
    """They only warn, since a user may try qkred on counts that were computed."""
    if isinstance(record, ShadowRecord) and not record.provenance.drawn_by_qkred:
        outcomes = record.outcomes
    elif isinstance(record, MubRecord | ProjectorRecord):
        outcomes = Outcomes.from_dense(record.counts.reshape(len(record.counts) if record.counts.ndim > 1 else 1, -1))
    else:
        return record
    notices = dict.fromkeys([*record.provenance.notices, *_copied(outcomes), *_multiplied(outcomes)])
    return replace(record, provenance=replace(record.provenance, notices=tuple(notices)))


def _copied(outcomes: Outcomes) -> list[str]:
    if len(outcomes := outcomes[np.diff(outcomes.offsets) > 1]) < 2:
        return []
    starts = outcomes.offsets[:-1]
    _, first, copies = np.unique(row_marks(outcomes), return_index=True, return_counts=True)
    surprise = surprise_of(outcomes.counts, starts)[first[copies > 1]]
    return [_COPIED] * bool(surprise.max(initial=0) > _SURPRISE + 2 * math.log(len(starts)))


def _multiplied(outcomes: Outcomes) -> list[str]:
    factor, free = int(np.gcd.reduce(outcomes.counts)), len(outcomes.counts) - len(outcomes)
    if factor < 2 or free * math.log(factor) <= _SURPRISE:
        return []
    return [
        f"Every count is a multiple of {factor}, which chance does not explain. If the counts were scaled, or shots "
        "were counted more than once, the bound is not valid: give the raw counts."
    ]
