"""Shadows in the calibration study."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qkred.circuits.ensembles import ENSEMBLES
from qkred.inference.faults import judge
from qkred.protocols.calibration import (
    BELL_PAIR,
    CLASSICAL,
    ISOTROPIC,
    NOISY_PAIRS,
    PRODUCT,
    RANK_TWO,
    UNFAITHFUL,
    WERNER,
    CalibrationCase,
    Study,
    Trial,
    method_options,
    qubit_state,
    refuse_fault,
)
from qkred.protocols.shadows.analysis import misfits, search_claims
from qkred.protocols.shadows.evidence import Evidence, ShadowSearch, too_thin
from qkred.protocols.shadows.moments.third_order import FEWEST_UNITS
from qkred.protocols.shadows.simulation import SIMULATED_ENSEMBLES, simulate_units
from qkred.protocols.shadows.witness.calibration import WITNESS_CASES
from qkred.support.checks import whole_number

_METHODS = ("hankel", "witness", "auto", "finite-sample")
_SIX_QUBITS = ("rotated isotropic:d=8,F=0.5", 4)


def _cases() -> list[CalibrationCase]:
    """Boundary states from very few settings to many, and ladders of effort for two entangled states."""
    case, hankel, learned = CalibrationCase, ("hankel",), ("hankel", "witness", "auto")
    boundary = (PRODUCT, CLASSICAL, RANK_TWO, ISOTROPIC)
    # The middle sizes lie just above those from which the Hankel test and the witness are made.
    sizes = {"global": (45, 75), "party": (77, 130), "pauli": (90, 150), "haar": (77, 130)}
    grid = [
        case(*state, design, settings, shots, methods=methods)
        for state in boundary
        for design, (first, second) in sizes.items()
        for settings, shots, methods in (
            (8, 100, _METHODS),
            (first, 100, hankel),
            (second, 1, learned),
            (second, 100, _METHODS if state in (RANK_TWO, ISOTROPIC) else learned),
            (500, 10, _METHODS if state is ISOTROPIC else learned),
        )
    ]
    grid += [case(*WERNER, design, 300, shots) for design, shots in (("global", 1), ("pauli", 100))]
    grid += [case("product:d=2", 1, design, count, 10) for design, count in (("global", 75), ("pauli", 130))]
    grid += [case(*BELL_PAIR, "global", 200, 100, marginal_settings=100, methods=learned)]
    grid += [case(*_SIX_QUBITS, design, 400, 30, methods=learned) for design in ("global", "pauli")]
    grid += [case("dephased ghz:n=6", 1, "pauli", 380, 100, methods=learned)]
    grid += [case(*ISOTROPIC, "global", 4000, 100)]
    grid += [case(*state, "table", 0, 24, methods=learned) for state in (WERNER, RANK_TWO)]
    grid += [
        case(*state, design, 300, 100, order, ("hankel", "auto"))
        for state, design, order in (
            (PRODUCT, "party", 4),
            (BELL_PAIR, "global", 5),
            (ISOTROPIC, "party", 5),
            (CLASSICAL, "global", 6),
            (RANK_TWO, "pauli", 7),
            (WERNER, "pauli", 8),
            (WERNER, "global", 9),
        )
    ]
    grid += [case(*ISOTROPIC, "global", 3000, 100, 5, hankel)]

    for design in ENSEMBLES:
        grid += [case(*NOISY_PAIRS, design, sizes[design][1], 100, methods=learned)]
        grid += [case(*NOISY_PAIRS, design, settings, 100, methods=hankel) for settings in (500, 1000, 2000)]
    grid += [case(*NOISY_PAIRS, "global", settings, 100, methods=("finite-sample",)) for settings in (500, 750)]
    grid += [case(*NOISY_PAIRS, "party", 750, 100, methods=("finite-sample",))]
    grid += [case(*UNFAITHFUL, "global", settings, 100, methods=learned) for settings in (125, 250, 500)]
    grid += [case(*UNFAITHFUL, "global", 12_000, 1000, 7, hankel)]
    return [replace(each, trial_share=_share(each)) for each in grid] + _further_cases() + WITNESS_CASES


def _further_cases() -> list[CalibrationCase]:
    """Other confidences, just above the sizes from which they are tested, and 8 qubits."""
    learned = ("hankel", "witness", "auto")
    return [
        CalibrationCase(*state, design, settings, 100, methods=learned, confidence=level, trial_share=share)
        for state, design, settings, level, share in (
            (PRODUCT, "global", 56, 0.9, 0.25),
            (CLASSICAL, "pauli", 110, 0.9, 0.25),
            (RANK_TWO, "party", 96, 0.9, 0.25),
            (ISOTROPIC, "global", 500, 0.9, 0.25),
            (WERNER, "global", 130, 0.999, 2.5),
            (WERNER, "pauli", 225, 0.999, 2.5),
            (CLASSICAL, "pauli", 260, 0.999, 1.5),
            (("rotated isotropic:d=16,F=0.25", 4), "global", 300, None, 0.15),
            (("dephased ghz:n=8", 1), "pauli", 900, None, 0.15),
        )
    ]


def _share(case: CalibrationCase) -> float:
    """Fewer trials for cases that are slow, or that only measure power."""
    if case.settings < 10 or case.settings > 10_000:
        return 0.05
    if case.settings >= 3000 or case.state == NOISY_PAIRS[0]:
        return 0.15
    if case.order > 3 or case.settings >= 300:
        return 0.35
    return 0.5 if "finite-sample" in case.methods else 0.6 if "witness" in case.methods else 1.0


def _simulator(case: CalibrationCase, confidence: float) -> Callable[[np.random.Generator], Trial]:
    refuse_fault(case)
    whole_number("shots", case.shots, FEWEST_UNITS if case.design == "table" else 1)
    whole_number("settings", case.settings, 0 if case.design == "table" else FEWEST_UNITS)
    # "any" certifies the same bound as "asymptotic", and only adds a check of the label.
    state, options = qubit_state(case.state), method_options(case, confidence, "asymptotic")

    def trial(rng: np.random.Generator) -> Trial:
        data = simulate_units(state, case.design, case.settings, case.shots, rng, case.marginal_settings)
        evidence = Evidence(data, min(state.dims) - 1)
        shots = (len(data.settings) + case.marginal_settings) * case.shots
        # A Hankel test on too few settings is still listed.
        idle, bounds, could_fail = "hankel" if too_thin(data, 1 - confidence) else "", [], []
        for each in options:
            claims = search_claims(work := ShadowSearch(evidence, each, 1 - each.confidence))
            bounds.append(judge(claims, evidence.cut, each, min(state.dims), misfits(work, claims)).bound)
            counts = any(claim.level > 0 and claim.criterion != idle for claim in claims)
            could_fail.append(counts and case.schmidt_number < min(state.dims))
        return Trial(shots, bounds, could_fail)

    return trial


STUDY = Study(SIMULATED_ENSEMBLES, _METHODS, _cases, _simulator)
