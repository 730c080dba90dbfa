"""A whole chip, behind the interface of a protocol."""

from collections.abc import Mapping
from dataclasses import replace

from qkred.backends.base import Backend
from qkred.circuits.work import Needs, Work
from qkred.inference.certificate import Certificate
from qkred.inference.details import Exhibit
from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import Preparation
from qkred.protocols.base import MeasuredPart, MeasurementProtocol, Schedule, StoredSchedule, Streams
from qkred.protocols.chip.certificate import certify_chip_record
from qkred.protocols.chip.details import ChipDetails
from qkred.protocols.chip.schedule import GRAPH, PAIRS, TREE, ChipRecord, chip_record, chip_schedule, stored_parts
from qkred.protocols.options import SettingOptions
from qkred.protocols.target.criteria import CRITERIA, check_criterion
from qkred.protocols.target.details import TargetDetails
from qkred.records.provenance import Provenance
from qkred.states.cut import Sites
from qkred.support.errors import InputError

_MOST_SHOTS = 3 * 10**6  # each takes about a kilobyte to analyse on the largest chip
_TITLES = {PAIRS: "Ebits: the Bell pairs", TREE: "Depth: the tree", GRAPH: "Connected qubits: the graph state"}


class WholeChip(MeasurementProtocol[ChipRecord, SettingOptions]):
    """The ebits, the depth and the connected qubits that a device can hold."""

    name = "chip"
    precedence = 90
    record_type, details_type, options_type = ChipRecord, ChipDetails, SettingOptions
    criteria = CRITERIA
    most_qubits = 2
    stand_in = "bell"
    many_parties = True

    def needs(self, preparation: Preparation, options: SettingOptions) -> Needs:
        check_criterion(options.method, ())
        if preparation.parties or preparation.herald:
            raise InputError("A chip's three states have their own parties. Leave out parties and herald.")
        if options.until is not None:
            raise InputError("A chip has three scores, so no one bound can stop its run. Leave until out.")
        if options.settings * options.shots_each() > _MOST_SHOTS:
            raise InputError(f"settings times shots may be {_MOST_SHOTS:,} at most for a chip. Use fewer.")
        return Needs(lines=None)

    def schedule(
        self, preparation: Preparation, options: SettingOptions, backend: Backend, streams: Streams
    ) -> Schedule:
        return chip_schedule(options, backend, streams)

    def restore(self, stored: StoredSchedule) -> Mapping[str, Work]:
        return stored_parts(stored)

    def record(
        self, stored: StoredSchedule, measured: Mapping[str, MeasuredPart], provenance: Provenance
    ) -> ChipRecord:
        return chip_record(stored, measured, provenance)

    def certify(self, record: ChipRecord, options: AnalysisOptions, a: Sites, b: Sites) -> Certificate:
        if any(each is not None for each in (a, b, record.provenance.parties, record.provenance.target)):
            raise InputError(
                "A chip's run holds three states, each with its own cuts. Leave out a, b, parties and target."
            )
        return certify_chip_record(record, options)

    def exhibits(self, record: ChipRecord, certificate: Certificate) -> list[Exhibit]:
        from qkred.protocols.target.exhibits import target_exhibits

        found = []
        for name, state in ChipDetails.of(certificate.details).states.items():
            part = record.parts[name]
            own = target_exhibits(TargetDetails(parts=state.parts), part.chip, part.a + part.b, f"states.{name}.parts")
            found += [replace(each, title=_TITLES[name]) for each in own]
        return found


PROTOCOL = WholeChip()
