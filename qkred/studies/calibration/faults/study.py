"""The faults by name, their cases, and one trial of each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qkred.experiments.analyze import analyze
from qkred.experiments.exact.load import certify_exact
from qkred.inference.certificate import Certificate
from qkred.protocols.calibration import NOISY_PAIRS, RANK_TWO, CalibrationCase, Study, Trial, case_state
from qkred.records.shadow import ShadowRecord
from qkred.states.bipartite import BipartiteState
from qkred.studies.calibration.faults import local
from qkred.studies.calibration.faults.gates import coherent_run
from qkred.support.checks import one_of, whole_number
from qkred.support.errors import InputError

Measure = Callable[[BipartiteState, CalibrationCase, np.random.Generator], ShadowRecord]

TOMOGRAPHY = "tomographic estimate"


@dataclass(frozen=True)
class LabFault:
    """How to simulate a fault, and what excuses a bound that is too high.

    Attributes:
        cause: A word by which a warning names the fault. Without one, no warning excuses.
        size: The fault's largest total variation distance. A tolerance below it excuses; 0 where nothing may.
        given: Further arguments of `analyze`.
        dims: Those that the state must have, if any.
    """

    measure: Measure
    designs: tuple[str, ...]
    cause: str = ""
    size: float = 0.0
    given: Mapping[str, Any] = field(default_factory=dict)
    dims: tuple[int, int] | None = None

    def excuses(self, certificate: Certificate) -> bool:
        """Whether the certificate tells its reader not to rely on it under this fault."""
        warned = bool(self.cause) and any(self.cause in warning for warning in certificate.warnings)
        return warned or (certificate.tolerance is not None and certificate.tolerance < self.size)


def _coherent(angle: float, twirled: bool = True, **given: Any) -> LabFault:
    def measure(state: BipartiteState, case: CalibrationCase, rng: np.random.Generator) -> ShadowRecord:
        return coherent_run(state, case.design, case.settings, case.shots, rng, angle, twirled)

    return LabFault(measure, ("global", "party"), "" if twirled else "coherent errors", given=given)


FAULTS = {
    "CZ off by 0.05 rad": _coherent(0.05),
    "CZ off by 0.1 rad": _coherent(0.1),
    "CZ off by 0.05 rad and a cut inside A": _coherent(0.05, a=0, b=1),
    "CZ off by 0.05 rad and not twirled": _coherent(0.05, twirled=False),
    "biased readout": LabFault(local.biased_readout, ("table",), "readout", dims=(2, 2)),
    "biased readout with readout_errors": LabFault(
        local.biased_readout, ("table",), given={"readout_errors": local.MISREAD}, dims=(2, 2)
    ),
    "unequal detectors": LabFault(local.unequal_detectors, ("table",), "detectors", dims=(3, 3)),
    "unequal detectors with efficiencies": LabFault(
        local.unequal_detectors, ("table",), given={"efficiencies": local.EFFICIENCIES}, dims=(3, 3)
    ),
    "phase jitter": LabFault(local.phase_jitter, ("pauli",)),
    "uniform Euler angles": LabFault(local.euler_angles, ("haar",), "2-design"),
    "tilted X axis": LabFault(local.tilted_axis, ("pauli",), "systematic error", local.TILT / 2),
    "correlated readout": LabFault(local.correlated_readout, ("pauli",), "systematic error", local.CROSSTALK),
}
NAMES = (*FAULTS, TOMOGRAPHY)


def _cases() -> list[CalibrationCase]:
    """For each fault, a state that it would make look more entangled, and an entangled one that must keep its bound."""
    plus, bell, qutrits = ("2 qubits along 1,0,0", 1), ("bell:noise=0.05", 2), ("max-entangled:d=3,noise=0.1", 3)
    diagonal, rank_two = ("2 qubits along 1,1,1", 1), ("max-entangled:d=3,r=2", 2)
    listed = [
        ("CZ off by 0.05 rad", "global", 1000, 100, plus, bell, 0.25),
        ("CZ off by 0.1 rad", "global", 1000, 100, plus, bell, 0.25),
        ("CZ off by 0.05 rad", "global", 1000, 1000, RANK_TWO, NOISY_PAIRS, 0.15),
        ("CZ off by 0.1 rad", "global", 1000, 1000, RANK_TWO, NOISY_PAIRS, 0.15),
        ("CZ off by 0.05 rad and a cut inside A", "party", 1000, 100, ("4 qubits along 1,0,0", 1), None, 0.25),
        ("CZ off by 0.05 rad and not twirled", "global", 1000, 100, plus, bell, 0.15),
        ("CZ off by 0.05 rad and not twirled", "global", 1000, 1000, RANK_TWO, NOISY_PAIRS, 0.1),
        ("biased readout", "table", 0, 8192, diagonal, bell, 0.1),
        ("biased readout with readout_errors", "table", 0, 8192, diagonal, bell, 0.15),
        ("unequal detectors", "table", 0, 5000, rank_two, qutrits, 0.1),
        ("unequal detectors with efficiencies", "table", 0, 5000, rank_two, qutrits, 0.15),
        ("phase jitter", "pauli", 200, 1000, ("2 qubits along 1,1,0", 1), bell, 0.25),
        ("uniform Euler angles", "haar", 100, 150, ("product:d=2", 1), bell, 0.1),
        ("tilted X axis", "pauli", 1000, 1000, ("2 qubits along 1,0,1", 1), bell, 0.25),
        ("correlated readout", "pauli", 5000, 1000, ("a Bell pair inside each side", 1), NOISY_PAIRS, 0.1),
        (TOMOGRAPHY, "table", 0, 1000, diagonal, None, 0.05),
    ]
    return [
        CalibrationCase(*state, design, settings, shots, methods=_methods(fault), fault=fault, trial_share=part)
        for fault, design, settings, shots, boundary, entangled, share in listed
        for state, part in ((boundary, share), (entangled, 0.025))
        if state
    ]


def _methods(fault: str) -> tuple[str, ...]:
    return ("auto", "finite-sample") if fault == "phase jitter" else ("auto",)


def _simulator(case: CalibrationCase, confidence: float) -> Callable[[np.random.Generator], Trial]:
    whole_number("shots", case.shots, 4)
    whole_number("settings", case.settings, 0 if case.design == "table" else 10)
    state = case_state(case.state)
    fault = FAULTS.get(case.fault)
    designs, dims = (fault.designs, fault.dims) if fault else (("table",), (2, 2))
    one_of("design", case.design, designs)
    if state.dims != dims if dims else any(d & (d - 1) for d in state.dims):
        raise InputError(
            f"The fault {case.fault} needs {f'the dimensions {dims}' if dims else 'whole qubits'}. Change the state."
        )
    if fault is None:
        return lambda rng: _tomography(state, case, rng)

    def trial(rng: np.random.Generator) -> Trial:
        record, made = fault.measure(state, case, rng), []
        for method in case.methods:
            chosen: Any = {"guarantee": method} if method == "finite-sample" else {"method": method}
            try:
                made.append(analyze(record, confidence=confidence, order=case.order, **chosen, **fault.given))
            except InputError:  # a record that is refused gets no bound
                return Trial(int(record.outcomes.counts.sum()), [1] * len(case.methods), [False] * len(case.methods))
        bounds = [each.schmidt_number_at_least for each in made]
        could_fail = [case.schmidt_number < min(state.dims)] * len(made)
        return Trial(int(record.outcomes.counts.sum()), bounds, could_fail, list(map(fault.excuses, made)))

    return trial


def _tomography(state: BipartiteState, case: CalibrationCase, rng: np.random.Generator) -> Trial:
    """An estimate from counts, which is then taken for the state itself."""
    report = certify_exact(local.tomographic_estimate(state, case.shots, rng), dims=state.dims)
    warned, count = any("tomograph" in notice for notice in report.notices), len(case.methods)
    return Trial(9 * case.shots, [report.schmidt_number_at_least] * count, None, [warned] * count)


STUDY = Study(
    ("global", "party", "pauli", "haar", "table"), ("hankel", "witness", "auto", "finite-sample"), _cases, _simulator
)
