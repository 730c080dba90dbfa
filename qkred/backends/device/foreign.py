"""Any other `BackendV2`, through its own `run`. Its jobs cannot be found again, so each is awaited in turn."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator

from qkred.backends.aer.sampling import SHOTS_BEFORE_OVERLAP
from qkred.backends.aer.whole import sample_whole
from qkred.backends.base import Task, TaskResult
from qkred.backends.device.base import MAX_CIRCUITS, repetition_delay
from qkred.backends.device.compiler import Compiler
from qkred.backends.device.simulated import Rehearsable
from qkred.circuits.work import WholeCircuits, Work
from qkred.support.errors import BackendError


class ForeignDevice(Rehearsable):
    """A backend object that the user made."""

    provider = "foreign"

    def __init__(self, backend: BackendV2, compiler: Compiler) -> None:
        super().__init__(str(backend.name), compiler, repetition_delay(backend))
        self._backend = backend
        self._seeded = hasattr(backend.options, "seed_simulator")

    def chunk_size(self, work: Work, shots: int) -> int:
        """No more than the backend takes at once. A sweep is sent as separate circuits."""
        size = min(super().chunk_size(work, shots), self.compiler.options.circuits_per_job or MAX_CIRCUITS)
        return min(size, self._backend.max_circuits or size)

    def run(self, task: Task) -> TaskResult:
        """Run the task and wait for it."""
        program = self.compiler.compile(task.work)
        circuits = program.for_device(self._backend.target)
        if type(self._backend) is AerSimulator and isinstance(task.work, WholeCircuits):
            outcomes = sample_whole(circuits, task, self._backend.options.noise_model)
            return TaskResult(outcomes, None, program.details())
        if program.values is not None:
            circuits = [circuits[0].assign_parameters(row) for row in program.values]
        rng = np.random.default_rng(task.seed)
        apart = self._seeded and task.shots > SHOTS_BEFORE_OVERLAP
        jobs = [[circuit] for circuit in circuits] if apart else [circuits]
        counts = [table for job in jobs for table in self._counts(job, task.shots, int(rng.integers(2**31)))]
        return TaskResult(program.outcomes(counts), program.measured, program.details())

    def _counts(self, circuits: list[QuantumCircuit], shots: int, seed: int) -> list[dict[str, int]]:
        options = {"seed_simulator": seed} if self._seeded else {}
        try:
            result = self._backend.run(circuits, shots=shots, **options).result()
            return [result.get_counts(index) for index in range(len(circuits))]
        except Exception as error:  # Each provider has errors of its own.
            raise BackendError(f"The backend {self.name} could not run the circuits: {error}") from error
