"""Operators on a few qubits, as the vector of Tr[P M] over Pauli strings P. The letters run I, X, Y, Z."""

from functools import cache

import numpy as np

_LETTERS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_FIT_ROUNDS = 8


def qubits_of(vectors: np.ndarray) -> int:
    """The number of qubits of Pauli vectors along the last axis."""
    return vectors.shape[-1].bit_length() // 2


def to_matrices(vectors: np.ndarray) -> np.ndarray:
    """The matrices of the vectors along the last axis.

    >>> to_matrices(np.array([1.0, 0, 0, -1])).real.tolist()
    [[0.0, 0.0], [0.0, 1.0]]
    """
    lead, n = vectors.shape[:-1], qubits_of(vectors)
    high, low = 2 ** (n // 2), 2 ** (n - n // 2)
    blocks = _strings(n // 2).T @ vectors.reshape(-1, high**2, low**2) @ _strings(n - n // 2)
    return blocks.reshape(-1, high, high, low, low).swapaxes(2, 3).reshape(*lead, 2**n, 2**n) / 2**n


def to_vectors(matrices: np.ndarray) -> np.ndarray:
    """The inverse of `to_matrices`, for Hermitian matrices."""
    lead, n = matrices.shape[:-2], matrices.shape[-1].bit_length() - 1
    high, low = 2 ** (n // 2), 2 ** (n - n // 2)
    blocks = matrices.conj().reshape(-1, high, low, high, low).swapaxes(2, 3).reshape(-1, high**2, low**2)
    return (_strings(n // 2) @ blocks @ _strings(n - n // 2).T).real.reshape(*lead, 4**n)


def from_spectrum(values: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """The Pauli vectors of the operators with these eigenvalues, and eigenvectors in the columns of `bases`."""
    return to_vectors((bases * values[..., None, :]) @ bases.conj().swapaxes(-1, -2))


def nearest_distribution(values: np.ndarray) -> np.ndarray:
    """The probabilities nearest to rising `values`."""
    shifts = (values[..., ::-1].cumsum(axis=-1) - 1) / np.arange(1, values.shape[-1] + 1)
    return np.maximum(values - shifts.max(axis=-1, keepdims=True), 0)


def entropy(probabilities: np.ndarray) -> np.ndarray:
    """In bits, along the last axis."""
    return -(probabilities * np.log2(np.maximum(probabilities, 1e-300))).sum(axis=-1)


def fit_states(means: np.ndarray, precisions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors of the states nearest to measured `means`, by weighted least squares.

    A few rounds of the alternating direction method suffice, since a bound holds for any state that comes out.
    """
    stiffness = 2 * np.median(precisions, axis=-1, keepdims=True) + 1e-9
    state, excess = means, np.zeros_like(means)
    for _ in range(_FIT_ROUNDS):
        free = (precisions * means + stiffness * (state - excess)) / (precisions + stiffness)
        values, bases = np.linalg.eigh(to_matrices(free + excess))
        values = nearest_distribution(values)
        state = from_spectrum(values, bases)
        excess = excess + free - state
    return values, bases


def on_each_qubit(vectors: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Apply the matrix `step`, of shape (any, 4), to the letter of every qubit."""
    lead, n = vectors.shape[:-1], qubits_of(vectors)
    result = vectors.reshape(-1, 4**n).T
    for _ in range(n):
        result = result.reshape(4, -1).T @ step.T
    return result.reshape(*lead, -1)


@cache
def string_weights(n: int) -> np.ndarray:
    """For each Pauli string, its letters other than I."""
    return (np.indices((4,) * n) > 0).sum(axis=0).ravel()


@cache
def _strings(n: int) -> np.ndarray:
    """The flattened matrix of each Pauli string."""
    strings = np.ones((1, 1, 1), dtype=complex)
    for _ in range(n):
        strings = np.kron(strings, _LETTERS)
    return strings.reshape(4**n, -1)
