"""Look at, finish or cancel a run, from its directory alone."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from qkred.backends.base import Backend
from qkred.backends.opening.names import restore_backend
from qkred.backends.opening.options import spending_cap
from qkred.experiments.conclusion import conclude
from qkred.inference.certificate import Certificate
from qkred.runs.acquire import acquire, resumable
from qkred.runs.jobs import Consent, observe
from qkred.runs.status import RunStatus, summarise
from qkred.runs.storage.directory import CANCELLED, CAP, Run, read_run
from qkred.support.errors import BackendError, InputError, QkredError


def resume(
    directory: str | os.PathLike,
    *,
    retry_failed: bool | Consent = False,
    max_qpu_seconds: float | None = None,
    backend: Any = None,
) -> Certificate:
    """Finish a run that is queued or was interrupted. If chunks stay missing, the certificate says that it is partial.

    Args:
        retry_failed: Send failed and cancelled chunks again, at their cost. A function is asked with their `Quote`.
        max_qpu_seconds: A new spending cap for the whole run, including what it has used.
        backend: The backend object, if the run began on one that qkred cannot open by name.
    """
    with _reopened(directory, max_qpu_seconds) as run:
        return conclude(run, _go_on(run, backend, retry_failed, wait=True))


def advance(
    directory: str | os.PathLike,
    *,
    retry_failed: bool | Consent = False,
    max_qpu_seconds: float | None = None,
    backend: Any = None,
) -> RunStatus:
    """Like `resume`, but return as soon as there is only a queue to wait for."""
    with _reopened(directory, max_qpu_seconds) as run:
        certificate = _go_on(run, backend, retry_failed, wait=False)
        if run.finished:
            conclude(run, certificate)
        return summarise(run)


def status(directory: str | os.PathLike, *, backend: Any = None) -> RunStatus:
    """Where a run stands. This asks the service about open jobs, and changes nothing."""
    run = read_run(directory)
    seen, warnings = {}, []
    if run.manifest.remote and (missing := _missing(run)):
        try:
            device = _restore(run, backend)
            for index in missing:
                seen[index] = observe(run, device, index)
        except QkredError as error:
            warnings.append(f"The jobs are shown as last seen, because the service could not be asked: {error}")
    return summarise(run, seen, run.store.in_use(), tuple(warnings))


def cancel(directory: str | os.PathLike, *, backend: Any = None) -> RunStatus:
    """Stop a run's pending jobs, and keep the rest from being sent. Finished jobs stay, for `resume` to collect.

    This needs no lock, so it works while another process waits for the jobs.
    """
    run = read_run(directory)
    if not run.manifest.remote or not (missing := _missing(run)):
        if not run.finished and run.store.in_use():
            raise QkredError(f"{directory} is being simulated by another process. Stop that one with Ctrl-C.")
        return summarise(run, warnings=("The run has no remote jobs to cancel.",))
    run.store.write_json(CANCELLED, {"time": datetime.now(UTC).isoformat(timespec="seconds")})
    device, seen, faults = _restore(run, backend), {}, []
    for index in missing:
        try:
            for name, job in observe(run, device, index).jobs.items():
                if job.pending:
                    _cancel_job(device, name)
            seen[index] = observe(run, device, index)
        except BackendError as error:
            faults.append(error)
    if faults:
        raise BackendError(f"The jobs of {len(faults)} chunks may still run. Cancel again. The cause: {faults[0]}")
    return summarise(run, seen)


def _cancel_job(device: Backend, name: str) -> None:
    try:
        device.cancel(name)
    except BackendError:
        if device.status(name).state in ("queued", "running"):  # otherwise it ended first
            raise


def _missing(run: Run) -> list[int]:
    return [index for index in run.needed() if not run.has_outcomes(index)]


def _restore(run: Run, backend: Any) -> Backend:
    restored = restore_backend(run.manifest.backend, run.folder("backend"), run.preparation, backend)
    if restored.name != run.manifest.backend_name:
        raise InputError(f"The run began on {run.manifest.backend_name!r}, not {restored.name!r}. Give that backend.")
    return restored


@contextmanager
def _reopened(directory: str | os.PathLike, max_qpu_seconds: float | None) -> Iterator[Run]:
    run = read_run(directory)
    cap = None if max_qpu_seconds is None else spending_cap("max_qpu_seconds", max_qpu_seconds)
    with run.store.locked(), resumable(run):
        if cap is not None:
            run.store.write_json(CAP, {"max_qpu_seconds": cap, "reached": False})
        yield run


def _go_on(run: Run, backend: Any, retry: bool | Consent, wait: bool) -> Certificate | None:
    if not (isinstance(retry, bool) or callable(retry)):
        raise InputError(f"retry_failed is {retry!r}; give True or False.")
    if run.finished:
        return None
    return acquire(
        run, _restore(run, backend), wait=wait, retry=retry if callable(retry) else lambda quote: bool(retry)
    )
