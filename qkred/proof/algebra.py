"""The linear algebra that several reasons share, in its plainest form."""

from collections.abc import Iterable
from functools import reduce

import numpy as np


def gf2_rank(bits: np.ndarray) -> int:
    """The rank of a matrix of bits, modulo 2.

    >>> gf2_rank(np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]]))
    2
    """
    return len(_echelon(bits))


def gf2_null(bits: np.ndarray) -> np.ndarray:
    """A basis of the sets of rows that add up to 0 modulo 2, each as a row of bits. Their first 1s all differ in place.

    >>> gf2_null(np.array([[1, 1, 0], [0, 0, 0], [1, 1, 0]])).tolist()
    [[1, 0, 1], [0, 1, 0]]
    """
    count, size = len(bits), -(-len(bits) // 8)
    marked = np.hstack([bits.astype(bool), np.zeros((count, -bits.shape[1] % 8), bool), np.eye(count, dtype=bool)])
    sums = b"".join(row.to_bytes(size) for row in sorted(_echelon(marked), reverse=True) if not row >> 8 * size)
    return np.unpackbits(np.frombuffer(sums, np.uint8).reshape(-1, max(size, 1)), axis=1, count=count)


def _echelon(bits: np.ndarray) -> list[int]:
    """Numbers of different lengths that span the rows."""
    pivots: dict[int, int] = {}
    for packed in np.packbits(bits[bits.any(axis=1)].astype(bool), axis=1):
        row = int.from_bytes(packed.tobytes())
        while row and row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        if row:
            pivots[row.bit_length()] = row
    return list(pivots.values())


def on_each_site(vectors: np.ndarray, matrices: Iterable[np.ndarray]) -> np.ndarray:
    """Each row of `vectors` times M₀ ⊗ M₁ ⊗ …, where a site has one matrix, or a stack with one for each row.

    With the unitaries of a setting this is the Born rule, and with [[1, 1], [1, −1]] the Walsh–Hadamard transform.

    >>> on_each_site(np.array([[1, 0, 0, 1]]), [np.array([[1, 1], [1, -1]])] * 2).tolist()
    [[2, 0, 0, 2]]
    """
    for matrix in matrices:  # the site that is done moves to the end, so that the next one leads
        vectors = vectors.reshape(len(vectors), matrix.shape[-1], -1).swapaxes(1, 2) @ matrix.swapaxes(-1, -2)
    return vectors.reshape(len(vectors), -1)


def kronecker(stacks: list[np.ndarray]) -> np.ndarray:
    """The Kronecker product of matrices, along their last two axes."""

    def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        product = left[..., :, None, :, None] * right[..., None, :, None, :]
        return product.reshape(*product.shape[:-4], left.shape[-2] * right.shape[-2], -1)

    return reduce(times, stacks)
