"""Samples from the exact outcome distribution, with no circuits."""

from functools import cached_property
from typing import Any

import numpy as np

from qkred.backends.base import Backend, Task, TaskResult
from qkred.circuits.work import WholeCircuits, Work
from qkred.frames.sampling import sample_outcomes
from qkred.preparation.load import Preparation
from qkred.records.settings import CliffordSettings


class IdealBackend(Backend):
    """Perfect measurements of the exact state."""

    name = "ideal"
    noisy = False

    def __init__(self, preparation: Preparation) -> None:
        self.preparation = preparation
        preparation.state()  # refuses a circuit that is too large before a run directory exists

    def chunk_size(self, work: Work, shots: int) -> int:
        """About a million outcome probabilities at a time."""
        return max(1024, 2**20 >> len(work.dims)) if isinstance(work, CliffordSettings) else len(work)

    def save(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The preparation is all that it needs."""
        return {"kind": "ideal"}, {}

    def run(self, task: Task) -> TaskResult:
        """Draw the task's outcomes."""
        rng, work = np.random.default_rng(task.seed), task.work
        if isinstance(work, WholeCircuits):
            return TaskResult(work.sample_exact(self.preparation, task.shots, rng))
        on_a = len(work.dims) == len(self.preparation.a)
        rho = self.preparation.padded_state().marginal() if on_a else self._rho
        return TaskResult(sample_outcomes(rho, work, task.shots, rng))

    @cached_property
    def _rho(self) -> np.ndarray:
        return self.preparation.padded_state().density_matrix()
