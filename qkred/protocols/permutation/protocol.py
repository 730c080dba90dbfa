"""Permutation tests behind the interface of a protocol."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from qkred.backends.base import Backend
from qkred.circuits.work import Needs, Work
from qkred.inference.certificate import Certificate
from qkred.inference.details import Exhibit
from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import Preparation
from qkred.protocols.base import MeasuredPart, MeasurementProtocol, Schedule, StoredSchedule, Streams
from qkred.protocols.calibration import Study
from qkred.protocols.chunks import Piece, spans
from qkred.protocols.options import RunOptions
from qkred.protocols.permutation.analysis.certificate import CRITERIA, certify_permutation, check_for_permutation
from qkred.protocols.permutation.analysis.values import permutation_moments
from qkred.protocols.permutation.calibration import STUDY
from qkred.protocols.permutation.circuits.listing import NEEDS, PermutationTests
from qkred.protocols.permutation.details import PermutationDetails
from qkred.protocols.permutation.planning.offers import permutation_offers
from qkred.protocols.permutation.planning.shortfall import shortfall
from qkred.protocols.permutation.planning.shots import plan_permutation
from qkred.protocols.permutation.record import PermutationRecord
from qkred.protocols.planning import Inquiry, Offer
from qkred.protocols.thinning import Thinning, by_shots
from qkred.records.provenance import Provenance
from qkred.states.cut import Sites, resolve_cut, same_cut
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError
from qkred.support.packing import json_bytes

_MAX_JOBS = 10_000
_FEWEST_SHOTS_A_CIRCUIT = 50


class Permutation(MeasurementProtocol[PermutationRecord, RunOptions]):
    """Controlled shifts of several copies, each of which measures one word."""

    name = "permutation"
    record_type, details_type, options_type = PermutationRecord, PermutationDetails, RunOptions
    criteria = CRITERIA
    most_qubits = MAX_QUBITS

    def needs(self, preparation: Preparation, options: RunOptions) -> Needs:
        check_for_permutation(options, options.until is not None)
        return NEEDS

    def schedule(self, preparation: Preparation, options: RunOptions, backend: Backend, streams: Streams) -> Schedule:
        groups = plan_permutation(
            preparation, options.order, shots=options.shots, total_shots=options.total_shots, noisy=backend.noisy
        )
        pieces: list[Piece] = []
        done = 0
        for tests, total in groups:
            # A device limits the shots of one job. The record pools the counts of a circuit that runs in several.
            most = backend.most_shots or total
            if len(pieces) + len(tests) * (total // most) > _MAX_JOBS:
                raise InputError(f"These shots need over {_MAX_JOBS:,} jobs. Ask for fewer.")
            for _, first, last in spans([total], most):
                for _, start, stop in spans([len(tests)], backend.chunk_size(tests, last - first)):
                    pieces.append(Piece("tests", done + start, done + stop, last - first))
            done += len(tests)
        every = PermutationTests.for_order(options.order, backend.noisy)
        files = {"tests.json": json_bytes(every.to_json())}
        return Schedule(
            {"tests": every}, pieces, files, shortfall=partial(shortfall, groups, preparation.dims, options)
        )

    def restore(self, stored: StoredSchedule) -> Mapping[str, Work]:
        return {"tests": PermutationTests.from_json(json.loads(stored.file("tests.json")))}

    def record(
        self, stored: StoredSchedule, measured: Mapping[str, MeasuredPart], provenance: Provenance
    ) -> PermutationRecord:
        part = measured["tests"]
        descriptions = [tests.to_json() for tests in part.pieces]
        return PermutationRecord.from_json(descriptions, part.outcomes, stored.dims, provenance, a=stored.a, b=stored.b)

    def certify(self, record: PermutationRecord, options: AnalysisOptions, a: Sites, b: Sites) -> Certificate:
        if a is not None or b is not None:
            sides = (record.a or (), record.b or ())
            cut = resolve_cut(sides[0] + sides[1], a, b)
            if not same_cut((cut.a, cut.b), sides):
                raise InputError("Permutation tests measure one cut only. Leave a and b out, or run the other cut.")
        return certify_permutation(record, options)

    def own_options(self, record: PermutationRecord) -> dict[str, Any]:
        return {"order": record.order}

    def moments(
        self, record: PermutationRecord, k: int, side: str, options: AnalysisOptions, a: Sites, b: Sites
    ) -> tuple[np.ndarray, np.ndarray]:
        if side != "A" or a is not None or b is not None:
            raise InputError("Permutation tests measure side A of one cut only. Leave side, a and b out.")
        return permutation_moments(record, k, options.order)

    def thinning(self, record: PermutationRecord, certificate: Certificate) -> Thinning:
        shots = max(int(record.outcomes.counts.sum()), 1)
        return by_shots(record, "shots", max(1e-4, _FEWEST_SHOTS_A_CIRCUIT * len(record) / shots))

    def exhibits(self, record: PermutationRecord, certificate: Certificate) -> list[Exhibit]:
        details = PermutationDetails.of(certificate.details)
        return [details.words_exhibit()] if details.words else []

    def offers(self, inquiry: Inquiry) -> Iterator[Offer]:
        inquiry.later.append(permutation_offers)  # these rows are seldom the best
        return iter(())

    def studies(self) -> list[Study]:
        return [STUDY]


PROTOCOL = Permutation()
