"""Many parties in the calibration study: sources that look like a GHZ state of six qubits, and are none.

The design "parties" is a run, and "parity-scan" has as many angles as the case has settings. A depth above the true one
counts as a false certificate, as does a dimension.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from qkred.frames.sampling import sample_outcomes
from qkred.inference.certificate import Certificate
from qkred.inference.options import AnalysisOptions
from qkred.preparation.parties import load_for_parties
from qkred.protocols.calibration import CalibrationCase, Study, Trial, refuse_fault
from qkred.protocols.outlook import TargetBudget
from qkred.protocols.target.certificate import certify_target
from qkred.protocols.target.choice import choose_design
from qkred.protocols.target.design import TargetRecord
from qkred.protocols.target.lab.choice import certify_lab, lab_test
from qkred.protocols.target.sources import matrix_source, read_out
from qkred.records.provenance import Provenance
from qkred.records.readers.shadows.parity import scan_settings
from qkred.records.shadow import ShadowRecord
from qkred.support.checks import one_of, whole_number

QUBITS = 6
NOISY_GHZ = "a GHZ state of fidelity 0.8"


def _ghz(*sizes: int) -> np.ndarray:
    """GHZ states side by side. That of one qubit is |+⟩."""
    vector = reduce(np.kron, [np.isin(np.arange(2**n), [0, 2**n - 1]) / np.sqrt(2) + 0j for n in sizes])
    return np.outer(vector, vector)


def _any_left_out() -> np.ndarray:
    tensor = _ghz(1, QUBITS - 1).reshape([2] * 2 * QUBITS)
    moved = [np.moveaxis(tensor, [0, QUBITS], [site, QUBITS + site]) for site in range(QUBITS)]
    return np.mean(moved, axis=0).reshape(2**QUBITS, -1)


def sources() -> dict[str, tuple[np.ndarray, int]]:
    """Each density matrix with its depth. The first four have the fidelity 1/2, which is the ceiling."""
    white = 0.2 / (1 - 0.5**QUBITS)
    return {
        "a dephased GHZ state": (np.diag(_ghz(QUBITS).diagonal()), 1),
        "two GHZ states of half the size": (_ghz(3, 3), 3),
        "a GHZ state beside a plus state": (_ghz(QUBITS - 1, 1), QUBITS - 1),
        "a mixture that leaves out any one qubit": (_any_left_out(), QUBITS - 1),
        "plus states": (_ghz(*[1] * QUBITS), 1),
        NOISY_GHZ: ((1 - white) * _ghz(QUBITS) + white * np.eye(2**QUBITS) / 2**QUBITS, QUBITS),
    }


def _cases() -> list[CalibrationCase]:
    sizes = [("parties", 200, 4), *(("parity-scan", angles, 200) for angles in (QUBITS, 2, 1))]
    return [
        CalibrationCase(name, 1 + (name == NOISY_GHZ), *size, methods=("auto",), confidence=level, trial_share=share)
        for name in sources()
        for size in sizes
        for level, share in ((None, 0.25), (0.7, 0.1))[: 1 + (name != NOISY_GHZ)]
    ]


def _simulator(case: CalibrationCase, confidence: float) -> Callable[[np.random.Generator], Trial]:
    refuse_fault(case)
    rho, depth = sources()[one_of("state", case.state, sources())]
    count, shots = whole_number("settings", case.settings, 1), whole_number("shots", case.shots, 1)
    options, target = AnalysisOptions(confidence=confidence), f"ghz:n={QUBITS}"
    preparation = load_for_parties(target, "each", None)
    provenance = Provenance(parties=preparation.parties)
    design = choose_design(preparation, TargetBudget(count, shots, 1 - confidence), None, np.random.default_rng(0))[0]

    def run(rng: np.random.Generator) -> Certificate:
        settings = design.draw(count, rng)
        outcomes = read_out(matrix_source([rho])(settings.choices % 3, shots, rng), settings.choices // 3, 0, rng)
        cut = preparation.cut
        return certify_target(TargetRecord(design, settings, outcomes, cut.a, cut.b, provenance), options)

    def scan(rng: np.random.Generator) -> Certificate:
        settings = scan_settings(np.append(np.nan, np.arange(count) * np.pi / QUBITS), QUBITS)
        outcomes = sample_outcomes(rho, settings, shots, rng)
        record = ShadowRecord(settings, outcomes, provenance=replace(provenance, target=target))
        test = lab_test(record, None, None)
        assert test
        return certify_lab(record, test, options)

    def trial(rng: np.random.Generator) -> Trial:
        made = (run if case.design == "parties" else scan)(rng)
        bound = case.schmidt_number + 1 if (made.depth_at_least or 1) > depth else made.schmidt_number_at_least
        return Trial(made.details["total_shots"], [bound], [depth < QUBITS])

    return trial


STUDY = Study(("parties", "parity-scan"), ("auto",), _cases, _simulator)
