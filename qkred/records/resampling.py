"""Regroup the shots of a record. Shots of one basis are interchangeable, so none of this changes what they show."""

import zlib

import numpy as np

from qkred.records.numerals import as_numbers, to_bytes
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings, Settings, UnitarySettings
from qkred.support.errors import InputError

_MARKED_COLUMNS = 64
_MOST_LISTED_SHOTS = 20_000_000
_MOST_SHOTS_IN_A_ROW = 10**9  # the limit of NumPy's hypergeometric sampler


def generator_for(outcomes: Outcomes) -> np.random.Generator:
    """Random numbers that are the same for the same data. One fixed seed would favour the same bases in all data."""
    values = as_numbers(outcomes.values)
    values = to_bytes(values).ravel() if values.dtype == object else values
    entries = np.concatenate([outcomes.offsets, values, outcomes.counts]).astype("<i8")
    return np.random.default_rng(zlib.crc32(entries.tobytes()))


def marks(rows: np.ndarray) -> np.ndarray:
    """One number for each row of an array, from its first columns. Equal rows have equal numbers."""
    rows = rows.reshape(len(rows), -1)[:, :_MARKED_COLUMNS]
    if rows.dtype.kind in "fc":
        rows = np.ascontiguousarray(rows.round(9) + 0.0, dtype=complex).view(np.uint32)
    weights = np.random.default_rng(0).integers(2**62, size=rows.shape[1])
    return np.einsum("ij,j->i", rows, weights, dtype=np.int64, casting="unsafe")


def row_marks(outcomes: Outcomes) -> np.ndarray:
    """A number for each row, which two rows share only if they hold the same counts."""
    values = as_numbers(outcomes.values)
    values = (values % (2**61 - 1) if values.dtype == object else values).astype(np.int64)
    mixed = (values * 0x2545F4914F6CDD1D + 1) * (outcomes.counts * 0x1B873593CC9E2D51 + 3)
    return np.diff(np.concatenate([[0], (mixed ^ mixed >> 29).cumsum()])[outcomes.offsets])


def canonical_order(outcomes: Outcomes, settings: Settings | None) -> np.ndarray:
    """An order of the rows that follows from what they hold, so that sorting a file draws no other random numbers."""
    keys = [row_marks(outcomes)]
    if isinstance(settings, PauliSettings):
        keys.append(marks(settings.bases))
    elif isinstance(settings, UnitarySettings):
        keys += map(marks, settings.unitaries)
    return np.lexsort(keys)


def merge_rows(outcomes: Outcomes, groups: np.ndarray, length: int) -> Outcomes:
    """Add up the rows that have the same number in `groups`."""
    return Outcomes.from_entries(groups[outcomes.rows], outcomes.values, outcomes.counts, length)


def deal(outcomes: Outcomes, parts: np.ndarray, rng: np.random.Generator) -> Outcomes:
    """Share the shots of row i at random among `parts[i]` consecutive new rows, as evenly as possible."""
    shots, first = outcomes.shots, parts.cumsum() - parts
    if shots.sum() <= _MOST_LISTED_SHOTS:
        rows, values = np.repeat(outcomes.rows, outcomes.counts), np.repeat(outcomes.values, outcomes.counts)
        values = values[np.argsort(rows + rng.random(len(rows)) / 2)]
        place = np.arange(len(rows)) - (shots.cumsum() - shots)[rows]
        new_rows = first[rows] + place % parts[rows]
        return Outcomes.from_entries(new_rows, values, np.ones_like(new_rows), int(parts.sum()))
    if shots.max() >= _MOST_SHOTS_IN_A_ROW:
        raise InputError(f"One basis has {shots.max():,} shots, and the limit is 10^9. Analyse part of the data.")
    dealt = []
    for row, count in enumerate(parts):
        values, left = outcomes[row : row + 1].values, outcomes[row : row + 1].counts.copy()
        for remaining in range(count, 0, -1):
            taken = rng.multivariate_hypergeometric(left, left.sum() // remaining)
            left -= taken
            dealt.append(Outcomes(np.array([0, np.count_nonzero(taken)]), values[taken > 0], taken[taken > 0]))
    return Outcomes.concatenate(dealt)


def redraw(
    outcomes: Outcomes, draws: np.ndarray, rng: np.random.Generator, fixed_shots: bool = False
) -> tuple[np.ndarray, Outcomes]:
    """Give each of the drawn rows a share of that row's shots, and stop before the first draw that finds none left.

    With `fixed_shots` the size of a share does not depend on how often its row is drawn, and some shots go unused.
    Returns the draws that were served and their outcomes.
    """
    shots, turn = outcomes.shots, _earlier_repeats(draws)
    supply = shots
    if fixed_shots:
        mean = len(draws) / len(outcomes)
        supply = np.minimum(shots, int(mean + 3 * np.sqrt(mean)))
    exhausted = np.flatnonzero(turn >= supply[draws])
    served = exhausted[0] if len(exhausted) else len(draws)
    draws, turn = draws[:served], turn[:served]
    parts = supply if fixed_shots else np.maximum(1, np.bincount(draws, minlength=len(outcomes)))
    return draws, deal(outcomes, parts, rng)[(parts.cumsum() - parts)[draws] + turn]


def _earlier_repeats(draws: np.ndarray) -> np.ndarray:
    order = np.argsort(draws, kind="stable")
    repeats = np.empty_like(order)
    repeats[order] = np.arange(len(draws)) - np.searchsorted(draws[order], draws[order])
    return repeats
