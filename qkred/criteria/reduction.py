"""The k-reduction criterion: R_k = k ρ_A ⊗ I − ρ is positive if the Schmidt number is at most k."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from qkred.criteria.spectrum import ReducedOperators
from qkred.states.bipartite import ARITHMETIC_ERROR, SIDES, BipartiteState
from qkred.support.checks import whole_number

_AMPLITUDE_ERROR = 1e-7
"""Amplitudes are often square roots of computed probabilities, so they are trusted to half of double precision."""


def reduction_negativity(state: BipartiteState, k: int, side: str = "A") -> float:
    """The k-reduction negativity N_k: the absolute sum of the negative eigenvalues of R_k = k ρ_A ⊗ I − ρ.

    A positive value shows Schmidt number > k. The result is 0 if rounding errors could explain the negative
    eigenvalues. On side "B" the operator is k I ⊗ ρ_B − ρ. Source: Yi, Li and Zhu, section III B. The example is the
    first row of their Table IV.

    >>> from qkred import unfaithful_state
    >>> round(reduction_negativity(unfaithful_state(3), k=2), 4)
    0.0749
    """
    if whole_number("k", k, 1) >= reduction_bound(state, side):
        return 0.0
    return ReducedOperators(state.seen_from(side)).negativity(k)


def reduction_bound(state: BipartiteState, side: str | None = None) -> int:
    """A lower bound on the Schmidt number: the least k for which R_k = k ρ_A ⊗ I − ρ has no negative eigenvalue.

    Eigenvalues that rounding errors could explain do not count. On side "B" the operator is k I ⊗ ρ_B − ρ; the default
    is the better side. For a pure state the bound is the Schmidt rank. Source: Terhal and Horodecki (2000); Proposition
    1 of Yi, Li and Zhu.

    >>> from qkred import named_state
    >>> reduction_bound(named_state("isotropic:d=4,F=0.75")), reduction_bound(named_state("unfaithful"))
    (3, 3)
    """
    if side is None:
        return max(reduction_bound(state, each) for each in SIDES)
    return reduction_bounds([state.seen_from(side)])[0]


def reduction_bounds(states: Sequence[BipartiteState]) -> list[int]:
    """`reduction_bound` on side A for each state. Exact states of one shape are done as one batch."""
    if len({(state.dims, state.factor.shape, state.noise) for state in states}) != 1:
        return [reduction_bounds([state])[0] for state in states]
    first = states[0]
    if all(_is_vector(state) for state in states):
        return [_schmidt_rank(state) for state in states]
    if any(state.is_rounded for state in states):
        return [_witnessed_bound(state) for state in states]

    # With ρ = F F† + noise/D, R_k is positive exactly when (k ρ_A − noise/D)^(−1/2) F has norm at most 1. Raising
    # the eigenvalues of ρ_A by the arithmetic error keeps the small ones from inflating that norm.
    (d_a, d_b), (size, rank) = first.dims, first.factor.shape
    rows = np.stack([state.factor for state in states]).reshape(len(states), d_a, -1)
    if rows.shape[2] < d_a:
        rows = np.linalg.qr(rows).R  # only the support of the factor on A matters
    marginals = rows @ rows.conj().mT

    def squared_norms(shift: float) -> np.ndarray:
        roots = np.linalg.cholesky(marginals + (shift + ARITHMETIC_ERROR) * np.eye(rows.shape[1]))
        whitened = (np.linalg.inv(roots) @ rows).reshape(len(states), -1, rank)
        return np.linalg.eigvalsh(whitened.conj().mT @ whitened)[:, -1] * (1 - ARITHMETIC_ERROR)

    # The shift grows with k towards noise/d_A. That limit gives a first bound, which is final if there is no noise.
    most = min(d_a, d_b)
    bounds = np.clip(np.ceil(squared_norms(first.noise / d_a)), 1, most).astype(int)
    if first.noise:
        for k in range(bounds.min(), most):
            violated = squared_norms(first.noise * (1 / d_a - 1 / (k * size))) > k
            if not violated.any():
                break
            bounds[violated] = np.maximum(bounds[violated], k + 1)
    return bounds.tolist()


def _is_vector(state: BipartiteState) -> bool:
    """Whether the true state is known to be pure."""
    from_matrix = state.matrix_error or (state.rounding and not state.vector_error)
    return state.factor.shape[1] == 1 and not state.noise and not from_matrix


def _schmidt_rank(state: BipartiteState) -> int:
    """The least rank of a vector within the error: the distance to rank k is the norm of the amplitudes past k."""
    amplitudes = np.linalg.svd(state.factor.reshape(state.dims), compute_uv=False)
    tails = np.sqrt(np.cumsum(amplitudes[:0:-1] ** 2))
    return 1 + int(np.sum(tails > state.vector_error + _AMPLITUDE_ERROR))


def _witnessed_bound(state: BipartiteState) -> int:
    """The bound from the witness W = R_k(Ψ) of the lowest eigenvector, which must hold across the state's error."""
    operators = ReducedOperators(state)
    d_a, d_b = state.dims

    def may_be_positive(k: int) -> bool:
        spectrum, vectors = operators.eigenpairs(k)
        # Tr WΔ = k Tr Ψ_A Δ_A − ⟨Ψ|Δ|Ψ⟩, and the error Δ is traceless.
        spread = float(np.linalg.norm(vectors[..., 0] @ vectors[..., 0].conj().T - np.eye(d_a) / d_a))
        return spectrum.values[0] >= -reduced_error(state, k, 1.0, spread)

    # Bisection returns a k whose predecessor was shown to fail, so the bound is valid even if margins are uneven.
    return 1 + bisect_left(range(1, min(d_a, d_b)), True, key=may_be_positive)


def reduced_error(state: BipartiteState, k: int, norm: float, marginal_norm: float) -> float:
    """A bound on |Tr G R_k(Δ)| over the state's errors Δ, from the Frobenius norms of the traceless G and Tr_B G."""
    d_b = state.dims[1]
    together = state.error() * math.sqrt(norm**2 + max(k * k * d_b - 2 * k, 0) * marginal_norm**2)
    apart = state.error() * norm + k * state.error("A") * marginal_norm
    return min(together, apart) + k * ARITHMETIC_ERROR * norm
