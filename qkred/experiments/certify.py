"""From a state and a backend to a certificate."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from qkred.inference.certificate import Certificate
from qkred.preparation.load import Dims
from qkred.runs.acquire import acquire, conclude, resumable
from qkred.runs.draft import Draft, Quote, cap_warnings, draft_run
from qkred.runs.jobs import Consent, check_cap, estimate
from qkred.runs.request import Request
from qkred.runs.status import RunStatus, summarise
from qkred.runs.storage.directory import Run
from qkred.runs.storage.store import Store, check_unused
from qkred.states.cut import Sites
from qkred.support.errors import InputError, QkredError


def certify(
    state: Any,
    *,
    a: Sites = None,
    b: Sites = None,
    dims: Dims = None,
    backend: Any = "aer",
    protocol: str = "shadows",
    ensemble: str = "global",
    settings: int | None = None,
    marginal_settings: int | None = None,
    shots: int | None = None,
    total_shots: int | None = None,
    order: int = 3,
    method: str = "auto",
    confidence: float = 0.99,
    guarantee: str = "any",
    until: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike | None = None,
    noise_model: Any = None,
    max_qpu_seconds: float | None = None,
    qubits: Sequence[int] | str | None = None,
    mode: str | None = None,
    dynamical_decoupling: bool | None = None,
    circuits_per_job: int | None = None,
    instance: str | None = None,
    account: str | None = None,
) -> Certificate:
    """Measure a state on a backend, and certify a lower bound on its Schmidt number.

    Args:
        state: A `QuantumCircuit`, `Statevector`, `DensityMatrix`, array, file or named state.
        a, b: The qubits of each party; any others are traced out. A side left out is the rest, or else a half.
        dims: The cut of an array, (d_A, d_B), with A the first Kronecker factor.
        backend: "ideal", "aer", "fake_fez" and its kin, "ibm_<name>", "least_busy", a profile or a Qiskit backend.
        protocol: "shadows" or "permutation".
        ensemble: Random Cliffords on all qubits ("global"), on each party ("party") or on each qubit ("pauli").
        settings: The number of random settings, by default 1000. With `until`, the most that are measured.
        marginal_settings: Further settings on A alone, by default none.
        shots: For each circuit; by default 100 for shadows.
        total_shots: A budget for permutation tests, shared out among their circuits.
        order: The highest moment order; lower ones are tried too.
        method: "hankel", "witness", or "auto" for all that apply under one error budget.
        confidence: The bound is too high with a chance of at most 1 − `confidence`.
        guarantee: "finite-sample" or "asymptotic" to count only tests of that kind.
        until: Measure in rounds, and stop once this bound is certified.
        seed: On a simulator, one seed gives one result.
        out: A new directory for the run. A remote run always gets one, by default qkred-run-<time>.
        noise_model: A `qiskit_aer.noise.NoiseModel` for the backend "aer".
        max_qpu_seconds: The spending cap. A remote backend is refused without one, given here or in its profile.
        qubits, mode, dynamical_decoupling, circuits_per_job: For a device: its physical qubits, "job" or "batch",
            whether idle qubits are decoupled, and the most circuits in a job.
        instance, account: The IBM instance to charge, and the name of a saved account.

    >>> certify([0.5**0.5, 0, 0, 0.5**0.5], dims=(2, 2), backend="ideal", seed=1).schmidt_number_at_least
    2
    """
    return measure(Request.of(**locals()))


def dry_run(state: Any, **arguments: Any) -> Quote:
    """What `certify` would run with these arguments, and its cost. Nothing is sent or written."""
    return draft_run(Request.of(state, **arguments)).quote


def submit(state: Any, **arguments: Any) -> RunStatus:
    """Send the jobs of `certify` with these arguments, and return without waiting. `resume` gives the certificate."""
    return dispatch(Request.of(state, **arguments))


def measure(
    request: Request, confirm: Consent | None = None, started: Callable[[Run], None] = lambda run: None
) -> Certificate:
    """Run to the end. `confirm` is asked before a remote run; without it the request needs a spending cap."""
    draft = draft_run(request)
    with _begin(draft, request, confirm) as run:
        started(run)
        return conclude(run, acquire(run, draft.backend))


def dispatch(request: Request, confirm: Consent | None = None) -> RunStatus:
    """Like `measure`, but leave remote jobs in their queue. A simulator has no queue, so it runs to the end."""
    draft = draft_run(request)
    if request.out is None and not draft.backend.remote:
        raise InputError("A run that is not waited for needs a directory. Give out (--out DIR).")
    with _begin(draft, request, confirm) as run:
        certificate = acquire(run, draft.backend, wait=False)
        if run.finished:
            conclude(run, certificate)
        return summarise(run)


@contextmanager
def _begin(draft: Draft, request: Request, confirm: Consent | None) -> Iterator[Run]:
    """The draft as a locked run, once its cost is agreed. A directory with a manifest is the record of that consent."""
    run, path = draft.run, request.out
    if draft.backend.remote:
        _agree(draft, confirm)
        path = path or Path(f"qkred-run-{datetime.now():%Y%m%d-%H%M%S}-{run.manifest.id[:4]}")
    store = run.store if path is None else Store(path)
    if path is not None:
        check_unused(path)
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot create {path}: {error.strerror}. Choose another directory.") from error
    with store.locked():
        if path is not None:
            check_unused(path)  # another process may have come first
            run.store.copy_to(store)
            run = replace(run, store=store)
        with resumable(run):
            yield run


def _agree(draft: Draft, confirm: Consent | None) -> None:
    run, quote = draft.run, draft.quote
    first_round = [index for index, chunk in enumerate(run.manifest.chunks) if chunk.round == 0]
    check_cap(estimate(run, draft.backend, first_round), quote.max_qpu_seconds)
    if confirm is None and quote.max_qpu_seconds is None:
        seconds = "" if quote.qpu_seconds is None else f", about {quote.qpu_seconds:.0f} QPU seconds"
        raise InputError(
            f"This would send {quote.executions:,} executions to {quote.backend}{seconds}. Nothing was sent. "
            "Give max_qpu_seconds, the most that you agree to spend."
        )
    if confirm is None:
        for warning in cap_warnings(quote.qpu_seconds, quote.max_qpu_seconds):
            logging.getLogger("qkred").warning(warning)
    elif not confirm(quote):
        raise QkredError("Not confirmed, so nothing was sent.")
