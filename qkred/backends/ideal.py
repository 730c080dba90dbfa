"""Samples from the exact outcome distribution, with no circuits."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qkred.backends.base import Backend, Cost, Task, TaskResult, direct_details
from qkred.circuits.local import LocalSettings
from qkred.circuits.work import WholeCircuits, Work, local_form
from qkred.frames.sampling import sample_outcomes
from qkred.preparation.load import Preparation
from qkred.records.settings import CliffordSettings
from qkred.support.checks import MAX_QUBITS

if TYPE_CHECKING:
    from qkred.backends.simulation.local import LocalSimulator


class IdealBackend(Backend):
    """Perfect measurements of the exact state."""

    name = "ideal"
    noisy = False

    def __init__(self, preparation: Preparation) -> None:
        self.preparation = preparation
        self._simulators: dict[int, LocalSimulator] = {}

    def chunk_size(self, work: Work, shots: int) -> int:
        """About a million outcome probabilities at a time."""
        if (local := simulated_locally(work, self.preparation)) is not None:
            return self._simulator(local.bits).chunk_size(local, shots)
        self.preparation.state()  # refuses a circuit that is too large before a run directory exists
        return max(1024, 2**20 >> work.bits) if isinstance(work, CliffordSettings) else len(work)

    def cost(self, tasks: Sequence[Task]) -> Cost:
        """The shots, once it is clear that the state can be simulated."""
        for task in tasks[:1]:
            self.chunk_size(task.work, task.shots)
        return super().cost(tasks)

    def simulation_seconds(self, work: Work, shots: int) -> float:
        """Known for local settings."""
        local = simulated_locally(work, self.preparation)
        return 0.0 if local is None else self._simulator(local.bits).seconds(local, shots)

    def describe(self) -> dict[str, Any]:
        """What the simulation approximates, if anything."""
        return approximations(self._simulators.values())

    def save(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The preparation is all that it needs."""
        return {"kind": "ideal"}, {}

    def run(self, task: Task) -> TaskResult:
        """Draw the task's outcomes."""
        rng, work = np.random.default_rng(task.seed), task.work
        if isinstance(work, WholeCircuits):
            outcomes = work.sample_exact(self.preparation, task.shots, rng)
        elif (local := simulated_locally(work, self.preparation)) is not None:
            outcomes = self._simulator(local.bits).sample(local, task.shots, task.seed)
        else:
            assert isinstance(work, CliffordSettings)
            rho = self.preparation.padded_state().marginal() if work.bits == len(self.preparation.a) else self._rho
            outcomes = sample_outcomes(rho, work, task.shots, rng)
        return TaskResult(outcomes, None, direct_details(work))

    def _simulator(self, bits: int) -> "LocalSimulator":
        if bits not in self._simulators:
            from qkred.backends.simulation.local import NoiselessSimulator

            self._simulators[bits] = NoiselessSimulator(self.preparation, bits)
        return self._simulators[bits]

    @cached_property
    def _rho(self) -> np.ndarray:
        return self.preparation.padded_state().density_matrix()


def approximations(simulators: Iterable["LocalSimulator"]) -> dict[str, Any]:
    """What they approximate, as a part of `Backend.describe`."""
    notes = sorted({notice for simulator in simulators for notice in simulator.notices})
    return {"notes": notes} if notes else {}


def simulated_locally(work: Work, preparation: Preparation) -> LocalSettings | None:
    """The work as local settings, if it is such, or if it is Pauli settings on too many qubits for a dense state."""
    wide = len(preparation.a + preparation.b) > MAX_QUBITS
    return local_form(work) if wide or isinstance(work, LocalSettings) else None
