"""The moments p2, p3, a2, a3, t2 and their mirror images, as exact U-statistics in time linear in the settings.

With snapshots ρ_i and their marginals α_i, sums over distinct units follow from S = Σ ρ_i, Σ ρ_i² and their kin by
inclusion and exclusion. A second pass gives the part of each sum that involves unit i, which is its delete-one
jackknife. Settings on A alone enter as further α_i with a weight, and each sum is divided by its total weight.
"""

from dataclasses import dataclass, replace

import numpy as np

from qkred.frames.base import Algebra
from qkred.frames.dense import plus_adjoint, real_square, squared_norm, working_type
from qkred.frames.stacks import Stack, make_stack
from qkred.inference.jackknife import Estimates, GroupSums
from qkred.protocols.shadows.snapshots.complete_table import Units
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.states.bipartite import SIDES
from qkred.states.operators import local_product, own_first, partial_trace
from qkred.support.progress import progress

NAMES = ("p2", "p3", "a2", "a3", "t2", "b2", "b3", "u2")
PURITIES = [NAMES.index(name) for name in ("p2", "a2", "b2")]
FEWEST_UNITS = 4
"""A third moment needs three, and the jackknife leaves one out."""

_MOST_KEPT_ENTRIES = 1 << 20  # a small record keeps its products between the passes


@dataclass(frozen=True, eq=False)
class _Sums:
    """Tables of the sums that a unit is paired with.

    `joint` has S, Σ_{j≠l} ρ_j ρ_l, and the same for α ρ on each side. `local` has Σ α and Σ_{j≠l} α_j α_l.
    """

    joint: Stack
    local: dict[str, tuple[np.ndarray, np.ndarray]]
    squared_norms: list[float]  # of S and of Σ α on each side


def third_order_moments(data: Units) -> Estimates:
    """The estimates in the order of `NAMES`, from at least `FEWEST_UNITS` units."""
    with progress("Estimating moments", 2 * len(data)) as advance:
        stack = make_stack(data.algebra, data.ensemble, 4, len(data))
        squares = {side: stack.zero_local(side) for side in SIDES}
        batches = []
        for algebra, rho in data.snapshots():
            batch = _Batch(algebra, rho)
            batch.add_to(stack, squares)
            advance(len(algebra.inner(rho, rho)))
            if len(data) * data.ensemble.size <= _MOST_KEPT_ENTRIES:
                batches.append(batch)
        sums, on_a_alone = _pair_sums(data, stack, squares)
        joint = GroupSums(len(data), 10)
        for batch in batches or (_Batch(*snapshots) for snapshots in data.snapshots()):
            shares = batch.shares(sums, data.ensemble.dims)
            joint.add(shares)
            advance(len(shares))
    estimates = _normalise(joint, on_a_alone, data.marginal_weight)
    return replace(estimates, floor=_error_floor(data, sums, estimates.values))


class _Batch:
    """The products of each unit's snapshot and marginals."""

    def __init__(self, algebra: Algebra, rho: np.ndarray) -> None:
        self.algebra, self.rho = algebra, rho
        expanded = algebra.expand(rho)
        self.rho_squared = algebra.multiply(expanded, expanded)
        self.alpha, self.alpha_squared, self.alpha_rho = {}, {}, {}
        for side in SIDES:
            self.alpha[side] = algebra.local(rho, side)
            local = algebra.expand(self.alpha[side])
            self.alpha_squared[side] = algebra.multiply(local, local)
            self.alpha_rho[side] = algebra.multiply(local, expanded)

    def add_to(self, stack: Stack, squares: dict[str, np.ndarray]) -> None:
        stack.scatter(self.algebra, [self.rho, self.rho_squared, *self.alpha_rho.values()])
        for side in SIDES:
            stack.scatter_local(self.algebra, self.alpha_squared[side], squares[side], side)

    def shares(self, sums: _Sums, dims: tuple[int, int]) -> np.ndarray:
        """Each unit's sums over the tuples that hold it in a given place; t2 has one place for α and one for ρ."""
        inner = self.algebra.inner
        rho, rho_squared = self.rho, self.rho_squared
        state, pairs, *mixed = sums.joint.gather(self.algebra)
        columns = [
            inner(rho, state) - inner(rho, rho),
            inner(rho, pairs) - 2 * inner(rho_squared, state) + 2 * inner(rho_squared, rho),
        ]
        for side, mixed_pairs in zip(SIDES, mixed, strict=True):
            alpha, alpha_squared, other = self.alpha[side], self.alpha_squared[side], own_first(dims, side)[1]
            local, local_pairs = (sums.joint.gather_local(self.algebra, table, side) for table in sums.local[side])
            with_state, with_itself = inner(self.alpha_rho[side], state), inner(alpha, rho_squared)
            triples = inner(alpha, local_pairs) - 2 * inner(alpha_squared, local)
            columns += [
                (inner(alpha, local) - inner(alpha, alpha)) / other,
                (triples + 2 * inner(alpha_squared, alpha)) / other,
                inner(alpha, pairs) - 2 * with_state + 2 * with_itself,
                inner(rho, mixed_pairs) - inner(rho_squared, local) - with_state + 2 * with_itself,
            ]
        return np.stack(columns, axis=1)


def _pair_sums(data: Units, stack: Stack, squares: dict[str, np.ndarray]) -> tuple[_Sums, GroupSums | None]:
    """Turn each table of Σ_j X_j Y_j into that of Σ_{j≠l} X_j Y_l, in place."""
    ensemble, dims, tables = data.ensemble, data.ensemble.dims, stack.tables

    def subtract_from(product: np.ndarray, table: np.ndarray) -> None:
        np.subtract(data.algebra.encode(ensemble, product), table, out=table)

    state = data.algebra.decode(ensemble, tables[0].astype(working_type(ensemble.size), copy=False))
    marginals = {side: partial_trace(state, dims, side).astype(complex) for side in SIDES}
    sums, on_a_alone = _Sums(stack, {}, [squared_norm(state)]), None
    subtract_from(real_square(state), tables[1])
    for side, products in zip(SIDES, tables[2:], strict=True):
        local, local_squares = marginals[side], squares[side]
        if side == "A" and data.marginal:
            own_squares = stack.decode_local(local_squares, side)
            pairs = partial_trace(data.algebra.decode(ensemble, tables[1]), dims, side)
            local, extra_squares, on_a_alone = _marginal(data.marginal, data.marginal_weight, local, own_squares, pairs)
            local_squares = local_squares + stack.encode_local(extra_squares, side)
        sums.squared_norms.append(np.vdot(local, local).real)
        sums.local[side] = stack.encode_local(local, side), stack.encode_local(local @ local, side) - local_squares
        subtract_from(plus_adjoint(local_product(local.astype(state.dtype) / 2, state, dims, side)), products)
    return sums, on_a_alone


def _marginal(
    extra: Shadow, weight: float, local: np.ndarray, squares: np.ndarray, state_pairs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, GroupSums]:
    """Add the settings on A alone to Σ α. Also returns their Σ α², and their shares of a2, a3 and t2."""
    ensemble, tables = extra.ensemble, np.zeros((2, *local.shape))
    for frame, alpha in extra.snapshots():
        expanded = frame.expand(weight * alpha)
        frame.scatter(weight * alpha, tables[0])
        frame.scatter(frame.multiply(expanded, expanded), tables[1])
    extra_sum, extra_squares = (extra.algebra.decode(ensemble, table) for table in tables)
    local = local + extra_sum
    partners = (local, local @ local - squares - extra_squares, state_pairs)
    encoded = [extra.algebra.encode(ensemble, operator) for operator in partners]
    shares = GroupSums(len(extra), 3)
    for frame, alpha in extra.snapshots():
        alpha = weight * alpha
        squared = frame.multiply(frame.expand(alpha), frame.expand(alpha))
        total, local_pairs, pairs = map(frame.gather, encoded)
        a3 = frame.inner(alpha, local_pairs) - 2 * frame.inner(squared, total - alpha)
        shares.add(np.stack([frame.inner(alpha, total - alpha), a3, frame.inner(alpha, pairs)], axis=1))
    return local, extra_squares, shares


def _normalise(joint: GroupSums, extra: GroupSums | None, weight: float) -> Estimates:
    m, count = joint.units, extra.units if extra else 0
    totals = joint.sums.sum(axis=0)[[0, 1, 2, 3, 4, 6, 7, 8]]
    # Leaving a unit out removes it from each of the places in a tuple.
    pull = joint.influences
    removed = pull[:, [0, 1, 2, 3, 4, 6, 7, 8]] * [2, 3, 2, 3, 1, 2, 3, 1]
    removed[:, [4, 7]] += 2 * pull[:, [5, 9]]
    influences = removed * (m - 1) / _tuple_weights(m - 1, count, weight)
    if extra:
        totals[2:5] += extra.sums.sum(axis=0)
        if count > 1:
            more = np.zeros((len(extra.sums), len(NAMES)))
            more[:, 2:5] = extra.influences * [2, 3, 1] * (count - 1) / _tuple_weights(m, count - 1, weight)[2:5]
            influences = np.vstack([influences, more])
    return Estimates(totals / _tuple_weights(m, count, weight), influences)


def _error_floor(data: Units, sums: _Sums, values: np.ndarray) -> np.ndarray:
    """Noise of squared norm v in d² − 1 directions gives a purity an error of at least v √(2/(d² − 1)).

    Near the maximally mixed state the third moments move with the purities, by the factors below.
    """
    d_a, d_b = data.ensemble.dims
    weights = len(data) + np.array([0, data.marginal_weight * len(data.marginal or ()), 0])
    noise = np.maximum(sums.squared_norms / weights**2 - values[PURITIES], 0)
    p, a, b = noise * np.sqrt(2 / (np.array([d_a * d_b, d_a, d_b]) ** 2 - 1))
    return np.array([p, 3 * p / (d_a * d_b), a, 3 * a / d_a, p / d_a, b, 3 * b / d_b, p / d_b])


def _tuple_weights(m: int, extra: int, weight: float) -> np.ndarray:
    """The total weight of the tuples of distinct units behind each moment."""
    pairs, triples = m * (m - 1.0), m * (m - 1.0) * (m - 2)
    first, second, third = (m + extra * weight**power for power in (1, 2, 3))
    on_a = (first**2 - second, first**3 - 3 * second * first + 2 * third, triples + extra * weight * pairs)
    return np.array([pairs, triples, *on_a, pairs, triples, triples])
