"""Whether a record's settings are such that the estimators of shadows hold, and its independent rows if so."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

from qkred.protocols.shadows.design.bases import SettingDesign, examine_design
from qkred.protocols.shadows.design.labels import LocalSettings
from qkred.protocols.shadows.design.order import sorted_by_outcome
from qkred.records.outcomes import Outcomes
from qkred.records.resampling import generator_for
from qkred.records.settings import CliffordSettings, PauliSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut, Sites, resolve_cut
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError

# What the gate found, until the analysis that follows it takes it.
_examined: WeakKeyDictionary[ShadowRecord, tuple[tuple[int, ...], SettingDesign]] = WeakKeyDictionary()


def is_shadow_design(record: ShadowRecord, a: Sites, b: Sites) -> bool:
    """True if the settings on this cut are a 2-design. Otherwise it raises an `InputError` that says why not."""
    if not (record.provenance.drawn_by_qkred or isinstance(record.settings, CliffordSettings)):
        cut = record_cut(record, a, b)
        _examined[record] = cut.a + cut.b, _examine(record, cut)
    return True


def independent_rows(record: ShadowRecord, cut: Cut) -> SettingDesign:
    """A record with one basis a site, as independent units on the sites of A and then B. Qubits may be any number.

    Rows that were drawn at random keep their order. Past 12 qubits the result is never a complete table.
    """
    names, design = _examined.pop(record, ((), None))
    return design if design is not None and names == cut.a + cut.b else _examine(record, cut)


def record_cut(record: ShadowRecord, a: Sites, b: Sites) -> Cut:
    """The cut to analyse: the one given, else the record's own, else the halves."""
    if a is None and b is None:
        a, b = record.a, record.b
    return resolve_cut(_labels(record), a, b)


def cut_sites(record: ShadowRecord, cut: Cut) -> list[int]:
    """The places in the record of the sites of A and then B."""
    places = {name: place for place, name in enumerate(_labels(record))}
    return [places[name] for name in cut.a + cut.b]


def check_size(record: ShadowRecord, sites: list[int], any_qubits: bool = False) -> None:
    """Refuse a record without shots, and sites too large for a density matrix, unless they are qubits and may be."""
    all_dims = record.settings.dims
    dims = [all_dims[site] for site in sites]
    if math.prod(dims) > 2**MAX_QUBITS and not (any_qubits and set(dims) == {2}):
        size = f"dimension {math.prod(dims):,}" if len(dims) <= 30 else f"{len(dims):,} sites"
        raise InputError(
            f"A and B together have {size}, and the limit for shadows is dimension {2**MAX_QUBITS} ({MAX_QUBITS} "
            "qubits). Choose a smaller subsystem with a and b; the rest is traced out."
        )
    if not record.outcomes.counts.size:
        raise InputError("The record holds no shots. Check that the file is the measured data.")


def keep_sites(settings: LocalSettings, outcomes: Outcomes, sites: list[int]) -> tuple[LocalSettings, Outcomes]:
    """The same rows on these sites alone."""
    outcomes = outcomes.on_sites(settings.dims, sites)
    if isinstance(settings, PauliSettings):
        return PauliSettings(settings.bases[:, sites]), outcomes
    return UnitarySettings(tuple(settings.unitaries[site] for site in sites)), outcomes


def _labels(record: ShadowRecord) -> tuple[int, ...]:
    return record.labels or tuple(range(len(record.settings.dims)))


def _examine(record: ShadowRecord, cut: Cut) -> SettingDesign:
    settings, outcomes, sites = record.settings, record.outcomes, cut_sites(record, cut)
    assert not isinstance(settings, CliffordSettings)
    check_size(record, sites, any_qubits=True)
    if sites != list(range(len(settings.dims))):
        settings, outcomes = keep_sites(settings, outcomes, sites)
    if not (used := outcomes.shots > 0).all():
        settings, outcomes = settings[used], outcomes[used]
    if record.provenance.drawn_by_qkred:
        scrambled = isinstance(settings, UnitarySettings)
        return SettingDesign(settings, outcomes, in_order=True, scrambled=scrambled)
    # Sorting by a site outside the cut misleads too, since it selects a conditional state.
    if sorted_by_outcome(record.outcomes, record.settings.dims):
        order = generator_for(outcomes).permutation(len(settings))
        return replace(examine_design(settings[order], outcomes[order], cut.a + cut.b), in_order=False)
    return examine_design(settings, outcomes, cut.a + cut.b)
