"""Follow a run's remote jobs and save their results. No job's fault holds up another."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, repeat

from qkred.backends.base import Backend
from qkred.backends.device.service import JobGone, Metered, clock
from qkred.runs.spending import estimate
from qkred.runs.storage.directory import CANCELLED, Run
from qkred.runs.storage.manifest import Job, Journal
from qkred.support.errors import BackendError

LISTED_WITHIN = 90.0
"""Seconds by which a service's list of jobs may lag behind a submission: a minute, and a margin."""
_LONGEST_SUBMISSION = 3600.0
_LOOKUP_PAUSES = (0.5, 1.0, 2.0, 5.0, 10.0)
_FIRST_POLL, _LONGEST_POLL = 0.2, 30.0
_FAILED_POLLS = 5

Sight = tuple[Journal, BackendError | None]
"""A journal as far as it could be brought up to date, and the first fault on the way."""


def observe(run: Run, backend: Backend, index: int, search: bool = True) -> Sight:
    """Ask the service about a chunk's jobs. Nothing is written, sent or cancelled."""
    journal = run.journal(index)
    faults: list[BackendError] = []
    with _noting(faults):
        for name in backend.find(run.task(index)) if search else ():
            if name not in journal.jobs:
                journal.estimate = journal.estimate or estimate(run, backend, index)
                journal.add(name)
            elif journal.jobs[name].gone:  # the service was wrong to deny it
                journal.jobs[name] = Job(qpu_seconds=journal.estimate, limit=journal.jobs[name].limit, settled=False)
    for name, job in journal.jobs.items():
        with _noting(faults):
            _update(backend, name, job, saved=run.has_outcomes(index))
    return journal, next(iter(faults), None)


def await_listing(journal: Journal, look: Callable[[], Sight], since: float, patience: float = LISTED_WITHIN) -> Sight:
    """Look until the job of the journal's intent shows, or would have. Its submission had ended by `since`.

    The time of the intent will not do for that, as compiling and uploading came after it.
    """
    recent = journal.intent is not None and since - journal.intent < _LONGEST_SUBMISSION
    pauses = chain(_LOOKUP_PAUSES, repeat(_LOOKUP_PAUSES[-1]))
    while True:
        late = not recent or clock.now() >= since + patience
        journal, fault = look()
        if late or journal.intent is None:
            return journal, fault
        clock.sleep(next(pauses))


def _update(backend: Backend, name: str, job: Job, saved: bool = False) -> None:
    try:
        if job.pending:
            status, queued = backend.status(name), job.state == "queued"
            job.state, job.reason = status.state, status.reason
            if not job.pending and status.qpu_seconds is not None:
                job.settle(status.qpu_seconds)
            elif queued and job.state == "cancelled" and not isinstance(backend, Metered):
                job.settle(0.0)
        if job.pending or not job.open:
            return
        if isinstance(backend, Metered):
            job.qpu_seconds, job.settled = job.at_most, False
            if (charge := _charge(backend, name)) is not None:
                job.settle(charge)
        else:  # nothing more will be heard of it
            job.settle(job.at_most if job.timed_out else job.qpu_seconds)
    except JobGone:
        job.lose(saved)


def _charge(backend: Metered, name: str) -> float | None:
    """A charge that cannot be read is one that is not settled."""
    try:
        return backend.charge(name)
    except JobGone:
        raise
    except BackendError:
        return None


@contextmanager
def _noting(faults: list[BackendError]) -> Iterator[None]:
    try:
        yield
    except BackendError as error:
        faults.append(error)


@dataclass(frozen=True, eq=False)
class RemoteJobs:
    """The jobs of a run whose lock this process holds. `saved` is told of each chunk that it saves."""

    run: Run
    backend: Backend
    saved: Callable[[int], None] = lambda index: None

    def refresh(self, index: int, search: bool = True) -> Sight:
        """Observe a chunk, cancel every job but the one furthest along, and write the journal."""
        journal, fault = observe(self.run, self.backend, index, search)
        wanted = {name: job for name, job in journal.jobs.items() if not job.unwanted or job.state == "done"}
        best = Journal(jobs=wanted).state
        kept = next((name for name, job in wanted.items() if job.state == best), None)
        for name, job in wanted.items():
            if job.pending and (name != kept or CANCELLED in self.run.store):
                with suppress(BackendError):  # it may just have ended; the next look tells
                    self.backend.cancel(name)
                    job.unwanted = True
                    _update(self.backend, name, job)
        if journal != self.run.journal(index):
            self.run.save_journal(index, journal)
        return journal, fault

    def catch_up(self, indices: Iterable[int], search: bool = True) -> dict[int, BackendError]:
        """Refresh these chunks and save those that are done. Returns the faults of those that are still missing."""
        faults = {}
        for index in indices:
            missing = not self.run.has_outcomes(index)
            journal, fault = self.refresh(index, search)
            if missing and not search and journal.state not in ("queued", "running"):
                # A duplicate may have come to light: it is surplus now, or else the one that counts.
                journal, fault = self.refresh(index)
            if missing and journal.state == "done":
                fault = self._collect(index, journal)
            if missing and fault:
                faults[index] = fault
        return faults

    def settle(self) -> bool:
        """Ask again about every job whose charge is not known, or whose journal is lost. True if there were faults."""
        faults: dict[int, BackendError] = {}
        for index in range(len(self.run.manifest.chunks)):
            jobs = self.run.journal(index).jobs
            if any(job.open for job in jobs.values()) or (not jobs and self.run.has_outcomes(index)):
                faults |= self.catch_up([index], search=not jobs)
        return bool(faults)

    def wait(self, indices: Sequence[int], tick: Callable[[], None]) -> None:
        """Save each chunk as it finishes. A fault is raised once it has lasted, and no sound job is left to await."""
        pause, failures = _FIRST_POLL, Counter[int]()
        while waiting := self._awaited(indices):
            faults = self.catch_up(waiting, search=False)
            failures = Counter({index: failures[index] + 1 for index in faults})
            if not (waiting := self._awaited(waiting)):
                return
            if all(failures[index] >= _FAILED_POLLS for index in waiting):
                raise faults[waiting[0]]
            tick()
            clock.sleep(pause)
            pause = min(1.5 * pause, _LONGEST_POLL)

    def _awaited(self, indices: Sequence[int]) -> list[int]:
        missing = (index for index in indices if not self.run.has_outcomes(index))
        return [index for index in missing if self.run.journal(index).state in ("queued", "running", "done")]

    def _collect(self, index: int, journal: Journal) -> BackendError | None:
        fault = None
        for name, job in journal.jobs.items():
            if job.state != "done":
                continue
            try:
                result = self.backend.collect(self.run.task(index), name)
            except JobGone:
                job.lose()
                self.run.save_journal(index, journal)
            except BackendError as error:
                fault = error
            else:
                if (seconds := result.details.get("qpu_seconds")) is not None:
                    job.settle(seconds)
                    self.run.save_journal(index, journal)
                self.run.save_outcomes(index, result.outcomes, result.measured, {**result.details, "job": name})
                self.saved(index)
                return None
        return fault
