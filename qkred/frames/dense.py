"""Arithmetic on arrays that may be too large for the processor's cache."""

import itertools
from functools import cache

import numpy as np
from scipy.linalg import hadamard

from qkred.states.operators import to_real
from qkred.support.threads import reclaim_cores

_LARGEST_IN_DOUBLE = 1024


def working_type(size: int) -> type[np.floating]:
    """The precision of products and of read-only tables in dimension `size`. Long sums are always double.

    Above 10 qubits the rounding of single precision is far below any standard error.
    """
    return np.float32 if size > _LARGEST_IN_DOUBLE else np.float64


@cache
def keep_freed_memory() -> None:
    """Stop the C library from giving back each batch's arrays, only to fault them in again for the next.

    glibc keeps free memory up to twice the largest block, below 32 MB, that it has ever unmapped. This one is never
    touched, and so costs nothing.
    """
    np.empty(30 << 20, dtype=np.uint8)


def walsh(values: np.ndarray) -> np.ndarray:
    """The Walsh–Hadamard transform `Σ_b (−1)^(z·b) values[b, :]` for each z, in the precision of `values`.

    A few small matrix products beat a butterfly written in NumPy.
    """
    if len(values) <= 64:
        return _hadamard(len(values), values.dtype) @ values
    done, result = values.shape[1], values
    for factor in _factors(len(values), values.dtype):
        result = factor @ result.reshape(-1, len(factor), done)
        done *= len(factor)
    return result.reshape(values.shape)


def walsh_table(table: np.ndarray) -> np.ndarray:
    """`walsh` of a square table, a block at a time. The argument is used up."""
    if len(table) <= 256:
        return walsh(table)
    groups = table.reshape(-1, 256, len(table))
    for group, start in itertools.product(groups, range(0, len(table), 256)):
        group[:, start : start + 256] = walsh(group[:, start : start + 256].copy())
    rows = groups.reshape(len(groups), -1)
    for start in range(0, rows.shape[1], 4096):
        rows[:, start : start + 4096] = walsh(rows[:, start : start + 4096])
    return rows.reshape(table.shape)


@cache
def _hadamard(size: int, dtype: np.dtype) -> np.ndarray:
    return hadamard(size).astype(np.result_type(dtype, np.float32))


@cache
def _factors(size: int, dtype: np.dtype) -> list[np.ndarray]:
    """Hadamard matrices of at most 16 rows, as equal as can be, whose Kronecker product has `size` rows."""
    bits = size.bit_length() - 1
    count = -(-bits // 4)
    return [_hadamard(1 << (bits + place) // count, dtype) for place in range(count)]


def column_spans(values: np.ndarray) -> np.ndarray:
    """The greatest less the least of each column. NumPy is slow on short rows, so 64 of them are first made one."""
    if len(values) < 1024 or len(values) % 64:
        return values.max(axis=0) - values.min(axis=0)
    folded = values.reshape(-1, 64 * values.shape[1])
    return folded.max(axis=0).reshape(64, -1).max(axis=0) - folded.min(axis=0).reshape(64, -1).min(axis=0)


def column_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The inner product of each pair of columns, with short rows joined as in `column_spans`."""
    if len(left) < 1024 or len(left) % 64:
        return np.einsum("zi,zi->i", left, right)
    width = 64 * left.shape[1]
    return np.einsum("zi,zi->i", left.reshape(-1, width), right.reshape(-1, width)).reshape(64, -1).sum(axis=0)


def squared_norm(matrix: np.ndarray) -> float:
    """Σ |X_ij|², with the rows added up in double precision."""
    return float(np.vecdot(matrix, matrix).real.sum(dtype=float))


def real_square(matrix: np.ndarray) -> np.ndarray:
    """`to_real` of the square of a Hermitian S + iA. With R = S + A it is R² + 2 A Aᵀ, in three real half-products."""
    real, skew = to_real(matrix), matrix.imag.copy()
    square = skew @ skew.T
    del skew
    square *= 2
    reclaim_cores()
    square += real @ real
    return square


def plus_adjoint(matrix: np.ndarray) -> np.ndarray:
    """X + X†, by tiles that stay in the cache. The argument is used up."""
    if len(matrix) <= 128:
        return matrix + matrix.conj().T
    tiles = [slice(start, start + 128) for start in range(0, len(matrix), 128)]
    for rows, columns in itertools.combinations_with_replacement(tiles, 2):
        tile = matrix[rows, columns] + matrix[columns, rows].conj().T
        matrix[rows, columns], matrix[columns, rows] = tile, tile.conj().T
    return matrix
