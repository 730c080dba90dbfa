"""Find generators that fail seldom and join many parties, for when the whole target may not pass."""

import heapq
from collections.abc import Iterable, Iterator

import numpy as np

from qkred.proof.generators import Generators
from qkred.proof.syndromes import Checks

Link = tuple[int, int, int, int]
"""Two parties, and two generators that anticommute on each of those and on no other."""

_MOST_PAIRS = 4 * 10**6  # of generators that share a party; heavier generators have no small part that passes
_STARTS = 12
_SIGMAS = 5.0  # a bet needs about 3.5, and the rest is for the luck of the training part


def links_of(generators: Generators, parties: list[list[int]]) -> list[Link]:
    """A state that passes both generators of a link is entangled across every cut between its parties."""
    acting = [np.flatnonzero(generators.support[:, party].any(axis=1)) for party in parties]
    where: dict[tuple[int, int], list[int]] = {}
    for number, rows in enumerate(acting if sum(len(rows) ** 2 for rows in acting) <= _MOST_PAIRS else ()):
        for pair in rows[np.argwhere(np.triu(generators[rows].commutation(parties[number])))].tolist():
            where.setdefault((pair[0], pair[1]), []).append(number)
    return [(own[0], own[1], *pair) for pair, own in where.items() if len(own) == 2]


def growths(links: list[Link], costs: np.ndarray) -> Iterator[list[list[int]]]:
    """From each of a few cheap links, the further generators with which one party after another is joined."""
    around: dict[int, list[Link]] = {}
    for link in (links := [link for link in links if np.isfinite(costs[link[2]] + costs[link[3]])]):
        for party in link[:2]:
            around.setdefault(party, []).append(link)
    for start in sorted(links, key=lambda link: costs[link[2]] + costs[link[3]])[:_STARTS]:
        joined, chosen, steps, queue = {start[0]}, set[int](), [], [(0.0, start)]
        while queue:
            link = heapq.heappop(queue)[1]
            for party in set(link[:2]) - joined:
                steps.append(sorted(set(link[2:]) - chosen))
                joined.add(party)
                chosen.update(steps[-1])
                for other in [*around[party], *around[start[0]] * (len(steps) == 1)]:
                    heapq.heappush(queue, (sum(costs[row] for row in other[2:] if row not in chosen), other))
        yield steps


def longest_within(grown: Iterable[list[list[int]]], costs: np.ndarray, limit: float) -> np.ndarray:
    """The generators of the longest start of any of the `growths` whose costs add up to at most `limit`."""
    parts = (steps[: (np.cumsum([costs[step].sum() for step in steps]) <= limit).sum()] for steps in grown)
    return np.array([row for step in max(parts, key=len, default=[]) for row in step], int)


def largest_part(
    generators: Generators, parties: list[list[int]], rates: np.ndarray, training: Checks, units: float, tested: float
) -> np.ndarray:
    """The generators that promise to join the most parties, in `tested` shots that make so many independent `units`.

    The fidelity is at least 1 less the sum over the classes of settings of the chance that a generator fails.
    """
    kinds = np.unique(training.which >= 0, axis=1, return_inverse=True)[1].ravel()[training.rows]
    shots, reads = np.maximum(np.bincount(kinds, training.counts), 1), (training.which >= 0)[:, training.rows]
    noise = len(shots) * (_SIGMAS / 2 / np.sqrt(max(tested, 1)) + _SIGMAS / max(units, 1) + 1 / np.sqrt(shots.sum()))
    best: list[list[int]] = []
    for steps in growths(links_of(generators, parties), rates):
        failed, count = np.zeros(len(kinds), bool), 0
        for step in steps:
            failed |= (training.fails[step] & reads[step]).any(axis=0)
            if (np.bincount(kinds, failed * training.counts) / shots).sum() + noise > 0.5:
                break
            count += 1
        best = max(best, steps[: max(count, 1)], key=len)
    return np.isin(np.arange(len(generators)), [row for step in best for row in step])
