"""The sources of the calibration study are what they claim to be, and its cells can fail."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

import qkred
from qkred.protocols.target.calibration import STUDY
from qkred.protocols.target.sources import pair_source


@pytest.mark.parametrize(
    ("name", "fidelity"),
    [
        ("3 pairs: 1 perfect, the rest Werner", 1 / 4),
        ("3 pairs: 2 perfect, the rest dephased", 1 / 2),
        ("3 pairs: all perfect with fidelity 1/8", 1 / 8),
    ],
)
def test_sources_of_pairs_lie_on_a_threshold(name, fidelity):
    rng = np.random.default_rng(0)
    bases = rng.integers(3, size=(20_000, 3), dtype=np.uint8)
    bits = pair_source(name)[1](np.tile(bases, 2), 1, rng).digits((2,) * 6)
    scores = (-0.5) ** (bits[:, :3] ^ bits[:, 3:] ^ (bases == 1)).sum(axis=1)
    assert abs(scores.mean() - fidelity) < 4 * scores.std() / 20_000**0.5


def test_every_case_runs_and_those_on_a_boundary_could_fail():
    safe = []
    for case in STUDY.cases():
        trial = STUDY.simulator(case, case.confidence or 0.99)(np.random.default_rng(0))
        safe += [(case.state, case.settings)] * (not all(trial.could_fail) and not case.confidence)
    assert safe == [("isotropic:d=2,F=0.5", 12), ("product:d=2", 5), ("max-entangled:d=4,noise=0.1", 250)]


@pytest.mark.parametrize("name", ["isotropic:d=8", "12 pairs: 8 perfect, the rest Werner"])
def test_false_certificates_stay_within_the_stated_rate(name):
    case = next(case for case in STUDY.cases() if case.state.startswith(name))
    case = replace(case, settings=60, confidence=0.95, trial_share=1)
    (cell,) = qkred.calibrate([case], trials=300, seed=1, workers=1).cells
    assert cell.at_risk == 300 and cell.false <= binom.ppf(0.99, 300, 0.05)
