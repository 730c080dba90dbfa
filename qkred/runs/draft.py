"""Fix everything about a run before its first shot: its work, chunks, seeds and cost."""

import os
import platform
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

import numpy as np

from qkred.backends.base import Backend, Task
from qkred.backends.opening.names import apply_profile, open_backend
from qkred.backends.opening.options import BackendOptions
from qkred.backends.opening.profile import is_toml
from qkred.inference.details import Details
from qkred.inference.options import AnalysisOptions
from qkred.inference.own_rank import cut_hint
from qkred.preparation.load import Preparation
from qkred.preparation.options import StateOptions
from qkred.preparation.parties import load_for_parties
from qkred.preparation.rank import own_rank
from qkred.preparation.storage import save_preparation
from qkred.preparation.targets import with_target
from qkred.protocols.base import MeasurementProtocol, Schedule
from qkred.protocols.registry import ProtocolOptions, choose_protocol, find_protocol
from qkred.runs.consent import check_cap
from qkred.runs.quote import Quote, cap_warnings
from qkred.runs.request import Request
from qkred.runs.storage.directory import Run
from qkred.runs.storage.manifest import Chunk, Manifest, StateEntry
from qkred.runs.storage.store import Store, check_unused
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError
from qkred.support.progress import progress, wait_notice
from qkred.support.version import __version__

_BILLING = ("instance_name", "plan", "pricing", "quota_seconds_left")
"""Shown before spending, but kept out of a certificate, which is for publishing."""
_UNUSED_TARGET = "Ignored the target, which only the protocol target and the ensembles pauli and haar use."
_PACKAGES = ("numpy", "scipy", "stim", "qiskit", "qiskit-aer", "qiskit-ibm-runtime")


@dataclass(frozen=True, eq=False)
class Draft:
    """A run that exists in memory only. `wait` is a sentence on its simulation, if that will take long."""

    run: Run
    backend: Backend
    quote: Quote
    wait: str = ""


def draft_run(request: Request) -> Draft:
    """Load the state, open the backend and plan every chunk. Nothing is sent or written."""
    if is_toml(request.state):
        raise InputError(f"{request.state} is no state. Give an experiment to run_experiment, a profile as backend.")
    if request.out is not None:
        check_unused(request.out)
    place = apply_profile(BackendOptions.within(request))
    if (stand_in := find_protocol(request.protocol).stand_in) and request.state is not None:
        raise InputError(f"The protocol {request.protocol} builds its own states. Use qkred {request.protocol}.")
    source = stand_in or request.state
    reading = {"parties": request.parties, "herald": request.herald, **StateOptions.values_in(request)}
    preparation = load_for_parties(source, **reading)
    if request.target is not None:
        preparation = with_target(preparation, request.target, **reading)
    chosen = choose_protocol(preparation, ProtocolOptions.given_in(request))
    protocol = find_protocol(chosen.get("protocol", request.protocol))
    if (is_special := bool(preparation.parties or preparation.herald)) and not protocol.many_parties:
        raise InputError(f"The protocol {protocol.name} takes no parties and no herald. Leave protocol out.")
    adjusted = {name: value for name, value in chosen.items() if name != "protocol"}
    options = protocol.options_type(**protocol.options_type.given_in(request) | adjusted)
    preparation.check_size(protocol.most_qubits)
    needs = protocol.needs(preparation, options)
    if request.until is not None and request.until > preparation.max_bound:
        raise InputError(
            f"until is {request.until}, but this state and cut allow at most {preparation.max_bound}. Lower it."
        )
    given = BackendOptions.given_in(place)
    with progress("Preparing the backend"):
        backend = open_backend(given.pop("backend", None), preparation, needs, **given)

    *setting_streams, simulator_stream = np.random.SeedSequence(request.seed).spawn(3)
    streams = [None if request.seed is None else np.random.default_rng(stream) for stream in setting_streams]
    with progress("Designing the run"):
        schedule = protocol.schedule(preparation, options, backend, streams)
    refuse_hopeless(schedule, backend)
    seeds = np.random.default_rng(simulator_stream).integers(2**62, size=len(schedule.pieces)).tolist()
    chunks = tuple(Chunk(**asdict(piece), seed=seed) for piece, seed in zip(schedule.pieces, seeds, strict=True))
    cost = backend.cost(
        [Task("", schedule.parts[c.part][c.start : c.stop], c.shots, c.seed, None, preparation) for c in chunks]
    )

    state, state_files = save_preparation(preparation)
    values, backend_files = backend.save()
    files = dict(schedule.files)
    target, target_files = save_preparation(other) if (other := preparation.other_target) else ("state", {})
    for folder, contents in (("preparation", state_files), ("target", target_files), ("backend", backend_files)):
        files |= {f"{folder}/{name}": content for name, content in contents.items()}
    about = dict(backend.describe())
    notices = (
        *preparation.notices,
        *preparation.rounding_notices(),
        *_ignored(request, protocol),
        *[_UNUSED_TARGET] * bool(other and not schedule.uses_target),
        *schedule.notices,
    )
    notices += tuple(about.pop("notices", ()))
    notes = [*(() if is_special else _choice(chosen, preparation)), *about.pop("notes", ())]
    own = {"protocol": protocol.name} | protocol.options_type.values_in(options) | dict(schedule.arguments)
    details = Details.of(
        {name: value for name, value in about.items() if name not in _BILLING},
        state=preparation.name,
        **({"target": other.name} if other else {}),
        **({"notes": notes} if notes else {}),
        state_dims=preparation.dims,
        backend=backend.name,
        **{name: value for name in ("depth", "two_qubit_gates") if (value := getattr(cost, name)) is not None},
        seed=request.seed,
        arguments=_arguments(request, preparation, backend, place, own),
        packages=_versions(),
        **({} if is_special or stand_in else own_rank(preparation)),
    )
    cap = place.max_qpu_seconds
    manifest = Manifest(
        version=schedule.version,
        id=uuid.uuid4().hex[:16],
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        protocol=protocol.name,
        state=StateEntry(**state),
        **dict[str, Any](target=target) if schedule.uses_target else {},
        max_bound=preparation.max_bound,
        analysis=AnalysisOptions.values_in(request),
        until=request.until,
        remote=backend.remote,
        backend_name=backend.name,
        backend=values,
        max_qpu_seconds=cap,
        max_shots=place.max_shots,
        notices=notices,
        details=details.to_dict(),
        chunks=chunks,
        **schedule.values,
    )
    if details.better_cut and request.a is None and request.b is None:
        notices += (
            f"The circuit has Schmidt rank {details.own_rank} across these halves. {cut_hint(details.better_cut)}",
        )
    seconds = sum(
        backend.simulation_seconds(schedule.parts[part], shots) for part, shots in {(c.part, c.shots) for c in chunks}
    )
    wait = wait_notice("The simulation", seconds)
    if backend.remote:
        notices += cap_warnings(cost.qpu_seconds, cap)
    if place.max_shots is not None and cost.executions > place.max_shots:
        notices += (f"The run has more shots than the {place.max_shots:,} that max_shots allows.",)
    run = Run.create(Store(), manifest, files, preparation)
    if cap is not None:
        check_cap(run, backend)
    quote = Quote(
        backend.name,
        backend.paid is not False,
        **asdict(cost),
        max_qpu_seconds=cap,
        max_shots=place.max_shots,
        warnings=notices,
        details=about,
        notes=(*notes, *[wait] * bool(wait)),
    )
    return Draft(run, backend, quote, wait)


def refuse_hopeless(schedule: Schedule, backend: Backend) -> None:
    """A simulator runs even a hopeless request, which costs nothing and shows what its data look like."""
    if backend.paid is not False and (shortfall := schedule.shortfall()):
        raise InputError(f"This run could not certify Schmidt number 2 even with perfect data. {shortfall}")


def _choice(chosen: dict[str, Any], preparation: Preparation) -> tuple[str, ...]:
    """A note on what was chosen in place of the usual default."""
    listed, qubits = (
        " and the ".join(f"{name} {value}" for name, value in chosen.items()),
        len(preparation.a + preparation.b),
    )
    cause = f"A and B hold {qubits} qubits" if qubits > MAX_QUBITS else "These options need each qubit measured alone"
    return (f"{cause}, so qkred chose the {listed}.",) if chosen else ()


def _ignored(request: Request, protocol: MeasurementProtocol[Any, Any]) -> tuple[str, ...]:
    """A notice of options that were set for other protocols."""
    used = {"protocol", *protocol.options_type.declared()}
    others = {name: option for name, option in ProtocolOptions.declared().items() if name not in used}
    unused = [name for name, option in others.items() if getattr(request, name) != option.default]
    return (f"Ignored {' and '.join(unused)}, which the protocol {protocol.name} does not use.",) if unused else ()


def _arguments(
    request: Request, preparation: Preparation, backend: Backend, place: BackendOptions, own: dict[str, Any]
) -> dict[str, Any]:
    """The arguments of `certify` that repeat the run. An account's name and instance stay out of what is published."""
    given = BackendOptions.given_in(place)
    arguments = {
        "state": os.fspath(request.state) if isinstance(request.state, str | os.PathLike) else None,
        "target": os.fspath(request.target) if isinstance(request.target, str | os.PathLike) else None,
        **preparation.cut_arguments(request.a, request.b, request.dims),
        "backend": os.fspath(request.backend) if is_toml(request.backend) else backend.name,
        "qubits": place.qubits and list(place.qubits),
        **{name: given.get(name) for name in ("mode", "dynamical_decoupling")},
        **own,
    }
    return {name: value for name, value in arguments.items() if value is not None}


def _versions() -> dict[str, str]:
    versions = {"qkred": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
