"""The witnesses that a fitted state σ suggests from two trace norms, each at most k at Schmidt number k.

A trace norm is the greatest mean of a contraction, so any contraction gives a witness: S^Γ for the partial transpose,
and Σ O_ij G_i ⊗ G_j + I/√D for the correlation matrix. The best for σ takes the sign of each eigenvalue, or sets each
singular value to 1. A ramp in place of that step leaves out the directions that hold mostly noise.
"""

from dataclasses import dataclass

import numpy as np

from qkred.criteria.correlation import correlation_matrix, correlation_operator, correlation_values
from qkred.criteria.negativity import partial_transpose, transposed_spectrum
from qkred.frames.ensemble import Ensemble
from qkred.proof.ceilings.witness import Witness
from qkred.protocols.shadows.witness.forecast import Forecast, white_variance
from qkred.states.bipartite import SIDES, BipartiteState
from qkred.states.operators import partial_trace

_RAMPS = np.array([0.03, 0.2, 0.5, 1])  # their widths, as parts of the largest value


@dataclass(frozen=True, eq=False)
class NormFamily:
    """Operators whose mean is at most k, and the mean that each is expected to have in the true state."""

    form: str
    matrices: np.ndarray
    means: np.ndarray

    def forecast(self, ensemble: Ensemble, k: np.ndarray, betting: bool) -> Forecast:
        """The witnesses are divided by the smaller dimension, which puts them on the scale of a fidelity."""
        dims, size = ensemble.dims, ensemble.size
        matrices = self.matrices / min(dims)
        traces = np.trace(matrices, axis1=1, axis2=2).real
        parts = (partial_trace(matrices, dims, SIDES[0]), partial_trace(matrices, dims, SIDES[1]), matrices)
        on_a, on_b, whole = ((np.abs(x) ** 2).sum(axis=(1, 2)) * x.shape[1] / size - traces**2 / size for x in parts)
        variances = white_variance(ensemble, on_a, on_b, whole - on_a - on_b) + np.full(k.shape, 1e-12)
        lowest = np.linalg.eigvalsh(matrices)[:, 0] if betting else 0 * traces
        highest, local = k / min(dims) + traces - (size + 1) * lowest, np.eye(dims[0]) / min(dims)
        means = (k - self.means) / min(dims)
        return Forecast(means, variances, highest, lambda i: Witness(self.form, "A", dims, matrices[i], local))


def norm_families(state: BipartiteState, noise: float, least: float) -> list[NormFamily]:
    """Those that are expected to have a mean above `least`, where each coordinate of the fit has variance `noise`.

    An operator fitted to noise has a higher mean in the fit than in the truth. By Stein's lemma the difference is
    `noise` times the divergence of the map from the fit to the operator.
    """
    return [family for make in (_negativity, _correlation) if (family := make(state, noise, least))]


def _negativity(state: BipartiteState, noise: float, least: float) -> NormFamily | None:
    values = transposed_spectrum(state)
    if np.abs(values).sum() <= least:
        return None
    # Without a negative eigenvalue, the lowest one is the best guess at where there might be one.
    depths = max(0, values[0] + np.sqrt(noise)) - values
    signs = 1 - 2 * np.minimum(np.maximum(depths / (depths[0] * _RAMPS[:, None]), 0), 1)
    means = signs @ values - noise * _divided_differences(signs, values, noise)
    if not (useful := means > least).any():
        return None
    vectors = np.linalg.eigh(partial_transpose(state.density_matrix(), state.dims))[1]
    contractions = vectors * signs[useful, None, :] @ vectors.conj().T
    return NormFamily("negativity", partial_transpose(contractions, state.dims), means[useful])


def _correlation(state: BipartiteState, noise: float, least: float) -> NormFamily | None:
    values, offset, (d_a, d_b) = correlation_values(state), len(state.factor) ** -0.5, state.dims
    if values.sum() + offset <= least or values[0] < 1e-9:
        return None
    gains = np.minimum(values / (values[0] * _RAMPS[:, None]), 1)
    both = np.hstack([gains, -gains]), np.append(values, -values)
    unpaired = abs(d_a**2 - d_b**2) * gains @ (1 / (values + np.sqrt(noise)))
    means = gains @ values + offset - noise * (_divided_differences(*both, noise) / 4 + unpaired)
    if not (useful := means > least).any():
        return None
    left, _, right = np.linalg.svd(correlation_matrix(state), full_matrices=False)
    left, right = left[:, : len(values)], right[: len(values)]
    operators = [correlation_operator(left * each @ right, state.dims) for each in gains[useful]]
    return NormFamily("correlation", np.array(operators) + offset * np.eye(len(state.factor)), means[useful])


def _divided_differences(images: np.ndarray, values: np.ndarray, noise: float) -> np.ndarray:
    """Σ (f_i − f_j)/(x_i − x_j) over all pairs, for each row of `images`. Gaps within the noise count for less."""
    gaps = values[:, None] - values
    return 2 * images @ (gaps / (gaps**2 + noise)).sum(axis=1)
