"""Settings for a known target, behind the interface of a protocol."""

import math
from collections.abc import Iterator, Mapping
from typing import Any
from weakref import WeakKeyDictionary

from qkred.backends.base import Backend
from qkred.circuits.work import Needs, Work
from qkred.inference.certificate import Certificate
from qkred.inference.details import Exhibit
from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import Preparation
from qkred.protocols.base import MeasuredPart, MeasurementProtocol, Schedule, StoredSchedule, Streams
from qkred.protocols.calibration import Study
from qkred.protocols.options import MAX_RECORD_BYTES, SettingOptions
from qkred.protocols.planning import Inquiry, Offer
from qkred.protocols.target.certificate import certify_target
from qkred.protocols.target.choice import check_target, has_design
from qkred.protocols.target.criteria import CRITERIA, check_criterion
from qkred.protocols.target.design import TargetRecord
from qkred.protocols.target.details import TargetDetails
from qkred.protocols.target.lab.choice import certify_lab, lab_test
from qkred.protocols.target.lab.shots import LabTest
from qkred.protocols.target.offers import target_offers
from qkred.protocols.target.schedule import PART, draw_schedule, run_record, stored_settings
from qkred.protocols.thinning import Thinning, by_shots
from qkred.records.provenance import Provenance
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Sites
from qkred.support.checks import MAX_QUBITS, MAX_WIDE_QUBITS
from qkred.support.errors import InputError

_FEWEST_SETTINGS = 16
_ON_SHADOWS = {"protocol": "shadows", "ensemble": "pauli"}
"""No uneven choice of bases is known to help any other wide target, and shadows have all the tests of even ones."""


class KnownTarget(MeasurementProtocol[TargetRecord, SettingOptions]):
    """Local settings that test the state that the user meant to prepare."""

    name = "target"
    precedence = 20
    record_type, details_type, options_type = TargetRecord, TargetDetails, SettingOptions
    criteria = CRITERIA
    most_qubits = MAX_WIDE_QUBITS
    many_parties = True

    def __init__(self) -> None:
        # `accepts` has to choose the test, and hands it to the `certify` that follows.
        self._accepted: WeakKeyDictionary[TargetRecord | ShadowRecord, tuple[Sites, Sites, LabTest]] = (
            WeakKeyDictionary()
        )

    def preferred_options(self, preparation: Preparation, given: Mapping[str, Any]) -> dict[str, Any] | None:
        if preparation.parties or preparation.herald:
            return {}
        if given.get("protocol") == self.name:
            return {} if has_design(preparation) else _ON_SHADOWS
        is_wide = len(preparation.a + preparation.b) > MAX_QUBITS
        is_free = given.keys().isdisjoint(("ensemble", "marginal_settings"))
        is_free &= (
            given.get("method", "auto") in ("auto", *CRITERIA) and len(preparation.a + preparation.b) <= MAX_WIDE_QUBITS
        )
        return {} if (is_wide or preparation.other_target) and is_free and has_design(preparation) else None

    def needs(self, preparation: Preparation, options: SettingOptions) -> Needs:
        check_target(preparation, options.method)
        qubits = len(preparation.a + preparation.b)
        # An outcome takes its bits, a count and its failed checks; a setting takes its axes.
        size = options.settings * (min(options.shots_each(), 2**qubits) * (64 + qubits) + 4 * qubits)
        if size > MAX_RECORD_BYTES:
            raise InputError(f"The outcomes could fill {size / 1e9:.0f} GB of memory. Use fewer settings or shots.")
        return Needs()

    def schedule(
        self, preparation: Preparation, options: SettingOptions, backend: Backend, streams: Streams
    ) -> Schedule:
        return draw_schedule(preparation, options, backend, streams)

    def restore(self, stored: StoredSchedule) -> Mapping[str, Work]:
        return {PART: stored_settings(stored)}

    def record(
        self, stored: StoredSchedule, measured: Mapping[str, MeasuredPart], provenance: Provenance
    ) -> TargetRecord:
        return run_record(stored, measured, provenance)

    def accepts(self, record: Any, options: AnalysisOptions, a: Sites, b: Sites) -> bool:
        if not isinstance(record, ShadowRecord):
            return isinstance(record, TargetRecord)
        if record.provenance.target is not None or record.provenance.parties is not None:
            check_criterion(options.method, list(CRITERIA))
        if test := options.method in ("auto", *CRITERIA) and lab_test(record, a, b):
            self._accepted[record] = a, b, test
        return bool(test)

    def budget_share(self, record: TargetRecord | ShadowRecord) -> float:
        return self._accepted[record][2].share if record in self._accepted else 1.0

    def certify(self, record: TargetRecord | ShadowRecord, options: AnalysisOptions, a: Sites, b: Sites) -> Certificate:
        if isinstance(record, ShadowRecord):
            known = self._accepted.pop(record, None)
            if not (test := known[2] if known and known[0] is a and known[1] is b else lab_test(record, a, b)):
                raise InputError("These settings are too few to test the target on this cut. Measure more.")
            return certify_lab(record, test, options)
        return certify_target(record, options, a, b)

    def thinning(self, record: TargetRecord | ShadowRecord, certificate: Certificate) -> Thinning:
        if isinstance(record, ShadowRecord):
            return by_shots(record, "total_shots", max(1 / 64, _FEWEST_SETTINGS / record.outcomes.counts.sum()))

        def take(share: float) -> TargetRecord:
            return record.first(math.ceil(round(share * len(record), 6)))

        return Thinning("settings", "settings", "the first settings", _FEWEST_SETTINGS / len(record), take)

    def exhibits(self, record: TargetRecord | ShadowRecord, certificate: Certificate) -> list[Exhibit]:
        from qkred.protocols.target.exhibits import target_exhibits

        chip, labels = (record.chip, record.a + record.b) if isinstance(record, TargetRecord) else (None, ())
        return target_exhibits(TargetDetails.of(certificate.details), chip, labels)

    def offers(self, inquiry: Inquiry) -> Iterator[Offer]:
        inquiry.preparation.check_size(MAX_WIDE_QUBITS)
        return target_offers(inquiry) if has_design(inquiry.preparation) or inquiry.preparation.parties else iter(())

    def studies(self) -> list[Study]:
        from qkred.protocols.target import calibration
        from qkred.protocols.target.parties import calibration as of_parties

        return [calibration.STUDY, of_parties.STUDY]


PROTOCOL = KnownTarget()
