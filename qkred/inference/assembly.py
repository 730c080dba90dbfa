"""From a verdict to its certificate, for every protocol."""

from collections.abc import Iterable
from dataclasses import replace

from qkred.inference.advice import Hints, advise
from qkred.inference.bounds import bound_text
from qkred.inference.certificate import Certificate, HypothesisTest, Moments
from qkred.inference.details import Details
from qkred.inference.faults import Verdict
from qkred.inference.options import AnalysisOptions
from qkred.inference.witness import LearnedWitness
from qkred.proof.arrays import Arrays
from qkred.proof.check import APPROXIMATION, DRIFT_ASSUMPTIONS
from qkred.proof.claim import Claim, Proof
from qkred.proof.conclusion import first_standing

_EVERY_K = 16  # up to this bound, a claim about many k is listed at each


def assemble(
    verdict: Verdict,
    options: AnalysisOptions,
    details: Details,
    *,
    method: str,
    assumptions: Iterable[str],
    warnings: Iterable[str] = (),
    hints: Hints | None = None,
    moments: Moments | None = None,
    witness: LearnedWitness | None = None,
    in_order: bool = True,
    remarks: Iterable[str] = (),
) -> Certificate:
    """The certificate, with its proof.

    Args:
        method: The criterion to name if none has rejected anything.
        assumptions: Those about the settings and the apparatus. The ones that follow from the tests are added.
        warnings: Those of the verdict are added.
        in_order: The rows are known to be in the order of measurement, without which no drift is allowed.
        remarks: What was done to the counts before they became the proof's data.
    """
    found, decisive = verdict.conclusion, verdict.decisive
    statement = found.statement
    names = dict.fromkeys(claim.criterion for claim in found.counted)
    groups = {name: [claim for claim in found.counted if claim.criterion == name] for name in names}
    steadiness = DRIFT_ASSUMPTIONS[found.drift if in_order else ""]
    saved = replace(statement, claims=_to_save(statement.claims), claimed=found.bound, remarks=tuple(remarks))
    told = details.to_dict() | ({"systematic_error": verdict.systematic_error} if verdict.faults else {})
    if parties := statement.parties:
        saved = replace(saved, claimed_depth=max(1, len(found.entangled)))
        told["parties"] = list(map(list, parties))
        told["entangled_parties"] = [list(parties[number]) for number in sorted(found.entangled)]
    return Certificate(
        found.bound,
        options.confidence,
        decisive.criterion if decisive else method,
        found.guarantee,
        moments or Moments(),
        _listed(verdict),
        (*assumptions, steadiness, *[APPROXIMATION] * (found.guarantee == "asymptotic")),
        tuple(dict.fromkeys([*warnings, *verdict.warnings])),
        {name: first_standing(claims, statement.highest, statement.error) for name, claims in groups.items()},
        advise(verdict, hints or Hints()),
        told,
        witness,
        found.tolerance,
        options.measurement_error,
        Proof(options.confidence, (saved,)),
        saved.claimed_depth if parties else None,
    )


def _listed(verdict: Verdict) -> tuple[HypothesisTest, ...]:
    """A claim about one k is listed once; one about many, at each k of a small bound and at a few of a large one."""
    bound, statement, tests = verdict.bound, verdict.conclusion.statement, []
    beyond = bound if bound_text(bound) != bound_text(bound + 1) else 2 * bound - 1  # a claim that reads differently
    ks = range(1, bound + 1) if bound <= _EVERY_K else sorted({1, bound // 2, bound - 1, beyond})
    is_stopped = bound < verdict.without_faults
    for claim in statement.claims:
        if (test := claim.test) is None:
            continue
        mean, stderr = test.estimate(statement.error)
        many = [k for k in ks if claim.first_k <= k <= claim.last_k and (k < statement.highest or is_stopped)]
        for k in [claim.first_k] if claim.first_k == claim.last_k else many:
            shown = {"side": "A", "order": 1, "guarantee": test.guarantee, **claim.shown}
            level, margin = claim.level * (k < bound or not is_stopped), mean - test.ceiling(k)
            p_value = claim.p_value(k, statement.error)
            tests.append(
                HypothesisTest(claim.criterion, k, p_value=p_value, level=level, margin=margin, stderr=stderr, **shown)
            )
    return tuple(sorted(tests, key=lambda test: (test.k, test.criterion, test.order, test.side)))


def _to_save(claims: Iterable[Claim]) -> tuple[Claim, ...]:
    """Those that count, without the work that went into their tests."""
    copies: dict[int, Arrays] = {}
    return tuple(
        replace(claim, data=copies.setdefault(id(claim.data), Arrays(claim.data)), test=None, shown={})
        for claim in claims
        if claim.level
    )
