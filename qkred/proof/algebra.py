"""The linear algebra that several reasons share, in its plainest form."""

from collections.abc import Iterable

import numpy as np


def gf2_rank(bits: np.ndarray) -> int:
    """The rank of a matrix of bits, modulo 2.

    >>> gf2_rank(np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]]))
    2
    """
    pivots: dict[int, int] = {}
    for packed in np.packbits(bits.astype(bool), axis=1):
        row = int.from_bytes(packed.tobytes())
        while row and row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        if row:
            pivots[row.bit_length()] = row
    return len(pivots)


def on_each_site(vectors: np.ndarray, matrices: Iterable[np.ndarray]) -> np.ndarray:
    """Each row of `vectors` times M₀ ⊗ M₁ ⊗ …, where a site has one matrix, or a stack with one for each row.

    With the unitaries of a setting this is the Born rule, and with [[1, 1], [1, −1]] the Walsh–Hadamard transform.

    >>> on_each_site(np.array([[1, 0, 0, 1]]), [np.array([[1, 1], [1, -1]])] * 2).tolist()
    [[2, 0, 0, 2]]
    """
    for matrix in matrices:  # the site that is done moves to the end, so that the next one leads
        vectors = vectors.reshape(len(vectors), matrix.shape[-1], -1).swapaxes(1, 2) @ matrix.swapaxes(-1, -2)
    return vectors.reshape(len(vectors), -1)
