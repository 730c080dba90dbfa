"""The pure states Ψ that a fitted state σ suggests, for the witness k Ψ_A ⊗ I − |Ψ><Ψ|.

The lowest eigenvector of R_k(σ) has the most negative mean, and lies on the curve Ψ(s) ∝ (σ_A + s)⁻¹ v for v in the
range of σ. A flatter Schmidt spectrum gives up some of that mean for much less variance. So the candidates are points
of the curve with their Schmidt coefficients flattened to several degrees, each scored for every k at once.
"""

import numpy as np

from qkred.frames.ensemble import Ensemble
from qkred.proof.ceilings.witness import Witness
from qkred.protocols.shadows.witness.forecast import Forecast, white_variance
from qkred.states.bipartite import BipartiteState
from qkred.states.operators import own_first

_SHIFTS = np.array([0.05, 0.15, 0.4, 1, 3, 1e3])
"""In units of 1/d: from a witness that flattens the fit's Schmidt weights to one that leaves them."""

_POWERS = np.array([1, 0.75, 0.5, 0.25])


class PureFamily:
    """The candidates of one side, by shift and then by way of flattening."""

    def __init__(self, state: BipartiteState, side: str, ensemble: Ensemble) -> None:
        self._side, self._dims, self._ensemble = side, state.dims, ensemble
        seen = state.seen_from(side)
        d_own, d_other = seen.dims
        vectors = seen.factor.T.reshape(-1, d_own, d_other)
        # In the eigenbasis of the marginal, each inverse is a scaling.
        populations, basis = np.linalg.eigh(seen.marginal("A"))
        vectors = basis.conj().T @ vectors
        scales = 1 / (populations + (_SHIFTS / min(seen.dims) - seen.noise / d_own)[:, None])
        grams = vectors.conj().swapaxes(0, 1) @ vectors.transpose(1, 2, 0)
        mix = np.linalg.eigh((scales @ grams.reshape(d_own, -1)).reshape(-1, *grams.shape[1:]))[1][:, :, -1]
        images = (mix @ vectors.reshape(len(vectors), -1)).reshape(-1, d_own, d_other) * scales[:, :, None]
        left, values, self._right = np.linalg.svd(images, full_matrices=False)
        self._left = basis @ left

        powers = values[:, None, :] ** _POWERS[:, None]
        coefficients = np.empty((len(values), len(_POWERS) + values.shape[1] - 1, values.shape[1]))
        coefficients[:, : len(_POWERS)], coefficients[:, len(_POWERS) :] = powers, np.tri(values.shape[1])[1:]
        self._coefficients = coefficients / np.sqrt((coefficients**2).sum(axis=2, keepdims=True))
        weights = self._coefficients**2
        overlaps = (left.conj()[:, None] * (vectors @ self._right.conj().swapaxes(1, 2)[:, None])).sum(axis=2)
        amplitudes = self._coefficients @ overlaps.swapaxes(1, 2)
        self._local = (weights @ (populations @ np.abs(left) ** 2)[:, :, None]).ravel()
        self._fidelity = (np.abs(amplitudes) ** 2).sum(axis=2).ravel() + seen.noise / (d_own * d_other)
        self._weights = weights.reshape(-1, values.shape[1])

    def forecast(self, k: np.ndarray, joint_share: float) -> Forecast:
        """`joint_share` is the part of the information on ρ_A that does not come from settings on A alone."""
        ensemble, (d_own, d_other) = self._ensemble, own_first(self._dims, self._side)
        purity = (self._weights**2).sum(axis=1)
        own, other = (d_own * purity - 1) / ensemble.size, (d_other * purity - 1) / ensemble.size
        both, scaled = 1 - 1 / ensemble.size - own - other, own * (k * d_other - 1) ** 2
        on_a, on_b = (scaled * joint_share, other) if self._side == "A" else (other, scaled)
        highest = 1 + k / d_own + k * ensemble.mean_weight(self._side) * (self._weights[:, 0] - 1 / d_own)
        variances = white_variance(ensemble, on_a, on_b, both)
        return Forecast(k * self._local - self._fidelity, variances, highest, self._witness)

    def _witness(self, index: int) -> Witness:
        shift, flattening = divmod(index, self._coefficients.shape[1])
        amplitudes = self._left[shift] * self._coefficients[shift, flattening] @ self._right[shift]
        vector = (amplitudes if self._side == "A" else amplitudes.T).ravel()
        return Witness("reduction", self._side, self._dims, vector, amplitudes @ amplitudes.conj().T)
