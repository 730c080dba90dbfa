"""Decide how the settings of an imported record were chosen, and regroup its shots into independent units.

- Bases that look like independent uniform draws, each with the same number of shots, are taken as such.
- A table of all bases is a fixed design; unequal shots are reweighted.
- Other uniform lists of bases are regrouped so that each is drawn as often as chance would have it.
- Anything else is refused.

The decision rests on the totals for each basis alone, so the form and the row order of a file do not matter.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from qkred.protocols.shadows.design.unitaries import basis_labels, check_unitary_design, is_exact_design
from qkred.records.outcomes import Outcomes
from qkred.records.resampling import generator_for, merge_rows, redraw
from qkred.records.settings import PauliSettings, UnitarySettings
from qkred.support.errors import InputError

_IMPLAUSIBLE = 1e-4
_BIASED = 1e-6
_AMPLE_SHOTS = 40  # in every basis of a complete table, whose own analysis then beats that of random draws
_FEWEST_SHOTS = 4
_FEWEST_BASES = 10
_REMEDY = "Draw each qubit's basis uniformly and independently, or measure all the bases."


@dataclass(frozen=True, eq=False)
class SettingDesign:
    """Independent settings, or if `complete`, one row for each possible basis."""

    settings: PauliSettings | UnitarySettings
    outcomes: Outcomes
    complete: bool = False
    notices: tuple[str, ...] = ()


def examine_design(
    settings: PauliSettings | UnitarySettings, outcomes: Outcomes, names: tuple[int, ...]
) -> SettingDesign:
    """Find the independent units of a record whose sites the user calls `names`."""
    if isinstance(settings, PauliSettings):
        labels, menus = settings.bases, [3] * len(names)
    else:
        labels, first_rows = basis_labels(settings)
        menus = [len(rows) for rows in first_rows]
    rows, groups = _distinct(labels, menus)

    if isinstance(settings, UnitarySettings) and not all(
        is_exact_design(site[first]) for site, first in zip(settings.unitaries, first_rows, strict=True)
    ):
        in_order = np.argsort(rows)
        merged = SettingDesign(settings[rows[in_order]], merge_rows(outcomes, groups, len(rows))[in_order])
        check_unitary_design(settings[rows[in_order]], names)
        return merged

    outcomes = merge_rows(outcomes, groups, len(rows))
    shots, possible = outcomes.shots, math.prod(menus)
    repeats = shots // np.gcd.reduce(shots)
    looks_drawn = _plausible_repeats(repeats, possible)
    if len(rows) == possible and shots.min() >= (_AMPLE_SHOTS if looks_drawn else _FEWEST_SHOTS):
        return SettingDesign(settings[rows], outcomes, complete=True)
    if len(rows) < min(possible, _FEWEST_BASES) and shots.sum() > 3 * len(rows):
        raise InputError(
            f"The record uses only {len(rows)} of the {possible:,} bases, too few to see the state. {_REMEDY}"
        )

    rng = generator_for(outcomes)
    notices: tuple[str, ...] = ()
    if looks_drawn:
        _check_uniform(labels[rows], repeats, menus, names, _BIASED)
        draws = rng.permutation(np.repeat(np.arange(len(rows)), repeats))
    else:
        if 0.75 * possible < len(rows) < possible and shots.max() < 1.5 * shots.min():
            raise InputError(
                f"The record is a table of all bases with {possible - len(rows)} of the {possible:,} missing. "
                "Add the missing bases, or choose qubits on which the table is complete."
            )
        _check_uniform(labels[rows], np.ones(len(rows)), menus, names, _IMPLAUSIBLE, 1 - len(rows) / possible)
        draws = _draws_with_chance_repeats(len(rows), possible, rng)
        if shots.min() == shots.max() == 1:
            draws = rng.permutation(len(rows))
        notices = (f"The {len(rows):,} distinct bases are taken as a uniformly random choice among {possible:,}.",)
    served, regrouped = redraw(outcomes, draws, rng)
    if 2 * len(served) < len(draws):
        raise InputError(
            f"The bases are biased: some have far more shots than chance allows, and others few. {_REMEDY}"
        )
    return SettingDesign(settings[rows[served]], regrouped, notices=notices)


def _distinct(labels: np.ndarray, menus: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each distinct setting, and each row's place among those."""
    keys = np.zeros(len(labels), dtype=np.int64)
    for column, menu in zip(labels.T, menus, strict=True):
        if int(keys.max()) * menu > 1 << 61:
            keys = np.unique_inverse(keys).inverse_indices
        keys = keys * menu + column
    _, rows, groups = np.unique(keys, return_index=True, return_inverse=True)
    return rows, groups


def _plausible_repeats(repeats: np.ndarray, possible: int) -> bool:
    """Whether bases recur as often as in independent uniform draws, neither more nor less."""
    if repeats.max() == 1 and 2 * len(repeats) > possible:
        return False
    total, squares = float(repeats.sum()), float(np.square(repeats, dtype=float).sum())
    pairs, expected = (squares - total) / 2, total * (total - 1) / (2 * possible)
    if expected < 20:
        tails = special.pdtr(pairs, expected), special.pdtrc(pairs - 1, expected) if pairs else 1.0
    else:
        statistic = max(0.0, possible * squares / total - total)
        tails = special.chdtr(possible - 1, statistic), special.chdtrc(possible - 1, statistic)
    return bool(min(tails) > _IMPLAUSIBLE)


def _check_uniform(
    labels: np.ndarray, weights: np.ndarray, menus: list[int], names: tuple[int, ...], level: float, spread: float = 1.0
) -> None:
    """Pearson's test on the bases of each site, of all sites together, and of each pair of sites.

    `spread` is the factor by which drawing without replacement narrows the counts.
    """
    sites = range(len(menus))
    subsets = [*itertools.combinations(sites, 1), *itertools.combinations(sites, 2)]
    counts = []
    for subset in subsets:
        shape = [menus[site] for site in subset]
        counts.append(np.bincount(np.ravel_multi_index(tuple(labels[:, subset].T), shape), weights, math.prod(shape)))
    # With few draws the chi-squared tail is too light; the floor on the variance keeps it safe.
    statistics = np.array([np.square(seen - seen.mean()).sum() / max(seen.mean() * spread, 2) for seen in counts])
    freedoms = np.array([len(seen) - 1 for seen in counts])
    p_values = special.chdtrc(freedoms, statistics)
    overall = special.chdtrc(freedoms[: len(menus)].sum(), statistics[: len(menus)].sum())
    threshold = level / (len(subsets) + 1)
    if min(overall, p_values.min()) >= threshold:
        return
    biased = min(overall, p_values[: len(menus)].min()) < threshold
    worst = int(p_values[: len(menus) if biased else None].argmin())
    which, seen = " and ".join(str(names[site]) for site in subsets[worst]), counts[worst]
    raise InputError(
        f"The bases of {f'qubit {which} are biased' if biased else f'qubits {which} are not independent'}: the choices "
        f"take {seen.min() / seen.sum():.0%} to {seen.max() / seen.sum():.0%} of the settings, where "
        f"{1 / len(seen):.0%} each is expected. {_REMEDY}"
    )


def _draws_with_chance_repeats(distinct: int, possible: int, rng: np.random.Generator) -> np.ndarray:
    """The pattern of repeats that independent draws from `possible` bases show until they have met `distinct` ones."""
    met = np.arange(distinct)
    waits = rng.geometric(1 - met / possible)
    draws = (rng.random(waits.sum()) * np.repeat(met, waits)).astype(np.int64)
    draws[waits.cumsum() - 1] = met
    return rng.permutation(distinct)[rng.permutation(draws)]
