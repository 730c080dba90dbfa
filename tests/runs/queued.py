"""A remote service in memory, with a queue, a bill and faults to order."""

from dataclasses import dataclass, field, replace

from qkred.backends.base import Backend, Cost, JobStatus, Task
from qkred.backends.ideal import IdealBackend
from qkred.support.errors import BackendError
from tests.runs.clock import FastClock

SECONDS_A_CIRCUIT = 0.1


class Killed(BaseException):
    """The death of the process: nothing may handle it."""


@dataclass
class QueuedJob:
    task: Task
    state: str = "queued"
    hidden_for: int = 0


@dataclass
class Service:
    """Jobs run once they have been polled `patience` times, or never if that is None.

    `faults` maps the number of a submission to what goes wrong with it.
    """

    patience: int | None = 2
    chunk: int = 25
    charge: float = 1.0
    faults: dict = field(default_factory=dict)
    jobs: dict = field(default_factory=dict)
    polls: dict = field(default_factory=dict)
    submissions: int = 0
    outages: int = 0
    calls: int = 0
    die_at_call: int | None = None
    unreadable: set = field(default_factory=set)

    def tick(self):
        self.calls += 1
        if self.calls == self.die_at_call:
            raise Killed

    def count(self, state):
        return sum(job.state == state for job in self.jobs.values())


class QueuedBackend(Backend):
    name, noisy, remote = "ibm_queue", False, True

    def __init__(self, service, preparation):
        self.service, self.preparation = service, preparation

    def chunk_size(self, work, shots):
        return self.service.chunk

    def cost(self, tasks):
        circuits = sum(len(task.work) for task in tasks)
        return Cost(len(tasks), sum(len(task.work) * task.shots for task in tasks), SECONDS_A_CIRCUIT * circuits)

    def describe(self):
        return {"physical_qubits": [4, 5], "plan": "open"}

    def save(self):
        return {"kind": "device"}, {}

    def submit(self, task):
        service = self.service
        service.tick()
        fault = service.faults.get(service.submissions)
        service.submissions += 1
        if fault == "refused":
            raise BackendError("429")
        for _ in range(2 if fault == "duplicated" else 1):
            name = f"job{len(service.jobs)}"
            service.jobs[name] = QueuedJob(task, "failed" if fault == "failed" else "queued")
        service.tick()
        if fault in ("dropped", "vanished"):
            service.jobs[name].hidden_for = 2 if fault == "dropped" else 6
            raise BackendError("connection lost")
        return name

    def find(self, task):
        self.service.tick()
        tagged = {name: job for name, job in self.service.jobs.items() if job.task.tag == task.tag}
        for job in tagged.values():
            job.hidden_for -= 1
        return [name for name, job in tagged.items() if job.hidden_for < 0]

    def status(self, job):
        service = self.service
        service.tick()
        service.polls[job] = service.polls.get(job, 0) + 1
        if service.outages and service.polls[job] > 1:
            service.outages -= 1
            raise BackendError("502")
        if (
            service.jobs[job].state == "queued"
            and service.patience is not None
            and service.polls[job] > service.patience
        ):
            service.jobs[job].state = "done"
        state = service.jobs[job].state
        return JobStatus(state, "cryostat warm" if state == "failed" else "")

    def collect(self, task, job):
        self.service.tick()
        assert self.service.jobs[job].state == "done" and self.service.jobs[job].task.tag == task.tag
        if job in self.service.unreadable:
            raise BackendError("results unavailable")
        seconds = self.service.charge * SECONDS_A_CIRCUIT * len(task.work)
        return replace(IdealBackend(self.preparation).run(task), details={"qpu_seconds": seconds})

    def cancel(self, job):
        if self.service.jobs[job].state != "queued":
            raise BackendError("already ended")
        self.service.jobs[job].state = "cancelled"


def install(monkeypatch):
    """Put a new service behind every device name, and take the waiting out of polls."""
    service = Service()
    opener = "qkred.backends.opening.devices"
    monkeypatch.setattr(
        f"{opener}.open_device", lambda name, preparation, needs, **_: QueuedBackend(service, preparation)
    )
    monkeypatch.setattr(
        f"{opener}.restore_device", lambda _, __, preparation, backend: QueuedBackend(service, preparation)
    )
    FastClock().install(monkeypatch)
    without_reports(monkeypatch)
    return service


def without_reports(monkeypatch):
    """Skip report.html, which takes longer than a small run."""
    monkeypatch.setattr("qkred.experiments.conclusion.report_run", lambda *_: None)
