"""The exact distribution of local settings on a state of a few qubits."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from qkred.backends.simulation.readings import Observables
from qkred.circuits.local import axis_unitaries
from qkred.frames.sampling import draw_outcomes
from qkred.proof.algebra import on_each_site
from qkred.records.outcomes import Outcomes
from qkred.states.operators import born_probabilities

_ENTRIES = 1 << 18


class ExactSampler:
    """For a state given by its Pauli expectations, with one axis a site."""

    notices: tuple[str, ...] = ()

    def __init__(self, state: np.ndarray) -> None:
        self._state, self._n = np.ascontiguousarray(state), state.ndim

    def seconds(self, settings: int, shots: int) -> float:
        """About how long so many settings take."""
        return settings * 2**self._n * 1e-7

    def chunk_size(self, shots: int) -> int:
        """About a million outcome probabilities at a time."""
        return max(1024, 2**20 >> self._n)

    def sample(self, readings: Observables, shots: int, rng: np.random.Generator) -> Outcomes:
        """Draw the outcomes."""
        return Outcomes.concatenate([draw_outcomes(batch, shots, rng) for batch in self.distributions(readings)])

    def distributions(self, readings: Observables) -> Iterator[np.ndarray]:
        """Batches of the settings' distributions."""
        found = _three_axes(readings.directions())
        if found is None:
            step = max(8, _ENTRIES >> 2 * self._n)
            return (self._contracted(readings[start : start + step]) for start in range(0, len(readings), step))
        return self._gathered(readings, *found)

    def _gathered(self, readings: Observables, triads: np.ndarray, choices: np.ndarray) -> Iterator[np.ndarray]:
        """With three axes a site, a setting needs just 2ⁿ of the expectations of strings of those."""
        n, table = self._n, self._state
        if not np.array_equal(triads, np.broadcast_to(np.eye(3), triads.shape)):
            table = on_each_site(table.reshape(1, -1), [block_diag(1, triad) for triad in triads])
        contrasts = (readings.vectors * triads[np.arange(n), choices]).sum(axis=2)
        for start in range(0, len(readings), step := max(1, _ENTRIES >> n)):
            rows = slice(start, start + step)
            places = np.zeros((1, len(choices[rows])), dtype=np.int64)
            for site in reversed(range(n)):
                places = np.concatenate([places, places + ((choices[rows, site] + 1) << 2 * (n - 1 - site))])
            values = table.ravel()[places]
            for site in range(n):
                pair = values.reshape(2**site, 2, -1, values.shape[1])
                mean = readings.offsets[rows, site] * pair[:, 0] + contrasts[rows, site] * pair[:, 1]
                pair[:, 1] = pair[:, 0] - mean
                pair[:, 0] += mean
            yield values.T / 2**n

    def _contracted(self, readings: Observables) -> np.ndarray:
        observables = np.concatenate([readings.offsets[..., None], readings.vectors], axis=2)
        effects = (np.eye(1, 4) + np.array([[1], [-1]]) * observables[:, :, None]) / 2
        count, lead = len(readings), min(self._n, 3)
        first = np.ones((count, 1, 1))
        for site in range(lead):  # the first sites of all settings make one large product
            first = np.einsum("sab,scd->sacbd", first, effects[:, site]).reshape(count, 2 << site, -1)
        values = first.reshape(-1, 4**lead) @ self._state.reshape(4**lead, -1)
        for site in range(lead, self._n):
            values = effects[:, site, None] @ values.reshape(count, 2**site, 4, -1)
        return values.reshape(count, -1)


class FactorSampler(ExactSampler):
    """For perfect readings of the state F F† + `noise` · I/D, where F has few columns."""

    def __init__(self, factor: np.ndarray, noise: float) -> None:
        self._factor, self._noise, self._n = factor, noise, len(factor).bit_length() - 1

    def distributions(self, readings: Observables) -> Iterator[np.ndarray]:
        """Batches of the settings' distributions."""
        for start in range(0, len(readings), step := max(1, _ENTRIES // 4 // self._factor.size)):
            unitaries = axis_unitaries(readings.axes[start : start + step])
            yield born_probabilities(self._factor, unitaries.swapaxes(0, 1), self._noise)


def _three_axes(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Three axes for each site, and which of them each direction lies along; None if three do not suffice."""
    if (np.sort(np.abs(directions), axis=2)[..., 1] < 1e-12).all():
        return np.tile(np.eye(3), (directions.shape[1], 1, 1)), np.abs(directions).argmax(axis=2)
    sites = np.arange(directions.shape[1])
    choices, triads = np.full(directions.shape[:2], -1), []
    for choice in range(3):
        triads.append(axis := directions[choices.argmin(axis=0), sites])
        choices[(choices < 0) & (np.abs(np.cross(directions, axis)).max(axis=2) < 1e-12)] = choice
    return None if (choices < 0).any() else (np.stack(triads, axis=1), choices)
