"""The witnesses that a target suggests.

Schmidt number ≤ k gives ⟨Ψ|ρ|Ψ⟩ ≤ k Tr Ψ_A ρ_A for every vector Ψ, and likewise with B.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qkred.proof.ceilings import probe
from qkred.protocols.outlook import LinearScale
from qkred.states.bipartite import SIDES, BipartiteState

_WHITENINGS = np.array([0.01, 0.1, 0.4, 1.5, 1e3])
"""In units of 1/d: from a witness that flattens the target's Schmidt weights to one that leaves them."""

_POWERS = np.array([1.0, 0.7, 0.4])


@dataclass(frozen=True, eq=False)
class TargetProbe:
    """The observable |Ψ⟩⟨Ψ| − `k` Ψ_A ⊗ I, or its mirror image on `side` B. With k = 0 its mean is a fidelity.

    `amplitudes` is Ψ as a matrix from B to A, in the dimensions of their qubits. `expected` is the mean for the
    state that suggested it, and a rough variance of one shot.
    """

    amplitudes: np.ndarray
    k: int = 0
    side: str = "A"
    expected: tuple[float, float] = (0.0, 1.0)

    @property
    def scale(self) -> LinearScale:
        """Tr Ψ_A ρ_A lies between the least and the largest eigenvalue of Ψ_A."""
        fall, rise = probe.slopes(self.amplitudes, self.side)
        return LinearScale(rise, self.k, fall)

    def coefficients(self) -> np.ndarray:
        """The weight of each Pauli string in the observable."""
        return probe.coefficients(self.amplitudes, self.k, self.side)


@dataclass(frozen=True, eq=False)
class ProbeFamily:
    """Candidates for Ψ, as `amplitudes` and `sides`, with what a state gives for each.

    The witness with the lowest mean has Ψ = (ρ_A + s)⁻¹ v for some s > 0 and some v in the range of ρ. Evening out its
    Schmidt coefficients, or keeping only the largest, gives up a little of the mean for much less variance.

    Attributes:
        fidelities, overlaps, weights: ⟨Ψ|ρ|Ψ⟩, Tr Ψ_A ρ_A, and the eigenvalues of Ψ_A, falling.
    """

    amplitudes: np.ndarray
    sides: np.ndarray
    fidelities: np.ndarray
    overlaps: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, state: BipartiteState, padded: tuple[int, int]) -> Self:
        """For a state that is measured in the dimensions `padded`."""
        found = [_candidates(state, side) for side in SIDES]
        amplitudes, weights, overlaps = (np.concatenate(column) for column in zip(*found, strict=True))
        projections = amplitudes.reshape(len(amplitudes), -1).conj() @ state.factor
        fidelities = (np.abs(projections) ** 2).sum(axis=1) + state.noise / len(state.factor)
        sides = np.repeat(SIDES, [len(each[0]) for each in found])
        return cls(pad(amplitudes, padded), sides, fidelities, overlaps, weights)

    @property
    def best_bound(self) -> int:
        """The highest bound that any candidate gives with unlimited data."""
        return max(1, int(np.ceil((self.fidelities / self.overlaps).max() - 1e-7)))

    def flattest(self) -> TargetProbe:
        """The maximally entangled state, of any rank, whose fidelity gives the highest bound."""
        flat = np.isclose((self.weights**2).sum(axis=1), self.weights[:, 0])
        return self._probe(int(np.argmax(np.round(flat * self.fidelities / self.weights[:, 0], 9))), 0)

    def promising(self, k: int, count: int) -> list[TargetProbe]:
        """Up to `count` different witnesses that rule out k, the most significant first."""
        merits = np.round((self.fidelities - k * self.overlaps) / np.sqrt(self._variances(k)), 9)
        return [
            self._probe(place, k) for place in np.unique(-merits, return_index=True)[1][:count] if merits[place] > 0
        ]

    def _probe(self, place: int, k: int) -> TargetProbe:
        expected = float(self.fidelities[place] - k * self.overlaps[place]), float(self._variances(k)[place])
        return TargetProbe(self.amplitudes[place], k, str(self.sides[place]) if k else "A", expected)

    def _variances(self, k: int) -> np.ndarray:
        """Of one shot in uniformly random bases, where a typical string of m qubits costs 2.5^m."""
        d_a, d_b = self.amplitudes.shape[1:]
        own = d_b + (d_a - d_b) * (self.sides == "A").astype(float)
        other = d_a * d_b / own
        unevenness = np.maximum((self.weights**2).sum(axis=1) - 1 / own, 0)
        on_own = 2.5 ** np.log2(own) * (k * other - 1) ** 2 * unevenness / other
        return (2.5 ** np.log2(d_a * d_b) + on_own) / (d_a * d_b)


def pad(amplitudes: np.ndarray, dims: tuple[int, int]) -> np.ndarray:
    """With zeros for the unused levels of the last two axes."""
    missing = [(0, size - have) for size, have in zip(dims, amplitudes.shape[-2:], strict=True)]
    return np.pad(amplitudes, [(0, 0)] * (amplitudes.ndim - 2) + missing)


def principal_part(state: BipartiteState) -> BipartiteState:
    """The state with its eigenvectors as its factor, largest first. A long tail of them is taken for white noise."""
    factor, most = state.factor, 256 if len(state.factor) <= 1024 else 32
    if factor.shape[1] > most:
        basis = factor @ np.random.default_rng(0).normal(size=(factor.shape[1], most))
        for _ in range(4):
            basis = np.linalg.qr(factor @ (basis.conj().T @ factor).conj().T).Q
        factor = basis @ np.linalg.qr((basis.conj().T @ factor).conj().T).R.conj().T
    vectors, values, _ = np.linalg.svd(factor, full_matrices=False)
    factor = (vectors * values)[:, values > 1e-7 * values[0]]
    noise = 1 - float(np.linalg.norm(factor)) ** 2
    return replace(state, factor=factor, noise=noise if noise > 1e-12 else 0.0)


def _candidates(state: BipartiteState, side: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Amplitudes, Schmidt weights and Tr Ψ_A ρ_A."""
    seen = state.seen_from(side)
    populations, basis = np.linalg.eigh(seen.marginal())
    columns = np.tensordot(basis.conj().T, seen.factor.reshape(*seen.dims, -1), 1)
    found = []
    for whitening in _WHITENINGS / min(seen.dims):
        images = columns / (populations + whitening)[:, None, None]
        gram = columns.reshape(len(seen.factor), -1).conj().T @ images.reshape(len(seen.factor), -1)
        left, values, right = np.linalg.svd(images @ np.linalg.eigh(gram)[1][:, -1], full_matrices=False)
        values = values * (values > 1e-7 * values[0])
        profiles = np.vstack([values ** _POWERS[:, None], np.tri(len(values))[: max(1, np.count_nonzero(values))]])
        profiles /= np.linalg.norm(profiles, axis=1, keepdims=True)
        amplitudes = (basis @ left * profiles[:, None]) @ right
        overlaps = profiles**2 @ (populations @ np.abs(left) ** 2)
        found.append((amplitudes if side == "A" else amplitudes.mT, profiles**2, np.maximum(overlaps, 1e-12)))
    amplitudes, weights, overlaps = (np.concatenate(column) for column in zip(*found, strict=True))
    return amplitudes, weights, overlaps
