"""Any other `BackendV2`, through its own transpiler plugins and its own `run`, one job at a time."""

import hashlib
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, JobStatus, JobV1
from qiskit.result import Result
from qiskit.transpiler import StagedPassManager, generate_preset_pass_manager
from qiskit_aer import AerSimulator

from qkred.backends.aer.sampling import SHOTS_BEFORE_OVERLAP
from qkred.backends.aer.whole import sample_whole
from qkred.backends.base import Task, TaskResult
from qkred.backends.device.base import MAX_CIRCUITS, repetition_delay
from qkred.backends.device.compiler import Compiler, Program
from qkred.backends.device.rules import check_working
from qkred.backends.device.service import Fetchable, JobGone
from qkred.backends.device.simulated import Rehearsable
from qkred.circuits.work import WholeCircuits, Work
from qkred.support.errors import BackendError, InputError

_PLUGIN_STAGES = ("translation", "scheduling")
_NAME = "qkred_setting_"
_LOCAL_CLASS = re.compile("Fake|Offline|Local|GenericBackendV2")
"""As in IQMFakeBackend, OfflineSimulatorResource and BraketLocalBackend. A mere "Simulator" may charge."""


def foreign_device(backend: BackendV2, compiler: Compiler) -> "ForeignDevice":
    """The adapter for a backend object, which keeps the ids of its jobs if they are of any use later."""
    return (FetchableDevice if _fetcher(backend) else ForeignDevice)(backend, compiler)


class ForeignDevice(Rehearsable):
    """A backend object that the user made."""

    provider = "foreign"

    def __init__(self, backend: BackendV2, compiler: Compiler) -> None:
        super().__init__(str(backend.name), compiler, repetition_delay(backend))
        self._backend = backend
        self._seeded = hasattr(backend.options, "seed_simulator")

    @property
    def paid(self) -> bool | None:
        """Qiskit has no flag for this, so it is read from the signs of a local simulator and of a service."""
        if self._seeded or any(_LOCAL_CLASS.search(kind.__name__) for kind in type(self._backend).__mro__):
            return False
        return True if _fetcher(self._backend) or getattr(self._backend, "provider", None) is not None else None

    @property
    def most_shots(self) -> int:
        """Also the backend's own limit. Qiskit has no name for one, so these are the names that providers use."""
        stated = (getattr(self._backend, name, None) for name in ("MAX_SHOTS", "max_shots"))
        return min([super().most_shots, *(limit for limit in stated if isinstance(limit, int) and limit > 0)])

    def chunk_size(self, work: Work, shots: int) -> int:
        """No more than the backend takes at once. A sweep is sent as separate circuits."""
        if self.most_shots < min(shots, super().most_shots):
            raise InputError(f"{self.name} takes at most {self.most_shots:,} shots a circuit. Lower shots.")
        size = min(super().chunk_size(work, shots), self.compiler.options.circuits_per_job or MAX_CIRCUITS)
        return min(size, self._backend.max_circuits or size)

    def run(self, task: Task) -> TaskResult:
        """Run the task and wait for it."""
        program = self.compiler.compile(task.work, task.seed)
        if type(self._backend) is AerSimulator and isinstance(task.work, WholeCircuits):
            outcomes = sample_whole(program.for_device(self._backend.target), task, self._backend.options.noise_model)
            return TaskResult(outcomes, None, program.details())
        circuits, rng = self._circuits(program), np.random.default_rng(task.seed)
        apart = self._seeded and task.shots > SHOTS_BEFORE_OVERLAP
        counts = []
        for job in [[circuit] for circuit in circuits] if apart else [circuits]:
            options = {"seed_simulator": int(rng.integers(2**31))} if self._seeded else {}
            with self._trying("run the circuits"):
                counts += _counts(self._backend.run(job, shots=task.shots, **options).result(), len(job))
        return _read(program, circuits, counts)

    def _circuits(self, program: Program) -> list[QuantumCircuit]:
        circuits = program.for_device(self._backend.target)
        check_working(circuits, self._backend.target)
        if program.values is not None:
            circuits = [circuits[0].assign_parameters(row) for row in program.values]
        with self._trying("compile the circuits"):
            return circuits if self._plugins is None else [self._plugins.run(circuit) for circuit in circuits]

    @cached_property
    def _plugins(self) -> StagedPassManager | None:
        """The provider's own stages, which know rules that its target does not state, such as ranges of angles.

        Layout, routing and optimisation are left out, so every setting follows one preparation on the same qubits.
        """
        stages = [stage for stage in _PLUGIN_STAGES if hasattr(self._backend, f"get_{stage}_stage_plugin")]
        if not stages or isinstance(self._backend, AerSimulator):
            return None
        preset = generate_preset_pass_manager(1, backend=self._backend)
        return StagedPassManager(stages, **{stage: getattr(preset, stage) for stage in stages})

    @contextmanager
    def _trying(self, action: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Each provider has errors of its own.
            raise BackendError(f"The backend {self.name} could not {action}: {error}") from error


class FetchableDevice(ForeignDevice, Fetchable):
    """A provider's backend that can fetch a job by its id, so that a crash during the wait loses nothing."""

    def __init__(self, backend: BackendV2, compiler: Compiler) -> None:
        super().__init__(backend, compiler)
        self._sent: dict[str, tuple[JobV1, Program, list[QuantumCircuit]]] = {}

    def submit(self, task: Task) -> str:
        """Start a job, and return the provider's id for it."""
        program = self.compiler.compile(task.work, task.seed)
        circuits = self._circuits(program)
        if label := _label(program):
            for index, circuit in enumerate(circuits):
                circuit.name = f"{label}{index}"
        with self._trying("take the job"):
            handle = self._backend.run(circuits, shots=task.shots)
            name = str(handle.job_id())
        self._sent[name] = handle, program, circuits
        try:
            if hasattr(handle, "persist"):  # AQT restores only the jobs that were saved on this machine
                handle.persist()
        except Exception as error:
            logging.getLogger("qkred").warning(f"Job {name} could not be fetched again after a crash: {error}")
        return name

    def collect(self, task: Task, job: str) -> TaskResult:
        """Wait for a job, whichever process sent it. Raises `JobGone` if it ended without a result."""
        if job in self._sent:
            handle, program, circuits = self._sent.pop(job)
        else:
            with self._trying(f"fetch job {job}"):
                handle = _fetcher(self._backend)(job)  # type: ignore[misc]
            circuits = self._circuits(program := self.compiler.compile(task.work, task.seed))
        try:
            with self._trying(f"finish job {job}"):
                result = handle.result()
                counts = _counts(result, len(circuits))
        except BackendError as error:
            raise (JobGone(str(error)) if _has_failed(handle) else error) from error.__cause__
        name = str((result.results[0].header or {}).get("name"))
        if name.startswith(_NAME) and not name.startswith(_label(program)):
            raise BackendError(
                f"Job {job} measured other operators than this version of qkred would. Use the one that sent it."
            )
        return _read(program, circuits, counts)


def _fetcher(backend: Any) -> Callable[[str], JobV1] | None:
    owners = (backend, getattr(backend, "provider", None))
    methods = (getattr(owner, name, None) for owner in owners for name in ("retrieve_job", "restore_job"))
    return next(filter(callable, methods), None)


def _has_failed(handle: JobV1) -> bool:
    with suppress(Exception):
        return handle.status() in (JobStatus.ERROR, JobStatus.CANCELLED)
    return False


def _label(program: Program) -> str:
    """A start for the circuits' names that stands for what their bits mean. Providers return the names."""
    if (measured := program.measured) is None:
        return ""
    text = repr([measured.x.tolist(), measured.z.tolist(), measured.signs.tolist()])
    return f"{_NAME}{hashlib.sha256(text.encode()).hexdigest()[:12]}_"


def _counts(result: Result, circuits: int) -> list[dict[str, int]]:
    return [result.get_counts(index) for index in range(circuits)]


def _read(program: Program, circuits: list[QuantumCircuit], counts: list[dict[str, int]]) -> TaskResult:
    """A plugin may drop unused registers, so the outcome's bits are looked up in the circuits as they were sent."""
    return TaskResult(replace(program, circuits=circuits).outcomes(counts), program.measured, program.details())
