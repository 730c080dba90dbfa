"""From a record and a cut to the independent units that the estimators take."""

import math
from dataclasses import replace

import numpy as np

from qkred.frames.ensemble import Block, Ensemble, clifford_block
from qkred.protocols.shadows.design.bases import SettingDesign, examine_design
from qkred.protocols.shadows.design.unitaries import fidelity_squares
from qkred.protocols.shadows.snapshots.complete_table import CompleteTable, Units
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.records.numerals import pack_digits, unpack_digits
from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings, PauliSettings, UnitarySettings, site_bits
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut, Sites, resolve_cut
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError

_WIDEST_FRAME = 16  # a Clifford frame lists all 2^n strings of each setting, as uint16


def record_cut(record: ShadowRecord, a: Sites, b: Sites) -> Cut:
    """The cut to analyse: the one given, else the record's own, else the halves."""
    if a is None and b is None:
        a, b = record.a, record.b
    return resolve_cut(_labels(record), a, b)


def independent_units(record: ShadowRecord, cut: Cut, exact_draws: bool = False) -> tuple[Units, tuple[str, ...]]:
    """The record on the sites of the cut, with notices on how its settings were read."""
    names = cut.a + cut.b
    sites = [_labels(record).index(name) for name in names]
    dims = tuple(record.settings.dims[site] for site in sites)
    if math.prod(dims) > 2**MAX_QUBITS:
        size = f"dimension {math.prod(dims):,}" if len(dims) <= 30 else f"{len(dims):,} sites"
        raise InputError(
            f"A and B together have {size}, and the limit is dimension {2**MAX_QUBITS} ({MAX_QUBITS} "
            "qubits). Choose a smaller subsystem with a and b; the rest is traced out."
        )
    if not record.outcomes.counts.size:
        raise InputError("The record holds no shots. Check that the file is the measured data.")

    if isinstance(record.settings, CliffordSettings):
        shadow = clifford_shadow(record.settings, record.outcomes, sites, len(cut.a))
        extra = record.marginal
        if extra and isinstance(extra.settings, CliffordSettings) and record.a and set(cut.a) <= set(record.a):
            on_a = [record.a.index(name) for name in cut.a]
            shadow = replace(shadow, marginal=clifford_shadow(extra.settings, extra.outcomes, on_a, len(on_a)))
        return shadow, ()

    design = _local_design(record, record.settings, sites, names)
    if isinstance(design.settings, PauliSettings):
        shadow = clifford_shadow(design.settings.as_clifford(), design.outcomes, list(range(len(sites))), len(cut.a))
    else:
        squares = fidelity_squares(design.settings)
        blocks = tuple(Block((site,), d, squares[site]) for site, d in enumerate(dims))
        shadow = Shadow(Ensemble("local unitaries", dims, len(cut.a), blocks), design.settings, design.outcomes)
    if design.complete:
        return CompleteTable.from_counts(shadow.ensemble, shadow.settings, shadow.outcomes, exact_draws), design.notices
    return shadow, design.notices


def clifford_shadow(settings: CliffordSettings, outcomes: Outcomes, sites: list[int], n_a: int) -> Shadow:
    """Clifford settings seen from `sites`, of which the first `n_a` are A."""
    if settings.bits > _WIDEST_FRAME:
        settings, outcomes, sites = _touched_blocks(settings, outcomes, sites)
    n = len(settings.dims)
    kept = [(tuple(sites.index(site) for site in block if site in sites), 2 ** len(block)) for block in settings.blocks]
    name = "pauli" if len(kept) == n else "global" if len(kept) == 1 else "party"
    ensemble = Ensemble(name, (2,) * len(sites), n_a, tuple(clifford_block(*block) for block in kept if block[0]))
    order = [site for site in range(n) if site not in sites] + sites
    if order != list(range(n)):
        bits = site_bits(n)
        moved = ((np.arange(1 << n)[:, None] & bits[order]) > 0) @ bits
        settings = replace(settings, x=moved[settings.x], z=moved[settings.z])
    return Shadow(ensemble, settings, outcomes)


def _touched_blocks(
    settings: CliffordSettings, outcomes: Outcomes, sites: list[int]
) -> tuple[CliffordSettings, Outcomes, list[int]]:
    """The settings and outcomes of the blocks that hold any of `sites`, and the places of `sites` in them."""
    blocks = [block for block in settings.blocks if set(block) & set(sites)]
    kept = sorted(site for block in blocks for site in block)
    if len(kept) > _WIDEST_FRAME:
        raise InputError(
            f"The Cliffords that act on A and B cover {len(kept)} qubits, and the limit is {_WIDEST_FRAME}. "
            "Measure with Cliffords on the qubits of the cut alone, or with Pauli settings."
        )
    masks = settings.x[:, kept], settings.z[:, kept]
    if ((masks[0] | masks[1]) & ~np.bitwise_or.reduce(site_bits(settings.bits)[kept])).any():
        raise InputError("A setting reaches outside its block of qubits. Check the blocks of the settings.")
    x, z = (pack_digits(unpack_digits(m, settings.dims, kept), (2,) * len(kept)).astype(np.uint16) for m in masks)
    renumbered = tuple(tuple(map(kept.index, block)) for block in blocks)
    narrow = CliffordSettings(x, z, settings.signs[:, kept], renumbered)
    return narrow, outcomes.on_sites(settings.dims, kept), [kept.index(site) for site in sites]


def _labels(record: ShadowRecord) -> tuple[int, ...]:
    return record.labels or tuple(range(len(record.settings.dims)))


def _local_design(
    record: ShadowRecord, settings: PauliSettings | UnitarySettings, sites: list[int], names: tuple[int, ...]
) -> SettingDesign:
    """Keep the `sites` of a record with one basis a site, in that order, and examine how the bases were chosen."""
    dims, outcomes = settings.dims, record.outcomes
    if sites != list(range(len(dims))):
        outcomes = outcomes.on_sites(dims, sites)
        if isinstance(settings, PauliSettings):
            settings = PauliSettings(settings.bases[:, sites])
        else:
            settings = UnitarySettings(tuple(settings.unitaries[site] for site in sites))
    if not (used := outcomes.shots > 0).all():
        settings, outcomes = settings[used], outcomes[used]
    if record.provenance.drawn_by_qkred:
        return SettingDesign(settings, outcomes)
    return examine_design(settings, outcomes, names)
