"""From a record of shadows to its certificate."""

from dataclasses import replace

import numpy as np

from qkred.inference.certificate import Certificate, Estimate, HypothesisTest, Moments, certified_bound
from qkred.inference.criterion import share_budget
from qkred.inference.jackknife import Estimates
from qkred.inference.options import AnalysisOptions
from qkred.protocols.shadows.advice import advise
from qkred.protocols.shadows.analysis import CRITERIA, Findings, check_analysis, find_witnessed, witness_ahead
from qkred.protocols.shadows.assumptions import assumptions, doubts, hankel_room
from qkred.protocols.shadows.details import ShadowDetails
from qkred.protocols.shadows.evidence import Evidence
from qkred.protocols.shadows.guards.drift import purity_alarms
from qkred.protocols.shadows.guards.screen import Screen
from qkred.protocols.shadows.guards.verdict import Verdict, guarded
from qkred.protocols.shadows.moments.shot_pairs import blend_purities, within_setting_purities
from qkred.protocols.shadows.moments.third_order import FEWEST_UNITS, NAMES
from qkred.protocols.shadows.snapshots.complete_table import CompleteTable
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.snapshots.units import Sample, record_cut, take_sample
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Sites, same_cut


def certify_shadows(
    record: ShadowRecord, options: AnalysisOptions, a: Sites = None, b: Sites = None, screen: Screen | None = None
) -> Certificate:
    """Estimate the moments on a cut, test each k, and say what was assumed.

    With the method "witness" only the guards need the moments, so a cut that the `screen` clears gets none.
    """
    provenance, cut = record.provenance, record_cut(record, a, b)
    sample = take_sample(record, cut, options.guarantee == "finite-sample", 1 - options.confidence)
    data = sample.units
    check_analysis(options, data.ensemble.size, provenance.sequential)
    if provenance.sequential:
        options = replace(options, guarantee="finite-sample")
    highest = min(data.ensemble.dims)
    if provenance.max_bound and same_cut((cut.a, cut.b), (record.a, record.b)):
        highest = min(highest, provenance.max_bound)
    warnings = [*provenance.notices, *cut.notices, *sample.notices]

    if screen and options.method == "witness" and screen.clears(cut, sample):
        moments, verdict = Moments(), Verdict(find_witnessed(Evidence(data, highest - 1), options))
    else:
        estimates, verdict = _examine(sample, options, highest, warnings)
        moments = Moments(zip(NAMES, map(Estimate, estimates.values.tolist(), estimates.stderr.tolist()), strict=True))
    findings, tests = verdict.findings, verdict.findings.tests
    bound = certified_bound(tests)
    counted = sorted({test.criterion for test in findings.tests if test.level > 0})
    bounds = {name: certified_bound(test for test in tests if test.criterion == name) for name in counted}
    proved = options.guarantee == "finite-sample" or findings.proved
    advice = advise(tests, bound, highest, findings.infidelity, bool(findings.declined), findings.unpaid)
    room = findings.tolerance or hankel_room(tests, bound, moments, data.ensemble.dims)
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
        **({"systematic_error": verdict.error} if verdict.error else {}),
    )
    return Certificate(
        bound,
        options.confidence,
        _decisive_criterion(tests, bound, options, proved),
        "finite-sample" if proved else "asymptotic",
        moments,
        tests,
        assumptions(record, cut, sample, proved),
        (*warnings, *findings.declined, *doubts(record, cut, sample, bound, room), *verdict.warnings),
        bounds,
        verdict.advice or advice,
        details.to_dict(),
        findings.witness,
        1.0 if bound == 1 else findings.tolerance,
        options.measurement_error,
    )


def _examine(sample: Sample, options: AnalysisOptions, highest: int, warnings: list[str]) -> tuple[Estimates, Verdict]:
    """The moments to report, and the tests that stand."""
    data = sample.units
    if len(data) < FEWEST_UNITS:
        unknown = Estimates(np.full(len(NAMES), np.nan), np.full((1, len(NAMES)), np.nan))
        reason = f"Moments with errors need at least {FEWEST_UNITS} settings, and there are {len(data)}. Measure more."
        return unknown, Verdict(Findings((), {}, None, (reason,)))
    evidence = Evidence(data, highest - 1)
    with witness_ahead(evidence, options):
        moments = evidence.moments
        within = within_setting_purities(data) if isinstance(data, Shadow) else None
    if within:
        warnings += purity_alarms(evidence, within)
        moments = blend_purities(moments, within)
    return moments, guarded(evidence, options, sample.faults)


def _decisive_criterion(tests: tuple[HypothesisTest, ...], bound: int, options: AnalysisOptions, proved: bool) -> str:
    """The first criterion that ruled out the last k with the certificate's guarantee, or else the first that counts."""
    last = [test for test in tests if test.rejected and test.k == bound - 1]
    decisive = {test.criterion for test in last if not proved or test.guarantee == "finite-sample"}
    levels = share_budget(CRITERIA.values(), options, 1.0)
    return max(CRITERIA, key=lambda name: (name in decisive, levels[name] > 0))
