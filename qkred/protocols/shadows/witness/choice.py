"""Choose the witness that a fitted state predicts to be most significant.

The lowest eigenvector of R_k(σ) has the most negative mean, and lies on the curve Ψ(s) ∝ (σ_A + s)⁻¹ v for v in the
range of σ. A flatter Schmidt spectrum gives up some of that mean for much less variance. So the candidates are points
of the curve with their Schmidt coefficients flattened to several degrees, each scored for every k at once.
"""

from dataclasses import dataclass

import numpy as np

from qkred.frames.ensemble import Ensemble
from qkred.protocols.shadows.witness.readings import WitnessState
from qkred.states.bipartite import SIDES, BipartiteState
from qkred.states.operators import own_first

_SHIFTS = np.array([0.05, 0.15, 0.4, 1, 3, 1e3])
_POWERS = np.array([1, 0.75, 0.5, 0.25])
_GOOD_ENOUGH = 0.9  # a probe already in use serves the next k too, which saves a pass over the data


@dataclass(frozen=True, eq=False)
class Choice:
    """The probe for one k, with the mean of its witness and that mean's variance in one shot, both predicted."""

    probe: WitnessState
    mean: float
    variance: float


def choose_witnesses(
    state: BipartiteState, ensemble: Ensemble, most_k: int, betting: bool = False, joint_share: float = 1.0
) -> dict[int, Choice]:
    """A witness for each k up to `most_k`: for the best t-statistic, or with `betting` for the fastest gain.

    `joint_share` is the part of the information on ρ_A that does not come from settings on A alone.
    """
    k = np.arange(1, most_k + 1)[:, None, None]
    families = [_Family(state, side) for side in SIDES]
    means = np.stack([k * family.local - family.fidelity for family in families], axis=1)
    variances = np.stack([family.variance(ensemble, k, joint_share) for family in families], axis=1)
    scores = -means / np.sqrt(variances)
    if betting:
        ceilings = np.stack([family.ceiling(ensemble, k) for family in families], axis=1)
        stakes = np.minimum(np.abs(means) / variances, 0.75 / ceilings)
        scores = np.where(means < 0, -means * stakes - variances * stakes**2 / 2, scores)

    choices: dict[int, Choice] = {}
    place, probe = (0, 0, 0), None
    for row in reversed(range(most_k)):
        best = scores[row].max()
        if probe is None or scores[row][place] < best - (1 - _GOOD_ENOUGH) * abs(best):
            # Flat spectra score alike on both sides. The first of equals wins, so that rounding does not decide.
            side, shift, flattening = np.argwhere(scores[row] >= best - 1e-6 * abs(best))[0].tolist()
            place, probe = (side, shift, flattening), families[side].probe(shift, flattening)
        choices[row + 1] = Choice(probe, float(means[row][place]), float(variances[row][place]))
    return choices


class _Family:
    """The candidates of one side. Arrays have a row for each shift and a column for each way of flattening."""

    def __init__(self, state: BipartiteState, side: str) -> None:
        self.side, self.dims = side, state.dims
        seen = state.seen_from(side)
        d_own, d_other = seen.dims
        vectors = seen.factor.T.reshape(-1, d_own, d_other)
        marginal = seen.marginal("A")
        shifts = _SHIFTS / min(seen.dims) - seen.noise / d_own
        images = np.linalg.solve(marginal + shifts[:, None, None, None] * np.eye(d_own), vectors)
        mix = np.linalg.eigh(np.einsum("iab,sjab->sij", vectors.conj(), images))[1][:, :, -1]
        self.left, values, self.right = np.linalg.svd(np.einsum("sj,sjab->sab", mix, images), full_matrices=False)

        rank = values.shape[1]
        flat = np.broadcast_to(np.tri(rank)[1:], (len(values), rank - 1, rank))
        coefficients = np.concatenate([values[:, None, :] ** _POWERS[:, None], flat], axis=1)
        self.coefficients = coefficients / np.linalg.norm(coefficients, axis=2, keepdims=True)
        self.weights = self.coefficients**2
        populations = (self.left.conj() * (marginal @ self.left)).sum(axis=1).real
        overlaps = (self.left.conj()[:, None] * (vectors @ self.right.conj().swapaxes(1, 2)[:, None])).sum(axis=2)
        self.local = np.einsum("sci,si->sc", self.weights, populations)
        amplitudes = self.coefficients @ overlaps.swapaxes(1, 2)
        self.fidelity = (np.abs(amplitudes) ** 2).sum(axis=2) + seen.noise / (d_own * d_other)

    def probe(self, shift: int, flattening: int) -> WitnessState:
        amplitudes = self.left[shift] * self.coefficients[shift, flattening] @ self.right[shift]
        vector = (amplitudes if self.side == "A" else amplitudes.T).reshape(-1, 1)
        return WitnessState(BipartiteState(vector, self.dims), self.side)

    def variance(self, ensemble: Ensemble, k: np.ndarray, joint_share: float) -> np.ndarray:
        """Σ_P w_P (Tr W P)² / D², the variance of a shot of white noise, with each sector at its mean weight."""
        (d_own, d_other), size = own_first(self.dims, self.side), ensemble.size
        purity = (self.weights**2).sum(axis=2)
        on_own, on_other = d_own * purity - 1, d_other * purity - 1
        own_weight = ensemble.mean_weight(self.side) * (joint_share if self.side == "A" else 1)
        return (
            own_weight * (k * d_other - 1) ** 2 * on_own
            + ensemble.mean_weight("B" if self.side == "A" else "A") * on_other
            + ensemble.mean_weight("AB") * (size - 1 - on_own - on_other)
        ) / size**2

    def ceiling(self, ensemble: Ensemble, k: np.ndarray) -> np.ndarray:
        """The most that a shot can estimate for the witness, as it is under global Cliffords."""
        d_own = own_first(self.dims, self.side)[0]
        return 1 + k / d_own + k * ensemble.mean_weight(self.side) * (self.weights.max(axis=2) - 1 / d_own)
