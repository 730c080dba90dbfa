"""The k-reduced operator R_k = k ρ_A ⊗ I − ρ and its spectrum, at a cost set by the rank of the state."""

from dataclasses import dataclass

import numpy as np

from qkred.states.bipartite import BipartiteState
from qkred.support.checks import one_of, whole_number


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Eigenvalues with their multiplicities. A value may be listed more than once."""

    values: np.ndarray
    counts: np.ndarray


class ReducedOperators:
    """R_k of one state on side A, for every k.

    In the eigenbasis of ρ_A, the part of the state's factor at level i spans at most m = min(rank, d_B) dimensions of
    B. R_k is a d_A m × d_A m matrix on those spans, and a multiple of the identity on the rest of each level. For a
    pure state that matrix is the paper's Ω_k (Theorem 1). Levels that the factor does not reach hold only noise.
    """

    def __init__(self, state: BipartiteState) -> None:
        self.state = state
        d_a, d_b = state.dims
        amplitudes = state.factor.reshape(d_a, -1)
        self._basis, roots, _ = np.linalg.svd(amplitudes, full_matrices=False)
        self._levels = roots**2
        rotated = (self._basis.conj().T @ amplitudes).reshape(len(roots), d_b, -1)
        self._spans, parts = np.linalg.qr(rotated)
        self._width = parts.shape[1]
        rows = parts.reshape(len(roots) * self._width, -1)
        self._rho = rows @ rows.conj().T
        self._spectra: dict[int, Spectrum] = {}

    def spectrum(self, k: int) -> Spectrum:
        """All eigenvalues of R_k."""
        if k not in self._spectra:
            self._spectra[k] = self._with_rest(k, np.linalg.eigvalsh(self._block(k)))
        return self._spectra[k]

    def negativity(self, k: int) -> float:
        """The absolute sum of the negative eigenvalues of R_k, for a k at which it is known not to be positive."""
        spectrum = self.spectrum(k)
        return max(float(spectrum.counts @ np.maximum(-spectrum.values, 0)), np.finfo(float).tiny.item())

    def eigenpairs(self, k: int) -> tuple[Spectrum, np.ndarray]:
        """The spectrum, and eigenvectors of shape (d_A, d_B, n) for its first n values. The lowest is first."""
        values, vectors = np.linalg.eigh(self._block(k))
        by_level = self._spans @ vectors.reshape(len(self._levels), self._width, -1)
        return self._with_rest(k, values), np.tensordot(self._basis, by_level, 1)

    def marginal_of(self, diagonal: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Tr_B of the operator that has the eigenvectors of `eigenpairs` and the eigenvalues `diagonal`."""
        d_a, d_b, size = vectors.shape
        marginal = (vectors * diagonal[:size]).reshape(d_a, -1) @ vectors.reshape(d_a, -1).conj().T
        reached = len(self._levels)
        beyond = d_b * diagonal[-1] if reached < d_a else 0.0
        rest = (d_b - self._width) * diagonal[size : size + reached] if self._width < d_b else 0.0
        return marginal + (self._basis * (rest - beyond)) @ self._basis.conj().T + beyond * np.eye(d_a)

    def _white(self, k: int) -> float:
        d_a, d_b = self.state.dims
        return self.state.noise * (k * d_b - 1) / (d_a * d_b)

    def _block(self, k: int) -> np.ndarray:
        return np.diag(np.repeat(k * self._levels + self._white(k), self._width)) - self._rho

    def _with_rest(self, k: int, block_values: np.ndarray) -> Spectrum:
        (d_a, d_b), reached = self.state.dims, len(self._levels)
        values = np.concatenate([block_values, k * self._levels + self._white(k), [self._white(k)]])
        counts = np.repeat([1, d_b - self._width, (d_a - reached) * d_b], [len(block_values), reached, 1])
        return Spectrum(values[counts > 0], counts[counts > 0])


def reduced_operator(state: BipartiteState, k: int, side: str = "A") -> np.ndarray:
    """The k-reduced operator R_k = k ρ_A ⊗ I − ρ, or k I ⊗ ρ_B − ρ on side "B", of shape (d_A d_B, d_A d_B).

    It is positive semidefinite if the Schmidt number is at most k. Source: Yi, Li and Zhu, Proposition 1.

    >>> from qkred import product_state
    >>> reduced_operator(product_state(2), k=3).diagonal().real.tolist()  # 3 |0⟩⟨0| ⊗ I − |00⟩⟨00|
    [2.0, 3.0, 0.0, 0.0]
    """
    factors = [np.eye(state.dims[0]), np.eye(state.dims[1])]
    factors[one_of("side", side, ("A", "B")) == "B"] = state.marginal(side)
    return whole_number("k", k, 1) * np.kron(*factors) - state.density_matrix()


def reduced_spectrum(state: BipartiteState, k: int, side: str = "A") -> np.ndarray:
    """The eigenvalues of `reduced_operator`, R_k = k ρ_A ⊗ I − ρ, of shape (d_A d_B,), in increasing order.

    A negative one shows Schmidt number > k. Source: Yi, Li and Zhu, Proposition 1, and Theorem 1 for pure states.

    >>> from qkred import named_state
    >>> reduced_spectrum(named_state("bell"), k=1).round(6).tolist()
    [-0.5, 0.5, 0.5, 0.5]
    """
    spectrum = ReducedOperators(state.seen_from(side)).spectrum(whole_number("k", k, 1))
    return np.sort(np.repeat(spectrum.values, spectrum.counts))


def reduction_moments(state: BipartiteState, k: int, order: int, side: str = "A") -> np.ndarray:
    """The k-reduction moments q[n] = Tr R_k^n for n = 0, …, `order`, of shape (order + 1,).

    R_k is the `reduced_operator`. Pass the result to `hankel_matrix`. Source: Yi, Li and Zhu, section IV A.

    >>> from qkred import named_state
    >>> reduction_moments(named_state("bell"), k=1, order=3).round(6).tolist()  # eigenvalues −½, ½, ½ and ½
    [4.0, 1.0, 1.0, 0.25]
    """
    return np.vander(reduced_spectrum(state, k, side), whole_number("order", order, 0) + 1, increasing=True).sum(0)
