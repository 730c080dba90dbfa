"""Decide how the settings of an imported record were chosen, and find its independent units.

- Rows that look like independent uniform draws stay the units, in the order of the file unless that is sorted.
- A table of all bases is a fixed design; unequal shots are reweighted.
- Other uniform lists of bases are regrouped so that each is drawn as often as chance would have it.
- Anything else is refused.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qkred.inference.faults import Fault
from qkred.protocols.shadows.design.labels import LabelledRows, LocalSettings, label_rows
from qkred.protocols.shadows.design.order import sorted_by_unitary
from qkred.protocols.shadows.design.pooling import pool
from qkred.protocols.shadows.design.uniformity import (
    BIASED,
    IMPLAUSIBLE,
    REMEDY,
    check_uniform,
    plausible_order,
    plausible_repeats,
)
from qkred.protocols.shadows.design.unitaries import biased_site, check_unitary_design, scrambles_outcomes
from qkred.records.outcomes import Outcomes
from qkred.records.resampling import generator_for, merge_rows, redraw
from qkred.records.settings import UnitarySettings
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError

_AMPLE_SHOTS = 40  # in every basis of a complete table, whose own analysis then beats that of random draws
_FEWEST_SHOTS = 4
_FEWEST_BASES = 10
_FEWEST_WIDE_BASES = 48  # with fewer, two of a thousand qubits can share all their bases unnoticed
_COUNTLESS = 10**60


@dataclass(frozen=True, eq=False)
class SettingDesign:
    """Settings and their outcomes as independent units, or if `complete`, one row for each possible basis.

    Attributes:
        in_order: The units are the record's own rows in its own order, so the state may drift between them.
        pooled: Shots of different rows were mixed, or a row's shots were shared out, as if all saw one state.
        scrambled: Which outcome each detector stands for is random, so that a bias of readout averages out.
        faults: What the settings hint at, without being refused for it.
        table: If the units hold every basis often enough to be pooled into a table, each unit's row of that.
    """

    settings: LocalSettings
    outcomes: Outcomes
    complete: bool = False
    notices: tuple[str, ...] = ()
    in_order: bool = False
    pooled: bool = False
    scrambled: bool = False
    faults: tuple[Fault, ...] = ()
    table: np.ndarray | None = None

    def as_table(self) -> "SettingDesign":
        """The units pooled by `table`."""
        assert self.table is not None
        first = np.unique(self.table, return_index=True)[1]
        outcomes, faults = pool(self.outcomes, self.table, len(first))
        return SettingDesign(self.settings[first], outcomes, True, pooled=True, scrambled=self.scrambled, faults=faults)


def examine_design(settings: LocalSettings, outcomes: Outcomes, names: tuple[int, ...]) -> SettingDesign:
    """Find the independent units of a record whose sites the user calls `names`."""
    if len(names) > MAX_QUBITS and len(settings) < _FEWEST_WIDE_BASES:
        raise _too_few(len(settings))
    rows = label_rows(settings, outcomes)
    first, groups = rows.distinct()
    possible = min(math.prod(rows.menus), _COUNTLESS) if rows.is_design else _COUNTLESS
    fewest = _FEWEST_WIDE_BASES if len(names) > MAX_QUBITS else min(possible, _FEWEST_BASES)
    if len(first) < fewest and (outcomes.counts.sum() > 3 * len(first) or not rows.is_design):
        raise _too_few(len(first), possible)
    design = _from_menus(rows, first, groups, possible, names) if rows.is_design else _fresh(rows, first, groups, names)
    return replace(design, scrambled=isinstance(settings, UnitarySettings) and scrambles_outcomes(settings))


def _too_few(distinct: int, possible: int = _COUNTLESS) -> InputError:
    used = f"{distinct} of the {possible:,} bases" if possible < 10**9 else f"{distinct} distinct settings"
    return InputError(f"The record uses only {used}, too few to see the state. {REMEDY}")


def _fresh(rows: LabelledRows, first: np.ndarray, groups: np.ndarray, names: tuple[int, ...]) -> SettingDesign:
    """Unitaries that are drawn anew each time. Rows with the same ones are a single unit."""
    order = np.argsort(first)
    if len(first) < len(groups) or min(rows.menus) < len(first):
        for column, name in zip(rows.labels[first].T, names, strict=True):
            # A grid uses all of a site's bases equally often, and these are known to be no design.
            if (uses := np.bincount(column)).min() == uses.max() > 1:
                raise biased_site(name)
    settings = rows.settings[first[order]] if len(first) < len(groups) else rows.settings
    assert isinstance(settings, UnitarySettings)
    fault = check_unitary_design(settings, names)
    outcomes = merge_rows(rows.outcomes, groups, len(first))[order] if len(first) < len(groups) else rows.outcomes
    if sorted_by_unitary(settings):
        order = generator_for(outcomes).permutation(len(settings))
        return SettingDesign(settings[order], outcomes[order], faults=(fault,))
    in_order = np.count_nonzero(np.diff(groups)) == len(first) - 1
    return SettingDesign(settings, outcomes, in_order=bool(in_order), faults=(fault,))


def _from_menus(
    rows: LabelledRows, first: np.ndarray, groups: np.ndarray, possible: int, names: tuple[int, ...]
) -> SettingDesign:
    """Bases from each site's finite 2-design."""
    settings, outcomes, labels = rows.settings, rows.outcomes, rows.labels
    bases, basis_labels = settings[first], labels[first]
    # A file with a line for each shot lists a setting several times running.
    if (run := np.gcd.reduce(np.flatnonzero(np.diff(groups, append=-1)) + 1)) > 1:
        outcomes = merge_rows(outcomes, np.arange(len(groups)) // run, len(groups) // run)
        settings, labels, groups = settings[::run], labels[::run], groups[::run]
    repeats, shots = np.bincount(groups), np.bincount(groups, outcomes.shots).astype(np.int64)
    multiples = shots // np.gcd.reduce(shots)
    totals_drawn = plausible_repeats(multiples, possible)
    already_pooled = totals_drawn and repeats.max() == 1 < multiples.max()
    rows_drawn = plausible_repeats(repeats, possible) and not already_pooled
    complete = len(first) == possible and shots.min() >= (_AMPLE_SHOTS if totals_drawn else _FEWEST_SHOTS)
    design = SettingDesign(settings, outcomes, table=groups if complete else None)

    if rows_drawn:
        try:
            fault = check_uniform(basis_labels, repeats, rows.menus, names, BIASED)
        except InputError:
            if not complete:
                raise
        else:
            if plausible_order(labels, rows.menus):
                return replace(design, in_order=True, faults=(fault,))
            order = generator_for(outcomes).permutation(len(groups))
            table = groups[order] if complete else None
            return SettingDesign(settings[order], outcomes[order], faults=(fault,), table=table)
    if complete:
        return design.as_table()

    outcomes, faults = pool(outcomes, groups, len(first))
    rng = generator_for(outcomes)
    notices: tuple[str, ...] = ()
    if totals_drawn:
        fault = check_uniform(basis_labels, multiples, rows.menus, names, BIASED)
        draws = rng.permutation(np.repeat(np.arange(len(first)), multiples))
    else:
        if 0.75 * possible < len(first) < possible and shots.max() < 1.5 * shots.min():
            raise InputError(
                f"The record is a table of all bases with {possible - len(first)} of the {possible:,} missing. "
                "For shadows, add the missing bases, or choose qubits on which the table is complete."
            )
        spread = 1 - len(first) / possible
        fault = check_uniform(basis_labels, np.ones(len(first)), rows.menus, names, IMPLAUSIBLE, spread)
        single = shots.max() == 1
        draws = rng.permutation(len(first)) if single else _draws_with_chance_repeats(len(first), possible, rng)
        among = f" among {possible:,}" if possible < 10**9 else ""
        notices = (f"The {len(first):,} distinct bases are taken as a uniformly random choice{among}.",)
    if len(draws) == len(first):  # each basis is one unit, whatever happened between its rows
        return SettingDesign(bases[draws], outcomes[draws], notices=notices, faults=(fault,))
    served, regrouped = redraw(outcomes, draws, rng)
    if 2 * len(served) < len(draws):
        raise InputError(f"The bases are biased: some have far more shots than chance allows, and others few. {REMEDY}")
    return SettingDesign(bases[served], regrouped, notices=notices, pooled=True, faults=(fault, *faults))


def _draws_with_chance_repeats(distinct: int, possible: int, rng: np.random.Generator) -> np.ndarray:
    """The pattern of repeats that independent draws from `possible` bases show until they have met `distinct` ones."""
    met = np.arange(distinct)
    waits = rng.geometric(1 - met / float(possible))
    draws = (rng.random(waits.sum()) * np.repeat(met, waits)).astype(np.int64)
    draws[waits.cumsum() - 1] = met
    return rng.permutation(distinct)[rng.permutation(draws)]
