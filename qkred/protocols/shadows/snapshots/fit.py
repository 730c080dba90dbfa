"""A low-rank state plus white noise, fitted to shadows by maximum likelihood.

The fit only steers the choice of a test. A poor fit costs power and never validity.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.linalg import eigsh

from qkred.frames.base import Frame, born_rule
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.states.bipartite import BipartiteState
from qkred.support.progress import progress

_MOST_RANK = 16
_MOST_STEPS = 150
_WORK = 5e8  # array entries that the steps of one fit may touch
_MOST_KEPT_ENTRIES = 1 << 20  # beyond this, frames are rebuilt at each step and memory stays flat
_LEAST_NOISE = 1e-4  # keeps every outcome possible


@dataclass(frozen=True, eq=False)
class Fit:
    """The fitted state, and roughly the infidelity that sampling noise causes in it."""

    state: BipartiteState
    infidelity: float


def fit_state(shadow: Shadow) -> Fit:
    """Fit from a spectral start, with the rank that stands out from the noise of linear inversion."""
    factor, noise = _maximise_likelihood(shadow, _spectral_start(shadow))
    infidelity = 2 * factor.size / (shadow.shots * max(1 - noise, 0.05))
    return Fit(BipartiteState(factor, shadow.ensemble.dims, noise), min(1.0, infidelity))


def _spectral_start(shadow: Shadow) -> np.ndarray:
    size, count = shadow.ensemble.size, len(shadow)
    table, squares = np.zeros((size, size)), 0.0
    for frame, snapshot in shadow.snapshots():
        frame.scatter(snapshot, table)
        squares += frame.inner(snapshot, snapshot).sum()
    linear = shadow.algebra.decode(shadow.ensemble, table / count)
    lowest, values, vectors = _extreme_eigenpairs(linear)
    # Sampling noise of squared norm v spreads eigenvalues over a semicircle of radius 2 √(v/D).
    variance = max(0.0, squares / count - np.vdot(linear, linear).real) / max(1, count - 1)
    radius = max(2 * np.sqrt(variance / size), -lowest)
    floor = max(0.0, min(lowest + radius, 1 / size))
    rank = max(1, np.count_nonzero(values > floor + 1.15 * radius))
    if radius > 0.25 and len(shadow.ensemble.blocks) > 1:
        # Full inversion amplifies the noise of long correlators until it drowns the state.
        vectors = _extreme_eigenpairs(shadow.total(power=0.5))[2]
    weights = np.maximum(values[:rank] - floor, 0.01)
    return vectors[:, :rank] * np.sqrt(weights * min(1, 0.95 / weights.sum()))


def _extreme_eigenpairs(matrix: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The lowest eigenvalue, and the highest eigenpairs in falling order."""
    if len(matrix) <= 512:
        values, vectors = np.linalg.eigh(matrix)
    else:
        start = np.random.default_rng(0).normal(size=len(matrix))
        values, vectors = eigsh(matrix, k=6, which="LA", v0=start, tol=0.02)
        lowest = eigsh(matrix, k=1, which="SA", v0=start, tol=0.05, return_eigenvectors=False)
        order = np.argsort(values)
        return float(lowest[0]), values[order[::-1]], vectors[:, order[::-1]]
    return float(values[0]), values[::-1][:_MOST_RANK], vectors[:, ::-1][:, :_MOST_RANK]


def _maximise_likelihood(shadow: Shadow, start: np.ndarray) -> tuple[np.ndarray, float]:
    outcomes = math.prod(shadow.settings.dims)
    entries = len(shadow) * outcomes
    steps = int(np.clip(_WORK / (entries * math.sqrt(start.shape[1]) + len(start) ** 2), 15, _MOST_STEPS))

    def batches() -> Iterator[tuple[Frame, int, np.ndarray, np.ndarray]]:
        for frame, seen in shadow.batches():
            yield frame, len(seen), seen.values * len(seen) + seen.rows, seen.counts / shadow.shots

    kept = list(batches()) if entries <= _MOST_KEPT_ENTRIES else None

    def unpack(parameters: np.ndarray) -> tuple[np.ndarray, float]:
        return parameters[:-1].view(complex).reshape(start.shape), parameters[-1] ** 2 + _LEAST_NOISE

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        # The Poisson form −Σ f log p + Tr σ has its minimum at trace 1, so the parameters need no constraint.
        factor, noise = unpack(parameters)
        born = born_rule(shadow.ensemble, shadow.settings, factor)
        value, total = parameters @ parameters, 0.0
        for frame, count, places, shares in kept or batches():
            likelihoods = born.probabilities(frame).take(places) + noise / outcomes
            ratios = np.zeros((outcomes, count))
            ratios.put(places, shares / likelihoods)
            born.weigh(frame, ratios)
            value -= shares @ np.log(likelihoods * outcomes)
            total += shares @ (1 / likelihoods)
        advance(1)
        slope = np.ascontiguousarray(factor - born.slope()).reshape(-1).view(float)
        return value, 2 * np.append(slope, parameters[-1] * (1 - total / outcomes))

    initial = np.append(np.ascontiguousarray(start).reshape(-1).view(float), np.sqrt(1 - np.vdot(start, start).real))
    # A gain in log-likelihood far below the number of parameters is not worth a step.
    tolerance = 0.002 * start.size / shadow.shots
    with progress("Fitting a state", steps) as advance:
        options = {"maxfun": steps, "ftol": min(tolerance, 1e-4), "gtol": 0}
        factor, noise = unpack(minimize(loss, initial, jac=True, method="L-BFGS-B", options=options).x)
    trace = np.vdot(factor, factor).real + noise
    return factor / np.sqrt(trace), float(noise / trace)
