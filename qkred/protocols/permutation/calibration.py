"""Permutation tests in the calibration study."""

from collections.abc import Callable

import numpy as np

from qkred.protocols.calibration import (
    BELL_PAIR,
    ISOTROPIC,
    NOISY_PAIRS,
    PRODUCT,
    RANK_TWO,
    CalibrationCase,
    Study,
    Trial,
    method_options,
    qubit_state,
    refuse_fault,
)
from qkred.protocols.permutation.analysis.certificate import judge_words
from qkred.protocols.permutation.analysis.values import word_counts
from qkred.protocols.permutation.planning.cost import MAX_SHOTS
from qkred.protocols.permutation.planning.shots import simulate_permutation
from qkred.support.checks import whole_number

_METHODS = ("hankel", "finite-sample")


def _cases() -> list[CalibrationCase]:
    """Boundary states from very few shots to very many, and a ladder of effort for an entangled one."""
    sizes = ((3, 20), (3, 10**4), (3, 10**8), (5, 10**6))
    listed = [(state, order, shots) for state in (PRODUCT, BELL_PAIR, ISOTROPIC) for order, shots in sizes]
    listed += [(RANK_TWO, 7, 10**6), *((NOISY_PAIRS, 3, shots) for shots in (10**6, 10**7, 10**8))]
    grid = [CalibrationCase(*state, "permutation", 0, shots, order, _METHODS) for state, order, shots in listed]
    return grid + [
        CalibrationCase(*PRODUCT, "permutation", 0, 10**4, 3, _METHODS, confidence=level, trial_share=share)
        for level, share in ((0.9, 0.5), (0.999, 2.5))
    ]


def _simulator(case: CalibrationCase, confidence: float) -> Callable[[np.random.Generator], Trial]:
    refuse_fault(case)
    whole_number("shots", case.shots, 1, MAX_SHOTS)
    state, options = qubit_state(case.state), method_options(case, confidence, "any")

    def trial(rng: np.random.Generator) -> Trial:
        record = simulate_permutation(state, case.order, case.shots, rng)
        counts = word_counts(record, case.order)
        bounds = [judge_words(record, counts, each).bound for each in options]
        return Trial(int(record.outcomes.counts.sum()), bounds, [case.schmidt_number < min(state.dims)] * len(bounds))

    return trial


STUDY = Study(("permutation",), _METHODS, _cases, _simulator)
