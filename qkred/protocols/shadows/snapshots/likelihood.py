"""The likelihood of shadows under a low-rank state plus white noise, and its maximum."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from qkred.frames.base import Born, Frame, born_rule
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.support.progress import progress

LEAST_NOISE = 1e-4
"""Keeps every outcome possible."""

_MOST_KEPT_ENTRIES = 1 << 20  # beyond this, frames are rebuilt at each step and memory stays flat
_MEMORY = 5


class Likelihood:
    """Of one shadow, as a function of the state `factor @ factor† + noise · I/D`."""

    def __init__(self, shadow: Shadow) -> None:
        self._shadow, self._outcomes = shadow, math.prod(shadow.settings.dims)
        self._kept = list(self._batches()) if len(shadow) * self._outcomes <= _MOST_KEPT_ENTRIES else None

    def of_leading_columns(self, factor: np.ndarray, noises: np.ndarray) -> np.ndarray:
        """The log-likelihood of the first 1, 2, … columns of `factor`, each time with its own noise."""
        parts = [self._born(column[:, None]) for column in factor.T]
        total = np.zeros(len(parts))
        for frame, _, places, shares in self._kept or self._batches():
            chances = np.cumsum([_chances(born, frame, places) for born in parts], axis=0)
            total += np.log(chances + (noises[:, None] + LEAST_NOISE) / self._outcomes) @ shares
        return total * self._shadow.shots

    def maximise(self, start: np.ndarray, noise: float, steps: int, gain: float) -> tuple[np.ndarray, float]:
        """Climb from a start, until a step adds less than `gain` to the log-likelihood. Returns factor and noise."""
        outcomes = self._outcomes

        def unpack(parameters: np.ndarray) -> tuple[np.ndarray, float]:
            return parameters[:-1].view(complex).reshape(start.shape), parameters[-1] ** 2 + LEAST_NOISE

        def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
            # The Poisson form −Σ f log p + Tr σ has its minimum at trace 1, so the parameters need no constraint.
            factor, noise = unpack(parameters)
            born, value, total = self._born(factor), parameters @ parameters, 0.0
            for frame, count, places, shares in self._kept or self._batches():
                chances = _chances(born, frame, places) + noise / outcomes
                ratios, seen = np.zeros((outcomes, count)), shares / chances
                ratios.put(places, seen)
                born.weigh(frame, ratios)
                value -= shares @ np.log(chances)
                total += seen.sum()
            advance(1)
            slope = np.empty(len(parameters))
            slope[:-1].view(complex).reshape(start.shape)[...] = factor - born.slope()
            slope[-1] = parameters[-1] * (1 - total / outcomes)
            return value, 2 * slope

        initial = np.append(np.ascontiguousarray(start).reshape(-1).view(float), math.sqrt(noise))
        with progress("Fitting a state", steps) as advance:
            factor, noise = unpack(_descend(loss, initial, steps, gain / self._shadow.shots))
        trace = np.vdot(factor, factor).real + noise
        return factor / np.sqrt(trace), float(noise / trace)

    def _born(self, factor: np.ndarray) -> Born:
        return born_rule(self._shadow.ensemble, self._shadow.settings, factor)

    def _batches(self) -> Iterator[tuple[Frame, int, np.ndarray, np.ndarray]]:
        for frame, seen in self._shadow.batches():
            yield frame, len(seen), seen.values * len(seen) + seen.rows, seen.counts / self._shadow.shots


def _chances(born: Born, frame: Frame, places: np.ndarray) -> np.ndarray:
    """Of the outcomes seen. Single precision could round one further below zero than the noise lifts it."""
    return np.abs(born.probabilities(frame).take(places).astype(float, copy=False))


def _descend(
    loss: Callable[[np.ndarray], tuple[float, np.ndarray]], point: np.ndarray, steps: int, tolerance: float
) -> np.ndarray:
    """L-BFGS with backtracking. SciPy's takes a first step of length 1, which throws a warm start away."""
    value, slope = loss(point)
    history: list[tuple[np.ndarray, np.ndarray, float]] = []
    direction, scale = 0.4 * slope, 0.4  # the curvature is about 2 near a pure state
    for _ in range(steps - 1):
        promised = direction @ slope
        if promised < tolerance and history:
            return point - direction
        new_value, new_slope = loss(point - direction)
        if not new_value <= value - 1e-4 * promised:
            direction = direction * 0.3
            continue
        change = slope - new_slope
        if (curvature := direction @ change) > 1e-18:
            history, scale = [*history[1 - _MEMORY :], (direction, change, curvature)], curvature / (change @ change)
        elif promised < tolerance:
            break
        point, value, slope = point - direction, new_value, new_slope
        direction, shares = slope.copy(), []
        for step, change, curvature in reversed(history):
            shares.append(step @ direction / curvature)
            direction -= shares[-1] * change
        direction *= scale
        for step, change, curvature in history:
            direction += (shares.pop() - change @ direction / curvature) * step
    return point
