"""Fix everything about a run before its first shot: settings, chunks, seeds and cost."""

import os
import platform
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

import numpy as np

from qkred.backends.base import Backend, Task
from qkred.backends.opening.names import open_backend
from qkred.preparation.load import Preparation, load_preparation
from qkred.preparation.storage import save_preparation
from qkred.protocols.chunks import permutation_chunks, shadow_chunks
from qkred.protocols.permutation.analysis.certificate import check_for_permutation
from qkred.protocols.permutation.circuits.listing import PermutationTests
from qkred.records.settings import Blocks
from qkred.runs.request import Request
from qkred.runs.storage.directory import Run
from qkred.runs.storage.manifest import Analysis, Chunk, Manifest, StateEntry
from qkred.runs.storage.store import Store
from qkred.support.errors import InputError
from qkred.support.version import __version__

_HEADROOM = 1.5
_MAX_RECORD_ENTRIES = 5 * 10**8
_BILLING = ("instance_name", "plan", "pricing", "quota_seconds_left")
"""Shown before spending, but kept out of a certificate, which is for publishing."""
_PACKAGES = ("numpy", "scipy", "stim", "qiskit", "qiskit-aer", "qiskit-ibm-runtime")


@dataclass(frozen=True)
class Quote:
    """What a run, or a part of one, would take. Gate counts are means over circuits, and None where unknown.

    Attributes:
        remote: Whether the jobs go to a service that charges for them.
        qpu_seconds: An estimate. With early stopping, it is for the whole budget.
        details: What the backend chose, such as the physical qubits.
    """

    backend: str
    remote: bool
    jobs: int
    executions: int
    qpu_seconds: float | None = None
    depth: float | None = None
    two_qubit_gates: float | None = None
    max_qpu_seconds: float | None = None
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Every field, as JSON values."""
        return asdict(self)

    def _repr_html_(self) -> str:
        from qkred.report.cards import quote_card

        return quote_card(self.to_dict())


@dataclass(frozen=True, eq=False)
class Draft:
    """A run that exists in memory only."""

    run: Run
    backend: Backend
    quote: Quote


def task_of(run: Run, index: int) -> Task:
    """What a backend needs to run one chunk."""
    chunk, work = run.manifest.chunks[index], run.work(index)
    return Task(
        run.tag(index), PermutationTests.from_json(work) if isinstance(work, dict) else work, chunk.shots, chunk.seed
    )


def cap_warnings(estimate: float | None, available: float | None) -> tuple[str, ...]:
    """What to know before spending, if the cap leaves little room."""
    if estimate is None or available is None or _HEADROOM * estimate <= available:
        return ()
    if estimate > available:
        return (f"The estimate exceeds the {max(available, 0):.4g} QPU seconds that the spending cap allows.",)
    return (
        "The spending cap is close to the estimate. A job that passes its share of the cap is stopped and charged, "
        f"and returns nothing. A cap of at least {_HEADROOM:g} times the estimate is safer.",
    )


def draft_run(request: Request) -> Draft:
    """Load the state, open the backend and plan every chunk. Nothing is sent or written."""
    preparation = load_preparation(request.state, a=request.a, b=request.b, dims=request.dims)
    _check(request, preparation)
    backend = open_backend(
        request.backend,
        preparation,
        protocol=request.protocol,
        ensemble=request.ensemble,
        marginal=bool(request.marginal_settings),
        **request.backend_options,
    )
    *setting_streams, simulator_stream = np.random.SeedSequence(request.seed).spawn(3)
    blocks: dict[str, Blocks] = {}
    if request.protocol == "shadows":
        streams = [None if request.seed is None else np.random.default_rng(stream) for stream in setting_streams]
        pieces, files, blocks = shadow_chunks(request, backend, streams)
    else:
        pieces, files = permutation_chunks(request, backend)
    seeds = np.random.default_rng(simulator_stream).integers(2**62, size=len(pieces)).tolist()
    chunks = tuple(Chunk(**piece, seed=seed) for (piece, _), seed in zip(pieces, seeds, strict=True))
    tasks = [Task("", work, chunk.shots, chunk.seed) for (_, work), chunk in zip(pieces, chunks, strict=True)]
    cost = backend.cost(tasks)

    state, state_files = save_preparation(preparation)
    values, backend_files = backend.save()
    for folder, contents in (("preparation", state_files), ("backend", backend_files)):
        files |= {f"{folder}/{name}": content for name, content in contents.items()}
    about = backend.describe()
    notices = (*preparation.notices, *_ignored(request), *about.pop("notices", ()))
    details = {
        "state": preparation.name,
        "state_dims": list(preparation.dims),
        "backend": backend.name,
        **{name: value for name, value in about.items() if name not in _BILLING},
        **{name: value for name in ("depth", "two_qubit_gates") if (value := getattr(cost, name)) is not None},
        "seed": request.seed,
        "arguments": _arguments(request, preparation, backend),
        "packages": _versions(),
    }
    manifest = Manifest(
        id=uuid.uuid4().hex[:16],
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        protocol=request.protocol,  # type: ignore[arg-type]
        state=StateEntry(**state),
        max_bound=preparation.max_bound,
        analysis=Analysis(**asdict(request.options)),
        until=request.until,
        remote=backend.remote,
        backend_name=backend.name,
        backend=values,
        max_qpu_seconds=request.max_qpu_seconds,
        notices=notices,
        details=details,
        blocks=blocks,
        chunks=chunks,
    )
    cap = request.max_qpu_seconds
    if backend.remote:
        notices += cap_warnings(cost.qpu_seconds, cap)
    quote = Quote(backend.name, backend.remote, **asdict(cost), max_qpu_seconds=cap, warnings=notices, details=about)
    return Draft(Run.create(Store(), manifest, files), backend, quote)


def _check(request: Request, preparation: Preparation) -> None:
    sequential = request.until is not None
    if request.protocol == "permutation":
        check_for_permutation(request.options, sequential)
        return
    dimension = 2 ** len(preparation.a + preparation.b)
    request.options.check_for_shadows(dimension, sequential)
    if request.until is not None and request.until > preparation.max_bound:
        raise InputError(
            f"until is {request.until}, but this state and cut allow at most {preparation.max_bound}. Lower it."
        )
    assert request.settings and request.shots
    if (entries := request.settings * min(request.shots, dimension)) > _MAX_RECORD_ENTRIES:
        raise InputError(f"The outcomes could fill {16 * entries / 1e9:.0f} GB of memory. Use fewer settings or shots.")


def _ignored(request: Request) -> tuple[str, ...]:
    given = [name for name in ("settings", "marginal_settings") if getattr(request, name)]
    given += ["ensemble"] * (request.ensemble != "global")
    if request.protocol == "permutation" and given:
        return (f"Ignored {' and '.join(given)}, which only shadows use.",)
    return ()


def _arguments(request: Request, preparation: Preparation, backend: Backend) -> dict[str, Any]:
    """The arguments of `certify` that repeat the run. An account's name and instance stay out of what is published."""
    names = ["protocol", "shots", "total_shots", "until", "seed"]
    if request.protocol == "shadows":
        names += ["ensemble", "settings", "marginal_settings"]
    arguments = {"state": os.fspath(request.state) if isinstance(request.state, str | os.PathLike) else None}
    cut = preparation.cut_arguments(request.a, request.b, request.dims)
    device = {name: request.backend_options.get(name) for name in ("qubits", "mode", "dynamical_decoupling")}
    if device["qubits"] is not None and not isinstance(device["qubits"], str):
        device["qubits"] = np.ravel(device["qubits"]).tolist()
    arguments |= cut | {"backend": request.profile or backend.name} | device
    arguments |= {name: getattr(request, name) for name in names} | asdict(request.options)
    return {name: value for name, value in arguments.items() if value is not None}


def _versions() -> dict[str, str]:
    versions = {"qkred": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
