"""The schema of run.json, which is written once, and of the journal of each remote chunk."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt, model_validator

FORMAT = "qkred-run"
VERSION = 3
"""The highest version. A run is written in the lowest one that holds it."""

_OUT_OF_TIME = re.compile("ran too long|maximum execution time|out of time", re.IGNORECASE)

FileName = Annotated[str, Field(pattern=r"^(\w+/)?\w[\w.-]*$")]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class Chunk(_Frozen):
    """The rows `start` up to `stop` of one part of the work: one job, and one file of outcomes.

    Attributes:
        part: The protocol's name for that part.
        round: With early stopping, the data is analysed after each round.
    """

    part: str
    start: NonNegativeInt
    stop: PositiveInt
    shots: PositiveInt
    seed: NonNegativeInt
    round: NonNegativeInt = 0


class StateEntry(_Frozen):
    """The preparation, whose circuit or amplitudes lie in preparation/."""

    name: str
    a: tuple[NonNegativeInt, ...]
    b: tuple[NonNegativeInt, ...]
    labels: tuple[NonNegativeInt, ...]
    dims: tuple[PositiveInt, PositiveInt]
    notices: tuple[str, ...] = ()


class Manifest(_Frozen):
    """Everything that was fixed before the first shot. A protocol may add keys of its own.

    Attributes:
        target: The state that steers the tests: the `state` itself, or another whose files lie in target/.
        analysis: The `AnalysisOptions` that were chosen before the data existed.
        blocks: For each part that consists of Clifford settings, the sites that share a Clifford.
        backend: What `Backend.save` gave; its files lie in backend/.
        details: Copied into the certificate.
        files: The SHA-256 of each file that was written with the manifest.
    """

    model_config = ConfigDict(frozen=True, extra="allow")

    format: str = FORMAT
    version: int = 1
    id: str
    created: str
    protocol: str
    state: StateEntry
    target: Literal["state"] | StateEntry | None = None
    max_bound: PositiveInt
    analysis: dict[str, Any]
    until: int | None = None
    remote: bool
    backend_name: str
    backend: dict[str, Any]
    max_qpu_seconds: float | None = None
    max_shots: int | None = None
    notices: tuple[str, ...] = ()
    details: dict[str, Any]
    blocks: dict[str, tuple[tuple[NonNegativeInt, ...], ...]] = {}
    files: dict[FileName, str] = {}
    chunks: Annotated[tuple[Chunk, ...], Field(min_length=1)]


class Cap(_Frozen):
    """The spending cap in force, whether it has kept a chunk from being sent, and if so the cap that was `needed`."""

    max_qpu_seconds: float | None = None
    reached: bool = False
    needed: float | None = None


class Job(BaseModel):
    """A remote job as last seen.

    Attributes:
        qpu_seconds: Its estimate until it ends, then its limit until its charge is `settled`, and then that charge.
        unwanted: It was told to stop, but may still finish first.
        limit: The QPU seconds after which the service stops it, or 0 for no limit.
        settled: None in a journal that does not say.
        gone: The service no longer knows it.
    """

    state: Literal["queued", "running", "done", "failed", "cancelled"] = "queued"
    reason: str = ""
    qpu_seconds: float = 0.0
    unwanted: bool = False
    limit: float | None = None
    settled: bool | None = None
    gone: bool = False

    @property
    def pending(self) -> bool:
        """Whether it has yet to end."""
        return self.state in ("queued", "running")

    @property
    def open(self) -> bool:
        """Whether the service has yet to say what it cost."""
        return not (self.settled or self.gone)

    @property
    def timed_out(self) -> bool:
        """Whether the service stopped it at its limit."""
        return self.state == "failed" and bool(_OUT_OF_TIME.search(self.reason))

    @property
    def at_most(self) -> float:
        """What it counts against the cap."""
        return self.qpu_seconds if self.settled else max(self.qpu_seconds, self.limit or 0.0)

    def settle(self, seconds: float) -> None:
        """Note its final charge."""
        self.qpu_seconds, self.settled = float(seconds), True

    def lose(self, saved: bool = False) -> None:
        """Note that it is gone, with its result unless that was `saved`."""
        self.qpu_seconds, self.gone = self.at_most, True
        if self.pending or (self.state == "done" and not saved):
            self.state, self.reason = "failed", "the job was deleted from the service"


class Journal(BaseModel):
    """What was sent for one chunk.

    Attributes:
        intent: The Unix time of a submission whose job has not been seen yet. It is written before sending.
        estimate: The estimated QPU seconds of one job.
        limit: The QPU seconds after which the service was told to stop the last job.
        attempts: How often it went to a backend that cannot be searched for jobs. It is written before sending.
    """

    intent: float | None = None
    estimate: float = 0.0
    limit: float = 0.0
    jobs: dict[str, Job] = {}
    attempts: int = 0

    @model_validator(mode="after")
    def _give_each_job_a_limit(self) -> Self:
        for job in self.jobs.values():
            job.limit = self.limit if job.limit is None else job.limit
        return self

    def add(self, name: str) -> None:
        """Note the job that the last submission made."""
        self.jobs[name], self.intent = Job(qpu_seconds=self.estimate, limit=self.limit, settled=False), None

    @property
    def submissions(self) -> int:
        """How many jobs the chunk has had or may have had."""
        return max(self.attempts, len(self.jobs) + (self.intent is not None))

    @property
    def state(self) -> str:
        """One of unsent, unconfirmed, queued, running, done, failed and cancelled."""
        states = {job.state for job in self.jobs.values()}
        for state in ("done", "running", "queued"):
            if state in states:
                return state
        if self.intent is not None:
            return "unconfirmed"
        return "failed" if "failed" in states else "cancelled" if states else "unsent"
