"""The negativity criterion: ‖ρ^Γ‖₁ ≤ k for Schmidt number at most k, where Γ is the partial transpose.

A pure state has ‖ψ^Γ‖₁ = (Σ √λ_i)², which is at most its Schmidt rank, and the norm is convex.
"""

import math

import numpy as np

from qkred.states.bipartite import BipartiteState
from qkred.states.operators import Dims


def partial_transpose(operator: np.ndarray, dims: Dims) -> np.ndarray:
    """Transpose A in operators with shape (..., D, D)."""
    return operator.reshape(*operator.shape[:-2], *dims, *dims).swapaxes(-4, -2).reshape(operator.shape)


def transposed_spectrum(state: BipartiteState) -> np.ndarray:
    """The eigenvalues of ρ^Γ, rising."""
    size = len(state.factor)
    if state.factor.shape[1] > 1:
        matrix = partial_transpose(state.density_matrix(), state.dims)
        return np.linalg.eigvalsh(matrix if matrix.imag.any() else matrix.real)
    # In the Schmidt basis they are λ_i, and ±√(λ_i λ_j) for each pair.
    roots = np.linalg.svd(state.factor.reshape(state.dims), compute_uv=False)
    products = np.outer(roots, roots) * (2 * np.tri(len(roots)) - 1)
    return np.sort(np.append(products, np.zeros(size - products.size))) + state.noise / size


def negativity_bound(state: BipartiteState) -> int:
    """The least k that ‖ρ^Γ‖₁ allows.

    >>> from qkred.states.named import named_state
    >>> negativity_bound(named_state("isotropic:d=4,F=0.75")), negativity_bound(named_state("isotropic:d=4,F=0.76"))
    (3, 4)
    """
    values = transposed_spectrum(state)
    # An error of Frobenius norm η moves the sum of the m lowest eigenvalues by at most η √m.
    negativity = np.max(-np.cumsum(values) - state.error() * np.sqrt(np.arange(1, len(values) + 1)))
    return min(max(math.ceil(1 + 2 * negativity), 1), *state.dims)
