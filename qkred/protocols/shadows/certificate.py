"""From a record of shadows to its certificate."""

from dataclasses import replace

import numpy as np

from qkred.inference.certificate import Certificate, Estimate, HypothesisTest, Moments, certified_bound
from qkred.inference.criterion import share_budget
from qkred.inference.jackknife import Estimates
from qkred.inference.options import AnalysisOptions
from qkred.inference.witness import LearnedWitness
from qkred.protocols.shadows.advice import advise
from qkred.protocols.shadows.analysis import CRITERIA, Findings, check_analysis, find
from qkred.protocols.shadows.details import ShadowDetails
from qkred.protocols.shadows.evidence import Evidence
from qkred.protocols.shadows.moments.physicality import impossible_moment
from qkred.protocols.shadows.moments.shot_pairs import blend_purities, purity_mismatch, within_setting_purities
from qkred.protocols.shadows.moments.third_order import FEWEST_UNITS, NAMES
from qkred.protocols.shadows.snapshots.complete_table import CompleteTable, Units
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.snapshots.units import independent_units, record_cut
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Sites, same_cut

_MISMATCH_ALARM = 5.0

_TRUSTED = {
    "global": "The Clifford gates act as designed. They entangle A with B, so their faults can imitate entanglement.",
    "party": "Each party's Clifford gates act as designed, on that party alone.",
    "pauli": "Each qubit is measured in the recorded Pauli basis.",
    "local unitaries": "The recorded unitaries are the ones applied, and each site's form a 2-design.",
}


def certify_shadows(record: ShadowRecord, options: AnalysisOptions, a: Sites = None, b: Sites = None) -> Certificate:
    """Estimate the moments on a cut, test each k, and say what was assumed."""
    provenance, cut = record.provenance, record_cut(record, a, b)
    data, notices = independent_units(record, cut, exact_draws=options.guarantee == "finite-sample")
    check_analysis(options, data.ensemble.size, provenance.sequential)
    if provenance.sequential:
        options = replace(options, guarantee="finite-sample")
    highest = min(data.ensemble.dims)
    if provenance.max_bound and same_cut((cut.a, cut.b), (record.a, record.b)):
        highest = min(highest, provenance.max_bound)
    warnings = [*provenance.notices, *cut.notices, *notices]

    moments, findings, fault = _examine(data, options, highest, warnings)
    tests = findings.tests
    bound = certified_bound(tests)
    counted = sorted({test.criterion for test in findings.tests if test.level > 0})
    bounds = {name: certified_bound(test for test in tests if test.criterion == name) for name in counted}
    proved = options.guarantee == "finite-sample" or findings.proved
    advice = advise(tests, bound, highest, findings.infidelity, bool(findings.declined))
    details = ShadowDetails.of(
        provenance.details,
        protocol="shadows",
        ensemble=data.ensemble.name,
        design="complete table" if isinstance(data, CompleteTable) else "random",
        a=cut.a,
        b=cut.b,
        dims=data.ensemble.dims,
        settings=len(data.settings),
        marginal_settings=len(data.marginal or ()),
        total_shots=int(record.outcomes.counts.sum()) + (data.marginal.shots if data.marginal else 0),
        order=options.order,
        requested_method=options.method,
    )
    return Certificate(
        bound,
        options.confidence,
        _decisive_criterion(tests, bound, options, proved),
        "finite-sample" if proved else "asymptotic",
        Moments(zip(NAMES, map(Estimate, moments.values.tolist(), moments.stderr.tolist()), strict=True)),
        tests,
        _assumptions(data, proved),
        (*warnings, *findings.declined, *filter(None, [fault])),
        bounds,
        "More data will not help until the systematic error is found." if fault else advice,
        details.to_dict(),
        _best_witness(findings, bound),
        findings.tolerance,
        options.measurement_error,
    )


def _examine(
    data: Units, options: AnalysisOptions, highest: int, warnings: list[str]
) -> tuple[Estimates, Findings, str]:
    """The moments to report, the tests, and any sign of a systematic error."""
    if len(data) < FEWEST_UNITS:
        unknown = Estimates(np.full(len(NAMES), np.nan), np.full((1, len(NAMES)), np.nan))
        reason = f"Moments with errors need at least {FEWEST_UNITS} settings, and there are {len(data)}. Measure more."
        return unknown, Findings((), {}, None, (reason,)), ""
    evidence = Evidence(data, highest - 1)
    moments = evidence.moments
    if isinstance(data, Shadow) and (within := within_setting_purities(data)):
        if evidence.is_ample and (gap := purity_mismatch(moments, within)) > _MISMATCH_ALARM:
            warnings.append(
                f"Purities from within settings and from between them differ by {gap:.0f} standard errors. The state "
                "may have drifted, or the recorded bases may not be the ones applied."
            )
        moments = blend_purities(moments, within)
    if fault := evidence.is_ample and impossible_moment(evidence.moments, data.ensemble.dims):
        return moments, Findings((), {}, None, ()), fault
    return moments, find(evidence, options), ""


def _decisive_criterion(tests: tuple[HypothesisTest, ...], bound: int, options: AnalysisOptions, proved: bool) -> str:
    """The first criterion that ruled out the last k with the certificate's guarantee, or else the first that counts."""
    last = [test for test in tests if test.rejected and test.k == bound - 1]
    decisive = {test.criterion for test in last if not proved or test.guarantee == "finite-sample"}
    levels = share_budget(CRITERIA.values(), options, 1.0)
    return max(CRITERIA, key=lambda name: (name in decisive, levels[name] > 0))


def _assumptions(data: Units, proved: bool) -> tuple[str, ...]:
    drift = "The state may drift; the bound then holds for at least one of the states that were measured."
    if isinstance(data, CompleteTable):
        sampling = ["The bases form a complete table, and every shot measured the same state independently."]
    else:
        sampling = [
            "Settings are drawn uniformly, and independently of the state and of each other.",
            drift if proved else "Every round measured the same state.",
        ]
    approximation = [] if proved else ["The error rate rests on a normal approximation, calibrated by simulation."]
    readout = "Readout errors are not corrected; they count as noise of the state."
    return (*sampling, _TRUSTED[data.ensemble.name], readout, *approximation)


def _best_witness(findings: Findings, bound: int) -> LearnedWitness | None:
    if not (k := max((k for k in findings.witnesses if k < bound), default=0)):
        return None
    probe = findings.witnesses[k]
    return LearnedWitness(probe.state.factor[:, 0], probe.state.dims, k, probe.side)
