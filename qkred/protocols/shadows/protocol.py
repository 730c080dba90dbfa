"""Shadows behind the interface of a protocol."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qkred.backends.base import Backend
from qkred.circuits.ensembles import LOCAL_ENSEMBLES
from qkred.circuits.work import Needs, Work
from qkred.frames.ensemble import Block, Ensemble
from qkred.inference.certificate import Certificate
from qkred.inference.details import Exhibit
from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import Preparation
from qkred.protocols.base import MeasuredPart, MeasurementProtocol, Schedule, StoredSchedule, Streams
from qkred.protocols.calibration import Study
from qkred.protocols.overlap.calibration import OVERLAP_STUDY
from qkred.protocols.overlap.claims import OVERLAP
from qkred.protocols.planning import MOST_TRIAL_QUBITS, Inquiry, Offer
from qkred.protocols.shadows.analysis import CRITERIA, check_analysis
from qkred.protocols.shadows.calibration import STUDY
from qkred.protocols.shadows.cuts import certify_cuts
from qkred.protocols.shadows.design.gate import is_shadow_design
from qkred.protocols.shadows.entropy import run as local_run
from qkred.protocols.shadows.entropy.bound import ENTROPY
from qkred.protocols.shadows.entropy.calibration import WIDE_STUDY
from qkred.protocols.shadows.entropy.certificate import LOCAL_METHODS, certify_any_width
from qkred.protocols.shadows.entropy.details import EntropyDetails
from qkred.protocols.shadows.entropy.exhibits import window_exhibits
from qkred.protocols.shadows.evidence import fewest_settings
from qkred.protocols.shadows.fidelity import with_fidelity
from qkred.protocols.shadows.moments.higher_order import make_batches, reduction_moment_estimates
from qkred.protocols.shadows.options import ShadowOptions
from qkred.protocols.shadows.planning.offers import shadow_offers
from qkred.protocols.shadows.planning.shortfall import shortfall
from qkred.protocols.shadows.planning.wide import wide_offers
from qkred.protocols.shadows.schedule import draw_schedule, ensemble_needs, run_record, stored_settings
from qkred.protocols.shadows.snapshots.units import independent_units, record_cut
from qkred.protocols.shadows.thinning import thin_shadows
from qkred.protocols.thinning import Thinning
from qkred.records.provenance import Provenance
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut, Sites
from qkred.support.checks import MAX_QUBITS, MAX_WIDE_QUBITS
from qkred.support.errors import InputError

_MOST_HANDED_OVER = 36  # in dimension; beyond it, a test of fixed bases takes many seconds
_MAX_RECORD_ENTRIES = 5 * 10**8
_LEAST_DEMANDING = Ensemble("", (2, 2), 1, (Block((0,), 2, 1.0), Block((1,), 2, 1.0)))
"""Of all local ensembles, the one whose tests start from the fewest settings."""


class Shadows(MeasurementProtocol[ShadowRecord, ShadowOptions]):
    """Random settings, from which moments are estimated and a witness or an entropy bound is learned."""

    name = "shadows"
    precedence = 10
    record_type, details_type, options_type = ShadowRecord, EntropyDetails, ShadowOptions
    criteria = CRITERIA
    most_qubits = MAX_WIDE_QUBITS
    auxiliary_parts = ("marginal",)

    def preferred_options(self, preparation: Preparation, given: Mapping[str, Any]) -> dict[str, Any] | None:
        needs_local = len(preparation.a + preparation.b) > MAX_QUBITS or given.get("method") in LOCAL_METHODS
        needs_local |= preparation.other_target is not None
        return {"ensemble": "pauli"} if needs_local and "ensemble" not in given else None

    def needs(self, preparation: Preparation, options: ShadowOptions) -> Needs:
        dimension = 2 ** (qubits := len(preparation.a + preparation.b))
        if qubits > MAX_QUBITS or options.method in LOCAL_METHODS:
            local_run.check_window_run(options, qubits)
        else:
            check_analysis(options, dimension, options.until is not None)
        if local_run.uses_axes(preparation, options):
            local_run.check_axes_run(options, qubits)
        if (entries := options.settings * min(options.shots_each(), dimension)) > _MAX_RECORD_ENTRIES:
            raise InputError(
                f"The outcomes could fill {16 * entries / 1e9:.0f} GB of memory. Use fewer settings or shots."
            )
        return ensemble_needs(preparation, options.ensemble, bool(options.marginal_settings))

    def schedule(
        self, preparation: Preparation, options: ShadowOptions, backend: Backend, streams: Streams
    ) -> Schedule:
        if local_run.uses_axes(preparation, options):
            drawn = local_run.draw_axes(preparation, options, backend, streams[0])
        else:
            drawn = draw_schedule(preparation, options, backend, streams)
        is_local = options.ensemble in LOCAL_ENSEMBLES
        return replace(drawn, shortfall=partial(shortfall, preparation, options), uses_target=is_local)

    def restore(self, stored: StoredSchedule) -> Mapping[str, Work]:
        return local_run.stored_axes(stored) if local_run.has_axes(stored) else stored_settings(stored)

    def record(
        self, stored: StoredSchedule, measured: Mapping[str, MeasuredPart], provenance: Provenance
    ) -> ShadowRecord:
        return (local_run.axes_record if local_run.has_axes(stored) else run_record)(stored, measured, provenance)

    def accepts(self, record: Any, options: AnalysisOptions, a: Sites, b: Sites) -> bool:
        return isinstance(record, ShadowRecord) and is_shadow_design(record, a, b)

    def certify(self, record: ShadowRecord, options: AnalysisOptions, a: Sites, b: Sites) -> Certificate:
        return with_fidelity(certify_any_width(record, options, a, b), record, options)

    def certify_cuts(
        self, record: ShadowRecord, options: AnalysisOptions, cuts: Sequence[Cut]
    ) -> Iterator[Certificate]:
        return certify_cuts(record, options, cuts)

    def made_no_test(self, record: ShadowRecord, certificate: Certificate) -> bool:
        """A lab's few random bases with many shots each are better taken as fixed ones."""
        details = EntropyDetails.of(certificate.details)
        settings, untested = (
            details.settings or 0,
            all(test.p_value == 1 or not test.level for test in certificate.tests),
        )
        few = not details.is_table and settings < fewest_settings(_LEAST_DEMANDING, 1 - certificate.confidence)
        worthwhile = math.prod(details.dims) <= _MOST_HANDED_OVER and (details.total_shots or 0) >= 100 * settings
        return few and untested and worthwhile and not record.provenance.drawn_by_qkred

    def moments(
        self, record: ShadowRecord, k: int, side: str, options: AnalysisOptions, a: Sites, b: Sites
    ) -> tuple[np.ndarray, np.ndarray]:
        order, (data, _) = options.order, independent_units(record, record_cut(record, a, b))
        check_analysis(options, data.ensemble.size)
        if len(data) <= order:
            raise InputError(
                f"Order {order} needs more than {order} independent settings. Use a lower order or more data."
            )
        estimates = reduction_moment_estimates(make_batches(data, order), k, side, order)
        return estimates.values, estimates.covariance

    def thinning(self, record: ShadowRecord, certificate: Certificate) -> Thinning:
        return thin_shadows(record, EntropyDetails.of(certificate.details))

    def exhibits(self, record: ShadowRecord, certificate: Certificate) -> list[Exhibit]:
        return window_exhibits(EntropyDetails.of(certificate.details))

    def offers(self, inquiry: Inquiry) -> Iterator[Offer]:
        inquiry.preparation.check_size(MAX_WIDE_QUBITS)
        if len(inquiry.preparation.a + inquiry.preparation.b) <= MOST_TRIAL_QUBITS:
            return shadow_offers(inquiry)
        inquiry.later.append(wide_offers)
        return iter(())

    def studies(self) -> list[Study]:
        return [STUDY, WIDE_STUDY, OVERLAP_STUDY]


PROTOCOL = Shadows()
PROTOCOL.criteria.update({each.name: each for each in (ENTROPY, OVERLAP)})
