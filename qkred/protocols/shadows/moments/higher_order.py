"""Unbiased moments q_n = Tr R_k^n of any order, in time linear in the settings.

The units are averaged in batches. A product of distinct batches in a fixed order is unbiased, and all such products
add up by the recursion `T_n += T_{n−1} R_batch`. Running it forwards and backwards also gives the sum without each
batch, which is the jackknife.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import comb

from qkred.inference.jackknife import Estimates
from qkred.protocols.shadows.snapshots.complete_table import Units
from qkred.states.bipartite import SIDES
from qkred.states.operators import Dims, embed, own_first, partial_trace


@dataclass(frozen=True, eq=False)
class Batches:
    """Independent unbiased estimates of the state, with shape (batches, D, D), and of its marginals."""

    states: np.ndarray
    marginals: dict[str, np.ndarray]
    dims: Dims


def batch_count(size: int, units: int, order: int) -> int:
    """More batches give a steadier error estimate; fewer save time and memory."""
    wanted = 64 if size <= 64 and units >= 2048 else 32 if size <= 256 else 16
    return min(units, max(wanted, order + 7))


def batch_orderings(count: int, size: int) -> list[np.ndarray]:
    """Orderings differ only in the terms of second order in the noise, so a second one helps and more hardly do."""
    return [np.arange(count), np.random.default_rng(0).permutation(count)][: 2 if size <= 64 else 1]


def make_batches(data: Units, order: int) -> Batches:
    """Average consecutive units. Settings on A alone join in if there is one for every batch."""
    count, dims = batch_count(data.ensemble.size, len(data), order), data.ensemble.dims
    states = _batch_means(data, count)
    marginals = {side: partial_trace(states, dims, side) for side in SIDES}
    if data.marginal and len(data.marginal) >= count:
        share = 1 / (1 + len(data) / (data.marginal_weight * len(data.marginal)))
        marginals["A"] = (1 - share) * marginals["A"] + share * _batch_means(data.marginal, count)
    return Batches(states, marginals, dims)


def reduction_moment_estimates(batches: Batches, k: int, side: str, order: int) -> Estimates:
    """q_0 … q_order, from more than `order` batches."""
    count, size, _ = batches.states.shape
    reduced = k * embed(batches.marginals[side], batches.dims, side) - batches.states
    orderings = batch_orderings(count, size)
    totals, without = np.zeros(order + 1), np.zeros((count, order + 1))
    for ordering in orderings:
        total, parts = _ordered_sums(reduced, ordering, order)
        totals += total
        without += parts
    powers = np.arange(order + 1)
    values, without = totals / comb(count, powers) / len(orderings), without / comb(count - 1, powers) / len(orderings)
    influences = (without.mean(axis=0) - without) * np.sqrt((count - 1) / count)
    values[:2], influences[:, :2] = (size, k * own_first(batches.dims, side)[1] - 1), 0
    return Estimates(values, influences)


def _batch_means(data: Units, count: int) -> np.ndarray:
    edges = itertools.pairwise(len(data) * batch // count for batch in range(count + 1))
    return np.array([data[start:stop].total() / (stop - start) for start, stop in edges])


def _ordered_sums(reduced: np.ndarray, ordering: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Re Tr of the sums of ordered products of n batches: of all batches, and of all but each one."""
    count, size, _ = reduced.shape
    before = np.zeros((count + 1, order + 1, size, size), dtype=complex)
    before[0, 0] = np.eye(size)

    def extend(sums: np.ndarray, batch: int, used: int) -> None:
        top = min(used + 1, order)
        sums[1 : top + 1] += (sums[:top].reshape(-1, size) @ reduced[batch]).reshape(top, size, size)

    for place, batch in enumerate(ordering):
        before[place + 1] = before[place]
        extend(before[place + 1], batch, place)
    # Multiplying later batches on the right in falling order gives the adjoints of their ordered products.
    after, overlaps = before[0].copy(), np.empty((count, order + 1, order + 1))
    for used, place in enumerate(reversed(range(count))):
        left, right = (sums.reshape(order + 1, -1).view(float) for sums in (before[place], after))
        overlaps[ordering[place]] = left @ right.T
        extend(after, ordering[place], used)
    lengths = np.add.outer(np.arange(order + 1), np.arange(order + 1)).reshape(-1, 1) == np.arange(order + 1)
    return np.einsum("nii->n", before[-1]).real, overlaps.reshape(count, -1) @ lengths
