"""Dense operators on A ⊗ B, and the Walsh–Hadamard transform."""

from functools import cache

import numpy as np
from scipy.linalg import hadamard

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


def walsh(values: np.ndarray) -> np.ndarray:
    """`Σ_b (−1)^(z·b) values[b, :]` for each z. Two small matrix products beat a butterfly written in NumPy."""
    size = len(values)
    if size <= 64:
        return _hadamard(size) @ values
    outer = 1 << (size.bit_length() - 1) // 2
    inner = _hadamard(size // outer) @ values.reshape(outer, size // outer, -1)
    return (_hadamard(outer) @ inner.reshape(outer, -1)).reshape(values.shape)


@cache
def _hadamard(size: int) -> np.ndarray:
    return hadamard(size, dtype=float)
