"""From the claims about a record to its certificate."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from qkred.inference.advice import Hints
from qkred.inference.assembly import assemble
from qkred.inference.certificate import Certificate
from qkred.inference.faults import Verdict, judge
from qkred.inference.options import AnalysisOptions
from qkred.proof.arrays import Arrays
from qkred.proof.claim import HIGHEST, Claim
from qkred.proof.conclusion import Conclusion, first_standing
from qkred.protocols.target.criteria import ERROR_RATES, FIDELITY, TargetClaim, TargetEvidence
from qkred.protocols.target.design import TargetRecord
from qkred.protocols.target.details import TargetDetails
from qkred.records.provenance import Provenance
from qkred.states.cut import Cut, Sites, resolve_cut, resolve_parties, same_cut

RUN_ASSUMPTIONS = (
    "Settings are drawn independently of the state and of each other. The target only chose their chances.",
    "Each qubit is measured on its own, along the recorded axis.",
    "Readout errors are not corrected. Random signs make them symmetric, so they count as noise of the state.",
)
_OTHER_CUT = "The settings were chosen for another cut, so a run for this one may give a higher bound."
_FIDELITY_OF = {"average": "the average state of the tested settings", "one": "at least one of the measured states"}


def certify_target(record: TargetRecord, options: AnalysisOptions, a: Sites = None, b: Sites = None) -> Certificate:
    """The certificate of a run, on its own cut or on another."""
    labels, provenance = record.a + record.b, record.provenance
    if provenance.parties is not None:
        cut = resolve_parties(labels, provenance.parties)
        provenance = replace(provenance, max_bound=None)
    else:
        cut = resolve_cut(labels, *((record.a, record.b) if a is None and b is None else (a, b)))
        if not same_cut((cut.a, cut.b), (record.a, record.b)):
            provenance = replace(provenance, max_bound=None, notices=(*provenance.notices, _OTHER_CUT))
    size = {"settings": len(record), "total_shots": int(record.outcomes.counts.sum())}
    found = run_evidence(record, cut, options)
    verdict = judge_evidence(found, cut, options, provenance.max_bound)
    return certify_verdict(verdict, found, options, provenance, cut, RUN_ASSUMPTIONS, size)


def run_evidence(record: TargetRecord, cut: Cut, options: AnalysisOptions) -> TargetEvidence:
    """The claims of a run's design, and the faults of its data."""
    places, alpha = cut.places(record.a + record.b), 1 - options.confidence
    if cut.parties:
        found = record.design.party_evidence(record, places, options.method, alpha)
    else:
        found = record.design.evidence(record, places[0], places[1], options)
    if record.by_peak and not record.provenance.sequential and not found.describe(None)[1]:
        # The peak is never below the final wealth, so falling back on that for a drifting source only lowers the bound.
        claims = [replace(each, arguments=Arrays(each.arguments, running=True)) for each in found.claims]
        found = replace(found, claims=claims)
    return replace(found, faults=record.faults)


def judge_evidence(found: TargetEvidence, cut: Cut, options: AnalysisOptions, most: int | None = None) -> Verdict:
    """The kernel's verdict, which is at most what the cut's dimensions allow."""
    highest = min(*(found.dimension(side) for side in cut.sides), most or HIGHEST, HIGHEST)
    return judge(found.claims, cut, options, highest, found.faults)


def certify_verdict(
    verdict: Verdict,
    found: TargetEvidence,
    options: AnalysisOptions,
    provenance: Provenance,
    cut: Cut,
    assumptions: Sequence[str],
    size: dict[str, int],
    remarks: Sequence[str] = (),
) -> Certificate:
    """The claims' levels add up to 1 − confidence, so the limit on a fidelity holds together with the bound."""
    bound, decisive = verdict.bound, verdict.decisive or _deepest(verdict)
    own, warnings = found.describe(decisive)
    details = TargetDetails.of(
        provenance.details,
        protocol="target",
        a=cut.a,
        b=cut.b,
        dims=(found.dimension(cut.a), found.dimension(cut.b)),
        requested_method=options.method,
        **size | _fidelity(verdict) | _distillable(verdict) | own,
    )
    where = "among these parties" if cut.parties else "across this cut"
    obstacle = f"This is the highest bound that the target's tests can give {where}." * (bound >= found.most)
    if found.most == 1:
        seen = "entanglement of all these parties together" if cut.parties else "entanglement across this cut"
        obstacle = f"More data will not help: the target's tests see no {seen}."
    unit = "shots" if details.design == "listed" else "settings"
    return assemble(
        verdict,
        options,
        details,
        method=decisive.criterion if decisive else FIDELITY,
        assumptions=assumptions,
        warnings=(*provenance.notices, *cut.notices, *warnings),
        hints=Hints(unit, obstacle, otherwise="The bound is limited by how far the state is from the target."),
        witness=found.witness(decisive, bound - 1) if found.witness and decisive and bound > 1 else None,
        remarks=remarks,
    )


def _deepest(verdict: Verdict) -> Claim | None:
    """The claim that joins the most parties, or else the first."""
    statement = verdict.conclusion.statement
    return max(verdict.claims, key=lambda c: len(Conclusion(replace(statement, claims=(c,))).entangled), default=None)


def _distillable(verdict: Verdict) -> dict[str, float]:
    """r less the entropy of the syndrome, which the hashing protocol distils (Bennett et al. 1996)."""
    tests = [(c.test, c.level) for c in verdict.claims if c.criterion == ERROR_RATES and c.test]
    if not tests or verdict.conclusion.statement.parties:
        return {}
    limit = min(max(test.limit(level, verdict.error, 0.0) for test, level in tests), math.log2(verdict.bound))
    return {"distillable_ebits": math.floor(1e4 * limit) / 1e4}


def _fidelity(verdict: Verdict) -> dict[str, Any]:
    """That with the target itself if it is the mean of a probe, and else the one that gives the highest bound."""
    statement, claims = verdict.conclusion.statement, cast(Sequence[TargetClaim], verdict.claims)

    def merit(claim: TargetClaim) -> tuple[bool, int]:
        is_of_target = claim.fidelity_with.startswith("the target") and (claim.reason == "probe" or statement.parties)
        return bool(is_of_target), first_standing([claim], statement.highest, statement.error)

    measured = [each for each in claims if each.fidelity_with and each.test and math.isfinite(each.test.estimate(0)[0])]
    if not (claim := max(measured, key=merit, default=None)) or not (test := claim.test):
        return {}
    mean, stderr = test.estimate(0.0)
    return {
        "fidelity": mean - claim.excess,
        "fidelity_stderr": stderr if math.isfinite(stderr) else None,
        "fidelity_at_least": min(test.limit(claim.level, verdict.error, claim.excess) - claim.excess, 1.0),
        "fidelity_with": claim.fidelity_with,
        "fidelity_is_bounded": claim.is_bounded,
        "fidelity_of": _FIDELITY_OF.get(test.drift, "the measured state"),
    }
