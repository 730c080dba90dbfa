"""The few qubits on which the dense tests are most likely to certify something.

The entropy bound misses weakly entangled mixed states. The negativity of a marginal sees those, so it ranks the groups.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, zip_longest

import numpy as np

from qkred.proof.paulis import from_spectrum, to_matrices
from qkred.protocols.shadows.entropy.data.geometry import Neighbourhood
from qkred.protocols.shadows.entropy.data.marginals import FOLDS, Marginals
from qkred.protocols.shadows.entropy.learning.chain import nearby

_PARTNERS = 3
_GROWN_PAIRS = 24
_FURTHER_SITES = 5
_LARGEST_GROUP = 4
_PRICE_OF_A_QUBIT = 0.95
"""A larger group has a larger variance, so it must promise a twentieth more for each qubit."""

_WORTH_ADDING = 0.5
"""In ebits. A second group makes the test noisier, so it must bring half a pair."""


def most_entangled(
    marginals: Marginals, graph: Neighbourhood, a: Sequence[int], b: Sequence[int], most: int
) -> list[int]:
    """At most `most` sites, from both sides; or none, if the training part shows no negativity."""
    in_a, in_cut = set(a), {*a, *b}

    def promise(group: tuple[int, ...]) -> float:
        return _log_negativity(marginals, group, in_a) * _PRICE_OF_A_QUBIT ** (len(group) - 2)

    pairs = [(other, site) for site in b for other in nearby(graph, site, in_a.__contains__)[:_PARTNERS]]
    promises: dict[tuple[int, ...], float] = {tuple(sorted(pair)): promise(pair) for pair in pairs}
    # Pairs with no negativity of their own, as in a graph state, are taken by their distance.
    seeds = sorted(promises, key=lambda pair: (promises[pair] <= 0, graph.distance(*pair), -promises[pair]))
    for pair in seeds[:_GROWN_PAIRS]:
        promises |= {g: promise(g) for g in _grown(graph, pair, in_cut, min(most, _LARGEST_GROUP)) if g not in promises}
    chosen: list[int] = []
    for group in sorted(promises, key=lambda group: -promises[group]):
        if (
            promises[group] > (_WORTH_ADDING if chosen else 0)
            and len(chosen) + len(group) <= most
            and not {*group} & {*chosen}
        ):
            chosen += group
    return chosen


def _grown(graph: Neighbourhood, pair: tuple[int, ...], allowed: set[int], size: int) -> Iterator[tuple[int, ...]]:
    around = zip_longest(*(nearby(graph, site, lambda o: o in allowed and o not in pair) for site in pair))
    further = [*dict.fromkeys(site for both in around for site in both if site is not None)][:_FURTHER_SITES]
    return (tuple(sorted(pair + more)) for count in range(1, size - 1) for more in combinations(further, count))


def _log_negativity(marginals: Marginals, group: tuple[int, ...], a: set[int]) -> float:
    """log₂ ‖ρ^Γ‖₁ by cross-validation, two standard errors low."""
    marginal, signs = marginals.of(group), np.ones(1)
    for site in group:
        signs = np.outer(signs, [1, 1, -1 if site in a else 1, 1]).ravel()
    values, bases = np.linalg.eigh(to_matrices(marginal.means[:FOLDS] * signs))
    witnesses = from_spectrum(1.0 * (values < 0.3 * np.minimum(values[:, :1], 0)), bases) / values.shape[-1]
    negativity = -(witnesses * marginal.checks * signs).sum() / FOLDS
    stderr = math.sqrt((witnesses[:, 1:] ** 2).mean(axis=0) @ (1 / (marginal.precisions[-1, 1:] + 1)))
    return math.log2(max(1 + 2 * (negativity - 2 * stderr), 0.5))
