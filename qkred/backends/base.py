"""What a run needs from a simulator or a device."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from qkred.circuits.twirl import twirl_details
from qkred.circuits.work import WholeCircuits, Work
from qkred.preparation.load import Preparation
from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings
from qkred.support.errors import BackendError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_CIRCUITS_A_TASK = 100


@dataclass(frozen=True, eq=False)
class TaskResult:
    """The raw outcomes of a task. `Task.result` makes one from Qiskit's counts.

    Attributes:
        outcomes: The bit strings seen and their counts, with one row for each circuit.
        measured: The Pauli operator that each bit measured, if the compiled circuits measure the task's bases through
            other generators of the same stabilizer groups.
        details: JSON values worth keeping, such as "qpu_seconds", the time used. For random settings, "twirled" says
            that their two-qubit gates were Pauli-twirled, and "joined" lists the sets of sites that those gates
            connected.
    """

    outcomes: Outcomes
    measured: CliffordSettings | None = None
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Task:
    """One chunk of a run: one job on a device, and one file of outcomes.

    Attributes:
        tag: Unique to this chunk of this run, so that its job can be found again.
        work: The circuits in a compact form; `len(work)` is their number.
        shots: For each circuit.
        seed: For a simulator. It is independent of the stream that drew the settings.
        max_qpu_seconds: This task's share of the spending cap, for a service that can stop a job at a limit.
        preparation: The state, for a backend that was not opened for it.
        design: The SHA-256 of the run's design, to keep with the job as evidence that the design came first.
    """

    tag: str
    work: Work
    shots: int
    seed: int
    max_qpu_seconds: float | None = None
    preparation: Preparation | None = None
    design: str = ""

    def circuits(self) -> "list[QuantumCircuit]":
        """The circuits to run, measurements included. A compiler must not move gates across their barriers.

        The two-qubit gates of a setting are Pauli-twirled. `result` reports them as they are here, so a compiler
        should neither merge them nor route them through other qubits.
        """
        assert self.preparation is not None
        if isinstance(self.work, WholeCircuits):
            return self.work.circuits(self.preparation)
        from qkred.circuits.measurement import setting_circuits

        return setting_circuits(self.preparation, self.work, self.seed)

    def result(self, counts: Sequence[Mapping[Any, int]], qpu_seconds: float | None = None) -> TaskResult:
        """The result, from a table of counts for each of `circuits()`, as Qiskit's `get_counts` gives them.

        A key holds all classical bits, bit 0 last: a string of 0, 1 and spaces, or that number as an int.
        """
        assert self.preparation is not None
        first = 0 if isinstance(self.work, WholeCircuits) else self.preparation.circuit.num_clbits
        try:
            outcomes = outcomes_of(counts, first, self.work.bits)
        except (AttributeError, TypeError, ValueError) as error:
            raise BackendError(
                f"The counts cannot be read ({error}). Give a list of {{bits: count}} tables."
            ) from error
        if len(outcomes) != len(self.work) or (outcomes.shots != self.shots).any():
            raise BackendError(
                f"The task has {len(self.work)} circuits of {self.shots} shots, and the counts are for {len(outcomes)} "
                f"with {outcomes.counts.sum()} shots in all. Give every shot of every circuit, in order."
            )
        details = direct_details(self.work)
        return TaskResult(outcomes, None, details if qpu_seconds is None else details | {"qpu_seconds": qpu_seconds})


def direct_details(work: Work) -> dict[str, Any]:
    """The `details` of work that ran with any two qubits free to interact."""
    if isinstance(work, WholeCircuits):
        return {}
    return twirl_details(work.blocks if isinstance(work, CliffordSettings) else ())


def outcomes_of(counts: Sequence[Mapping[Any, int]], first: int, bits: int) -> Outcomes:
    """From counts of all classical bits, bit 0 the least significant, to those of `bits` of them from `first` on."""
    tables: list[Counter[int]] = [Counter() for _ in counts]
    for table, seen in zip(tables, counts, strict=True):
        for key, count in seen.items():
            value = int(key.replace(" ", ""), 2) if isinstance(key, str) else int(key)
            table[value >> first & (1 << bits) - 1] += count
    return Outcomes.from_mappings(tables)


@dataclass(frozen=True)
class JobStatus:
    """The state of one job on a device.

    Attributes:
        state: A job that ran out of time has "failed", with that as its reason.
        reason: Why the job failed or was cancelled.
        qpu_seconds: What a failed or cancelled job was charged, if the service says.
    """

    state: Literal["queued", "running", "done", "failed", "cancelled"]
    reason: str = ""
    qpu_seconds: float | None = None


@dataclass(frozen=True)
class Cost:
    """A backend's estimate of what a list of tasks would take. What it cannot tell is None.

    Attributes:
        jobs: The number of jobs.
        executions: The shots of all circuits together.
        qpu_seconds: The time that the device would charge for.
        depth, two_qubit_gates: Means over the compiled circuits.
    """

    jobs: int
    executions: int
    qpu_seconds: float | None = None
    depth: float | None = None
    two_qubit_gates: float | None = None


@dataclass(frozen=True)
class Chip:
    """A device's qubits and working couplers, and the qubit on which each site of A and then B is read out."""

    qubits: int
    couplers: tuple[tuple[int, int], ...]
    sites: tuple[int, ...]


class Backend:
    """A place to run circuits. To use your own, subclass this and pass an instance as `backend`.

    Give it a `name` and a `run` method. If its jobs cost money and outlive the process, set `remote` and write
    `submit`, `find`, `status`, `collect`, `cancel` and `cost` instead. qkred then asks for a spending cap, and can
    resume the run.

    Attributes:
        noisy: Gates or readout may be faulty.

    >>> import qkred
    >>> from qiskit.providers.basic_provider import BasicSimulator
    >>> class Mine(Backend):
    ...     name = "mine"
    ...     def run(self, task):
    ...         circuits = task.circuits()
    ...         job = BasicSimulator().run(circuits, shots=task.shots, seed_simulator=task.seed % 2**31)
    ...         return task.result([job.result().get_counts(index) for index in range(len(circuits))])
    >>> from qiskit import QuantumCircuit
    >>> bell = QuantumCircuit(2)
    >>> _ = bell.h(0), bell.cx(0, 1)
    >>> qkred.certify(bell, a=0, backend=Mine(), settings=100, seed=1).schmidt_number_at_least
    2
    """

    name: str
    noisy = True
    remote = False

    @property
    def paid(self) -> bool | None:
        """Whether its jobs cost money, or None if nothing tells."""
        return self.remote

    @property
    def most_shots(self) -> int | None:
        """The most shots of one circuit that a job takes, if there is a limit."""
        return None

    def run(self, task: Task) -> TaskResult:
        """Run the task and wait for it."""
        raise BackendError(f"The backend {self.name} can run nothing. Give its class a run method.")

    def chunk_size(self, work: Work, shots: int) -> int:
        """How many circuits like these go in one task. Raises `InputError` if they cannot run here at all."""
        return _CIRCUITS_A_TASK

    def cost(self, tasks: Sequence[Task]) -> Cost:
        """Estimate the tasks without running or sending anything."""
        return Cost(len(tasks), sum(len(task.work) * task.shots for task in tasks))

    def simulation_seconds(self, work: Work, shots: int) -> float:
        """About how long this computer takes to simulate the work, or 0 if that is not known."""
        return 0.0

    def describe(self) -> dict[str, Any]:
        """JSON values for the certificate, such as "physical_qubits". Sentences under "notices" become warnings.

        Those under "notes" say what the backend chose.
        """
        return {}

    def save(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """JSON values and named files from which another process rebuilds this backend. Never a credential."""
        return {"kind": "own", "provider": "foreign"}, {}

    def chip(self) -> Chip | None:
        """The layout of a device, for a map."""
        return None

    def rehearsal(self) -> "Backend | None":
        """A simulator with this backend's noise that costs nothing to run, if there is one."""
        return None

    def submit(self, task: Task) -> str:
        """Start a job and return its id. After an exception the job may exist all the same: ask `find`."""
        self._results[task.tag] = self.run(task)
        return task.tag

    def find(self, task: Task) -> list[str]:
        """The ids of all jobs that carry the task's tag, oldest first."""
        return [task.tag] if task.tag in self._results else []

    def status(self, job: str) -> JobStatus:
        """The present state of the job."""
        return JobStatus("done")

    def collect(self, task: Task, job: str) -> TaskResult:
        """The outcomes of a job that is done."""
        return self._results.pop(job)

    def cancel(self, job: str) -> None:
        """Stop a job that has not finished."""
        self._results.pop(job, None)

    def close(self) -> None:
        """Say that no more jobs follow for now, which closes a batch."""

    @cached_property
    def _results(self) -> dict[str, TaskResult]:
        return {}
