"""What the acquisition loop needs from a simulator or a device."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol

from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings

if TYPE_CHECKING:
    from qkred.preparation.load import Preparation
    from qkred.protocols.permutation.circuits.listing import PermutationTests


@dataclass(frozen=True, eq=False)
class Task:
    """One chunk of a run: one job on a device, and one file of outcomes.

    Attributes:
        tag: Unique to this chunk of this run, so that its job can be found again.
        work: Shadow settings on the qubits A then B (or on A alone, if they are that narrow), or permutation tests.
        shots: For each circuit.
        seed: For a simulator. It is independent of the stream that drew the settings.
        max_qpu_seconds: This task's share of the spending cap, for a service that can stop a job at a limit.
    """

    tag: str
    work: "CliffordSettings | PermutationTests"
    shots: int
    seed: int
    max_qpu_seconds: float | None = None


@dataclass(frozen=True, eq=False)
class TaskResult:
    """The raw outcomes of a task, one row for each circuit.

    `measured` says what each raw bit measured, if the compiled circuits use other generators of the task's groups.
    `details` holds JSON values worth keeping, such as "qpu_seconds", the time used.
    """

    outcomes: Outcomes
    measured: CliffordSettings | None = None
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class JobStatus:
    """Where a job stands. A job that ran out of time has "failed", with that as its reason.

    `qpu_seconds` is what a failed or cancelled job was charged, if the service says.
    """

    state: Literal["queued", "running", "done", "failed", "cancelled"]
    reason: str = ""
    qpu_seconds: float | None = None


@dataclass(frozen=True)
class Cost:
    """What a list of tasks would take. The gate counts are means over the compiled circuits."""

    jobs: int
    executions: int
    qpu_seconds: float | None = None
    depth: float | None = None
    two_qubit_gates: float | None = None


class Backend(Protocol):
    """A place to run the tasks of one preparation. A simulator's job is done when `submit` returns.

    Attributes:
        noisy: Gates or readout may be faulty, so permutation tests need reference circuits.
        remote: Jobs cost money and outlive the process.
    """

    name: str
    noisy: bool
    remote: bool
    preparation: "Preparation"

    def chunk_size(self, work: "CliffordSettings | PermutationTests", shots: int) -> int:
        """How many circuits like these go in one task. Raises `InputError` if they cannot run here at all."""

    def cost(self, tasks: Sequence[Task]) -> Cost:
        """Estimate the tasks without running or sending anything."""

    def describe(self) -> dict[str, Any]:
        """JSON values for the certificate, such as "physical_qubits". Sentences under "notices" become warnings."""

    def save(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """JSON values and named files from which another process rebuilds this backend. Never a credential."""

    def submit(self, task: Task) -> str:
        """Start a job and return its id. After an exception the job may exist all the same: ask `find`."""

    def find(self, task: Task) -> list[str]:
        """The ids of all jobs that carry the task's tag, oldest first."""

    def status(self, job: str) -> JobStatus:
        """Where the job stands now."""

    def collect(self, task: Task, job: str) -> TaskResult:
        """The outcomes of a job that is done."""

    def cancel(self, job: str) -> None:
        """Stop a job that has not finished."""

    def close(self) -> None:
        """Say that no more jobs follow for now, which closes a batch."""
