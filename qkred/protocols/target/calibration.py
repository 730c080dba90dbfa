"""Known targets in the calibration study.

A case's state is what the source gives. Its fault may say "target is NAME", then "biased readout" or "drift", with "; "
between them. Without a target the state is its own, and that of a source of pairs is as many perfect pairs.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from qkred.inference.options import AnalysisOptions
from qkred.inference.proofs import outcome_data
from qkred.preparation.load import load_preparation
from qkred.proof.claim import Claim
from qkred.proof.tests import Bet
from qkred.protocols.calibration import (
    CLASSICAL,
    ISOTROPIC,
    NOISY_PAIRS,
    UNFAITHFUL,
    CalibrationCase,
    Study,
    Trial,
    qubit_state,
)
from qkred.protocols.outlook import TargetBudget
from qkred.protocols.target.certificate import judge_evidence
from qkred.protocols.target.choice import choose_design
from qkred.protocols.target.criteria import TargetEvidence
from qkred.protocols.target.dense.design import WitnessDesign
from qkred.protocols.target.design import Design, TargetRecord
from qkred.protocols.target.sources import Source, matrix_source, pair_generators, pair_source, read_out
from qkred.protocols.target.stabilizer.choice import choose_stabilizers
from qkred.protocols.target.stabilizer.group import StabilizerTarget
from qkred.protocols.target.stabilizer.listed import list_evidence
from qkred.states.bipartite import BipartiteState
from qkred.states.cut import Cut
from qkred.support.checks import one_of, whole_number
from qkred.support.errors import InputError

_METHODS = ("auto", "fidelity", "error-rates")
_SATURATING = "rank 2, saturating the witness"
_MIXED_PAIRS = "generators that overlap"
_BIAS = 0.15


def _cases() -> list[CalibrationCase]:
    """Each runs at the study's confidence, and at 80%, where a few hundred trials show a rate that is too high."""

    def case(state: str, truth: int, settings: int, shots: int, fault: str = "", **more: Any) -> CalibrationCase:
        chosen: dict[str, Any] = {"methods": ("auto",), "trial_share": 0.5, "design": "target"} | more
        return CalibrationCase(state, truth, settings=settings, shots=shots, fault=fault, **chosen)

    bell, two, three = (f"target is max-entangled:d={d}" for d in (2, 4, 8))
    on_a_boundary = [
        *(case("isotropic:d=2,F=0.5", 1, *size, bell) for size in ((300, 1), (100, 100), (12, 1))),
        *(case("product:d=2", 1, *size, bell) for size in ((5, 10**6), (20, 10**6))),
        case("product:d=2", 1, 300, 10, f"{bell}; biased readout"),
        case("product:d=2", 1, 300, 10, f"{bell}; drift"),
        case(*ISOTROPIC, 250, 1, two),
        case("max-entangled:d=4,r=2", 2, 200, 10, two),
        case("isotropic:d=8,F=0.5", 4, 200, 10, three),
        case("4 pairs: 0 perfect, the rest Werner", 1, 300, 10, methods=("auto", "error-rates")),
        case("12 pairs: 8 perfect, the rest Werner", 256, 200, 10),
        case("12 pairs: 8 perfect, the rest dephased", 256, 200, 10),
        case("8 pairs: 5 perfect, the rest dephased", 32, 300, 4, _MIXED_PAIRS),
        case("10 pairs: all perfect with fidelity 1/32", 32, 200, 10),
        case("10 pairs: all perfect with fidelity 1/512", 2, 200, 10),
        case("8 pairs: 5 perfect, the rest dephased", 32, 2, 500, design="target-list"),
        case("3 pairs: 2 perfect, the rest dephased", 4, 2, 20, design="target-list"),
        case(*CLASSICAL, 200, 10, "target is unfaithful"),
        *(case(_SATURATING, 2, *size, "target is unfaithful") for size in ((1000, 1), (200, 100))),
    ]
    lax = [replace(each, confidence=0.8, trial_share=0.15) for each in on_a_boundary]
    return [*on_a_boundary, *lax, case(*NOISY_PAIRS, 250, 1), case(*UNFAITHFUL, 200, 100, trial_share=0.2)]


def _simulator(case: CalibrationCase, confidence: float) -> Callable[[np.random.Generator], Trial]:
    budget = TargetBudget(
        whole_number("settings", case.settings, 1), whole_number("shots", case.shots, 1), 1 - confidence
    )
    faults = [fault for fault in case.fault.split("; ") if fault]
    aim = faults.pop(0).removeprefix("target is ") if faults and faults[0].startswith("target is ") else case.state
    for fault in faults:
        one_of("fault", fault, ("biased readout", "drift", _MIXED_PAIRS))
    if case.design == "target-list":
        return _list_simulator(case, budget)
    design, source, n_a, n = _bench(case.state, aim, faults, budget)
    a, b = list(range(n_a)), list(range(n_a, n))

    def trial(rng: np.random.Generator) -> Trial:
        settings = design.draw(case.settings, rng)
        outcomes = source(settings.choices % 3, case.shots, rng)
        outcomes = read_out(outcomes, settings.choices // 3, _BIAS * ("biased readout" in faults), rng)
        record = TargetRecord(design, settings, outcomes, tuple(a), tuple(b))
        analyses = (AnalysisOptions(method=method, confidence=confidence) for method in case.methods)
        return _trial(case, [design.evidence(record, a, b, options) for options in analyses], a, b, budget)

    return trial


def _list_simulator(case: CalibrationCase, budget: TargetBudget) -> Callable[[np.random.Generator], Trial]:
    """All X and all Z, on a source of pairs."""
    count, source = pair_source(case.state)
    if case.settings != 2:
        raise InputError(f"The design target-list has 2 settings, not {case.settings}.")
    bases, stabilizers = np.repeat(np.array([[0], [2]], np.uint8), 2 * count, axis=1), pair_generators(count)
    a, b = list(range(count)), list(range(count, 2 * count))

    def trial(rng: np.random.Generator) -> Trial:
        data = outcome_data(source(bases, case.shots, rng), a + b, [2] * 2 * count, choices=bases)
        return _trial(
            case, [list_evidence(data, stabilizers, a, count, m, budget.alpha) for m in case.methods], a, b, budget
        )

    return trial


def _trial(
    case: CalibrationCase, found: list[TargetEvidence], a: list[int], b: list[int], budget: TargetBudget
) -> Trial:
    cut, options, truth = Cut(tuple(a), tuple(b)), AnalysisOptions(confidence=1 - budget.alpha), case.schmidt_number
    verdicts = [judge_evidence(each, cut, options) for each in found]
    has_room = truth < 2 ** min(len(a), len(b))
    could_fail = [has_room and any(_at_best(each).rejects(truth) for each in verdict.claims) for verdict in verdicts]
    return Trial(case.settings * case.shots, [verdict.bound for verdict in verdicts], could_fail)


def _at_best(claim: Claim) -> Claim:
    """If every score had been the highest."""
    bet = claim.test
    assert isinstance(bet, Bet)
    stages = [replace(each, values=np.full(len(each.values), each.floor + each.widest)) for each in bet.stages]
    return replace(claim, test=replace(bet, stages=stages))


def _bench(state: str, aim: str, faults: list[str], budget: TargetBudget) -> tuple[Design, Source, int, int]:
    """The design, the source, and the sites of A and of all."""
    rng = np.random.default_rng(0)
    design: Design
    if " pairs: " in state:
        count, source = pair_source(state)
        generators = pair_generators(count)
        if _MIXED_PAIRS in faults:  # XX times the next pair's XX: one block, whose classes are measured apart
            neighbours = np.diag(np.arange(2 * count - 1) < count - 1, 1)
            generators = generators.products(np.eye(2 * count, dtype=np.uint8) + neighbours)
        return (
            choose_stabilizers(StabilizerTarget(generators), count, budget, False, None, rng)[0],
            source,
            count,
            2 * count,
        )
    preparation = load_preparation(qubit_state(aim))
    design, n_a = choose_design(preparation, budget, None, rng, may_approximate=False)[0], len(preparation.a)
    rho = (_saturating(design) if state == _SATURATING else qubit_state(state)).density_matrix()
    n = n_a + len(preparation.b)
    if len(rho) != 2**n:
        raise InputError(f"The state {state} and the target {aim} differ in size. Give two of one size.")
    hadamards = reduce(np.kron, [np.array([[1, 1], [1, -1]]) / np.sqrt(2)] * n)
    return design, matrix_source([rho, hadamards @ rho @ hadamards] if "drift" in faults else [rho]), n_a, n


def _saturating(design: Design) -> BipartiteState:
    """With amplitudes 1/ψ_i on two of the Schmidt vectors of the first probe, its witness of k = 2 has the mean 0."""
    if not isinstance(design, WitnessDesign):
        raise InputError("A stabilizer target has no witness to saturate. Give another target.")
    left, values, right = np.linalg.svd(design.probes[0].probe.amplitudes)
    vector = (left[:, :2] / values[:2] @ right[:2]).reshape(-1, 1)
    return BipartiteState(vector / np.linalg.norm(vector), design.dims)


STUDY = Study(("target", "target-list"), _METHODS, _cases, _simulator)
