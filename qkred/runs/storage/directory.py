"""A run: its plan, its outcomes so far, and the record they make. docs/reference/run-format.md describes the files."""

import hashlib
import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from qkred.backends.base import Task
from qkred.circuits.work import Work
from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import Preparation
from qkred.preparation.storage import restore_preparation
from qkred.protocols.base import MeasuredPart, MeasurementProtocol, StoredSchedule
from qkred.protocols.registry import find_protocol
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.records.settings import CliffordSettings
from qkred.runs.storage.chunk import FinishedChunk, joined_outcomes, pack_chunk, unpack_chunk
from qkred.runs.storage.manifest import FORMAT, VERSION, Cap, Journal, Manifest, StateEntry
from qkred.runs.storage.store import Store
from qkred.support.errors import InputError

MANIFEST = "run.json"
STOPPED = "stopped.json"
CANCELLED = "cancelled.json"
CAP = "cap.json"
MAX_SHOTS = "max-shots.json"


@dataclass(frozen=True, eq=False)
class Run:
    """The files of one run. Chunks are named by their index in `manifest.chunks`.

    `drafted` is the preparation, if this process planned the run and need not read it back.
    """

    store: Store
    manifest: Manifest
    drafted: Preparation | None = None

    @classmethod
    def create(cls, store: Store, manifest: Manifest, files: Mapping[str, bytes], drafted: Preparation) -> Self:
        """Write the files, then the manifest: a directory with a manifest holds a whole plan."""
        for name, content in files.items():
            store.write(name, content)
        digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        store.write_json(MANIFEST, manifest.model_copy(update={"files": digests}).model_dump(mode="json"))
        return cls(store, Manifest.model_validate_json(store.read(MANIFEST)), drafted)

    @property
    def options(self) -> dict[str, Any]:
        """The fields of the run's `AnalysisOptions`."""
        return dict(self.manifest.analysis)

    def tag(self, index: int) -> str:
        """The name by which a chunk's job is found again."""
        return f"qkred-{self.manifest.id}-{index}"

    @cached_property
    def design(self) -> str:
        """The SHA-256 of the manifest, which holds that of every other file of the plan.

        The key "backend" names the account. It is left out, so that it can be blanked before a run is published.
        """
        fields = {key: value for key, value in json.loads(self.store.read(MANIFEST)).items() if key != "backend"}
        return hashlib.sha256(json.dumps(fields, sort_keys=True, separators=(",", ":")).encode()).hexdigest()

    def file(self, name: str) -> bytes:
        """A file of the plan, checked against its digest."""
        content = self.store.read(name)
        with _reading(self.store, name):
            if hashlib.sha256(content).hexdigest() != self.manifest.files.get(name):
                raise ValueError("it has changed since the run began")
        return content

    def folder(self, name: str) -> dict[str, bytes]:
        """The plan's files in one folder, by their names within it."""
        return {path.partition("/")[2]: self.file(path) for path in self.manifest.files if path.startswith(f"{name}/")}

    @cached_property
    def protocol(self) -> MeasurementProtocol[Any, Any]:
        """The protocol that the run follows."""
        try:
            return find_protocol(self.manifest.protocol)
        except InputError:
            raise InputError(
                f"The run uses the protocol {self.manifest.protocol!r}, which this qkred lacks. Upgrade qkred."
            ) from None

    @cached_property
    def preparation(self) -> Preparation:
        """The state that the run measures."""
        return self.drafted or restore_preparation(self.manifest.state.model_dump(), self.folder("preparation"))

    @cached_property
    def target(self) -> Preparation:
        """The state that steers its tests."""
        if self.drafted or not isinstance(entry := self.manifest.target, StateEntry):
            return self.preparation.target
        return restore_preparation(entry.model_dump(), self.folder("target"))

    def work(self, index: int) -> Work:
        """What a chunk runs."""
        chunk = self.manifest.chunks[index]
        with _reading(self.store, MANIFEST):
            return self._parts[chunk.part][chunk.start : chunk.stop]

    def task(self, index: int) -> Task:
        """What a backend needs to run one chunk."""
        chunk = self.manifest.chunks[index]
        return Task(self.tag(index), self.work(index), chunk.shots, chunk.seed, None, self.preparation, self.design)

    @cached_property
    def _stored(self) -> StoredSchedule:
        state = self.manifest.state
        with _reading(self.store, MANIFEST):
            a, b = (tuple(state.labels[qubit] for qubit in side) for side in (state.a, state.b))
        return StoredSchedule(dict(self.manifest), self.file, a, b, state.dims)

    @cached_property
    def _parts(self) -> Mapping[str, Work]:
        return self.protocol.restore(self._stored)

    def has_outcomes(self, index: int) -> bool:
        """Whether the chunk is finished."""
        return _outcomes_file(index) in self.store

    def damage(self, index: int) -> str:
        """Why the outcomes of a finished chunk cannot be read, with the remedy, or "" if they can."""
        try:
            self._finished(index)
        except InputError as error:
            return str(error)
        return ""

    def save_outcomes(
        self, index: int, outcomes: Outcomes, measured: CliffordSettings | None, details: Mapping[str, Any]
    ) -> None:
        """Store a finished chunk."""
        self.store.write(_outcomes_file(index), pack_chunk(outcomes, measured, {**details, "tag": self.tag(index)}))

    def journal(self, index: int) -> Journal:
        """What was sent for a remote chunk."""
        name = _journal_file(index)
        with _reading(self.store, name, "Delete it; resume finds the jobs again by their tags."):
            return Journal.model_validate_json(self.store.read(name)) if name in self.store else Journal()

    def save_journal(self, index: int, journal: Journal) -> None:
        """Store what was sent for a remote chunk."""
        self.store.write_json(_journal_file(index), {"tag": self.tag(index), **journal.model_dump()})

    @property
    def cap(self) -> Cap:
        """The spending cap: the last one given."""
        with _reading(self.store, CAP, "Delete it, and give the cap again when you resume."):
            if CAP in self.store:
                return Cap.model_validate_json(self.store.read(CAP))
        return Cap(max_qpu_seconds=self.manifest.max_qpu_seconds)

    @property
    def max_shots(self) -> int | None:
        """The limit in shots: the last one given."""
        with _reading(self.store, MAX_SHOTS, "Delete it, and give max_shots again when you resume."):
            if MAX_SHOTS in self.store:
                return int(json.loads(self.store.read(MAX_SHOTS))["max_shots"])
        return self.manifest.max_shots

    def needed(self) -> range:
        """The chunks of the whole run: all that were planned, or those before an early stop."""
        if STOPPED not in self.store:
            return range(len(self.manifest.chunks))
        with _reading(self.store, STOPPED, "Delete it and resume the run."):
            return range(min(json.loads(self.store.read(STOPPED))["chunks"], len(self.manifest.chunks)))

    @property
    def finished(self) -> bool:
        """Whether every chunk that is needed has its outcomes."""
        return all(map(self.has_outcomes, self.needed()))

    def usable(self, needed: range) -> list[int]:
        """The finished chunks that an analysis may use."""
        finished = [index for index in needed if self.has_outcomes(index)]
        if self.manifest.until is not None:  # a test that may stop must see the data in the planned order
            finished = [index for position, index in enumerate(finished) if position == index]
        parts = {self.manifest.chunks[index].part for index in finished}
        return finished if parts - set(self.protocol.auxiliary_parts) else []

    @property
    def record(self) -> Any:
        """The data so far."""
        return self.record_of(self.needed())

    def record_of(self, needed: range) -> Any:
        """The data so far, if the run ends after the chunks `needed`."""
        if not (finished := self.usable(needed)):
            raise InputError(f"The run in {self.store.path} has no outcomes to analyse yet. {self.obstacle()}")
        parts: dict[str, list[FinishedChunk]] = {}
        for index in finished:
            parts.setdefault(self.manifest.chunks[index].part, []).append(self._finished(index))
        provenance = self._provenance([chunk for chunks in parts.values() for chunk in chunks], needed)
        measured = {
            part: MeasuredPart([chunk.work for chunk in chunks], joined_outcomes(chunks))
            for part, chunks in parts.items()
        }
        return self.protocol.record(self._stored, measured, provenance)

    def _finished(self, index: int) -> FinishedChunk:
        work, name = self.work(index), _outcomes_file(index)
        with _reading(self.store, name, "Move it away and resume the run, which collects the chunk again."):
            return unpack_chunk(self.store.read(name), work, self.tag(index))

    def _provenance(self, finished: list[FinishedChunk], needed: range) -> Provenance:
        manifest, is_partial = self.manifest, len(finished) < len(needed)
        notices = manifest.notices
        if is_partial:
            notice = f"This run is partial: {len(finished)} of its {len(needed)} chunks are analysed. {self.obstacle()}"
            if manifest.until is None:
                notice += " The confidence holds only if the decision to stop did not depend on the results."
            notices += (notice,)
        details = {**manifest.details, "partial": is_partial}
        if manifest.until is not None:
            details |= {"until": manifest.until, "stopped_early": len(needed) < len(manifest.chunks)}
        # A charge may settle after its chunk was collected, so a journal knows more than the chunk's file.
        charged = []
        with suppress(InputError):  # a damaged journal must not keep the outcomes from being analysed
            journals = map(self.journal, needed if manifest.remote else ())
            charged = [job.qpu_seconds for journal in journals for job in journal.jobs.values()]
        noted = [part.details["qpu_seconds"] for part in finished if part.details.get("qpu_seconds") is not None]
        if charged or noted:
            details["qpu_seconds"] = max(sum(charged), sum(noted))
        if jobs := [part.details["job"] for part in finished if "job" in part.details]:
            details["jobs"] = jobs
        twirled = all(part.details.get("twirled") for part in finished)
        sequential = manifest.until is not None
        known = Provenance(True, sequential, manifest.max_bound, notices, details, twirled, self._joined(finished))
        return replace(known, run_target=partial(getattr, self, "target")) if manifest.target else known

    def _joined(self, finished: list[FinishedChunk]) -> tuple[tuple[int, ...], ...] | None:
        """The sets of sites that the measurement's gates touched together, if every chunk says."""
        if not all("joined" in part.details for part in finished):
            return None
        labels = self._stored.a + self._stored.b
        groups = {tuple(group) for part in finished for group in part.details["joined"]}
        return tuple(tuple(labels[site] for site in group) for group in sorted(groups))

    def obstacle(self) -> str:
        """Why the run is not finished, and the remedy."""
        journals = [self.journal(index) for index in self.needed() if not self.has_outcomes(index)]
        lost = [journal for journal in journals if journal.state in ("failed", "cancelled")]
        if lost or CANCELLED in self.store:
            reason = next((f" ({job.reason})" for each in lost for job in each.jobs.values() if job.reason), "")
            return f"Jobs failed or were cancelled{reason}; qkred resume --retry-failed sends them again."
        if self.cap.reached:
            enough = f", such as {math.ceil(self.cap.needed)}," if self.cap.needed else ""
            return f"The spending cap was reached; qkred resume with a higher --max-qpu-seconds{enough} goes on."
        return "qkred resume finishes it."


def is_run(path: str | os.PathLike) -> bool:
    """Whether `path` is a run directory or its manifest."""
    return os.path.isfile(_directory(path) / MANIFEST)


def read_run(path: str | os.PathLike) -> Run:
    """Open the directory that `certify` or `submit` wrote as `out`, and return the run. Nothing is changed.

    The run's `manifest` says what was planned, and `finished` whether all of it was measured. Its `record` holds the
    settings and outcomes in a form that `analyze` takes; they are read from disk on first use.

    >>> import qkred, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = qkred.submit("bell", backend="ideal", settings=100, shots=20, seed=1, out=folder)
    ...     read_run(folder).record
    <ShadowRecord: 100 settings, 2000 shots, sites (2, 2)>
    """
    if not isinstance(path, str | os.PathLike) or not is_run(path):
        raise InputError(f"{path} is not a run directory, as it has no {MANIFEST}. Give the --out of a qkred run.")
    store = Store(_directory(path))
    with _reading(store, MANIFEST):
        content = store.read(MANIFEST)
        fields = json.loads(content)
        if fields["format"] != FORMAT:
            raise ValueError("qkred did not write it")
        if fields["version"] not in range(1, VERSION + 1):
            raise InputError(
                f"{path} has format version {fields['version']}, and this qkred reads 1 to {VERSION}. Upgrade qkred."
            )
        manifest = Manifest.model_validate_json(content)
        AnalysisOptions(**manifest.analysis)
        return Run(store, manifest)


def _directory(path: str | os.PathLike) -> Path:
    path = Path(os.path.expanduser(path))
    return path.parent if path.name == MANIFEST else path


def _outcomes_file(index: int) -> str:
    return f"outcomes/{index:06}.npz"


def _journal_file(index: int) -> str:
    return f"jobs/{index:06}.json"


@contextmanager
def _reading(store: Store, name: str, remedy: str = "Restore it from a copy.") -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError, TypeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        if isinstance(error, ValidationError):
            first = error.errors()[0]
            cause = f"{'.'.join(map(str, first['loc']))} {first['msg'].lower()}".strip()
        raise InputError(f"{(store.path or Path()) / name} is damaged: {cause}. {remedy}") from error
