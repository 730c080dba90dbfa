"""Whether a record's settings are such that the estimators of shadows hold."""

from qkred.protocols.shadows.snapshots.units import independent_units, record_cut
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Sites


def is_shadow_design(record: ShadowRecord, a: Sites, b: Sites) -> bool:
    """True if the settings on this cut are a 2-design. Otherwise it raises an `InputError` that says why not."""
    if not record.provenance.drawn_by_qkred:
        independent_units(record, record_cut(record, a, b))
    return True
