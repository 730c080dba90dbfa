"""Tests of the Hankel matrices B_N on estimated moments."""

import math
from dataclasses import replace

import numpy as np

from qkred.criteria.spectrum import ReducedOperators
from qkred.inference.jackknife import Estimates
from qkred.proof.arrays import Arrays
from qkred.proof.claim import Claim
from qkred.proof.tests import Scores, Student
from qkred.protocols.shadows.moments.higher_order import make_batches, reduction_moment_estimates
from qkred.protocols.shadows.snapshots.complete_table import Units
from qkred.states.bipartite import SIDES, BipartiteState
from qkred.states.operators import Dims, own_first

_WELL_MEASURED = 6
FAVOURITE_SHARE = 0.75
"""Of the level, for the order and side that training prefers. The others share the rest, should it be wrong."""

_SEARCH_WIDTH, _SEARCH_KEPT, _SEARCH_ROUNDS = 96, 12, 6


def jackknife_test(margin: float, pulls: np.ndarray, caution: float = 1) -> Student:
    """Of "the margin is at most 0", from each group's pull on it. It allows for no measurement error."""
    pseudovalues = margin + pulls * math.sqrt(len(pulls) * (len(pulls) - 1))
    return Student(lambda _: 0.0, [Scores(pseudovalues, math.inf)], caution)


def hankel_claim(test: Student, k: int, side: str, order: int, level: float) -> Claim:
    """One that the checker does not cover."""
    return Claim("hankel", "", Arrays(), Arrays(), level, k, k, test=test, shown={"side": side, "order": order})


def third_order_test(moments: Estimates, dims: Dims, k: int, side: str) -> Student:
    """Test det B_3 = q_1 q_3 − q_2² ≥ 0. The margin is −det B_3 / q_1²."""
    other = own_first(dims, side)[1]
    columns = [0, 1, 2, 3, 4] if side == "A" else [0, 1, 5, 6, 7]
    # q_2 and q_3 in terms of p2, p3, a2, a3 and t2.
    expansion = np.array([[1, 0, k * k * other - 2 * k, 0, 0], [0, -1, 0, k**3 * other - 3 * k * k, 3 * k]]).T
    q1, (q2, q3), pulls = k * other - 1, moments.values[columns] @ expansion, moments.influences[:, columns] @ expansion
    # The square of an unbiased q_2 is too high by its variance, which would favour a violation.
    value = (q1 * q3 - q2**2 + pulls[:, 0] @ pulls[:, 0]) / q1**2
    influences = pulls @ [-2 * q2, q1] / q1**2
    # det B_3 is quadratic in the lowest eigenvalue, so its error grows with the violation. Its ratio to the width of
    # the spectrum has the same sign and is linear; the ratio's error is used once the width is well measured.
    width, width_influences = q2 - q1**2 / (dims[0] * dims[1]), pulls[:, 0]
    if width > _WELL_MEASURED * np.linalg.norm(width_influences):
        influences = influences - value / width * width_influences
    return jackknife_test(-value, -influences)


class HigherOrderTests:
    """B_N fails exactly when Tr R f(R)², times k − R for even N, is negative for some polynomial f.

    For each order and side, f is chosen on the `training` data and the state `model` fitted to it. The trace is then a
    fixed sum of moments, which is tested on the other data. The most promising test gets most of the error budget.
    """

    def __init__(self, model: BipartiteState, training: Units, testing: Units, order: int) -> None:
        self._operators = {side: ReducedOperators(model.seen_from(side)) for side in SIDES}
        self._training, self._testing, self._order = make_batches(training, order), make_batches(testing, order), order
        self._claims: dict[int, list[Claim]] = {}

    def claims(self, k: int, level: float) -> list[Claim]:
        """Against "Schmidt number ≤ k" at each order from 4 up, on both sides, at `level` in all."""
        if k not in self._claims:
            self._claims[k] = self._shared_out(k)
        return [replace(claim, level=level * claim.level) for claim in self._claims[k]]

    def _shared_out(self, k: int) -> list[Claim]:
        found = []
        for side in SIDES:
            spectrum = self._operators[side].spectrum(k)
            noise = reduction_moment_estimates(self._training, k, side, self._order).influences
            measured = reduction_moment_estimates(self._testing, k, side, self._order)
            for order in range(4, self._order + 1):
                weights, promise = best_polynomial(spectrum.values, spectrum.counts, noise, k, order)
                value, pulls = (each[..., : order + 1] @ weights for each in (measured.values, measured.influences))
                found.append((promise, side, order, jackknife_test(-value, -pulls)))
        favourite, rest = max(found)[-1], (1 - FAVOURITE_SHARE) / len(found)
        return [
            hankel_claim(test, k, side, order, rest + FAVOURITE_SHARE * (test is favourite))
            for _, side, order, test in found
        ]


def best_polynomial(
    spectrum: np.ndarray, counts: np.ndarray, noise: np.ndarray, k: int, order: int
) -> tuple[np.ndarray, float]:
    """The weights of q_0 … q_order in the most significantly negative trace, and that significance.

    `spectrum` and `counts` predict the moments, and `noise.T @ noise` is their covariance. The roots of f are found by
    the cross-entropy method, and f is scaled to 1 a little below the spectrum, so that the trace is of the size of an
    eigenvalue.
    """
    degree, top = (order - 1) // 2, spectrum.max()
    moments, noise = counts @ np.vander(spectrum, order + 1, increasing=True), noise[:, : order + 1]
    rng, anchor = np.random.default_rng(0), min(spectrum.min(), -0.05 * top)
    roots = np.sort(rng.uniform(0, 1.1 * top, (3 * _SEARCH_WIDTH, degree)), axis=1)
    for _ in range(_SEARCH_ROUNDS):
        weights = _trace_weights(np.abs(roots), k, order, anchor)
        scores = -(weights @ moments) / (np.linalg.norm(weights @ noise.T, axis=1) + 1e-300)
        ranking = np.argsort(-scores)[:_SEARCH_KEPT]
        best = roots[ranking]
        steps = rng.normal(size=(_SEARCH_WIDTH, _SEARCH_KEPT)) @ (best - best.mean(axis=0)) / np.sqrt(_SEARCH_KEPT)
        roots = np.vstack([best, best[rng.integers(_SEARCH_KEPT // 3, size=_SEARCH_WIDTH)] + steps])
    return weights[ranking[0]], float(scores[ranking[0]])


def _trace_weights(roots: np.ndarray, k: int, order: int, anchor: float) -> np.ndarray:
    """The coefficients of x f(x)², times k − x for an even order, for each row of roots of f."""
    factors = [*roots.T, *roots.T] + ([] if order % 2 else [np.full(len(roots), k)])
    weights = np.zeros((order + 1, len(roots)))
    weights[1] = 1
    for root in factors:
        weights[1:] = (root * weights[1:] - weights[:-1]) / (root - anchor)
    return weights.T
