"""Operators on a few qubits, as the vector of Tr[P M] over Pauli strings P. The letters run I, X, Y, Z."""

from functools import cache

import numpy as np

from .algebra import on_each_site

_LETTERS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_SIGNS = np.array([[1], [-1]])


def to_matrices(vectors: np.ndarray) -> np.ndarray:
    """The matrices of the vectors along the last axis.

    >>> to_matrices(np.array([1.0, 0, 0, -1])).real.tolist()
    [[0.0, 0.0], [0.0, 1.0]]
    """
    lead, n = vectors.shape[:-1], vectors.shape[-1].bit_length() // 2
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


def along(vector: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Tr[M ⊗ (I ± axis·σ)/2] for each setting and outcome, from `axes` of shape (qubits, settings, 3)."""
    return on_each_site(vector[None], _projectors(axes))


def in_pauli_bases(vectors: np.ndarray, length: float = 1.0) -> np.ndarray:
    """`along` every product of X, Y and Z axes of this length. The shape is (vectors, bases, outcomes)."""
    n = vectors.shape[-1].bit_length() // 2
    table = on_each_site(vectors, [_projectors(length * np.eye(3)).reshape(6, 4)] * n).reshape(-1, *(3, 2) * n)
    return table.transpose(0, *range(1, 2 * n, 2), *range(2, 2 * n + 1, 2)).reshape(-1, 3**n, 2**n)


def _projectors(axes: np.ndarray) -> np.ndarray:
    return np.insert(_SIGNS * axes[..., None, :], 0, 1.0, axis=-1) / 2


@cache
def _strings(n: int) -> np.ndarray:
    """The flattened matrix of each Pauli string."""
    strings = np.ones((1, 1, 1), dtype=complex)
    for _ in range(n):
        strings = np.kron(strings, _LETTERS)
    return strings.reshape(4**n, -1)
