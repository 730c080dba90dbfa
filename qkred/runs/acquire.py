"""Take a planned run's data, round by round, and analyse it."""

import shlex
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from itertools import groupby
from pathlib import Path

from qkred.backends.base import Backend
from qkred.backends.device.service import Fetchable, JobGone, clock
from qkred.inference.certificate import Certificate
from qkred.inference.options import AnalysisOptions
from qkred.protocols.registry import certify_record
from qkred.runs.consent import check_shots
from qkred.runs.jobs import RemoteJobs
from qkred.runs.quote import Consent, Quote
from qkred.runs.sending import Sender
from qkred.runs.storage.directory import STOPPED, Run
from qkred.runs.storage.store import Store
from qkred.support.errors import BackendError, QkredError
from qkred.support.progress import progress


def never(quote: object) -> bool:
    """The consent of a user who was not asked."""
    return False


def acquire(run: Run, backend: Backend, *, wait: bool = True, retry: Consent = never) -> Certificate | None:
    """Go as far as the backend, the cap and the user's consent allow. Hold the run's lock while calling this.

    Returns:
        The certificate that ended the run early, if one did.
    """
    chunks, until, needed = run.manifest.chunks, run.manifest.until, run.needed()
    sizes = [chunk.stop - chunk.start for chunk in chunks]
    with progress(f"Measuring on {backend.name}", sum(sizes[index] for index in needed)) as advance:
        advance(sum(sizes[index] for index in needed if run.has_outcomes(index)))
        jobs = RemoteJobs(run, backend, lambda index: advance(sizes[index]))
        sender = Sender(jobs, patient=wait)
        for _, group in groupby(needed, key=lambda index: chunks[index].round):
            indices = list(group)
            if backend.remote:
                sender.send(indices, retry)
                if wait:
                    jobs.wait(indices, lambda: advance(0))
            else:
                for index in (index for index in indices if not run.has_outcomes(index)):
                    if isinstance(backend, Fetchable):
                        _fetch(run, backend, index, retry)
                    else:
                        _simulate(run, backend, index)
                    advance(sizes[index])
            if not all(map(run.has_outcomes, indices)):
                break
            end = indices[-1] + 1
            # If the next round has begun, this one was already found wanting.
            if until is None or end == len(needed) or run.has_outcomes(end) or run.journal(end).state != "unsent":
                continue
            certificate = analyse_run(run, range(end))
            if certificate.schmidt_number_at_least >= until:
                run.store.write_json(STOPPED, {"chunks": end})
                return certificate
    return None


def _submit(run: Run, backend: Backend, index: int) -> str:
    """Start a chunk on a backend that is not `remote`. If that may charge, the attempt counts against `max_shots`."""
    if backend.paid is not False:
        check_shots(run, [index])
        journal = run.journal(index)
        journal.attempts = journal.submissions + 1
        run.save_journal(index, journal)
    return backend.submit(run.task(index))


def _simulate(run: Run, backend: Backend, index: int) -> None:
    task, job = run.task(index), _submit(run, backend, index)
    while (status := backend.status(job)).state in ("queued", "running"):
        clock.sleep(0.05)
    if status.state != "done":
        raise BackendError(f"The simulation on {backend.name} {status.state}: {status.reason}")
    result = backend.collect(task, job)
    run.save_outcomes(index, result.outcomes, result.measured, result.details)


def _fetch(run: Run, backend: Backend, index: int, retry: Consent) -> None:
    """Run a chunk whose job outlives this process. The job's id is on disk before the wait begins."""
    task, journal = run.task(index), run.journal(index)
    name = next((name for name, job in journal.jobs.items() if job.state != "failed"), None)
    inherited = name is not None
    if name is None:
        name = _submit(run, backend, index)
        (journal := run.journal(index)).add(name)
        run.save_journal(index, journal)
    job = journal.jobs[name]
    try:
        result = backend.collect(task, name)
    except BackendError as error:
        quote = Quote(backend.name, True, **asdict(backend.cost([task])), warnings=(str(error),))
        # A job that cannot be read now may be readable later, so only the user gives it up.
        again = inherited and not isinstance(error, JobGone) and retry(quote)
        if again or isinstance(error, JobGone):
            job.state, job.reason, job.settled = "failed", str(error), None
            run.save_journal(index, journal)
        if not again:
            if not isinstance(error, JobGone):
                error.add_note("If the job is lost for good, resume with retry_failed=True, which pays for it again.")
            raise
        return _fetch(run, backend, index, retry)
    job.state, job.settled = "done", None
    run.save_journal(index, journal)
    run.save_outcomes(index, result.outcomes, result.measured, {**result.details, "job": name})


def analyse_run(run: Run, needed: range) -> Certificate:
    """The certificate of the chunks `needed`. If that fails, data that are only in memory are saved."""
    try:
        return certify_record(run.record_of(needed), AnalysisOptions(**run.options))
    except Exception as error:
        if run.store.path is None:
            with suppress(OSError, QkredError):
                run.store.copy_to(Store(path := Path(tempfile.mkdtemp(prefix="qkred-run-"))))
                error.add_note(f"The outcomes were saved in {path}; qkred analyze reads them.")
        raise


@contextmanager
def resumable(run: Run) -> Iterator[None]:
    """Add to any failure or interruption how to go on from it."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if run.store.path is not None:
            path = shlex.quote(str(run.store.path))
            error.add_note(f"All finished chunks are saved. To go on: qkred resume {path}")
            if run.manifest.remote and not run.finished:
                error.add_note(f"Any jobs in the queue stay there. To stop them: qkred cancel {path}")
        elif isinstance(error, KeyboardInterrupt):
            error.add_note("Nothing was saved. With --out DIR, qkred resume DIR finishes an interrupted run.")
        raise
