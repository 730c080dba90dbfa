"""The state nearest to a vector or matrix, with a bound on its distance from the state that was meant."""

import math
from dataclasses import replace

import numpy as np

from qkred.states.bipartite import AMPLITUDE_ERROR, ARITHMETIC_ERROR, BipartiteState
from qkred.states.digits import Rounding
from qkred.states.operators import hermitian_part, nearest_distribution
from qkred.support.errors import InputError

_SLIGHT = 0.02
"""The largest defect in norm, trace, symmetry or positivity that is repaired whatever its cause."""
_MOST_EXPLAINED = 0.08
"""The largest defect that is repaired when rounding explains it."""
_UNEXPLAINED_FACTOR = 3
"""An error shows only in part as a defect, so an unexplained defect stands for an error this many times its size."""
_LOW_RANK = 64


def nearest_pure_state(amplitudes: np.ndarray, dims: tuple[int, int], rounding: Rounding) -> BipartiteState:
    """Normalise `amplitudes`, whose rows belong to AB and whose columns are traced out."""
    norm = float(np.linalg.norm(amplitudes))
    defect = abs(norm - 1)
    if defect > _allowed(rounding.norm, rounding):
        raise InputError(
            f"The state vector has norm {norm:.6g}, not 1. Divide it by its norm if that is what is meant."
        )
    if defect < ARITHMETIC_ERROR and (rounding.suspected or _is_plain(amplitudes)):
        rounding = Rounding()
    error = rounding.norm if defect <= rounding.norm + ARITHMETIC_ERROR else _UNEXPLAINED_FACTOR * defect
    factor = amplitudes / norm
    if factor.shape[1] > len(factor):
        factor = np.linalg.qr(factor.conj().T).R.conj().T
    state = BipartiteState(factor, dims, vector_error=error)
    return _with_notice(state, rounding, [f"its norm was {norm:.12g}"] if defect > 10 * ARITHMETIC_ERROR else [])


def nearest_mixed_state(matrix: np.ndarray, dims: tuple[int, int], rounding: Rounding) -> BipartiteState:
    """Project `matrix` on the set of states. The set is convex, so this moves it no further from any true state."""
    size = len(matrix)
    asymmetry = float(np.abs(matrix - matrix.conj().T).max())
    if asymmetry > _allowed(3 * rounding.entry, rounding):
        raise InputError(
            f"The matrix is not Hermitian: an entry differs from its mirror image's conjugate by {asymmetry:.3g}. "
            "Give a density matrix or a state vector."
        )
    trace = float(np.trace(matrix).real)
    if abs(trace - 1) > _allowed(size * rounding.entry, rounding):
        raise InputError(f"The matrix has trace {trace:.6g}, not 1. Divide it by its trace if that is what is meant.")
    hermitian = hermitian_part(matrix)
    values, vectors, residual = _eigenpairs(hermitian, rounding)

    weights = nearest_distribution(values)
    moved = math.hypot(float(np.linalg.norm(weights - values)), float(np.linalg.norm(matrix - hermitian)))
    # Rounding does not leave a matrix exactly pure.
    if moved < ARITHMETIC_ERROR and (rounding.suspected or weights[-1] > 1 - ARITHMETIC_ERROR):
        rounding = Rounding()
    error = rounding.norm
    if moved > rounding.norm + residual + ARITHMETIC_ERROR:
        error = _UNEXPLAINED_FACTOR * max(moved, abs(trace - 1))

    negligible = ARITHMETIC_ERROR / 100
    floor = float(weights[0]) if len(weights) == size and weights[0] > negligible else 0.0
    kept = weights - floor > negligible
    kept[-1] = True
    factor = (vectors[:, kept] * np.sqrt(np.maximum(weights[kept] - floor, 0)))[:, ::-1]
    error += residual + float(np.linalg.norm(weights[~kept] - floor)) + negligible
    defects = {
        f"it was not Hermitian by {asymmetry:.2g}": asymmetry,
        f"its trace was {trace:.12g}": abs(trace - 1),
        f"its lowest eigenvalue was {values[0]:.2g}": -values[0],
    }
    found = [text for text, amount in defects.items() if amount > 10 * ARITHMETIC_ERROR]
    state = BipartiteState(np.ascontiguousarray(factor), dims, min(floor * size, 1.0), matrix_error=error)
    return _with_notice(state, rounding, found)


def without_faint_terms(state: BipartiteState) -> BipartiteState:
    """A pure state without the Schmidt terms that lie within `AMPLITUDE_ERROR`, so that no criterion counts them.

    >>> faint = BipartiteState(np.array([[1], [0], [0], [2.5e-8]]), (2, 2))
    >>> without_faint_terms(faint).factor.ravel().tolist()
    [1.0, 0.0, 0.0, 0.0]
    """
    if state.noise or state.matrix_error or state.vector_error > AMPLITUDE_ERROR or state.factor.shape[1] > _LOW_RANK:
        return state
    vector = state.factor
    if vector.shape[1] > 1:  # spectators that are not entangled leave a pure state in several columns
        columns, sizes, _ = np.linalg.svd(vector, full_matrices=False)
        if np.linalg.norm(sizes[1:]) > AMPLITUDE_ERROR:
            return state
        vector = columns[:, :1]
    left, amplitudes, right = np.linalg.svd(vector.reshape(state.dims), full_matrices=False)
    kept = np.sqrt(np.cumsum(amplitudes[::-1] ** 2))[::-1] > AMPLITUDE_ERROR
    if not (amplitudes[~kept] > ARITHMETIC_ERROR / 100).any():
        return state
    vector = (left[:, kept] * amplitudes[kept] @ right[kept]).reshape(-1, 1)
    return replace(state, factor=vector / np.linalg.norm(vector))


def _allowed(explained: float, rounding: Rounding) -> float:
    """The largest defect to repair. Numbers with one decimal were typed, not rounded, and explain nothing."""
    return max(_SLIGHT, min(explained, _MOST_EXPLAINED) if rounding.entry < 0.01 else 0) + ARITHMETIC_ERROR


def _is_plain(amplitudes: np.ndarray) -> bool:
    """Whether a unit vector has at most two magnitudes, as (0.6, 0, 0, 0.8) has: such short numbers are exact."""
    return len(np.unique(np.abs(amplitudes[amplitudes != 0]))) <= 2


def _eigenpairs(matrix: np.ndarray, rounding: Rounding) -> tuple[np.ndarray, np.ndarray, float]:
    """Rising eigenvalues, their vectors, and the norm of what they leave out. Refuses a clearly negative matrix."""
    size = len(matrix)
    allowed = _allowed(rounding.norm, rounding)
    refusal = InputError(
        f"The matrix is not positive semidefinite: it has a negative eigenvalue below {-allowed:.2g}, too large for "
        "rounding. Give a density matrix, such as a maximum-likelihood fit."
    )
    residual = math.inf
    if size > 8 * _LOW_RANK:
        basis = np.linalg.qr(matrix @ np.random.default_rng(0).standard_normal((size, _LOW_RANK)))[0]
        basis = np.linalg.qr(matrix @ basis)[0]
        values, vectors = np.linalg.eigh(basis.conj().T @ matrix @ basis)
        vectors = basis @ vectors
        if values[0] < -allowed:
            raise refusal
        residual = float(np.linalg.norm(matrix - (vectors * values) @ vectors.conj().T))
    if residual > min(rounding.norm, 1e-5) + ARITHMETIC_ERROR / 10:
        try:
            np.linalg.cholesky(matrix + allowed * np.eye(size))  # refuses many times sooner than the eigenvalues would
        except np.linalg.LinAlgError:
            raise refusal from None
        (values, vectors), residual = np.linalg.eigh(matrix), 0.0
    return values, vectors, residual


def _with_notice(state: BipartiteState, rounding: Rounding, defects: list[str]) -> BipartiteState:
    notices = []
    if defects:
        notices.append(f"The array was replaced by the nearest state: {', '.join(defects)}.")
    if state.is_rounded:
        cause = f"look rounded, by up to {rounding.entry:.1g}" if rounding.entry else "are not exact"
        notices.append(
            f"The entries {cause}. Exact bounds hold for every state within {state.error():.2g} (Frobenius norm)."
        )
    entry = rounding.entry or (state.error() / len(state.factor) if state.is_rounded else 0.0)
    return replace(state, rounding=entry, notices=tuple(notices))
