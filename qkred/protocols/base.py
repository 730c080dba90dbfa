"""What a protocol is to the rest of qkred."""

import typing
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from qkred.backends.base import Backend
from qkred.circuits.work import Needs, Work
from qkred.inference.certificate import Certificate
from qkred.inference.criterion import Criterion
from qkred.inference.details import Details, Exhibit
from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import Preparation
from qkred.protocols.calibration import Study
from qkred.protocols.chunks import Piece
from qkred.protocols.options import RunOptions
from qkred.protocols.planning import Inquiry, Offer
from qkred.protocols.thinning import Thinning
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.states.cut import Cut, Sites
from qkred.support.errors import InputError


class Record(typing.Protocol):
    """Measured data, with the cut that they were taken for, if any."""

    @property
    def a(self) -> tuple[int, ...] | None: ...

    @property
    def b(self) -> tuple[int, ...] | None: ...

    @property
    def provenance(self) -> Provenance: ...


Data = TypeVar("Data", bound=Record)
Own = TypeVar("Own", bound=RunOptions)

Streams = Sequence[np.random.Generator | None]
"""Two independent random streams for drawing settings. They are None if the run has no seed."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """All the work of a run, fixed before its first shot.

    Attributes:
        parts: The work by name. Each of the `pieces` is some rows of a part, and becomes one job.
        files, values: What `restore` gets back: files of the run's directory, and further keys of run.json.
        arguments: Options whose default the protocol chose, for the call that repeats the run.
        version: The lowest version of the run format that holds this run.
        uses_target: The preparation's target steers the design or the analysis, so the run must keep it.
        shortfall: Gives "", or if not even perfect data could certify anything, a sentence on the size that could.
    """

    parts: Mapping[str, Work]
    pieces: Sequence[Piece]
    files: Mapping[str, bytes] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)
    arguments: Mapping[str, Any] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    version: int = 1
    shortfall: Callable[[], str] = str
    uses_target: bool = False


@dataclass(frozen=True, eq=False)
class StoredSchedule:
    """The values of a `Schedule` and a way to read its files, with the cut in the user's numbers and its dimensions."""

    values: Mapping[str, Any]
    file: Callable[[str], bytes]
    a: tuple[int, ...]
    b: tuple[int, ...]
    dims: tuple[int, int]


@dataclass(frozen=True, eq=False)
class MeasuredPart:
    """The finished pieces of one part, as they were measured, and the outcomes of all their rows."""

    pieces: Sequence[Any]
    outcomes: Outcomes


class Analyser(ABC, Generic[Data]):
    """The half of a protocol that certifies from a record. It is all there is to one whose data only come from a lab.

    Attributes:
        record_type, details_type: The types of its data, and of what its certificates say about them.
        criteria: Its criteria by name.
        precedence: Where several would accept a record, the lowest number gets it.
        many_parties: It certifies more than two, and its runs take a herald.
    """

    name: str
    record_type: type[Any] | tuple[type[Any], ...]
    details_type: type[Details] = Details
    criteria: dict[str, Criterion[Any]]
    precedence = 50
    many_parties = False

    @abstractmethod
    def certify(self, record: Data, options: AnalysisOptions, a: Sites, b: Sites) -> Certificate:
        """The certificate of a cut; of the record's own if `a` and `b` are None."""

    def accepts(self, record: Any, options: AnalysisOptions, a: Sites, b: Sites) -> bool:
        """Whether this protocol should analyse the record. To refuse with a reason, it raises `InputError`."""
        return isinstance(record, self.record_type)

    def budget_share(self, record: Data) -> float:
        """The share of the error budget that it asks for. The next protocol, if there is one, gets the rest."""
        return 1.0

    def made_no_test(self, record: Data, certificate: Certificate) -> bool:
        """Whether the settings allowed no test at all, so that the next protocol may have the whole error budget."""
        return False

    def certify_cuts(self, record: Data, options: AnalysisOptions, cuts: Sequence[Cut]) -> Iterator[Certificate]:
        """The certificate of each of several cuts of the same sites. A protocol may share work between them."""
        return (self.certify(record, options, cut.a, cut.b) for cut in cuts)

    def own_options(self, record: Data) -> dict[str, Any]:
        """The defaults of an analysis that the record itself implies."""
        return {}

    def moments(
        self, record: Data, k: int, side: str, options: AnalysisOptions, a: Sites, b: Sites
    ) -> tuple[np.ndarray, np.ndarray]:
        """Estimates of Tr R_k^n for n up to `options.order`, and their covariance."""
        raise InputError(f"The data of the protocol {self.name} give no moments. Measure shadows for those.")

    def thinning(self, record: Data, certificate: Certificate) -> Thinning | None:
        """How to take parts of the record, for the report's plot of how the evidence grew."""
        return None

    def exhibits(self, record: Data, certificate: Certificate) -> list[Exhibit]:
        """The protocol's own sections of the report."""
        return []

    def studies(self) -> list[Study]:
        """The protocol's parts of the calibration study."""
        return []


class MeasurementProtocol(Analyser[Data], Generic[Data, Own]):
    """A protocol that qkred can also run.

    Attributes:
        options_type: The options that it uses. Its methods get an instance of this type.
        most_qubits: Its limit on A and B together.
        auxiliary_parts: Parts of its work that cannot be analysed alone.
        stand_in: For a protocol that builds its own states, the name of one with which its backend is opened.
    """

    options_type: type[Own]
    most_qubits: int
    auxiliary_parts: tuple[str, ...] = ()
    stand_in = ""

    @abstractmethod
    def needs(self, preparation: Preparation, options: Own) -> Needs:
        """What a device must lay out. This comes first, so it refuses options that cannot work."""

    @abstractmethod
    def schedule(self, preparation: Preparation, options: Own, backend: Backend, streams: Streams) -> Schedule:
        """Draw the work, and cut it into pieces that the backend takes."""

    @abstractmethod
    def restore(self, stored: StoredSchedule) -> Mapping[str, Work]:
        """The `parts` of a schedule, from what it stored."""

    @abstractmethod
    def record(self, stored: StoredSchedule, measured: Mapping[str, MeasuredPart], provenance: Provenance) -> Data:
        """The record of the parts that have outcomes."""

    def preferred_options(self, preparation: Preparation, given: Mapping[str, Any]) -> dict[str, Any] | None:
        """None, or the options with which it would take a run for which the user gave only these `ProtocolOptions`."""
        return None

    def offers(self, inquiry: Inquiry) -> Iterator[Offer]:
        """The protocol's rows of a plan. It raises `InputError` for a state that it cannot plan for."""
        yield from ()
