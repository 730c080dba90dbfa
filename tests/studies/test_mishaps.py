"""Every mishap against every protocol and importer, once each. `qkred calibrate` repeats them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import qkred
from qkred.studies.calibration.mishaps.benches import BENCHES, _pairs
from qkred.studies.calibration.mishaps.kinds import MISHAPS
from qkred.studies.calibration.mishaps.lab import SOURCES, Lab
from qkred.studies.calibration.mishaps.study import HIDDEN, STUDY

EQUAL = next(iter(SOURCES))


@pytest.mark.parametrize("bench", BENCHES)
def test_each_cell_gives_one_or_a_refusal_or_names_its_cause(bench):
    cases = [replace(case, trial_share=1) for case in STUDY.cases() if case.design == bench]
    study = qkred.calibrate(cases, trials=1, seed=1, workers=1)
    assert len(study.cells) == len(MISHAPS) and not [cell.fault for cell in study.cells if cell.false]


@pytest.mark.parametrize("bench", [name for name in BENCHES if name.startswith("run")])
def test_a_run_of_that_size_can_certify(bench):
    (state,), options = BENCHES[bench].args, BENCHES[bench].keywords
    state = _pairs(state) if isinstance(state, int) else state
    assert qkred.certify(state, backend="ideal", seed=1, **options).schmidt_number_at_least > 1


@pytest.mark.parametrize(("mishap", "bench"), sorted(HIDDEN))
def test_what_no_data_reveal_passes_and_is_in_the_manual(mishap, bench):
    made = BENCHES[bench](Lab(EQUAL, MISHAPS[mishap], np.random.default_rng(0)), 0.99)
    manual = (Path(__file__).parents[2] / "docs/methods/mishaps.md").read_text(encoding="utf-8")
    assert made.schmidt_number_at_least > 1 and mishap in manual.partition("## What no data can reveal")[2]


@pytest.mark.parametrize(
    ("mishap", "bench", "source"),
    [
        ("no change of basis", "data: Z and X on many pairs", "unequal classical correlations"),
        ("a hot pixel", "data: Z and X on many pairs", EQUAL),
        ("A's detectors recorded as B's too", "data: Z and X on many parties", EQUAL),
    ],
)
def test_small_misfits_on_many_sites_add_up_to_a_gross_one(mishap, bench, source):
    made = BENCHES[bench](Lab(source, MISHAPS[mishap], np.random.default_rng(0)), 0.99)
    assert (made.schmidt_number_at_least, made.depth_at_least or 1) == (1, 1)
    assert any("fit no state" in warning for warning in made.warnings)


def test_copied_and_multiplied_counts_are_named_and_sound_ones_are_not():
    rng = np.random.default_rng(0)
    for _ in range(50):
        counts = rng.poisson(np.tile(3 + 200 * np.eye(4), (2, 1, 1)))
        assert not qkred.analyze(qkred.from_mub_counts(counts)).warnings
    assert "very same counts" in qkred.analyze(qkred.from_mub_counts(counts[[0, 0]])).warnings[0]
    assert "multiple of 3" in qkred.analyze(qkred.from_mub_counts(3 * counts)).warnings[0]
