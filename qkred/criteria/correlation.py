"""The correlation-matrix criterion, ‖T‖₁ ≤ k − 1/√(d_A d_B) for Schmidt number at most k, and its moment forms."""

import math

import numpy as np

from qkred.states.bipartite import BipartiteState
from qkred.states.operators import Dims, hermitian_part
from qkred.support.checks import one_of

FORMS = ("matrix", "moments", "holder")


def correlation_matrix(state: BipartiteState) -> np.ndarray:
    """A real d_A² × d_B² matrix with the nonzero singular values of the paper's T.

    Its entries are Tr ρ (P ⊗ Q), where P and Q are the traceless parts of orthonormal Hermitian bases.
    """
    d_a, d_b = state.dims
    tensor = (state.factor @ state.factor.conj().T).reshape(d_a, d_b, d_a, d_b)  # white noise has no correlations
    # In the basis ((1 + i)|m⟩⟨n| + (1 − i)|n⟩⟨m|)/2 the coefficients need no arithmetic beyond one subtraction.
    matrix = (tensor.real.transpose(0, 2, 3, 1) - tensor.imag.transpose(0, 2, 1, 3)).reshape(d_a**2, d_b**2)
    return _traceless(matrix, state.dims)


def correlation_operator(weights: np.ndarray, dims: Dims) -> np.ndarray:
    """The operator whose mean in any state is the sum of `weights` times that state's `correlation_matrix`."""
    d_a, d_b = dims
    tensor = _traceless(weights.copy(), dims).reshape(d_a, d_a, d_b, d_b)
    operator = tensor.transpose(0, 3, 1, 2) - 1j * tensor.transpose(0, 2, 1, 3)
    return hermitian_part(operator.reshape(d_a * d_b, -1))


def _traceless(matrix: np.ndarray, dims: Dims) -> np.ndarray:
    """Project out each side's identity, in place."""
    rows, columns = matrix[:: dims[0] + 1], matrix[:, :: dims[1] + 1]
    rows -= rows.sum(0) / dims[0]
    columns -= columns.sum(1, keepdims=True) / dims[1]
    return matrix


def correlation_values(state: BipartiteState) -> np.ndarray:
    """The singular values of the correlation matrix T, of shape (d² − 1,) for d = min(d_A, d_B), in decreasing order.

    T_ij = Tr ρ (P_i ⊗ Q_j), where P and Q are orthonormal bases of the traceless Hermitian operators on A and on B.
    Source: Yi, Li and Zhu, section II B.

    >>> from qkred import named_state
    >>> correlation_values(named_state("bell")).round(6).tolist()
    [0.5, 0.5, 0.5]
    """
    count = min(state.dims) ** 2 - 1
    if state.factor.shape[1] == 1:
        # In the Schmidt basis, T is √(λ_i λ_j) for i ≠ j, and diag(λ) with its row and column means removed.
        roots = np.linalg.svd(state.factor.reshape(state.dims), compute_uv=False)
        block = np.zeros(state.dims)
        np.fill_diagonal(block, roots**2)
        block -= block.mean(0)
        block -= block.mean(1, keepdims=True)
        pairs = np.outer(roots, roots)[~np.eye(len(roots), dtype=bool)]
        return np.sort(np.concatenate([pairs, np.linalg.svd(block, compute_uv=False)]))[::-1][:count]
    squares = np.linalg.eigvalsh(_gram(state))[::-1][:count]
    # Faster than an SVD. The square root would magnify the error of a zero, so that error is removed first.
    return np.sqrt(np.maximum(squares - 32 * np.finfo(float).eps * squares[0], 0))


def correlation_norms(state: BipartiteState) -> tuple[float, float]:
    """The Schatten norms (‖T‖₂, ‖T‖₄) of the correlation matrix, with ‖T‖_p = (Σ v^p)^(1/p) over `correlation_values`.

    These are the two norms that randomized measurements can estimate. Source: Yi, Li and Zhu, section II B.

    >>> from qkred import named_state
    >>> norm_2, norm_4 = correlation_norms(named_state("bell"))
    >>> round(norm_2**2, 6), round(norm_4**4, 6)  # 3/4 and 3/16
    (0.75, 0.1875)
    """
    if state.factor.shape[1] == 1:
        return _norms(correlation_values(state))
    gram = _gram(state)
    return math.sqrt(np.trace(gram)), math.sqrt(np.linalg.norm(gram))


def least_trace_norm(norm_2: float, norm_4: float) -> float:
    """The least trace norm ‖T‖₁ of any matrix T with the Schatten norms ‖T‖₂ = `norm_2` and ‖T‖₄ = `norm_4`.

    It is reached by several equal singular values and one smaller one. A result above k − 1/d shows Schmidt number > k:
    the pair (‖T‖₂², ‖T‖₄⁴) then lies outside the region T_k of Yi, Li and Zhu, section II B.

    >>> round(least_trace_norm(3 ** (1 / 2), 3 ** (1 / 4)), 6)
    3.0
    """
    if norm_2 <= norm_4 or norm_4 <= 0:
        return max(norm_2, 0.0)
    ratio = (norm_2 / norm_4) ** 4
    m = math.floor(ratio)
    large = (m + math.sqrt(m * max((m + 1) / ratio - 1, 0))) / (m * (m + 1))
    return norm_2 * (m * math.sqrt(large) + math.sqrt(max(1 - m * large, 0)))


def correlation_bound(state: BipartiteState, form: str = "matrix") -> int:
    """A lower bound on the Schmidt number from the correlation matrix T: the least k with ‖T‖₁ ≤ k − 1/√(d_A d_B).

    The form "matrix" uses the trace norm ‖T‖₁ itself. The other two use a lower bound on it from ‖T‖₂ and ‖T‖₄:
    "moments" uses `least_trace_norm`, and "holder" uses ‖T‖₂³/‖T‖₄². Source: Liu et al. (2023) and Wyderka and Ketterer
    (2023), reviewed in section II B of Yi, Li and Zhu.

    >>> from qkred import schmidt_state
    >>> correlation_bound(schmidt_state([12 / 15, 1 / 15, 1 / 15, 1 / 15]))  # section III E: it misses rank 4
    3
    """
    if one_of("form", form, FORMS) == "matrix":
        return correlation_bounds(state)[form]
    return _moment_bounds(state, *correlation_norms(state))[form]


def correlation_bounds(state: BipartiteState) -> dict[str, int]:
    """`correlation_bound` in each form, from one decomposition."""
    values = correlation_values(state)
    # An error of Frobenius norm η moves the sum of the m largest singular values by at most η √m.
    trace_norm = np.max(np.cumsum(values) - state.error() * np.sqrt(np.arange(1, len(values) + 1)))
    return {"matrix": _bound(state, float(trace_norm)), **_moment_bounds(state, *_norms(values))}


def _moment_bounds(state: BipartiteState, norm_2: float, norm_4: float) -> dict[str, int]:
    # Both forms rise with ‖T‖₂ and fall with ‖T‖₄, and neither norm moves by more than the state's error.
    norm_2, norm_4 = max(norm_2 - state.error(), 0), norm_4 + state.error()
    return {"moments": _bound(state, least_trace_norm(norm_2, norm_4)), "holder": _bound(state, norm_2**3 / norm_4**2)}


def _bound(state: BipartiteState, trace_norm: float) -> int:
    return min(max(math.ceil(trace_norm + 1 / math.sqrt(len(state.factor))), 1), *state.dims)


def _norms(values: np.ndarray) -> tuple[float, float]:
    return float(np.linalg.norm(values)), float(np.linalg.norm(values, 4))


def _gram(state: BipartiteState) -> np.ndarray:
    matrix = correlation_matrix(state)
    return matrix @ matrix.T if len(matrix) <= matrix.shape[1] else matrix.T @ matrix
