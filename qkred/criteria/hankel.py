"""The moment criteria: the Hankel matrix B_N of q_n = Tr R_k^n is positive if the Schmidt number is at most k.

B_N is too ill-conditioned for its eigenvalues to be trusted. It is positive exactly when Tr R f(R)² (times k − R for
even N) is, for every polynomial f of degree below its size, so the decision is made by Lanczos iteration on the
spectrum of R_k. The lowest Ritz value has the sign of the lowest eigenvalue of B_N and the scale of one of R_k.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from qkred.criteria.reduction import reduced_error, reduction_bound
from qkred.criteria.spectrum import ReducedOperators, Spectrum
from qkred.states.bipartite import ARITHMETIC_ERROR, SIDES, BipartiteState
from qkred.support.checks import whole_number
from qkred.support.errors import InputError

MAX_EXACT_ORDER = 255
"""By the paper's Theorem 6, order 4d − 1 decides every pure state, and d is at most 64."""
_MOST_ROBUST_ORDER = 31
"""For a rounded state; the margin of a higher order would swamp any violation."""
_RESOLUTION = 3e-14
"""Eigenvalues closer than this, relative to the largest, are one eigenvalue."""


def hankel_matrix(q: ArrayLike, k: float, order: int) -> np.ndarray:
    """The Hankel matrix B_N of the moments q[n] = Tr R_k^n, where N is `order`.

    Its entry (i, j), counted from 0, is q_{i+j+1} for odd N and k q_{i+j+1} − q_{i+j+2} for even N. It is positive
    semidefinite if the Schmidt number is at most k. The result has shape (⌈N/2⌉, ⌈N/2⌉), followed by any further axes
    of `q`; q[0] is not used. Source: Yi, Li and Zhu, section IV C and Theorem 4.

    >>> hankel_matrix([4, 1, 1, 0.25], k=1, order=3).tolist()  # a Bell pair: the determinant is negative
    [[1.0, 1.0], [1.0, 0.25]]
    >>> hankel_matrix([0, 1, 2, 3, 4], k=2, order=4).tolist()
    [[0, 1], [1, 2]]
    """
    moments = np.asarray(q)
    order = whole_number("order", order, 1)
    if len(moments) <= order:
        raise InputError(f"Order {order} needs the moments q[0] to q[{order}], and {len(moments)} were given.")
    steps = np.arange((order + 1) // 2)
    index = steps[:, None] + steps + 1
    return moments[index] if order % 2 else k * moments[index] - moments[index + 1]


def det_b3_coefficients(moments: Mapping[str, float], d_b: int) -> tuple[float, ...]:
    """The coefficients (β_0, …, β_4) of the determinant of the Hankel matrix B_3 as a polynomial in k, Σ β_n k^n.

    `moments` holds p2, p3, a2, a3 and t2, as `state_moments` returns them, and `d_b` is the dimension of B. Source: Yi,
    Li and Zhu, section IV D.

    >>> bell = {"p2": 1, "p3": 1, "a2": 0.5, "a3": 0.25, "t2": 0.5}
    >>> det_b3_coefficients(bell, d_b=2) == (0, -1.5, 0.75, 0, 0)  # 3k (k − 2)/4
    True
    """
    p2, p3, a2, a3, t2 = (moments[name] for name in ("p2", "p3", "a2", "a3", "t2"))
    return (
        p3 - p2**2,
        4 * a2 * p2 - d_b * p3 - 3 * t2,
        d_b * (3 * t2 - 2 * a2 * p2) - 4 * a2**2 + 3 * a3,
        -4 * d_b * (a3 - a2**2),
        d_b**2 * (a3 - a2**2),
    )


def det_b3(moments: Mapping[str, float], k: float, d_b: int) -> float:
    """The determinant q_1 q_3 − q_2² of the Hankel matrix B_3. A negative value shows Schmidt number > k.

    `moments` holds p2, p3, a2, a3 and t2, as `state_moments` returns them, and `d_b` is the dimension of B. This takes
    the moments as exact; for measured data use `analyze`. Source: Yi, Li and Zhu, section IV D.

    >>> bell = {"p2": 1, "p3": 1, "a2": 0.5, "a3": 0.25, "t2": 0.5}
    >>> det_b3(bell, k=1, d_b=2), det_b3(bell, k=2, d_b=2)
    (-0.75, 0.0)
    """
    return sum(beta * k**power for power, beta in enumerate(det_b3_coefficients(moments, d_b)))


def least_detecting_order(state: BipartiteState, k: int, side: str = "A", max_order: int = 31) -> int | None:
    """The least moment order N that shows Schmidt number > k, or None if no order from 3 to `max_order` does.

    Order N shows it when `hankel_matrix` B_N has a negative eigenvalue, and then every higher order does too. On side
    "B" the parties change roles. Source: Yi, Li and Zhu, Algorithm 1, whose k is this k + 1. The example is the first
    row of their Table IV.

    >>> from qkred import unfaithful_state
    >>> least_detecting_order(unfaithful_state(3, d=16), k=2)
    7
    """
    return least_detecting_orders(state, [k], side, max_order)[0]


def least_detecting_orders(
    state: BipartiteState, ks: Sequence[int], side: str = "A", max_order: int = 31
) -> list[int | None]:
    """`least_detecting_order` for several k, which share most of the work."""
    max_order = whole_number("order", max_order, 3, MAX_EXACT_ORDER)
    state = state.seen_from(side)
    bound, operators = reduction_bound(state, "A"), ReducedOperators(state)
    return [detecting_order(operators, k, max_order) if whole_number("k", k, 1) < bound else None for k in ks]


def hankel_bound(state: BipartiteState, order: int = 3, side: str | None = None) -> int:
    """A lower bound on the Schmidt number from the moments Tr R_k^n up to n = `order`.

    It is the least k whose Hankel matrices up to that order are all positive semidefinite, on `side` "A" or "B", or by
    default on both. Source: Yi, Li and Zhu, Theorem 4 and Algorithm 2.

    >>> from qkred import isotropic_state
    >>> hankel_bound(isotropic_state(4, fidelity=0.7))  # order 3 reaches ⌈dF⌉, by Proposition 7
    3
    """
    ks = range(1, min(state.dims) + 1)
    by_side = [least_detecting_orders(state, ks, each, order) for each in (SIDES if side is None else [side])]
    return next(k for k, *orders in zip(ks, *by_side, strict=True) if not any(orders))


def detecting_order(operators: ReducedOperators, k: int, max_order: int) -> int | None:
    """The least order at which B_N fails for every state within the error of the given one."""
    if operators.state.is_rounded:
        return _robust_order(operators, k, max_order)
    nodes, counts = _distinct(operators.spectrum(k))
    odd = _first_negative_size(nodes, counts, (max_order + 1) // 2, k)
    # A failure at one order implies failure at the next, so only the even order just below can come earlier.
    size = max_order // 2 if odd is None else odd - 1
    if size >= 2 and (odd is not None or max_order % 2 == 0):
        even = _first_negative_size(nodes, counts * np.maximum(k - nodes, 0), size, k)
        if even is not None:
            return max(2 * even, 3)
    return None if odd is None else max(2 * odd - 1, 3)


def _distinct(spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """The distinct nonzero eigenvalues and their multiplicities. A split eigenvalue would cost the iteration a step."""
    order = np.argsort(spectrum.values)
    values = spectrum.values[order]
    resolution = _RESOLUTION * max(values[-1], 1)
    starts = np.flatnonzero(np.concatenate([[True], values[1:] - values[:-1] > resolution]))
    nodes, counts = values[starts], np.add.reduceat(spectrum.counts[order], starts)
    nonzero = np.abs(nodes) > resolution
    return nodes[nonzero], counts[nonzero]


def _lanczos(nodes: np.ndarray, weights: np.ndarray, steps: int) -> Iterator[tuple[float, float]]:
    """Each row's diagonal entry and the entry before it, in the Jacobi matrix of the weighted nodes."""
    basis = np.empty((min(steps, int(np.count_nonzero(weights))), len(nodes)))
    vector, beta = np.sqrt(weights / max(weights.sum(), 1e-300)), 0.0
    for step in range(len(basis)):
        basis[step] = vector
        known, image = basis[: step + 1], nodes * vector
        overlaps = known @ image
        yield float(overlaps[-1]), beta
        image -= overlaps @ known
        image -= (known @ image) @ known  # the second pass restores orthogonality to working precision
        beta = math.sqrt(image @ image)
        if beta < _RESOLUTION / 10:
            return
        vector = image / beta


def _first_negative_size(nodes: np.ndarray, weights: np.ndarray, steps: int, k: int) -> int | None:
    """The size of the first Jacobi matrix with an eigenvalue below the arithmetic error, by its LDL pivots."""
    pivot = 1.0
    for size, (alpha, beta) in enumerate(_lanczos(nodes, weights, steps), 1):
        pivot = alpha + k * ARITHMETIC_ERROR - beta**2 / pivot
        if pivot <= 0:
            return size
    return None


def _robust_order(operators: ReducedOperators, k: int, max_order: int) -> int | None:
    """The least order with a polynomial g = x f² (times k − x) whose trace stays negative across the state's error.

    For an error E of R, Tr g(R + E) ≤ Tr g(R) + Tr g′(R) E + max g″ ‖E‖²/2.
    """
    state = operators.state
    d_a, d_b = state.dims
    spectrum, vectors = operators.eigenpairs(k)
    values, counts = spectrum.values, spectrum.counts
    nodes, multiplicities = _distinct(spectrum)
    frobenius = math.hypot((k - 1 / d_b) * math.sqrt(d_b) * state.error("A"), state.error())
    margin = k * state.error("A") + state.error()
    x = Chebyshev.identity(domain=[values.min() - margin, values.max() + margin])
    for order in range(3, min(max_order, _MOST_ROBUST_ORDER) + 1):
        weights = multiplicities * (1.0 if order % 2 else np.maximum(k - nodes, 0))
        rows = np.array(list(_lanczos(nodes, weights, (order + 1) // 2))).reshape(-1, 2)
        ritz = np.linalg.eigvalsh(np.diag(rows[:, 0]) + np.diag(rows[1:, 1], -1))
        if not len(ritz) or ritz[0] >= 0:
            continue
        g = x if order % 2 else x * (k - x)
        for root in ritz[1:]:  # the best f vanishes at the other Ritz values
            g = g * ((x - root) / (ritz[0] - root)) ** 2
        slopes = g.deriv()(values)
        slopes -= counts @ slopes / (d_a * d_b)
        marginal_norm = float(np.linalg.norm(operators.marginal_of(slopes, vectors)))
        first = reduced_error(state, k, math.sqrt(counts @ slopes**2), marginal_norm)
        second = max(_maximum(g.deriv(2)), 0) * frobenius**2 / 2
        arithmetic = ARITHMETIC_ERROR * d_a * d_b * np.abs(g.coef).sum()
        if counts @ g(values) + first + second + arithmetic < 0:
            return order
    return None


def _maximum(polynomial: Chebyshev) -> float:
    """The largest value on the polynomial's domain."""
    low, high = polynomial.domain
    return float(polynomial(np.clip([low, high, *polynomial.deriv().roots().real], low, high)).max())
