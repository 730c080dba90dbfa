"""From a record and a cut to the independent units that the estimators take."""

from dataclasses import dataclass, replace

import numpy as np

from qkred.frames.ensemble import Block, Ensemble, clifford_block
from qkred.inference.faults import Fault
from qkred.protocols.shadows.design.bases import SettingDesign
from qkred.protocols.shadows.design.gate import check_size, cut_sites, independent_rows
from qkred.protocols.shadows.design.gate import record_cut as record_cut
from qkred.protocols.shadows.design.unitaries import fidelity_squares
from qkred.protocols.shadows.evidence import fewest_settings
from qkred.protocols.shadows.snapshots.complete_table import CompleteTable, Units
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.records.numerals import pack_digits, unpack_digits
from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings, PauliSettings, site_bits
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.support.errors import InputError

_WIDEST_FRAME = 16  # a Clifford frame lists all 2^n strings of each setting, as uint16
_TESTED_SHARE = 0.6  # the least part of the settings that a learned witness is tested on


@dataclass(frozen=True, eq=False)
class Sample:
    """The units of one cut, and how they came about. The other fields are those of a `SettingDesign`."""

    units: Units
    notices: tuple[str, ...] = ()
    in_order: bool = True
    pooled: bool = False
    scrambled: bool = True
    faults: tuple[Fault, ...] = ()


def independent_units(record: ShadowRecord, cut: Cut, exact_draws: bool = False) -> tuple[Units, tuple[str, ...]]:
    """The record on the sites of the cut, with notices on how its settings were read."""
    sample = take_sample(record, cut, exact_draws)
    return sample.units, sample.notices


def take_sample(record: ShadowRecord, cut: Cut, exact_draws: bool = False, alpha: float = 0.01) -> Sample:
    """The units of a cut, for tests at the level `alpha`. A finite-sample test needs `exact_draws`."""
    sites = cut_sites(record, cut)
    check_size(record, sites)
    if isinstance(record.settings, CliffordSettings):
        shadow = clifford_shadow(record.settings, record.outcomes, sites, len(cut.a))
        extra = record.marginal
        if extra and isinstance(extra.settings, CliffordSettings) and record.a and set(cut.a) <= set(record.a):
            on_a = [record.a.index(name) for name in cut.a]
            shadow = replace(shadow, marginal=clifford_shadow(extra.settings, extra.outcomes, on_a, len(on_a)))
        return Sample(shadow)

    design = independent_rows(record, cut)
    if design.table is not None:
        # Single shots in random order hide nothing by being pooled. Rows too few to be tested are pooled as a last
        # resort, and then their scatter counts as a fault.
        single = design.outcomes.counts.sum() == len(design.outcomes) and not exact_draws
        if single or _TESTED_SHARE * len(design.outcomes) < fewest_settings(_shadow(design, cut).ensemble, alpha):
            design = design.as_table()
    units: Units = (shadow := _shadow(design, cut))
    if design.complete:
        units = CompleteTable.from_counts(shadow.ensemble, shadow.settings, shadow.outcomes, exact_draws)
    return Sample(units, design.notices, design.in_order, design.pooled, design.scrambled, design.faults)


def _shadow(design: SettingDesign, cut: Cut) -> Shadow:
    settings, dims = design.settings, design.settings.dims
    if isinstance(settings, PauliSettings):
        return clifford_shadow(settings.as_clifford(), design.outcomes, list(range(len(dims))), len(cut.a))
    squares = fidelity_squares(settings)
    blocks = tuple(Block((site,), d, squares[site]) for site, d in enumerate(dims))
    return Shadow(Ensemble("local unitaries", dims, len(cut.a), blocks), settings, design.outcomes)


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
        blocks = tuple(tuple(map(order.index, block)) for block in settings.blocks)
        settings = replace(settings, x=moved[settings.x], z=moved[settings.z], blocks=blocks)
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
