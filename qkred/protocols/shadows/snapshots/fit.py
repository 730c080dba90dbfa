"""A low-rank state plus white noise, fitted to shadows by maximum likelihood.

The fit only steers the choice of a test. A poor fit costs power and never validity.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qkred.frames.dense import squared_norm, working_type
from qkred.protocols.shadows.snapshots.likelihood import Likelihood
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.states.bipartite import BipartiteState
from qkred.states.operators import Dims

_MOST_RANK = 32
"""Each step of the fit costs in proportion. Fainter components count as white noise."""

_MOST_STEPS = 150
_KRYLOV_BLOCK, _KRYLOV_STEPS = 8, 14
_WORK = 5e8  # array entries that the steps of one fit may touch
_MOST_SEARCHED_ENTRIES = 1 << 23  # spare columns double the steps, which a larger fit cannot afford
_SHOTS_FOR_AN_ENTRY = 40  # of the factor, below which a further column would only fit noise


@dataclass(frozen=True, eq=False)
class Fit:
    """A state fitted to the first `settings` of a shadow.

    Attributes:
        infidelity: Roughly that which sampling noise causes in it.
        spare: Further columns of the factor that the data do not yet support. In `state` they count as white noise.
    """

    state: BipartiteState
    infidelity: float
    settings: int
    shots: int
    spare: np.ndarray

    def across(self, dims: Dims) -> "Fit":
        """The same fit for another cut of the same sites, in the same order."""
        return replace(self, state=replace(self.state, dims=dims))


def fit_state(shadow: Shadow) -> Fit:
    """Fit to most of the settings, choose the rank on the others, and fit again to all."""
    count = 2 * len(shadow) // 3
    return refit(shadow, first_fit(shadow[:count])) if count else first_fit(shadow)


def first_fit(shadow: Shadow) -> Fit:
    """Fit from a spectral start, with the rank that stands out from the noise of linear inversion, and some more."""
    start, rank = _spectral_start(shadow)
    columns = _columns(shadow, rank, 2 * rank + 1)
    start = start[:, :columns]
    start = start * min(1, math.sqrt(0.95) / np.linalg.norm(start))
    return _fit(shadow, start, 1 - np.vdot(start, start).real, rank, heavy=4)


def refit(shadow: Shadow, earlier: Fit) -> Fit:
    """Go on from a fit to the first settings of `shadow`. The others choose the rank, by their likelihood."""
    factor = np.hstack([earlier.state.factor, earlier.spare])
    weights = (np.abs(factor) ** 2).sum(axis=0)
    noises, rank = np.maximum(1 - weights.cumsum(), 0), 1
    if len(weights) > 1:
        scores = Likelihood(shadow[earlier.settings :]).of_leading_columns(factor, noises)
        rank += int((scores > scores.max() - 2).argmax())  # the lowest of those that the data cannot tell apart
    start = factor[:, :rank]
    # Where every column helped there may be more, and a random start turns towards them.
    if rank == len(weights) and (more := _columns(shadow, rank, 2 * rank) - rank):
        fresh = np.random.default_rng(0).normal(size=(len(factor), 2 * more)).view(complex)
        start = np.hstack([start, fresh * (min(0.5 * math.sqrt(weights[-1]), 0.1) / np.linalg.norm(fresh))])
    return _fit(shadow, start, max(noises[rank - 1], 1e-3), rank, heavy=2)


def _columns(shadow: Shadow, rank: int, wanted: int) -> int:
    size = shadow.ensemble.size
    if len(shadow) * size > _MOST_SEARCHED_ENTRIES:
        return rank
    return max(rank, min(wanted, size, _MOST_RANK, shadow.shots // (_SHOTS_FOR_AN_ENTRY * size)))


def _fit(shadow: Shadow, start: np.ndarray, noise: float, rank: int, heavy: float) -> Fit:
    """Columns past `rank` are kept if they are too heavy to be noise: `heavy` times √(D/shots), or a fifth."""
    entries, size = len(shadow) * math.prod(shadow.settings.dims), len(start)
    steps = int(np.clip(_WORK / (entries * math.sqrt(start.shape[1]) + size**2), 15, _MOST_STEPS))
    # A gain in log-likelihood far below the number of parameters is not worth a step.
    factor, noise = Likelihood(shadow).maximise(start, noise, steps, 0.02 * start.size)
    weights, turn = np.linalg.eigh(factor.conj().T @ factor)
    weights, factor = weights[::-1], factor @ turn[:, ::-1]
    rank = max(rank, int(np.count_nonzero(weights > min(0.2, heavy * math.sqrt(size / shadow.shots)))))
    noise += max(0.0, float(weights[rank:].sum()))
    infidelity = min(1.0, 2 * size * rank / (shadow.shots * max(1 - noise, 0.05)))
    state = BipartiteState(factor[:, :rank].copy(), shadow.ensemble.dims, noise)
    return Fit(state, infidelity, len(shadow), shadow.shots, factor[:, rank:])


def _spectral_start(shadow: Shadow) -> tuple[np.ndarray, int]:
    size, count = shadow.ensemble.size, len(shadow)
    table, squares = np.zeros((size, size)), 0.0
    for frame, snapshot in shadow.snapshots():
        frame.scatter(snapshot, table)
        squares += frame.inner(snapshot, snapshot).sum()
    table = np.divide(table, count, dtype=working_type(size))
    linear = shadow.algebra.decode(shadow.ensemble, table)
    del table
    lowest, values, vectors = _extreme_eigenpairs(linear)
    # Sampling noise of squared norm v spreads eigenvalues over a semicircle of radius 2 √(v/D).
    variance = max(0.0, squares / count - squared_norm(linear)) / max(1, count - 1)
    radius = max(2 * np.sqrt(variance / size), -lowest)
    floor = max(0.0, min(lowest + radius, 1 / size))
    rank = max(1, int(np.count_nonzero(values > floor + 1.15 * radius)))
    if radius > 0.25 and len(shadow.ensemble.blocks) > 1:
        # Full inversion amplifies the noise of long correlators until it drowns the state.
        vectors = _extreme_eigenpairs(shadow.total(power=0.5))[2]
    weights = np.maximum(values - floor, 0.01)
    weights[rank:] = np.maximum(weights[rank:] - radius, 0.01)
    return vectors * np.sqrt(weights), rank


def _extreme_eigenpairs(matrix: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The lowest eigenvalue, and the highest eigenpairs in falling order. Of a large matrix, only roughly."""
    if len(matrix) <= 256:
        values, vectors = np.linalg.eigh(matrix)
        return float(values[0]), values[::-1][:_MOST_RANK], vectors[:, ::-1][:, :_MOST_RANK]
    # The extremes show first in a Krylov space. A block of vectors costs no more than one, as memory sets the pace.
    matrix = matrix.astype(np.complex64, copy=False)
    block = np.random.default_rng(0).normal(size=(len(matrix), _KRYLOV_BLOCK))
    basis = images = np.zeros((len(matrix), 0), dtype=complex)
    for _ in range(_KRYLOV_STEPS):
        for _ in range(2):  # the second round repairs a block that lay in the space already
            block = np.linalg.qr(block - basis @ (basis.conj().T @ block))[0]
        basis, block = np.hstack([basis, block]), matrix @ block.astype(np.complex64)
        images = np.hstack([images, block])
    values, vectors = np.linalg.eigh(basis.conj().T @ images)
    return float(values[0]), values[::-1][:_KRYLOV_BLOCK], basis @ vectors[:, ::-1][:, :_KRYLOV_BLOCK]
