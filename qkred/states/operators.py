"""Dense operators on A ⊗ B, and the Born rule."""

from collections.abc import Iterable

import numpy as np

from qkred.proof.algebra import on_each_site

Dims = tuple[int, int]


def own_first(dims: Dims, side: str) -> Dims:
    """The dimension of `side`, then that of the other."""
    return dims if side == "A" else (dims[1], dims[0])


def partial_trace(operator: np.ndarray, dims: Dims, side: str) -> np.ndarray:
    """What is left on `side` of operators with shape (..., D, D)."""
    split = operator.reshape(*operator.shape[:-2], *dims, *dims)
    return np.einsum("...ibjb->...ij" if side == "A" else "...aiaj->...ij", split)


def embed(local: np.ndarray, dims: Dims, side: str) -> np.ndarray:
    """Operators on `side`, times the identity on the other."""
    lead, size = local.shape[:-2], dims[0] * dims[1]
    full = np.zeros((*lead, *dims, *dims), dtype=local.dtype)
    np.einsum("...ibjb->...bij" if side == "A" else "...aiaj->...aij", full)[...] = local[..., None, :, :]
    return full.reshape(*lead, size, size)


def local_product(local: np.ndarray, operator: np.ndarray, dims: Dims, side: str) -> np.ndarray:
    """`embed(local) @ operator`, without the embedding."""
    shape = (dims[0], -1) if side == "A" else (*dims, -1)
    return (local @ operator.reshape(shape)).reshape(operator.shape)


def hermitian_part(operator: np.ndarray) -> np.ndarray:
    """(X + X†) / 2 for operators with shape (..., D, D)."""
    return (operator + operator.conj().swapaxes(-1, -2)) / 2


def to_real(operator: np.ndarray) -> np.ndarray:
    """Re X + Im X, which holds all of a Hermitian X and keeps inner products."""
    return operator.real + operator.imag


def from_real(real: np.ndarray) -> np.ndarray:
    """The inverse of `to_real`."""
    operator = np.empty(real.shape, dtype=complex)
    half = real / 2
    mirrored = half.T.copy()
    np.add(half, mirrored, out=operator.real)
    np.subtract(half, mirrored, out=operator.imag)
    return operator


def born_probabilities(factor: np.ndarray, bras: Iterable[np.ndarray], noise: float = 0.0) -> np.ndarray:
    """The Born rule for product measurements of the state F F† + `noise` · I/D, with shape (settings, outcomes).

    `factor` is F, with shape (D, rank), or (settings, D, rank) if it differs between settings. `bras` has an array for
    each site or party, with shape (settings, outcomes there, d), whose rows are unit bras, as those of a unitary are.

    >>> born_probabilities(np.array([[0.6], [0], [0], [0.8]]), [np.eye(2)[None]] * 2).round(2).tolist()
    [[0.36, 0.0, 0.0, 0.64]]
    """
    size, rank = factor.shape[-2:]
    amplitudes = on_each_site(factor.reshape(-1, size * rank), bras)
    return (np.abs(amplitudes.reshape(len(amplitudes), rank, -1)) ** 2).sum(axis=1) + noise / size


def nearest_distribution(rising: np.ndarray) -> np.ndarray:
    """The probabilities nearest to values that rise along the last axis: all are lowered alike, and clipped at 0."""
    shifts = (rising[..., ::-1].cumsum(axis=-1) - 1) / np.arange(1, rising.shape[-1] + 1)
    return np.maximum(rising - shifts.max(axis=-1, keepdims=True), 0)


def kron_each(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The Kronecker product of each square matrix of one stack with its partner in another."""
    size = left.shape[1] * right.shape[1]
    return (left[:, :, None, :, None] * right[:, None, :, None, :]).reshape(-1, size, size)
