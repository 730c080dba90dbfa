"""From a state and a backend to a certificate."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from qkred.backends.device.service import Fetchable
from qkred.experiments.conclusion import conclude
from qkred.inference.certificate import Certificate
from qkred.runs.acquire import acquire, resumable
from qkred.runs.consent import agree
from qkred.runs.draft import Draft, draft_run
from qkred.runs.quote import Consent, Quote
from qkred.runs.request import ChipRequest, Request
from qkred.runs.status import RunStatus, summarise
from qkred.runs.storage.directory import Run
from qkred.runs.storage.store import Store, check_unused
from qkred.support.errors import InputError
from qkred.support.options import takes
from qkred.support.progress import announce


@takes(Request)
def certify(request: Request) -> Certificate:
    """Measure a state on a backend, certify a lower bound on its Schmidt number, and return the `Certificate`.

    `state` is a `QuantumCircuit`, `Statevector`, `DensityMatrix`, array, file or named state. Qubits in neither `a` nor
    `b` are traced out. `backend` may also be a Qiskit backend or a `Backend` of your own.

    The outcomes are tested as in `analyze`. The protocols "shadows" (randomized measurements) and "permutation"
    (permutation tests) follow sections VI A and VI B of Yi, Li and Zhu.

    >>> certify([0.5**0.5, 0, 0, 0.5**0.5], dims=(2, 2), backend="ideal", seed=1).schmidt_number_at_least
    2
    """
    return measure(request)


@takes(ChipRequest)
def certify_chip(request: ChipRequest) -> Certificate:
    """Score a whole device, and return a `Certificate` of its `ebits`, `depth_at_least` and `connected_qubits`.

    `backend` is a device's name, a profile or a Qiskit `BackendV2`. Its calibration chooses Bell pairs, a tree and a
    graph state of the whole chip. The three numbers hold together.

    >>> from qiskit.providers.fake_provider import GenericBackendV2
    >>> line = GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3]], seed=1)
    >>> certify_chip(line, settings=300, shots=20, seed=1).headline
    '2.0 ebits, depth 4 and 4 connected qubits at 99% confidence'
    """
    return measure(request.as_run())


@takes(Request)
def dry_run(request: Request) -> Quote:
    """A `Quote` of the jobs, shots and QPU seconds that `certify` would use. Nothing is sent or written.

    It takes the arguments of `certify`.

    >>> dry_run("bell", backend="ideal", settings=200, shots=50).executions
    10000
    """
    return draft_run(request).quote


@takes(Request)
def submit(request: Request) -> RunStatus:
    """Start the run that `certify` would make with these arguments, and return its `RunStatus`.

    On a remote device this sends the jobs and does not wait for them; a simulator finishes before it returns. `resume`
    gives the certificate from the run directory, `out`.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     submit("bell", backend="ideal", settings=100, seed=1, out=folder).state
    'finished'
    """
    return dispatch(request)


def measure(
    request: Request, confirm: Consent | None = None, started: Callable[[Run], None] = lambda run: None
) -> Certificate:
    """Run to the end. `confirm` is asked before a paid run; without it the request needs a spending cap."""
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
    agree(run, draft.backend, draft.quote, confirm)
    announce(draft.wait)
    if draft.backend.paid or isinstance(draft.backend, Fetchable):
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
