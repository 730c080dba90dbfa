"""The errors of higher moments at any number of settings, from one simulation of a known state.

Write each batch's estimate of R_k as R + X_b, in the eigenbasis of R. To second order in the noise X, the ordered
products of `higher_order` estimate Tr R^n with the error

    mean_b Σ_i n λ_i^(n−1) X_b,ii  +  mean_(b<c) Σ_ij C(n, 2) (t λ_i + (1 − t) λ_j)^(n−2) Re X_b,ij X_c,ji,

where t is the share of the other batches that lie between b and c. The first term falls as 1/√settings and the second
as 1/settings. Both cost far less than the products themselves. This only predicts: no certificate rests on it.
"""

import math

import numpy as np

from qkred.protocols.shadows.moments.higher_order import Batches, batch_orderings
from qkred.states.operators import embed


class MomentNoise:
    """The noise in q_0, q_1, … of `batches`, which estimate an R_k with these eigenvalues and eigenvectors."""

    def __init__(self, batches: Batches, k: int, side: str, values: np.ndarray, vectors: np.ndarray) -> None:
        # Single precision halves the time, and its rounding is far below the noise of any simulation.
        reduced = (k * embed(batches.marginals[side], batches.dims, side) - batches.states).astype(np.complex64)
        basis = vectors.astype(np.complex64)
        self._noise = basis.conj().T @ reduced @ basis - np.diag(values).astype(np.complex64)
        self._values = values
        self._terms = [np.zeros((2, len(reduced)))] * 2  # q_0 and q_1 are known exactly

    def influences(self, order: int, growth: float) -> np.ndarray:
        """The jackknife's influences on q_0 … q_order, had the batches `growth` times as many settings."""
        self._terms += [self._expand(n) for n in range(len(self._terms), order + 1)]
        single, pairs = np.stack(self._terms[: order + 1], axis=-1)
        return single / math.sqrt(growth) + pairs / growth

    def _expand(self, n: int) -> np.ndarray:
        """The influences on q_n of first and of second order in the noise."""
        count, size, _ = self._noise.shape
        single = np.einsum("bii->bi", self._noise).real @ (n * self._values ** (n - 1))
        places = np.argsort(batch_orderings(count, size))
        between = (np.abs(places[:, :, None] - places[:, None, :]) - 1) / (count - 2)
        pairs, flat = np.zeros((count, count)), self._noise.reshape(count, -1).view(np.float32)
        for p in range(n // 2):
            q = n - 2 - p
            weights = np.outer(self._values**p, self._values**q).astype(np.float32).repeat(2)
            chance = between**p * (1 - between) ** q + (p != q) * between**q * (1 - between) ** p
            pairs += math.comb(n - 2, p) * chance.mean(axis=0) * ((flat * weights) @ flat.T)
        np.fill_diagonal(pairs, 0)
        terms = np.array([single, n * (n - 1) * pairs.sum(axis=1) / (count - 2)])
        return (terms - terms.mean(axis=1, keepdims=True)) / math.sqrt(count * (count - 1))
