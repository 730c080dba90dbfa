"""The cuts of many parties. See docs/proof/parties.md.

A state has genuine multipartite dimension at most k if it is a mixture of states that each have Schmidt rank at most k
across some cut. A mean score is linear in the state, so its ceiling is the highest of those of the cuts.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import require

MOST_LISTED_PARTIES = 12
"""They have 2,047 cuts, each of which needs a singular value decomposition."""


@dataclass(frozen=True, eq=False)
class Cuts:
    """The highest mean score of a state that is a product across a cut.

    For the cut that has the parties of row i of `sides` on one side, it is `ceilings[i]`. An infinite one holds for
    sums modulo 2 of such rows as well. For every other cut it is `threshold`.
    """

    threshold: float
    ceilings: np.ndarray
    sides: np.ndarray

    def groups(self, is_exceeded: Callable[[float], bool]) -> list[frozenset[int]]:
        """The sets of two or more parties that are only parted by cuts whose ceilings the mean exceeds."""
        levels = np.unique([self.threshold, *np.maximum(self.ceilings, self.threshold)])
        levels = levels[np.isfinite(levels)]
        if not (beaten := bisect_left(levels, True, key=lambda level: not is_exceeded(level))):
            return []
        found: dict[bytes, set[int]] = {}
        for party, column in enumerate(self.sides[self.ceilings > levels[beaten - 1]].T):
            found.setdefault(column.tobytes(), set()).add(party)
        return [frozenset(group) for group in found.values() if len(group) > 1]


def every_cut(parties: int) -> np.ndarray:
    """A row for each cut, which is True for the parties that are not on the side of the last."""
    require(parties <= MOST_LISTED_PARTIES, "the parties are too many to list their cuts")
    return np.arange(1, 2 ** (parties - 1))[:, None] >> np.arange(parties) & 1 > 0


def fidelity_ceilings(
    vector: np.ndarray, dims: Sequence[int], parties: Sequence[list[int]], offset: float
) -> tuple[Callable[[int], float], Cuts]:
    """Of `offset` plus the fidelity with a vector on sites of these dimensions: the sum of k Schmidt weights."""
    require(sorted(site for party in parties for site in party) == list(range(len(dims))), "a site is in no party")
    sides, tensor, sums = every_cut(len(parties)), vector.reshape(dims), []
    for side in sides:
        sites = [site for party, inside in zip(parties, side, strict=True) if inside for site in party]
        matrix = np.moveaxis(tensor, sites, range(len(sites))).reshape(math.prod(dims[site] for site in sites), -1)
        sums.append(offset + (np.linalg.svd(matrix, compute_uv=False) ** 2).cumsum() * (1 + 1e-12))
    cuts = Cuts(-math.inf, np.array([each[0] for each in sums]), sides)
    return lambda k: float(max(each[min(k, len(each)) - 1] for each in sums)), cuts


def largest_union(groups: Sequence[frozenset[int]]) -> frozenset[int]:
    """The largest set that overlapping groups make.

    >>> sorted(largest_union([frozenset(each) for each in ([0, 1], [5, 6], [2, 3], [1, 2])]))
    [0, 1, 2, 3]
    """
    unions: list[frozenset[int]] = []
    for group in groups:
        unions = [each for each in unions if not each & group] + [group.union(*(x for x in unions if x & group))]
    return max(unions, key=len, default=frozenset())
