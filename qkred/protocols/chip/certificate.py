"""Three statements that share one error budget: the ebits, the depth and the connected qubits."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from qkred.circuits.graph_state import GraphState
from qkred.inference.certificate import Certificate
from qkred.inference.faults import Verdict
from qkred.inference.options import AnalysisOptions
from qkred.inference.stakes import stakes
from qkred.proof.arrays import Arrays
from qkred.proof.claim import Claim, Proof
from qkred.proof.cuts import largest_union
from qkred.proof.syndromes import run_generators
from qkred.proof.tests import Test
from qkred.protocols.chip.details import ChipDetails, ChipState, Score, centre
from qkred.protocols.chip.schedule import ERROR_SHARES, GRAPH, PAIRS, ChipRecord
from qkred.protocols.target.certificate import RUN_ASSUMPTIONS, certify_verdict, judge_evidence, run_evidence
from qkred.protocols.target.criteria import ERROR_RATES, FIDELITY, TargetClaim, TargetEvidence, check_criterion
from qkred.protocols.target.design import TargetRecord
from qkred.protocols.target.details import TargetDetails

_EDGE_SHARE = 0.8  # of the graph's error budget; the rest goes to its largest genuinely entangled part
_ADVICE = "The scores are limited mostly by the chip's errors. qkred report maps them."


def certify_chip_record(record: ChipRecord, options: AnalysisOptions) -> Certificate:
    """A part without outcomes scores 1, and its share of the error budget stays unspent."""
    check_criterion(options.method, ())
    verdicts, made = {}, {}
    for name, part in record.parts.items():
        state, own = record.states[name], replace(options, confidence=1 - ERROR_SHARES[name] * (1 - options.confidence))
        found = run_evidence(part, state.cut, own)
        found = _with_edges(found, part, state, 1 - own.confidence) if name == GRAPH else found
        verdicts[name] = judge_evidence(found, state.cut, own)
        made[name] = certify_verdict(verdicts[name], found, own, part.provenance, state.cut, RUN_ASSUMPTIONS, {})
    statements = tuple(
        replace(each.proof.statements[0], claimed_connected=max(1, len(verdicts[name].conclusion.connected)))
        for name, each in made.items()
        if each.proof
    )
    first, deepest = next(iter(made.values())), max(made.values(), key=lambda each: each.depth_at_least or 1)
    details = ChipDetails.of(
        record.provenance.details,
        protocol="chip",
        settings=sum(map(len, record.parts.values())),
        total_shots=sum(int(part.outcomes.counts.sum()) for part in record.parts.values()),
        states={name: _state(name, record.states[name], made[name], verdicts[name]) for name in made},
        estimates=_estimates(verdicts),
    )
    return replace(
        first,
        schmidt_number_at_least=max(each.schmidt_number_at_least for each in made.values()),
        depth_at_least=deepest.depth_at_least or 1,
        connected_qubits=max(each.claimed_connected for each in statements),
        confidence=options.confidence,
        assumptions=tuple(dict.fromkeys(text for each in made.values() for text in each.assumptions)),
        warnings=tuple(dict.fromkeys(text for each in made.values() for text in each.warnings)),
        advice=_ADVICE,
        details=details.model_dump(mode="json", exclude_unset=True),
        tolerance=min(first.tolerance or 0, deepest.tolerance or 0) or None,
        proof=Proof(options.confidence, statements),
    )


def _with_edges(found: TargetEvidence, record: TargetRecord, state: GraphState, alpha: float) -> TargetEvidence:
    """A claim on each edge's two generators, with every setting."""
    x, labels = run_generators(record.data).x, record.a + record.b
    rows = {label: int(x[:, site].argmax()) for site, label in enumerate(labels)}
    claims = [replace(each, level=each.level * (1 - _EDGE_SHARE)) for each in found.claims]
    level, shared = alpha * _EDGE_SHARE / len(state.edges), stakes(units=len(record))
    for first, second in state.edges:
        arguments = Arrays(kept=np.isin(np.arange(len(x)), [rows[first], rows[second]]), start=0, **shared)
        claims.append(TargetClaim(FIDELITY, "stabilizers", record.data, arguments, level))
    return replace(found, claims=claims)


def _state(name: str, state: GraphState, certificate: Certificate, verdict: Verdict) -> ChipState:
    own, labels, found = TargetDetails.of(certificate.details), state.a + state.b, verdict.conclusion
    if name == PAIRS:
        parts, counted = own.parts, {qubit for part in own.parts if part.counted for qubit in part.qubits}
    else:
        counted = {labels[party] for party in (found.connected if name == GRAPH else found.entangled)}
        parts = [part.model_copy(update={"counted": centre(part) in counted}) for part in own.parts]
    fidelity = own.model_dump(include={"fidelity", "fidelity_stderr", "fidelity_at_least"}) if name != PAIRS else {}
    return ChipState(qubits=sorted(labels), edges=list(state.edges), counted=sorted(counted), parts=parts, **fidelity)


def _estimates(verdicts: dict[str, Verdict]) -> dict[str, Score]:
    """Each score with all means at their estimates, and half its change from one standard error below to one above."""

    def means(shift: float, names: Sequence[str]) -> Iterator[tuple[Claim, Test, float]]:
        for claim in (claim for name in names if name in verdicts for claim in verdicts[name].claims):
            if claim.test:
                yield claim, claim.test, float(np.nan_to_num(claim.test.estimate(0.0)) @ [1, shift])

    def ebits(shift: float) -> float:
        found = (
            mean if claim.criterion == ERROR_RATES else math.log2(max(mean / test.ceiling(1), 1))
            for claim, test, mean in means(shift, [PAIRS])
        )
        return max([0.0, *found])

    def groups(shift: float, names: Sequence[str]) -> list[frozenset[int]]:
        own = means(shift, names)
        return [group for _, test, mean in own if test.cuts for group in test.cuts.groups(mean.__gt__)]

    many = [name for name in verdicts if name != PAIRS]
    scores: dict[str, Callable[[float], float]] = {
        "ebits": ebits,
        "depth": lambda shift: max(map(len, groups(shift, many)), default=1),
        "connected_qubits": lambda shift: max([1, *(len(largest_union(groups(shift, [name]))) for name in many)]),
    }
    return {name: Score(estimate=score(0), stderr=(score(1) - score(-1)) / 2) for name, score in scores.items()}
