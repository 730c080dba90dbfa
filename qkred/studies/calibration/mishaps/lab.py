"""A separable source behind an apparatus with one mishap."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from qkred.backends.base import Backend, Task, TaskResult, direct_details
from qkred.circuits.local import axis_unitaries
from qkred.circuits.work import WholeCircuits, Work, local_form
from qkred.frames.sampling import sample_outcomes
from qkred.preparation.load import load_preparation
from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings
from qkred.states.bipartite import BipartiteState
from qkred.studies.calibration.mishaps.kinds import LOST, Readings

SOURCES = {
    "equal classical correlations": 0.0,
    "unequal classical correlations": 1.0,
    "a product of basis states": 99.0,
}
"""Each gives correlated sites the same basis state |i⟩, with a chance that falls as exp(−i × this)."""


@dataclass(frozen=True, eq=False)
class Lab:
    """Site j of A is correlated with site j of B, or if `together` with every other site."""

    source: str
    mishap: Callable[[Readings], np.ndarray]
    rng: np.random.Generator
    together: bool = False

    def weights(self, d: int) -> np.ndarray:
        """Of the basis states."""
        weights = np.exp(-SOURCES[self.source] * np.arange(d))
        return weights / weights.sum()

    def hidden(self, shape: tuple[int, int, int], d: int) -> np.ndarray:
        """The basis state of each site in each shot of each setting."""
        distinct = 1 if self.together else max(1, shape[2] // 2)
        return self.rng.choice(d, (*shape[:2], distinct), p=self.weights(d))[..., np.arange(shape[2]) % distinct]

    def measure(self, unitaries: np.ndarray, shots: int) -> Outcomes:
        """After `unitaries` of shape (settings, sites, d, d)."""
        count, sites, d, _ = unitaries.shape
        hidden = self.hidden((count, shots, sites), d)
        below = (abs(unitaries) ** 2).cumsum(axis=2)[np.arange(count)[:, None, None], np.arange(sites), :-1, hidden]
        return self.record((below < self.rng.random((*hidden.shape, 1))).sum(axis=-1), hidden, d)

    def record(self, true: np.ndarray, unturned: np.ndarray, d: int) -> Outcomes:
        """What the mishap leaves of these `Readings`."""
        digits = self.mishap(Readings(true, unturned, d, self.rng))
        kept = (digits != LOST).all(axis=2)
        rows = np.nonzero(kept)[0]
        return Outcomes.from_digits(rows, digits[kept], np.ones(len(rows), int), len(digits), [d] * digits.shape[2])


class LabBackend(Backend):
    """Measures the lab's source, whatever state it is asked for."""

    name = "a lab with a mishap"

    def __init__(self, lab: Lab) -> None:
        self.lab = lab

    def chunk_size(self, work: Work, shots: int) -> int:
        """All at once, so that a mishap sees the whole run."""
        return len(work)

    def run(self, task: Task) -> TaskResult:
        """The outcomes that the mishap leaves."""
        lab, work = self.lab, task.work
        if (local := local_form(work)) is not None:
            return TaskResult(lab.measure(axis_unitaries(local.axes()), task.shots), None, direct_details(work))
        assert task.preparation
        weights = reduce(np.kron, [lab.weights(2)] * len(task.preparation.a))
        factor = np.eye(len(weights) ** 2, dtype=complex)[:, :: len(weights) + 1] * np.sqrt(weights)
        state, shape = BipartiteState(factor, (len(weights),) * 2), (len(work), task.shots, work.bits)
        if isinstance(work, WholeCircuits):  # without its gates, the control qubit always reads 0
            true, unturned = work.sample_exact(load_preparation(state), task.shots, lab.rng), np.zeros(shape, int)
        else:
            assert isinstance(work, CliffordSettings)
            true, unturned = sample_outcomes(state.density_matrix(), work, task.shots, lab.rng), lab.hidden(shape, 2)
        digits = np.repeat(true.digits((2,) * work.bits), true.counts, axis=0).reshape(shape).astype(int)
        outcomes = lab.record(digits[:, lab.rng.permutation(task.shots)], unturned, 2)
        return TaskResult(outcomes, None, direct_details(work))
