"""A misfit among the parities of qubits that were measured along local axes, on any number of qubits.

Two parities that anticommute cannot both be certain, and nor can three whose product has the wrong sign. A stabilizer
anticommutes with the half of its partner, so with the halves among the parities this also checks that a fidelity fits
the counts that gave it.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from qkred.inference import splitting
from qkred.inference.faults import ESTABLISHED, Fault
from qkred.inference.misfit.rule import angle, misfit, too_certain
from qkred.records.outcomes import Outcomes

_MOST_BITS = 4 * 10**6  # of a larger record a random part is read, which shows any gross fault
_MOST_PARITIES = 3000
"""Pairs of them are compared, so only the most certain are kept: those alone can contradict each other."""

_MOST_NAMED = 6
_STUCK = "Look for a stuck or dead qubit, a drive that was off, or a basis change that never happened."
_UNTURNED = "Look for a basis change that never happened, a basis given twice, or swapped labels of bases."


@dataclass(frozen=True, eq=False)
class _Parity:
    """The product of the outcomes of `sites` along `axes`. It had the sign `sign` with this `chance`."""

    sites: tuple[int, ...]
    axes: np.ndarray
    sign: int
    chance: float
    shots: float

    def text(self, labels: Sequence[int]) -> str:
        letters = ["XYZ"[np.argmax(axis)] if axis.max() > 0.999 else "σ" for axis in self.axes]
        names = [f"{letter}{labels[site]}" for letter, site in zip(letters, self.sites, strict=True)]
        name = " ".join(names[:_MOST_NAMED]) + " …" * (len(names) > _MOST_NAMED)
        return f"⟨{name}⟩ = {self.sign * (2 * self.chance - 1):.3f}"


_last_read: WeakKeyDictionary[Outcomes, tuple[np.ndarray, Any, list[tuple[int, ...]]]] = WeakKeyDictionary()


def misfit_of_parities(
    axes: np.ndarray,
    outcomes: Outcomes,
    labels: Sequence[int],
    supports: Iterable[Sequence[int]] = (),
    fewest_rows: int = 1,
) -> list[Fault]:
    """The clearest misfit, if any, of outcomes whose bit 0 means +1 along the Bloch vector `axes[row, site]`.

    It reads each site, each site with its most correlated partner, and the further `supports`, along all measured axes.

    Args:
        fewest_rows: Where the state may differ between rows, a parity is read only as the mean of so many.
    """
    # The cuts of a scan differ only in their supports, so they share the rest.
    if (last := _last_read.get(outcomes)) is None or last[0] is not axes:
        oriented = _oriented(axes, outcomes)
        _last_read[outcomes] = last = axes, oriented, _partners(*oriented) if len(oriented[2]) else []
    (axes, rows, counts, signs), partners = last[1:]
    if not len(counts):
        return []
    sites = range(axes.shape[1])
    every = {*((site,) for site in sites), *partners, *map(tuple, supports)} - {()}
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    axes, shots = axes[rows[starts]], np.add.reduceat(counts, starts)
    # Rows with the same axes on some sites have the same sum of these numbers over them.
    keys = np.rint(axes * 1e6).astype(np.int64) @ [1, 2**21, 2**42] * (2 * np.arange(len(sites)) ** 2 + 2654435761)
    parities, tried = [], 0
    for support in sorted(every):
        sums = np.add.reduceat(counts * signs[list(support)].prod(axis=0, dtype=np.int8), starts)
        _, first, group = np.unique(keys[:, support].sum(axis=1), return_index=True, return_inverse=True)
        total, members = np.bincount(group, shots), np.bincount(group)
        means = np.bincount(group, sums) / total
        # Rows that scatter beyond shot noise are worth fewer shots.
        scatter = np.bincount(group, (sums - shots * means[group]) ** 2) * members / np.maximum(members - 1, 1)
        worth = total / np.maximum(1, scatter / (total * (1 - means**2) + 1))
        tried += len(first)
        for j in np.flatnonzero((members >= fewest_rows) & (means**2 * worth > 4)):
            own = axes[first[j], list(support)]
            parities.append(_Parity(support, own, int(np.sign(means[j])), (1 + abs(means[j])) / 2, worth[j]))
    parities = sorted(parities, key=lambda each: -((2 * each.chance - 1) ** 2) * each.shots)[:_MOST_PARITIES]
    faults = [*_anticommuting(parities, labels, tried), *_contradicting(parities, labels, tried)]
    return sorted(faults, key=lambda fault: (fault.sigmas >= 2, fault.size))[-1:]


def _oriented(axes: np.ndarray, outcomes: Outcomes) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The axes with opposite ones made equal; and the row, the count and the sites' signs of each outcome."""
    sites, rows, counts = axes.shape[1], outcomes.rows, outcomes.counts
    if len(counts) * sites > _MOST_BITS:
        counts = splitting.split_counts(counts, _MOST_BITS / (counts.sum() * sites))[0]
    kept = np.flatnonzero(counts)
    bits = Outcomes(np.array([0, len(kept)]), outcomes.values[kept], counts[kept]).digits((2,) * sites)
    turns = np.where(axes @ [1, math.e, math.pi] < 0, -1, 1).astype(np.int8)
    signs = (1 - 2 * bits.astype(np.int8)) * turns[rows[kept]]
    return axes * turns[..., None], rows[kept], counts[kept].astype(float), np.ascontiguousarray(signs.T)


def _partners(axes: np.ndarray, rows: np.ndarray, counts: np.ndarray, signs: np.ndarray) -> list[tuple[int, ...]]:
    """Each site with the one whose outcomes are most correlated with its own: in all coordinates, and in each."""
    strengths = np.zeros((4, len(signs), len(signs)), np.float32)
    for own, coordinate in zip(strengths, np.moveaxis(axes.astype(np.float32), 2, 0), strict=False):
        weighted = signs * coordinate[rows].T * np.sqrt(counts, dtype=np.float32)
        own += (weighted @ weighted.T) ** 2 * ~np.eye(len(signs), dtype=bool)
    strengths[3] = strengths.sum(axis=0)
    # A correlation in one coordinate is of interest only if it stands out from the noise.
    is_clear = strengths.max(axis=2) > ESTABLISHED**2 * counts.sum() * np.array([[1], [1], [1], [0]])
    pairs = zip(np.nonzero(is_clear)[1].tolist(), strengths.argmax(axis=2)[is_clear].tolist(), strict=True)
    return [tuple(sorted(pair)) for pair in pairs]


def _anticommuting(parities: list[_Parity], labels: Sequence[int], tried: int) -> list[Fault]:
    """Two parities are 45° apart if an odd number of their axes are perpendicular and the other shared ones equal."""
    turns, slack = np.zeros((2, len(parities), len(parities)), np.float32)
    users: dict[int, list[tuple[int, np.ndarray]]] = {}
    for number, parity in enumerate(parities):
        for site, axis in zip(parity.sites, parity.axes, strict=True):
            users.setdefault(site, []).append((number, axis))
    for numbers, own in (map(np.array, zip(*each, strict=True)) for each in users.values()):
        between = np.arccos(np.minimum(abs(own @ own.T) + 1e-12, 1))
        turns[np.ix_(numbers, numbers)] += between > math.pi / 4
        slack[np.ix_(numbers, numbers)] += np.minimum(between, math.pi / 2 - between)
    firsts, seconds = np.nonzero(np.triu(turns % 2))
    if not len(firsts):
        return []
    chances, shots = np.array([[each.chance, each.shots] for each in parities]).T
    apart = math.pi / 4 - slack[firsts, seconds] / 2
    excess = apart - angle(chances)[firsts] - angle(chances)[seconds]
    order = np.argsort(2 * np.sqrt(1 / shots[firsts] + 1 / shots[seconds]) - excess, kind="stable")
    breaks, used = [], set[int]()
    for place in order[:_MOST_PARITIES]:
        pair = [firsts[place], seconds[place]]
        if used.isdisjoint(sites := {site for number in pair for site in parities[number].sites}):
            used |= sites
            breaks.append(too_certain(chances[pair], shots[pair], float(apart[place]), math.log(len(firsts) * tried)))
            if breaks[-1][1] < ESTABLISHED:
                break
    # Faults on separate sites each spoil shots of their own.
    sizes = [breaks[0][0], *(size for size, sigmas in breaks[1:] if sigmas >= ESTABLISHED)]
    size, sigmas = math.sqrt(1 - math.prod(1 - each**2 for each in sizes)), breaks[0][1]
    first, second = parities[firsts[order[0]]], parities[seconds[order[0]]]
    sign = f"{first.text(labels)} and {second.text(labels)} break the uncertainty relation"
    sign += f", as do parities in {len(sizes) - 1} other places" * (len(sizes) > 2)
    cause = _STUCK if 1 in (len(first.sites), len(second.sites)) else _UNTURNED
    return [misfit(sign, size, sigmas, cause)] if size else []


def _contradicting(parities: list[_Parity], labels: Sequence[int], tried: int) -> list[Fault]:
    """Three parities of two qubits, along three perpendicular axes on each, multiply to ±1 as XX, YY and ZZ do."""
    groups: dict[tuple[int, ...], list[_Parity]] = {}
    for parity in (each for each in parities if len(each.sites) == 2):
        groups.setdefault(parity.sites, []).append(parity)
    found = []
    for triple in (sorted(each, key=lambda parity: -parity.chance)[:3] for each in groups.values() if len(each) > 2):
        handedness = np.linalg.det(np.stack([each.axes for each in triple], axis=1)).prod()
        failures = sum(1 - each.chance for each in triple)
        if handedness * math.prod(each.sign for each in triple) > 0.999 and failures < 1:
            # One of the three fails in every shot, so the first two failing and the third holding exclude each other.
            chances = np.array([max(0.0, triple[0].chance + triple[1].chance - 1), triple[2].chance])
            shots = np.array([1 / (1 / triple[0].shots + 1 / triple[1].shots) / 2, triple[2].shots])
            size, sigmas = too_certain(chances, shots, math.pi / 2, math.log(tried))
            sign = f"{', '.join(each.text(labels) for each in triple)} contradict each other"
            found += [misfit(sign, min(size, (1 - failures) / 3), sigmas, _UNTURNED)] * bool(size)
    return found
