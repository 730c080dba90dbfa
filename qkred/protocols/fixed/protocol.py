"""Fixed bases behind the interface of a protocol. Every analysis imports this, so SciPy's solvers are loaded later."""

from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from qkred.inference.certificate import Certificate
from qkred.inference.details import Exhibit
from qkred.inference.options import AnalysisOptions
from qkred.proof.counts import training_counts
from qkred.protocols.base import Analyser
from qkred.protocols.calibration import Study
from qkred.protocols.fixed.criteria import CRITERIA
from qkred.protocols.fixed.details import FixedDetails
from qkred.protocols.fixed.exhibits import basis_exhibit, projector_exhibit
from qkred.protocols.fixed.tables.records import LabRecord, is_lab_record, lab_data
from qkred.protocols.fixed.tables.table import LabData
from qkred.protocols.thinning import Thinning, by_shots
from qkred.records.counts import MubRecord, ProjectorRecord
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Sites

_FEWEST_COUNTS = 20


class FixedBases(Analyser[LabRecord]):
    """Bases or projectors that a lab chose, which are no random design."""

    name = "fixed"
    precedence = 30
    record_type = (MubRecord, ProjectorRecord)
    details_type, criteria = FixedDetails, CRITERIA

    def __init__(self) -> None:
        # `accepts` has to build the tables, and hands them to the `certify` that follows.
        self._accepted: WeakKeyDictionary[LabRecord, tuple[Sites, Sites, LabData]] = WeakKeyDictionary()

    def accepts(self, record: Any, options: AnalysisOptions, a: Sites, b: Sites) -> bool:
        if accepted := is_lab_record(record):
            self._accepted[record] = a, b, lab_data(record, a, b)
        return accepted

    def certify(self, record: LabRecord, options: AnalysisOptions, a: Sites, b: Sites) -> Certificate:
        from qkred.protocols.fixed.certificate import certify_counts

        known = self._accepted.pop(record, None)
        data = known[2] if known and known[0] is a and known[1] is b else lab_data(record, a, b)
        return certify_counts(data, record.provenance, options)

    def thinning(self, record: LabRecord, certificate: Certificate) -> Thinning:
        least = max(1 / 64, _FEWEST_COUNTS / certificate.details["total_shots"])
        parts = "random subsamples of the counts"
        if isinstance(record, ShadowRecord):
            return replace(by_shots(record, "total_shots", least), counted="counts", parts=parts)
        thin = partial(training_counts, record.counts, turn=1)
        return Thinning("counts", "total_shots", parts, least, lambda share: replace(record, counts=thin(share)))

    def exhibits(self, record: LabRecord, certificate: Certificate) -> list[Exhibit]:
        if isinstance(record, ProjectorRecord) and (whole := projector_exhibit(record)):
            return [whole]
        return [basis_exhibit(lab_data(record, certificate.details["a"], certificate.details["b"]))]

    def studies(self) -> list[Study]:
        from qkred.protocols.fixed.calibration import STUDY

        return [STUDY]


PROTOCOL = FixedBases()
