"""Stop the claims that a fault in the data could explain. Lowering a bound never costs confidence."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from qkred.inference.certificate import HypothesisTest, certified_bound
from qkred.inference.faults import ESTABLISHED, SUSPECTED, Fault, sigmas_of
from qkred.inference.options import AnalysisOptions
from qkred.proof.conclusion import largest_error
from qkred.protocols.shadows.analysis import Findings, find
from qkred.protocols.shadows.evidence import Evidence
from qkred.protocols.shadows.guards.negativity import LARGEST_DIMENSION, negative_estimate
from qkred.protocols.shadows.moments.physicality import impossible_moment

_MUCH_STRONGER = 3.0  # standard errors, by which a claim must beat a fault that is only suspected


@dataclass(frozen=True, eq=False)
class Verdict:
    """The findings that stand, what to say of the faults, and the advice if they lowered the bound.

    `error` is the size of the largest fault that is warned of, which any other test of the same data should pay for.
    """

    findings: Findings
    warnings: tuple[str, ...] = ()
    advice: str = ""
    error: float = 0.0


def guarded(evidence: Evidence, options: AnalysisOptions, known: Iterable[Fault] = ()) -> Verdict:
    """Make the tests, and keep the bound that survives the `known` faults and any that the outcomes show."""
    findings = find(evidence, options)
    bound = certified_bound(findings.tests)
    faults = [fault for fault in (*known, *_misfits(evidence, options, bound)) if fault.sigmas >= SUSPECTED]
    limits = {fault: min(bound, _limit(evidence, options, findings, fault)) if bound > 1 else 1 for fault in faults}
    limits = {fault: limit for fault, limit in limits.items() if limit < bound or fault.sigmas >= ESTABLISHED}
    kept, advice = min(limits.values(), default=bound), ""
    if kept < bound:
        findings = _lowered(evidence, options, findings, kept)
        advice = "More data would show whether the systematic error is real."
    if any(fault.sigmas >= ESTABLISHED and (limit < bound or bound == 1) for fault, limit in limits.items()):
        advice = "More data will not help until the systematic error is found."
    warnings = tuple(_warning(fault, bound, limit) for fault, limit in limits.items())
    return Verdict(findings, warnings, advice, min(1.0, max((fault.size for fault in limits), default=0.0)))


def _misfits(evidence: Evidence, options: AnalysisOptions, bound: int) -> list[Fault]:
    if not evidence.is_ample:
        return []
    faults = evidence.once("moments guard", lambda: impossible_moment(evidence.moments, evidence.data.ensemble.dims))
    # The Hankel test is too noisy to see a fault that leaves the moments possible, and needs no fit.
    wanted = bound > 1 and options.method != "hankel" and evidence.data.ensemble.size <= LARGEST_DIMENSION
    if wanted:
        return [evidence.once("negativity guard", lambda: negative_estimate(evidence)), *faults]
    return faults


def _paying(evidence: Evidence, options: AnalysisOptions, error: float) -> Findings:
    # "any" gives the same bound as "asymptotic", with more work.
    guarantee = "asymptotic" if options.guarantee == "any" else options.guarantee
    return find(evidence, replace(options, measurement_error=min(error, 1.0), guarantee=guarantee))


def _limit(evidence: Evidence, options: AnalysisOptions, findings: Findings, fault: Fault) -> int:
    """The highest bound that the fault cannot explain. It does not depend on the error that the user pays for."""
    limit = 1
    if fault.sigmas < ESTABLISHED:
        ideal = _paying(evidence, options, 0.0) if options.measurement_error else findings
        limit = certified_bound(test for test in ideal.tests if _strength(test) >= fault.sigmas + _MUCH_STRONGER)
    if limit >= certified_bound(findings.tests):
        return limit
    return max(limit, certified_bound(_paying(evidence, replace(options, method="auto"), fault.size).tests))


def _strength(test: HypothesisTest) -> float:
    """In standard errors. A bet's p-value is far more cautious than that."""
    is_bet = test.guarantee == "finite-sample" and test.stderr > 0
    return test.margin / test.stderr if is_bet else sigmas_of(test.p_value)


def _lowered(evidence: Evidence, options: AnalysisOptions, findings: Findings, bound: int) -> Findings:
    """The findings in which the tests from k = `bound` on are shown but do not count."""
    tests = tuple(replace(test, level=0.0) if test.k >= bound else test for test in findings.tests)
    if bound == 1:
        return replace(findings, tests=tests, proved=False, tolerance=1.0, witness=None)

    def stands(error: float) -> bool:
        return certified_bound(_paying(evidence, options, error).tests) >= bound

    tolerance = largest_error(stands, options.measurement_error) or None
    witness = _paying(evidence, options, tolerance).witness if tolerance else None
    return replace(
        findings, tests=tests, tolerance=tolerance, witness=witness if witness and witness.k < bound else None
    )


def _warning(fault: Fault, bound: int, limit: int) -> str:
    kind = "There is" if fault.sigmas >= ESTABLISHED else "There may be"
    sigmas = f"{fault.sigmas:.1f}" if fault.sigmas < 30 else "over 30"
    seen = f"{kind} a systematic error of about {min(fault.size, 1):.2g}: {fault.sign} ({sigmas} standard errors)."
    if limit < bound:
        seen += f" It could explain a bound above {limit}, so none is certified."
    elif bound > 1:
        seen += " The bound survives an error of that size."
    return f"{seen} {fault.remedy}"
