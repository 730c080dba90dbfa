"""Arithmetic on arrays that may be too large for the processor's cache."""

import itertools
from functools import cache

import numpy as np
from scipy.linalg import get_blas_funcs

from qkred.states.operators import walsh

_RADIX = walsh(np.eye(16))


@cache
def keep_freed_memory() -> None:
    """Stop the C library from giving back each batch's arrays, only to fault them in again for the next.

    glibc keeps free memory up to twice the largest block, below 32 MB, that it has ever unmapped. This one is never
    touched, and so costs nothing.
    """
    np.empty(30 << 20, dtype=np.uint8)


def tall_walsh(values: np.ndarray) -> np.ndarray:
    """`walsh`, in three factors for long columns, where that takes less than half the arithmetic."""
    if len(values) < 1024:
        return walsh(values)
    inner = _RADIX @ (_RADIX @ values.reshape(-1, 16, values.shape[1])).reshape(-1, 16, 16 * values.shape[1])
    return walsh(inner.reshape(len(inner), -1)).reshape(values.shape)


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


def column_spans(values: np.ndarray) -> np.ndarray:
    """The greatest less the least of each column. NumPy is slow on short rows, so 64 of them are first made one."""
    if len(values) < 1024 or len(values) % 64:
        return values.max(axis=0) - values.min(axis=0)
    folded = values.reshape(-1, 64 * values.shape[1])
    return folded.max(axis=0).reshape(64, -1).max(axis=0) - folded.min(axis=0).reshape(64, -1).min(axis=0)


def square(matrix: np.ndarray) -> np.ndarray:
    """Of a Hermitian matrix. BLAS gives one triangle for half the work."""
    triangle = get_blas_funcs("herk", (matrix,))(1.0, matrix.T).T
    np.einsum("ii->i", triangle)[...] /= 2
    return plus_adjoint(triangle)


def plus_adjoint(matrix: np.ndarray) -> np.ndarray:
    """X + X†, by tiles that stay in the cache. The argument is used up."""
    if len(matrix) <= 128:
        return matrix + matrix.conj().T
    tiles = [slice(start, start + 128) for start in range(0, len(matrix), 128)]
    for rows, columns in itertools.combinations_with_replacement(tiles, 2):
        tile = matrix[rows, columns] + matrix[columns, rows].conj().T
        matrix[rows, columns], matrix[columns, rows] = tile, tile.conj().T
    return matrix
