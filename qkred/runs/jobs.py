"""Remote jobs: none is lost, none is sent twice, and none is sent past the spending cap.

The intent to submit is on disk before a job is sent, and the service is asked for a chunk's tag before and after. So
whenever the process dies, the journal and the service together say what exists.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

from qkred.backends.base import Backend, JobStatus
from qkred.runs.quote import Quote, cap_warnings
from qkred.runs.storage.directory import CANCELLED, CAP, Run
from qkred.runs.storage.manifest import Job, Journal
from qkred.support.errors import BackendError, InputError

Consent = Callable[[Quote], bool]

_LOOKUP_PAUSES = (0.5, 1.0, 2.0)
"""Seconds between searches for a job that may have been accepted but not yet be listed."""
_LISTED_WITHIN = 60.0
_FIRST_POLL, _LONGEST_POLL = 0.2, 30.0
_FAILED_POLLS = 5


def observe(run: Run, backend: Backend, index: int, search: bool = True) -> Journal:
    """A chunk's journal, brought up to date with the service. Nothing is written, sent or cancelled."""
    journal = run.journal(index)
    for name in backend.find(run.task(index)) if search else ():
        if name not in journal.jobs:
            journal.estimate = journal.estimate or estimate(run, backend, [index])
            journal.jobs[name], journal.intent = Job(qpu_seconds=journal.estimate), None
    for name, job in journal.jobs.items():
        if job.pending:
            _note(job, backend.status(name))
    return journal


def _note(job: Job, status: JobStatus) -> None:
    if status.qpu_seconds is not None and status.state not in ("queued", "running"):
        job.qpu_seconds = status.qpu_seconds
    elif (job.state, status.state) == ("queued", "cancelled"):
        job.qpu_seconds = 0.0
    job.state, job.reason = status.state, status.reason


def estimate(run: Run, backend: Backend, indices: Sequence[int]) -> float:
    """The QPU seconds of these chunks."""
    return backend.cost([run.task(index) for index in indices]).qpu_seconds or 0.0


def spent(run: Run) -> float:
    """The QPU seconds of all jobs so far: as charged where the service said, else as estimated."""
    return sum(job.qpu_seconds for index in range(len(run.manifest.chunks)) for job in run.journal(index).jobs.values())


def check_cap(needed: float, cap: float | None, used: float = 0.0) -> None:
    """Refuse work that would pass the cap."""
    if cap is not None and used + needed > cap:
        so_far = f" on top of {used:.1f} so far" if used else ""
        raise InputError(
            f"These jobs need about {needed:.1f} QPU seconds{so_far}, and the spending cap is {cap:g}. They were not "
            "sent. Raise max_qpu_seconds (--max-qpu-seconds), or ask for fewer settings or shots."
        )


@dataclass(frozen=True, eq=False)
class RemoteJobs:
    """The jobs of a run whose lock this process holds."""

    run: Run
    backend: Backend

    def send(self, indices: Sequence[int], retry: Consent) -> None:
        """Collect what has finished and submit what has no job. A failed chunk goes again only if `retry` agrees."""
        states = {index: self._settled(index).state for index in indices if not self.run.has_outcomes(index)}
        self._collect_done([index for index, state in states.items() if state == "done"])
        fresh = [index for index, state in states.items() if state in ("unsent", "unconfirmed")]
        lost = [index for index, state in states.items() if state in ("failed", "cancelled")]
        if CANCELLED in self.run.store:
            fresh, lost = [], sorted(fresh + lost)
        cap, used = self.run.cap.max_qpu_seconds, spent(self.run)
        if lost and retry(self._quote(lost, used)):
            fresh = sorted(fresh + lost)
            check_cap(estimate(self.run, self.backend, fresh), cap, used)
            self.run.store.remove(CANCELLED)
        if not fresh:
            return
        estimates = {index: estimate(self.run, self.backend, [index]) for index in fresh}
        reached = cap is not None and used + estimate(self.run, self.backend, fresh) > cap
        if reached != self.run.cap.reached:
            self.run.store.write_json(CAP, {"max_qpu_seconds": cap, "reached": reached})
        if reached:
            return
        # Limits that add up to the cap let the service enforce it, even if the estimates are low.
        stretch = max(1.0, (cap - self._committed()) / total) if cap and (total := sum(estimates.values())) else 0.0
        try:
            for index in fresh:
                if CANCELLED not in self.run.store:
                    self._submit(index, estimates[index], estimates[index] * stretch)
        finally:
            with suppress(BackendError):  # a batch left open closes by itself
                self.backend.close()

    def wait(self, indices: Sequence[int], advance: Callable[[int], None]) -> None:
        """Save each chunk as it finishes, until no job is pending. A brief outage of the service is outlasted."""
        pause, failures = _FIRST_POLL, 0
        waiting = [index for index in indices if not self.run.has_outcomes(index)]
        while waiting := [i for i in waiting if self.run.journal(i).state in ("queued", "running", "done")]:
            trouble = None
            for index in list(waiting):
                try:
                    ended = self._refresh(index, search=False).state not in ("queued", "running")
                    # A duplicate may have come to light: it is surplus now, or else the one that counts.
                    if ended and self._refresh(index).state == "done":
                        self._collect(index)
                        waiting.remove(index)
                        chunk = self.run.manifest.chunks[index]
                        advance(chunk.stop - chunk.start)
                except BackendError as error:
                    trouble = error
            failures = failures + 1 if trouble else 0
            if trouble and failures >= _FAILED_POLLS:
                raise trouble
            if any(self.run.journal(index).state not in ("failed", "cancelled") for index in waiting):
                advance(0)
                time.sleep(pause)
                pause = min(1.5 * pause, _LONGEST_POLL)

    def _settled(self, index: int) -> Journal:
        """The journal once a job that was sent a moment ago has had time to appear."""
        journal = self._refresh(index)
        for pause in _LOOKUP_PAUSES:
            if journal.intent is not None and time.time() - journal.intent < _LISTED_WITHIN:
                time.sleep(pause)
                journal = self._refresh(index)
        return journal

    def _refresh(self, index: int, search: bool = True) -> Journal:
        """Observe a chunk, and cancel every job but the one furthest along."""
        journal = observe(self.run, self.backend, index, search)
        wanted = {name: job for name, job in journal.jobs.items() if not job.unwanted or job.state == "done"}
        best = Journal(jobs=wanted).state
        kept = next((name for name, job in wanted.items() if job.state == best), None)
        for name, job in wanted.items():
            if job.pending and (name != kept or CANCELLED in self.run.store):
                with suppress(BackendError):  # it may just have ended; the next look tells
                    self.backend.cancel(name)
                    job.unwanted = True
                    _note(job, self.backend.status(name))
        if journal != self.run.journal(index):
            self.run.save_journal(index, journal)
        return journal

    def _submit(self, index: int, seconds: float, limit: float) -> None:
        journal = self.run.journal(index)
        journal.intent, journal.estimate, journal.limit = time.time(), seconds, limit
        self.run.save_journal(index, journal)
        try:
            name = self.backend.submit(replace(self.run.task(index), max_qpu_seconds=limit or None))
        except Exception:
            with suppress(BackendError):
                if self._settled(index).intent is None:
                    return
            raise
        journal.jobs[name], journal.intent = Job(qpu_seconds=seconds), None
        self.run.save_journal(index, journal)
        with suppress(BackendError):  # the client may have sent it twice; if this look fails, a later one will tell
            self._refresh(index)

    def _collect_done(self, indices: Sequence[int]) -> None:
        """One result that cannot be fetched must not hold up the others."""
        for index in indices:
            with suppress(BackendError):  # `wait` tries again, and reports it
                self._collect(index)

    def _collect(self, index: int) -> None:
        journal = self.run.journal(index)
        name = next(name for name, job in journal.jobs.items() if job.state == "done")
        result = self.backend.collect(self.run.task(index), name)
        if (seconds := result.details.get("qpu_seconds")) is not None:
            journal.jobs[name].qpu_seconds = float(seconds)
            self.run.save_journal(index, journal)
        self.run.save_outcomes(index, result.outcomes, result.measured, {**result.details, "job": name})

    def _committed(self) -> float:
        """The QPU seconds used if every pending job runs to its limit."""
        journals = map(self.run.journal, range(len(self.run.manifest.chunks)))
        return sum(max(job.qpu_seconds, each.limit * job.pending) for each in journals for job in each.jobs.values())

    def _quote(self, lost: Sequence[int], used: float) -> Quote:
        cost = self.backend.cost([self.run.task(index) for index in lost])
        reasons = {job.reason for index in lost for job in self.run.journal(index).jobs.values() if job.reason}
        notice = f"{len(lost)} of the run's chunks failed or were cancelled. It has used {used:.1f} QPU seconds so far."
        cap = self.run.cap.max_qpu_seconds
        warnings = (notice, *sorted(reasons), *cap_warnings(cost.qpu_seconds, None if cap is None else cap - used))
        return Quote(self.backend.name, True, **asdict(cost), max_qpu_seconds=cap, warnings=warnings)
