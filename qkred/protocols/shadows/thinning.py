"""Parts of a record of shadows."""

import math
from dataclasses import replace

import numpy as np

from qkred.protocols.shadows.details import ShadowDetails
from qkred.protocols.thinning import Thinning, by_shots
from qkred.records.shadow import ShadowRecord

_FEWEST_SETTINGS = 30


def thin_shadows(record: ShadowRecord, details: ShadowDetails) -> Thinning:
    """Leave rows out if they are the settings. An imported table may regroup, and a complete one must stay so."""
    if details.is_table or not math.isclose(details.settings or 0, len(record), rel_tol=0.1):
        return by_shots(record, "total_shots", max(1 / 64, _FEWEST_SETTINGS / (details.total_shots or 1)))
    parts = "the first settings" if record.provenance.drawn_by_qkred else "random subsets of the settings"
    least = _FEWEST_SETTINGS / len(record)
    # A few imported rows that hold every basis are pooled, and then their settings no longer say how many they are.
    may_pool = not record.provenance.drawn_by_qkred and len(record) > math.prod(details.dims)
    counted, key = ("shots", "total_shots") if may_pool else ("settings", "settings")
    return Thinning(counted, key, parts, least, lambda share: _some_settings(record, share))


def _some_settings(record: ShadowRecord, share: float) -> ShadowRecord:
    count = math.ceil(round(share * len(record), 6))
    if not record.provenance.drawn_by_qkred:  # a file may be sorted by basis
        return record[np.sort(np.random.default_rng(0).permutation(len(record))[:count])]
    return replace(record[:count], marginal=_some_settings(record.marginal, share) if record.marginal else None)
