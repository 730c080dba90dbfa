"""The table of mishaps as cases: a case's design is a bench, and its fault a mishap. Each trial draws a source."""

from collections.abc import Callable

import numpy as np

from qkred.protocols.calibration import CalibrationCase, Study, Trial
from qkred.studies.calibration.mishaps.benches import BENCHES
from qkred.studies.calibration.mishaps.kinds import MISHAPS
from qkred.studies.calibration.mishaps.lab import SOURCES, Lab
from qkred.support.checks import one_of
from qkred.support.errors import InputError

HIDDEN = {
    (mishap, bench)
    for mishap in ("no change of basis", "A's detectors recorded as B's too")
    for bench in BENCHES
    if bench.endswith(("bases", "projectors", "Z and X on many pairs"))
}
"""With equal classical correlations, these give exactly the statistics of a maximally entangled state.
Their cells leave that source out.
"""

SEPARABLE = "separable sources"
_CAUSES = ("systematic error", "chance does not explain")


def _cases() -> list[CalibrationCase]:
    return [
        CalibrationCase(SEPARABLE, 1, bench, 0, 0, methods=("auto",), fault=mishap, trial_share=0.006)
        for bench in BENCHES
        for mishap in MISHAPS
    ]


def _simulator(case: CalibrationCase, confidence: float) -> Callable[[np.random.Generator], Trial]:
    mishap = MISHAPS[one_of("fault", case.fault, MISHAPS)]
    sources = [name for name, slope in SOURCES.items() if slope or (case.fault, case.design) not in HIDDEN]
    if case.state != SEPARABLE:
        sources = [one_of("state", case.state, SOURCES)]

    def trial(rng: np.random.Generator) -> Trial:
        try:
            made = BENCHES[case.design](Lab(sources[rng.integers(len(sources))], mishap, rng), confidence)
        except InputError:  # data that are refused get no bound
            return Trial(0, [1], [False])
        is_named = any(cause in warning for cause in _CAUSES for warning in made.warnings)
        bound = max(made.schmidt_number_at_least, made.depth_at_least or 1)
        return Trial(made.details.get("total_shots") or made.details["shots"], [bound], None, [is_named])

    return trial


STUDY = Study(tuple(BENCHES), ("auto",), _cases, _simulator)
