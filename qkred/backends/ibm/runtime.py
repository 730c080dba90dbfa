"""A run's jobs on an IBM Quantum device."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from qiskit.primitives import PrimitiveResult
from qiskit.transpiler import Target
from qiskit_ibm_runtime import Batch, IBMBackend, RuntimeJobV2, SamplerV2
from qiskit_ibm_runtime.exceptions import RuntimeInvalidStateError

from qkred.backends.base import JobStatus, Task, TaskResult
from qkred.backends.device.compiler import Compiler
from qkred.backends.device.rules import check_working, with_plain_registers, with_tuned_measurements
from qkred.backends.device.service import JobGone, Metered, NotSent, RateLimited
from qkred.backends.device.simulated import Rehearsable
from qkred.backends.ibm.connection import Connection, NotFound
from qkred.backends.ibm.labels import attach_labels, job_tags, read_labels
from qkred.backends.ibm.posting import single_post
from qkred.records.outcomes import Outcomes
from qkred.support.errors import BackendError, QkredError

T = TypeVar("T")

_LONGEST_JOB_SECONDS = 10_800
_MOST_JOBS_A_TAG = 200


class IbmBackend(Rehearsable, Metered):
    """Jobs go through the client's Sampler. The compiler's target is the device as the run first saw it.

    `about` holds the instance's name, plan and remaining quota, for the user to see before paying.
    """

    remote = True
    provider = "ibm"
    jobs_a_minute = 5

    def __init__(
        self,
        name: str,
        compiler: Compiler,
        repetition_delay: float | None,
        about: Mapping[str, Any],
        connection: Connection,
        device: IBMBackend | None = None,
    ) -> None:
        super().__init__(name, compiler, repetition_delay)
        self._about, self._connection, self._device = dict(about), connection, device
        self._batch: Batch | None = None
        self._jobs: dict[str, RuntimeJobV2] = {}
        self._charges: dict[str, float] = {}

    def describe(self) -> dict[str, Any]:
        """Also the mode, and the plan that pays."""
        return super().describe() | {"mode": self.compiler.options.mode} | self._about

    def save(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """Also the plan. The options name the instance, in which alone the jobs can be found again."""
        values, files = super().save()
        return values | {"about": self._about}, files

    def submit(self, task: Task) -> str:
        """Send one job, one time."""
        try:
            sampler, pubs = self._prepare(task)
        except RateLimited:
            raise
        except QkredError as error:
            raise NotSent(str(error)) from None
        with single_post(self._live_device()):
            job = self._connection.once("submit a job", lambda: sampler.run(pubs, shots=task.shots))
        self._jobs[job.job_id()] = job
        return job.job_id()

    def find(self, task: Task) -> list[str]:
        """The jobs with the task's tag, oldest first."""
        service, instance = self._connection.service, self.compiler.options.instance
        jobs = self._connection.read(
            "look for earlier jobs",
            lambda: service.jobs(_MOST_JOBS_A_TAG, job_tags=[task.tag], instance=instance, descending=False),
        )
        return [self._jobs.setdefault(job.job_id(), job).job_id() for job in jobs if task.tag in (job.tags or ())]

    def status(self, job: str) -> JobStatus:
        """A state that the client does not know counts as waiting, so that the job is never sent again."""
        state = self._ask(job, "ask about", RuntimeJobV2.status)
        match state:
            case "DONE":
                return JobStatus("done")
            case "RUNNING":
                return JobStatus("running")
            case "QUEUED" | "INITIALIZING":
                return JobStatus("queued")
            case "CANCELLED":
                return JobStatus("cancelled", qpu_seconds=self._known_charge(job))
            case "ERROR" | "CANCELLED - RAN TOO LONG":
                reason = " ".join(self._connection.scrub(self._job(job).error_message() or state).split())
                return JobStatus("failed", reason[:400], self._known_charge(job))
            case _:
                return JobStatus("queued", f"IBM reports {state}")

    def collect(self, task: Task, job: str) -> TaskResult:
        """The outcomes, with what they measured as the job itself recorded it."""
        result = self._ask(job, "fetch the results of", RuntimeJobV2.result)
        try:
            register, measured, details = read_labels(result[0].metadata["circuit_metadata"], task)
            outcomes = _outcomes(result, register, task)
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise BackendError(
                f"The results of job {job} do not fit what was sent ({error}), so they were not used. "
                "Try again, and look at the job on the IBM Quantum Platform."
            ) from error
        charge = self._known_charge(job)
        return TaskResult(outcomes, measured, details if charge is None else details | {"qpu_seconds": charge})

    def cancel(self, job: str) -> None:
        """Stop a job. One that has just finished stays as it is."""

        def stop(handle: RuntimeJobV2) -> None:
            with suppress(RuntimeInvalidStateError):
                handle.cancel()

        self._ask(job, "cancel", stop)
        # The handle now says "cancelled" for ever, though the job may have finished first.
        del self._jobs[job]

    def charge(self, job: str) -> float | None:
        """The QPU seconds charged, once the service has settled them."""
        if job not in self._charges:
            usage = self._ask(job, "read the usage of", RuntimeJobV2.metrics).get("usage") or {}
            seconds = usage.get("qpu_charge_time_seconds")
            if isinstance(seconds, int | float) and usage.get("status", "pending") != "pending":
                self._charges[job] = float(seconds)
        return self._charges.get(job)

    def quota(self) -> float | None:
        """The QPU seconds that the instance has left."""
        return self._connection.quota()

    def close(self) -> None:
        """Close the batch. If that fails, the service closes it when it has been idle."""
        batch, self._batch = self._batch, None
        if batch is not None:
            with suppress(BackendError):
                self._connection.once("close the batch", batch.close)

    def _prepare(self, task: Task) -> tuple[SamplerV2, list[Any]]:
        """The task's circuits, checked against the device as it is now, and a Sampler to send them."""
        device = self._live_device()

        def current_target() -> Target:
            device.refresh()  # the client would keep its first answer
            return device.target

        program = self.compiler.compile(task.work, task.seed)
        target = self._connection.read("read the device's gates", current_target)
        circuits = [with_plain_registers(circuit, program.register) for circuit in program.for_device(target)]
        circuits = [with_tuned_measurements(circuit, target) for circuit in circuits]
        check_working(circuits, target)
        attach_labels(circuits[0], task, program)
        options: dict[str, Any] = {
            "environment": {"job_tags": job_tags(task)},
            # Twirling would change the number of shots, and the settings' own signs already randomise the readout.
            "twirling": {"enable_gates": False, "enable_measure": False},
        }
        if task.max_qpu_seconds is not None and task.max_qpu_seconds < _LONGEST_JOB_SECONDS:
            options["max_execution_time"] = max(1, math.floor(task.max_qpu_seconds))
        if self.compiler.options.mode == "batch" and self._batch is None:
            self._batch = self._connection.read("open a batch", lambda: Batch(device))
        pubs = circuits if program.values is None else [(circuits[0], program.values)]
        return SamplerV2(self._batch or device, options), pubs

    def _live_device(self) -> IBMBackend:
        if self._device is None:
            self._device = self._connection.device(self.name)
        return self._device

    def _job(self, job: str) -> RuntimeJobV2:
        if job not in self._jobs:
            service = self._connection.service
            try:
                self._jobs[job] = self._connection.read(f"find job {job}", lambda: service.job(job))
            except NotFound:
                raise JobGone(f"IBM's service has no job {job}. It may have been deleted.") from None
        return self._jobs[job]

    def _ask(self, job: str, action: str, call: Callable[[RuntimeJobV2], T]) -> T:
        handle = self._job(job)
        try:
            return self._connection.read(f"{action} job {job}", lambda: call(handle))
        except NotFound:
            del self._jobs[job]
            self._job(job)  # tells a job that is gone from one that only lacks this part
            raise

    def _known_charge(self, job: str) -> float | None:
        """Results are never held up for the charge."""
        with suppress(BackendError):
            return self.charge(job)
        return None


def _outcomes(result: PrimitiveResult, register: str, task: Task) -> Outcomes:
    arrays = (pub.data[register].to_bool_array(order="big") for pub in result)
    shots = np.concatenate([bits.reshape(-1, *bits.shape[-2:]) for bits in arrays])
    if shots.shape[:2] != (len(task.work), task.shots):
        raise ValueError(f"{shots.shape[0]} circuits of {shots.shape[1]} shots came back")
    return Outcomes.from_bits(shots)
