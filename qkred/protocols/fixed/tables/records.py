"""The records that hold fixed local measurements."""

from qkred.protocols.fixed.tables.bases import declared_data, listed_data
from qkred.protocols.fixed.tables.table import LabData
from qkred.records.counts import MubRecord, ProjectorRecord
from qkred.records.settings import PauliSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Sites, resolve_cut

LabRecord = MubRecord | ProjectorRecord | ShadowRecord


def is_lab_record(record: object) -> bool:
    """Whether the record comes from elsewhere, with one basis or projector a site."""
    if isinstance(record, ShadowRecord):
        return isinstance(record.settings, PauliSettings | UnitarySettings) and not record.provenance.drawn_by_qkred
    return isinstance(record, MubRecord | ProjectorRecord)


def lab_data(record: LabRecord, a: Sites = None, b: Sites = None) -> LabData:
    """The record's tables on a cut; on its own if `a` and `b` are None."""
    if a is None and b is None:
        a, b = record.a, record.b
    if isinstance(record, ShadowRecord):
        return listed_data(record, resolve_cut(record.labels or range(len(record.settings.dims)), a, b))
    cut = resolve_cut((0, 1), a, b)
    if isinstance(record, MubRecord):
        return declared_data(record, cut)
    from qkred.protocols.fixed.tables.projectors import projector_data  # loads SciPy's graphs

    return projector_data(record, cut)
