"""Which stabilizers each setting of local Pauli bases read, and which of them failed. None of it depends on a cut."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Arrays, require
from .counts import batches, setting_count
from .generators import Generators

DRAWN = (
    "Each qubit is measured on its own, along the recorded axis.",
    "The settings were drawn as the proof's data describe, independently of the state and of each other.",
)
LARGE_BLOCK = 6
"""The generators from which a block is large. Drawing the identity then wastes at most 1/64 of the settings."""

VOID = 2
"""Stands in `Checks.fails` for a large block of which a generator failed that was read beside its stabilizer."""

_CELLS_AT_ONCE = 1 << 19


@dataclass(frozen=True, eq=False)
class Checks:
    """In each slot s, the setting `settings[i]` read the check numbered `which[s, i]`, or none if that is −1.

    Outcome j came `counts[j]` times in setting number `rows[j]` of these, and `fails[s, j]` is 1 if the check failed.
    """

    settings: np.ndarray
    which: np.ndarray
    fails: np.ndarray
    rows: np.ndarray
    counts: np.ndarray

    def combine(self, table: np.ndarray, how: np.ufunc = np.add) -> np.ndarray:
        """For each outcome the sum, product or highest of `table[check, fails]` over the checks that were read."""
        neutral, is_sum = float(how.identity or 0), how is np.add
        require(is_sum or np.all(table[:, 0] == neutral), "a check that passes changes a score")
        # Most checks pass, so start from that, and then put in each failure.
        passed = np.append(table[:, 0], 0.0).take(self.which, mode="wrap").sum(axis=0) if is_sum else None
        total = np.full(len(self.rows), neutral) if passed is None else passed[self.rows]
        steps = np.full((len(table), VOID + 1), neutral)
        steps[:, : table.shape[1]] = table - table[:, :1] * is_sum
        matters = np.append((steps != neutral).any(axis=1), False)
        for checks, outcomes, cells in self._failures:
            if matters[checks].any():
                how.at(total, outcomes, steps.take(cells))
        return total

    @cached_property
    def _failures(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For a few slots at a time: their checks, and each failure's outcome and place in a table of three columns."""
        parts, step = [], max(1, _CELLS_AT_ONCE // max(len(self.rows), 1))
        for start in range(0, len(self.fails), step):
            slots, outcomes = np.nonzero(fails := self.fails[start : start + step])
            checks = self.which[start + slots, self.rows[outcomes]]
            cells, read = checks * (VOID + 1) + fails[slots, outcomes], checks >= 0
            parts.append((np.unique(checks), outcomes[read].astype(np.int32), cells[read].astype(np.int32)))
        return parts

    def means(self, values: np.ndarray) -> np.ndarray:
        """The mean over each setting's shots of a value for each outcome."""
        firsts, counts, shots = self._weights
        return np.add.reduceat(values * counts, firsts) / shots

    @cached_property
    def _weights(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each setting's first outcome, each outcome's count, and each setting's shots."""
        firsts = np.searchsorted(self.rows, np.arange(len(self.settings)))
        return firsts, self.counts.astype(float), np.add.reduceat(self.counts, firsts)


def read_triads(arrays: Arrays, name: str, sites: int) -> np.ndarray:
    """The axes that stand for X, Y and Z on each site. A mirrored triad would stand for a partial transpose."""
    axes = arrays.read(name, float, (sites, 3, 3), -2, 2)
    is_triad = np.all(abs(axes @ axes.swapaxes(1, 2) - np.eye(3)) < 1e-9) and np.all(np.linalg.det(axes) > 0)
    require(is_triad, "the axes of a site are not X, Y and Z after a rotation")
    return axes


def local_bases(data: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """For each setting and site, 0, 1 or 2 for its X, Y or Z, and 1 if the readout was flipped."""
    sites = len(data.read("dims", int, (None,), 2, 2))
    if "axes" in data:
        read_triads(data, "axes", sites)
    flips, bases = np.divmod(data.read("choices", int, (setting_count(data), sites), 0, 5).astype(np.uint8), 3)
    return bases, flips


def run_generators(data: Arrays) -> Generators:
    """Those from which a run's settings were drawn."""
    return data.once("generators", lambda: Generators.checked(data, len(data["labels"])))


def read_singly(data: Arrays, strings: Generators, chosen: np.ndarray) -> Checks:
    """A slot for each of the `strings`, which is empty in those of the `chosen` settings that do not read it."""
    bases, bits, rows, counts = _outcomes(data, chosen)
    which = np.where(strings.clashes(bases), -1, np.arange(len(strings), dtype=np.int32)[:, None])
    return Checks(np.flatnonzero(chosen), which, strings.failures(bits), rows, counts)


def read_blocks(data: Arrays, group: int) -> Checks:
    """A slot for each block of this group, with the random stabilizer that the group's settings picked for it."""
    return data.once(("blocks", group), lambda: _read_blocks(data, group))


def read_rates(data: Arrays) -> Checks:
    """The checks that show error rates: the generators of each setting's class; or with no `classes`, one of each pair.

    Pair j has the checks 2j and 2j + 1, and their product is check m + j of m generators.
    """
    return data.once(
        "checks of rates", lambda: (_read_classes if "classes" in data else _read_pairs)(data, run_generators(data))
    )


def class_chances(data: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """Each generator's class, and the chance of each class among the settings that read one."""
    chances = data.read("chances", float, (None,), 1e-9, 1)
    require(abs(chances.sum() - 1) < 1e-12, "the chances of the classes do not add up to 1")
    return data.read("classes", int, (len(run_generators(data)),), 0, len(chances) - 1), chances


def fitting(generators: Generators, extras: np.ndarray, picks: np.ndarray) -> np.ndarray:
    """For each row of `picks`, which of the `extras` ask for no other basis than the product of the other picks."""
    others = generators.products(picks & ~extras)
    return ~generators[extras].clashes(others.bases, others.support).T


def _read_blocks(data: Arrays, group: int) -> Checks:
    generators = run_generators(data)
    blocks = data.read("blocks", int, (None, len(generators)), -1, len(generators))[group]
    chosen = data.read("kinds", int, (setting_count(data),)) == -1 - group
    bases, bits, rows, counts = _outcomes(data, chosen)
    picks, fails = _picks(data)[chosen], np.zeros((blocks.max() + 1, len(rows)), np.uint8)
    for number, failed in enumerate(fails):
        members = blocks == number
        sites = np.flatnonzero(generators.support[members].any(axis=0))
        block, picked = generators[members].on_sites(sites), picks[:, members]
        drawn = block.products(picked)
        require((drawn.bases == bases[:, sites]) | (drawn.support == 0), "a setting does not read its stabilizer")
        failed ^= drawn.signs[rows]
        for site, acts in zip(sites, drawn.support.T, strict=True):
            failed ^= bits[site] & acts.take(rows)
        if len(block) < LARGE_BLOCK:
            require(picked.any(axis=1), "a setting picks the identity in a small block")
            continue
        # Those of class 0 that fit are all read, which is the mean over every way to pick among them.
        extras = data.read("classes", int, (len(generators),))[members] == 0
        read = fitting(block, extras, picked).T
        require(~(read & block[extras].clashes(bases[:, sites])), "a setting does not read a generator that fits")
        for own, broken in zip(read, generators[members][extras].failures(bits), strict=True):
            failed[own.take(rows) & (broken > 0)] = VOID
    which = np.broadcast_to(np.arange(len(fails))[:, None], (len(fails), len(picks)))
    return Checks(np.flatnonzero(chosen), which, fails, rows, counts)


def _read_pairs(data: Arrays, generators: Generators) -> Checks:
    checks, pairs = read_blocks(data, 0), np.arange(len(generators) // 2)[:, None]
    require(np.array_equal(data["blocks"][0], np.repeat(pairs, 2)), "the generators do not come in pairs")
    picks = _picks(data)[checks.settings].T
    return replace(checks, which=np.where(picks[::2] & picks[1::2], 2 * len(pairs) + pairs, 2 * pairs + picks[1::2]))


def _read_classes(data: Arrays, generators: Generators) -> Checks:
    kinds = data.read("kinds", int, (setting_count(data),))
    checks = read_singly(data, generators, kinds >= 0)
    is_meant = data.read("classes", int, (len(generators),), 0)[:, None] == kinds[checks.settings]
    require(checks.which[is_meant] >= 0, "a setting does not read its class")
    return replace(checks, which=np.where(is_meant, checks.which, -1))


def _picks(data: Arrays) -> np.ndarray:
    count = len(run_generators(data))
    packed = data.read("picks", int, (setting_count(data), -(-count // 8)), 0, 255)
    return np.unpackbits(packed.astype(np.uint8), axis=1, count=count)


def _outcomes(data: Arrays, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The bases of the `chosen` settings; and their outcomes' bits, site by site and unflipped, rows and counts."""
    (bases, flips), sizes = local_bases(data), np.diff(data.read("offsets", int, (None,)))
    counts = data.read("counts", int, (None,))[np.repeat(chosen, sizes)]
    bits, done = np.empty((bases.shape[1], len(counts)), np.uint8), 0
    for batch in batches(data, range(len(chosen))) if chosen.any() else ():
        own = chosen[batch.settings][batch.rows]
        bits[:, done : (done := done + own.sum())] = (batch.digits[own] ^ flips[batch.settings][batch.rows[own]]).T
    return bases[chosen], bits, np.repeat(np.arange(chosen.sum()), sizes[chosen]), counts
