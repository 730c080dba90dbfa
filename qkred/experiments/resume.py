"""Look at, finish or cancel a run, from its directory alone."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any

from qkred.backends.base import Backend
from qkred.backends.device.service import JobGone, clock
from qkred.backends.opening.names import restore_backend
from qkred.backends.opening.options import spending_cap
from qkred.experiments.conclusion import conclude
from qkred.inference.certificate import Certificate
from qkred.runs.acquire import acquire, resumable
from qkred.runs.consent import check_cap
from qkred.runs.jobs import RemoteJobs, await_listing, observe
from qkred.runs.quote import Consent
from qkred.runs.status import RunStatus, summarise
from qkred.runs.storage.directory import CANCELLED, CAP, MAX_SHOTS, Run, read_run
from qkred.runs.storage.manifest import Journal
from qkred.support.checks import whole_number
from qkred.support.errors import BackendError, InputError, QkredError


def resume(
    directory: str | os.PathLike,
    *,
    retry_failed: bool | Consent = False,
    max_qpu_seconds: float | None = None,
    max_shots: int | None = None,
    backend: Any = None,
) -> Certificate:
    """Finish the run in `directory`, which may be queued or interrupted, and return its `Certificate`.

    This waits for the jobs, and measures only what is missing. If some data cannot be had, the certificate says that it
    is partial.

    Args:
        retry_failed: Send failed and cancelled jobs again, at their cost. If this is a function, it is called with
            their `Quote` and returns whether to send them.
        max_qpu_seconds: A new spending cap for the whole run, including what it has used.
        max_shots: A new limit on its shots, likewise.
        backend: The backend object, if the run began on one that qkred cannot open by name.

    >>> import qkred, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = qkred.submit("bell", backend="ideal", settings=100, seed=1, out=folder)
    ...     resume(folder).schmidt_number_at_least
    2
    """
    with _reopened(directory, backend, max_qpu_seconds, max_shots) as run:
        return conclude(run, _go_on(run, backend, retry_failed, wait=True))


def advance(
    directory: str | os.PathLike,
    *,
    retry_failed: bool | Consent = False,
    max_qpu_seconds: float | None = None,
    max_shots: int | None = None,
    backend: Any = None,
) -> RunStatus:
    """Collect a run's finished jobs and send those that are due, and return its `RunStatus` without waiting.

    It takes the arguments of `resume`, which also waits for the jobs in the device's queue.

    >>> import qkred, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = qkred.submit("bell", backend="ideal", settings=100, seed=1, out=folder)
    ...     advance(folder).state
    'finished'
    """
    with _reopened(directory, backend, max_qpu_seconds, max_shots) as run:
        certificate = _go_on(run, backend, retry_failed, wait=False)
        if run.finished:
            conclude(run, certificate)
        return summarise(run)


def status(directory: str | os.PathLike, *, backend: Any = None) -> RunStatus:
    """The progress and the spending of the run in `directory`, as a `RunStatus`.

    This asks the device's service about unfinished jobs, and changes nothing. `backend` is as for `resume`.

    >>> import qkred, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = qkred.submit("bell", backend="ideal", settings=100, seed=1, out=folder)
    ...     status(folder).state
    'finished'
    """
    run = read_run(directory)
    seen: dict[int, Journal] = {}
    faults: list[QkredError] = []
    if run.manifest.remote and (chunks := sorted({*_missing(run), *_unsettled(run)})):
        try:
            device = _restore(run, backend)
            for index in chunks:
                seen[index], fault = observe(run, device, index, search=not run.has_outcomes(index))
                faults += [fault] if fault else []
        except QkredError as error:
            faults.append(error)
    warnings = [f"Jobs are shown as last seen, because the service could not be asked: {fault}" for fault in faults[:1]]
    return summarise(run, seen, run.store.in_use(), tuple(warnings))


def cancel(directory: str | os.PathLike, *, backend: Any = None) -> RunStatus:
    """Cancel a run's queued and running jobs, keep the rest from being sent, and return its `RunStatus`.

    Finished jobs are kept, for `resume` to collect. This works even while another process waits for the jobs.

    >>> import qkred, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = qkred.submit("bell", backend="ideal", settings=100, seed=1, out=folder)
    ...     cancel(folder).warnings
    ('The run has no remote jobs to cancel.',)
    """
    run = read_run(directory)
    if not run.manifest.remote or not (missing := _missing(run)):
        if not run.finished and run.store.in_use():
            raise QkredError(f"{directory} is being simulated by another process. Stop that one with Ctrl-C.")
        return summarise(run, warnings=("The run has no remote jobs to cancel.",))
    run.store.write_json(CANCELLED, {"time": datetime.now(UTC).isoformat(timespec="seconds")})
    device, seen, faults, began = _restore(run, backend), {}, [], clock.now()
    # A job that was sent a moment ago may not be listed yet. The others do not wait for it.
    for index in sorted(missing, key=lambda index: run.journal(index).intent is not None):
        journal, fault = await_listing(run.journal(index), partial(observe, run, device, index), began)
        for name in (name for name, job in journal.jobs.items() if job.pending):
            try:
                _cancel_job(device, name)
            except BackendError as error:
                fault = error
        faults += [fault] if fault else []
        seen[index], _ = observe(run, device, index)
    if faults:
        raise BackendError(f"The jobs of {len(faults)} chunks may still run. Cancel again. The cause: {faults[0]}")
    return summarise(run, seen)


def _cancel_job(device: Backend, name: str) -> None:
    with suppress(JobGone):
        try:
            device.cancel(name)
        except BackendError:
            if device.status(name).state in ("queued", "running"):  # otherwise it ended first
                raise


def _unsettled(run: Run) -> list[int]:
    return [i for i in run.needed() if any(job.open and job.settled is False for job in run.journal(i).jobs.values())]


def _missing(run: Run) -> list[int]:
    return [index for index in run.needed() if not run.has_outcomes(index)]


def _restore(run: Run, backend: Any) -> Backend:
    restored = restore_backend(run.manifest.backend, run.folder("backend"), run.preparation, backend)
    if restored.name != run.manifest.backend_name:
        raise InputError(f"The run began on {run.manifest.backend_name!r}, not {restored.name!r}. Give that backend.")
    return restored


@contextmanager
def _reopened(
    directory: str | os.PathLike, backend: Any, max_qpu_seconds: float | None, max_shots: int | None
) -> Iterator[Run]:
    run = read_run(directory)
    cap = None if max_qpu_seconds is None else spending_cap("max_qpu_seconds", max_qpu_seconds)
    shots = None if max_shots is None else whole_number("max_shots", max_shots, 1)
    # Only a backend object can be one whose seconds cannot be limited.
    if cap is not None and backend is not None and not run.finished:
        check_cap(run, _restore(run, backend))
    with run.store.locked(), resumable(run):
        if shots is not None:
            run.store.write_json(MAX_SHOTS, {"max_shots": shots})
        if cap is not None:
            run.store.write_json(CAP, {"max_qpu_seconds": cap, "reached": False})
        yield run


def _go_on(run: Run, backend: Any, retry: bool | Consent, wait: bool) -> Certificate | None:
    if not (isinstance(retry, bool) or callable(retry)):
        raise InputError(f"retry_failed is {retry!r}; give True or False.")
    if run.finished:
        if run.manifest.remote and _unsettled(run):
            with suppress(QkredError):  # the certificate needs no account
                RemoteJobs(run, _restore(run, backend)).settle()
        return None
    return acquire(
        run, _restore(run, backend), wait=wait, retry=retry if callable(retry) else lambda quote: bool(retry)
    )
