"""From local shadows to a certificate: the entropy bound and the dense tests, under one error budget."""

from collections.abc import Callable
from dataclasses import replace

from qkred.inference.certificate import Certificate, Moments
from qkred.inference.options import AnalysisOptions
from qkred.proof.check import DRIFT_ASSUMPTIONS
from qkred.protocols.shadows.certificate import certify_shadows
from qkred.protocols.shadows.checks.screen import Screen
from qkred.protocols.shadows.design.gate import record_cut
from qkred.protocols.shadows.entropy.advice import advise_entropy
from qkred.protocols.shadows.entropy.budget import Budget, check_entropy_analysis, share_with_core, unspent_level
from qkred.protocols.shadows.entropy.data.rows import is_local
from qkred.protocols.shadows.entropy.details import EntropyDetails, WindowEstimate
from qkred.protocols.shadows.entropy.survey import COUPLINGS, Survey, fewest_settings
from qkred.protocols.shadows.entropy.testing.criterion import ENTROPY, EntropyTest
from qkred.protocols.shadows.entropy.testing.guard import guard_entropy
from qkred.records.balancing.bias import readout_assumption, readout_warnings
from qkred.records.provenance import Provenance
from qkred.records.settings import PauliSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut, Sites, same_cut
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError

DRIFTING, STEADY = DRIFT_ASSUMPTIONS["one"], DRIFT_ASSUMPTIONS[""]


def certify_any_width(
    record: ShadowRecord,
    options: AnalysisOptions,
    a: Sites = None,
    b: Sites = None,
    surveyor: Callable[[], Survey] | None = None,
    screen: Screen | None = None,
) -> Certificate:
    """Windows on a wide cut. On a small one the dense tests, and windows too if the settings are too few for those.

    Several cuts of the same sites may share the survey that `surveyor` returns, and a `screen`.
    """
    cut = record_cut(record, a, b)
    surveyor = surveyor or (lambda: Survey(record, cut, options))
    qubits = len(cut.a + cut.b)
    if options.method == ENTROPY.name or (qubits > MAX_QUBITS and is_local(record, cut)):
        check_entropy_analysis(options, qubits, record.provenance.sequential)
        return certify_windows(record, cut, surveyor())
    dense = certify_shadows(_without_couplings(record), options, a, b, screen)
    known = EntropyDetails.of(dense.details)
    level = unspent_level(dense, options) if (known.settings or 0) >= fewest_settings(options, False) else 0.0
    if not level or known.is_table or not is_local(record, cut) or (survey := surveyor()).shortage:
        return dense
    own = _entropy_certificate(record, cut, survey, survey.entropy_test(cut, _highest(record, cut)), level)
    both = replace(_better(own, dense), moments=dense.moments, details={**own.details, **dense.details})
    return both if both.schmidt_number_at_least > 1 else replace(both, advice=dense.advice)


def certify_windows(record: ShadowRecord, cut: Cut, survey: Survey) -> Certificate:
    """The entropy bound on a cut within the survey, and the dense tests on the most promising few of its qubits."""
    if survey.shortage:
        return _untested(record, cut, survey, f"The entropy bound was not tested: {survey.shortage}")
    entropy = survey.entropy_test(cut, _highest(record, cut))
    budget = share_with_core(survey, cut, entropy)
    if budget.entropy:
        own = _entropy_certificate(record, cut, survey, entropy, budget.entropy)
    else:
        own = _untested(
            record, cut, survey, "" if budget.core else "No few qubits show negativity, so none were tested."
        )
        own = replace(own, advice=advise_entropy(entropy, 0.0, 1, survey.window_size))
    if budget.core is None:
        return own
    where = f"the qubits {list(budget.core.a)} of A and {list(budget.core.b)} of B"
    try:
        dense = _on_core(record, survey, budget)
    except InputError as objection:
        return replace(own, warnings=(*own.warnings, f"The dense tests on {where} were not made. {objection}"))
    dense = replace(dense, warnings=tuple(f"On {where}: {each}" for each in dense.warnings if each not in own.warnings))
    details = {**own.details, "core_a": list(budget.core.a), "core_b": list(budget.core.b)}
    both = replace(_better(own, dense), moments=Moments(), witness=None, details=details)
    if both.method == ENTROPY.name or both.schmidt_number_at_least == 1:
        return replace(both, advice=own.advice)
    advice = f"The bound comes from {where}. To go on with those, or with a few more, name them as a and b."
    return replace(both, advice=advice)


def _better(own: Certificate, dense: Certificate) -> Certificate:
    """The higher of two bounds whose levels add up to the error budget of `own`, with the evidence of both."""
    dense_wins = dense.schmidt_number_at_least >= own.schmidt_number_at_least
    best = dense if dense_wins and (dense.schmidt_number_at_least > 1 or not own.tests) else own
    level = [each for each in (own, dense) if each.schmidt_number_at_least == best.schmidt_number_at_least]
    return replace(
        best,
        confidence=own.confidence,
        tests=tuple(sorted(own.tests + dense.tests, key=lambda test: test.k)),
        bounds={**own.bounds, **dense.bounds},
        warnings=tuple(dict.fromkeys(own.warnings + dense.warnings)),
        tolerance=max((each.tolerance for each in level if each.tolerance is not None), default=None),
    )


def _on_core(record: ShadowRecord, survey: Survey, budget: Budget) -> Certificate:
    """The dense tests on the settings that played no part in choosing the core."""
    assert budget.core is not None
    labels, rows = budget.core.a + budget.core.b, slice(survey.splits[0].start, None)
    sites, settings = survey.sites(labels), survey.design.settings[rows]
    outcomes = survey.design.outcomes[rows].on_sites(settings.dims, sites)
    if isinstance(settings, PauliSettings):
        settings = PauliSettings(settings.bases[:, sites])
    else:
        settings = UnitarySettings(tuple(settings.unitaries[site] for site in sites))
    provenance = replace(record.provenance, notices=(), details={}, max_bound=None, target=None)
    part = ShadowRecord(settings, outcomes, labels, budget.core.a, budget.core.b, provenance=provenance)
    dense = certify_shadows(part, replace(survey.options, confidence=1 - budget.dense))
    if survey.design.in_order:
        return dense
    # Rows that the survey shuffled or regrouped look to the dense tests as if they were in order.
    return replace(dense, assumptions=tuple(STEADY if each == DRIFTING else each for each in dense.assumptions))


def _entropy_certificate(
    record: ShadowRecord, cut: Cut, survey: Survey, entropy: EntropyTest, level: float
) -> Certificate:
    entropy, alarms = guard_entropy(entropy, level, survey.faults(entropy))
    blank, limit, bound = _untested(record, cut, survey), entropy.limit(level), entropy.bound(level)
    stage, (mean, stderr) = entropy.last, entropy.estimate()
    named = ([survey.labels[site] for site in window.sites] for window in stage.chain.windows)
    windows = [
        WindowEstimate(qubit=labels[-1], neighbours=sorted(labels[:-1]), ebits=ebits, stderr=error)
        for labels, ebits, error in zip(named, stage.scores.means, stage.scores.stderrs, strict=True)
    ]
    details = EntropyDetails.of(
        blank.details,
        distillable_ebits=limit,
        coherent_information=mean,
        coherent_information_stderr=stderr,
        windows=windows,
        training_settings=survey.splits[entropy.stages.index(stage)].start,
    )
    tolerance, used = entropy.tolerance(bound, level), {site for each in stage.chain.windows for site in each.sites}
    bias = readout_warnings(record.provenance, bound, tolerance, len(used), survey.design.scrambled)
    return replace(
        blank,
        schmidt_number_at_least=bound,
        tests=tuple(test for tests in ENTROPY.tests(entropy, level) for test in tests),
        bounds={ENTROPY.name: bound},
        advice=advise_entropy(entropy, limit, bound, survey.window_size),
        details=details.to_dict(),
        tolerance=tolerance,
        warnings=blank.warnings + bias + alarms,
    )


def _untested(record: ShadowRecord, cut: Cut, survey: Survey, reason: str = "") -> Certificate:
    """The certificate of a cut before any test."""
    options, provenance = survey.options, _without_couplings(record).provenance
    details = EntropyDetails.of(
        provenance.details,
        protocol="shadows",
        ensemble="pauli" if survey.shots.is_pauli else "local unitaries",
        design="random",
        a=cut.a,
        b=cut.b,
        dims=(2 ** len(cut.a), 2 ** len(cut.b)),
        settings=len(survey.shots),
        total_shots=int(record.outcomes.counts.sum()),
        order=options.order,
        requested_method=options.method,
    )
    return Certificate(
        1,
        options.confidence,
        ENTROPY.name if options.method == "auto" else options.method,
        survey.guarantee,
        Moments(),
        (),
        _assumptions(survey, provenance),
        (*provenance.notices, *cut.notices, *survey.design.notices, *filter(None, [reason])),
        advice="The data are too thin to test anything; more data is needed.",
        details=details.to_dict(),
        tolerance=1.0,
        measurement_error=options.measurement_error,
    )


def _assumptions(survey: Survey, provenance: Provenance) -> tuple[str, ...]:
    proved = survey.guarantee == "finite-sample"
    return (
        "Settings are drawn uniformly, and independently of the state and of each other.",
        DRIFTING if proved and survey.design.in_order else STEADY,
        "Each qubit is measured in the recorded Pauli basis."
        if survey.shots.is_pauli
        else "The recorded unitaries are the ones applied, and each site's form a 2-design.",
        readout_assumption(provenance, survey.design.scrambled),
        *([] if proved else ["The error rate rests on a normal approximation, calibrated by simulation."]),
    )


def _highest(record: ShadowRecord, cut: Cut) -> int:
    highest, known = 2 ** min(len(cut.a), len(cut.b)), record.provenance.max_bound
    return min(highest, known) if known and same_cut((cut.a, cut.b), (record.a, record.b)) else highest


def _without_couplings(record: ShadowRecord) -> ShadowRecord:
    if COUPLINGS not in (details := record.provenance.details):
        return record
    details = {name: value for name, value in details.items() if name != COUPLINGS}
    return replace(record, provenance=replace(record.provenance, details=details))
