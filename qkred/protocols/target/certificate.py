"""From the tests of a record to its certificate."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qkred.inference.bounds import bound_text
from qkred.inference.certificate import Certificate, HypothesisTest, Moments
from qkred.inference.options import AnalysisOptions
from qkred.proof.conclusion import largest_error, tolerated_bound
from qkred.protocols.target.advice import advise
from qkred.protocols.target.dense.design import WitnessDesign
from qkred.protocols.target.design import FIDELITY, TargetEvidence
from qkred.protocols.target.details import PartRate, TargetDetails
from qkred.protocols.target.means import MeanTest
from qkred.protocols.target.record import TargetRecord
from qkred.records.provenance import Provenance
from qkred.states.cut import Cut, Sites, resolve_cut, same_cut

_EVERY_K = 16
_LISTED_QUBITS = 12
_ASSUMPTIONS = (
    "Settings are drawn independently of the state and of each other. The target only chose their chances.",
    "The state may drift; the bound, and any fidelity, then holds for at least one of the states that were measured.",
    "Each qubit is measured on its own, along the recorded axis.",
    "Readout errors are not corrected. Random signs make them symmetric, so they count as noise of the state.",
)
_OTHER_CUT = "The settings were chosen for another cut, so a run for this one may give a higher bound."


def certify_target(record: TargetRecord, options: AnalysisOptions, a: Sites = None, b: Sites = None) -> Certificate:
    """The certificate of a run, on its own cut or on another."""
    labels, provenance = record.a + record.b, record.provenance
    cut = resolve_cut(labels, *((record.a, record.b) if a is None and b is None else (a, b)))
    if not same_cut((cut.a, cut.b), (record.a, record.b)):
        provenance = replace(provenance, max_bound=None, notices=(*provenance.notices, _OTHER_CUT))
    on_a, on_b = ([labels.index(label) for label in side] for side in (cut.a, cut.b))
    found = record.design.examine(record.settings, record.outcomes, on_a, on_b, options.method, 1 - options.confidence)
    own = {
        "design": "witnesses" if isinstance(record.design, WitnessDesign) else "stabilizers",
        "settings": len(record),
        "total_shots": int(record.outcomes.counts.sum()),
    }
    return conclude_tests(found, options, provenance, cut, labels, _ASSUMPTIONS, own)


def conclude_tests(
    found: TargetEvidence,
    options: AnalysisOptions,
    provenance: Provenance,
    cut: Cut,
    labels: Sequence[int],
    assumptions: Sequence[str],
    own: dict[str, Any],
) -> Certificate:
    """The highest bound of any test. Their levels add up to 1 − confidence, so all their limits hold together."""
    dims, error, tests = (2 ** len(cut.a), 2 ** len(cut.b)), options.measurement_error, found.tests
    most = min(*dims, provenance.max_bound or min(dims))
    bounds = [test.bound(error, most) for test in tests]
    bound = max(bounds, default=1)
    decisive = bounds.index(bound) if tests else None

    def stands(larger: float) -> bool:
        return max((test.bound(larger, most) for test in tests), default=1) >= tolerated_bound(bound)

    details = TargetDetails.of(
        provenance.details,
        protocol="target",
        a=cut.a,
        b=cut.b,
        dims=dims,
        requested_method=options.method,
        **own,
        **_fidelity(tests, bounds, error),
        **_parts(found, decisive, labels),
    )
    names = dict.fromkeys(test.criterion for test in tests)
    return Certificate(
        bound,
        options.confidence,
        FIDELITY if decisive is None else tests[decisive].criterion,
        "finite-sample",
        Moments(),
        _listed_tests(tests, bounds, error, most),
        tuple(assumptions),
        (*provenance.notices, *cut.notices),
        {name: max(b for test, b in zip(tests, bounds, strict=True) if test.criterion == name) for name in names},
        advise(found, bound, most, error, details.design == "listed"),
        details.to_dict(),
        found.witness(decisive, bound - 1) if found.witness and decisive is not None and bound > 1 else None,
        largest_error(stands, error),
        error,
    )


def _listed_tests(tests: Sequence[MeanTest], bounds: list[int], error: float, most: int) -> tuple[HypothesisTest, ...]:
    """Each test at every k of a small bound, and at a few of a large one. A limit decides all k at once."""
    bound = max(bounds, default=1)
    beyond = bound if bound_text(bound) != bound_text(bound + 1) else 2 * bound - 1  # a claim that reads differently
    ks = range(1, bound + 1) if bound <= _EVERY_K else sorted({1, bound // 2, bound - 1, beyond})
    listed = []
    for k in (k for k in ks if k < most):
        for test, own in zip(tests, bounds, strict=True):
            # Next to a large bound, rounding alone could put the p-value on the wrong side of the level.
            p_value = test.p_value(k, error)
            p_value = min(p_value, test.level) if k < own else max(p_value, math.nextafter(test.level, 1))
            margin = test.mean - test.scale.threshold(k) - test.price(error)
            listed.append(
                HypothesisTest(
                    test.criterion, k, test.side, 1, p_value, test.level, margin, test.stderr, "finite-sample"
                )
            )
    return tuple(listed)


def _fidelity(tests: Sequence[MeanTest], bounds: list[int], error: float) -> dict[str, Any]:
    """That with the target itself if it was measured, and else the one that gives the highest bound."""
    ranked = [(test.is_of_target, bound, -place) for place, (test, bound) in enumerate(zip(tests, bounds, strict=True))]
    places = [place for place, test in enumerate(tests) if test.fidelity_with and len(test.scores)]
    if not places:
        return {}
    test = tests[max(places, key=ranked.__getitem__)]
    return {
        "fidelity": test.mean,
        "fidelity_stderr": test.stderr if math.isfinite(test.stderr) else None,
        "fidelity_at_least": min(max(test.limit(error), 0.0), 1.0),
        "fidelity_with": test.fidelity_with,
    }


def _parts(found: TargetEvidence, decisive: int | None, labels: Sequence[int]) -> dict[str, Any]:
    if found.pairs is None:
        return {}
    used, counted = found.used[decisive] if decisive is not None else (None, 0)
    parts = [
        PartRate(
            qubits=[labels[site] for site in part.sites[:_LISTED_QUBITS]],
            paulis=part.letters[:_LISTED_QUBITS],
            weight=len(part.sites),
            error_rate=part.error_rate if math.isfinite(part.error_rate) else None,
            counted=used is not None and bool(used[part.generator]),
        )
        for part in found.parts
    ]
    return {"target_ebits": found.pairs, "counted_ebits": counted, "parts": parts}
