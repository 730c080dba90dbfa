"""Files whose rows are no longer in the order of measurement."""

import numpy as np
import pytest

import qkred
from qkred.frames.sampling import sample_outcomes
from qkred.protocols.shadows.design.gate import independent_rows
from qkred.protocols.shadows.entropy.run import settings_along
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut

PAIR = Cut((0,), (1,))


def single_shots(rho, count, rng):
    settings = PauliSettings(rng.integers(3, size=(count, len(rho).bit_length() - 1), dtype=np.uint8))
    return ShadowRecord(settings, sample_outcomes(rho, settings, 1, rng))


def by_outcome(record):
    return record[np.argsort(record.outcomes.values, kind="stable")]


def test_noise_sorted_by_outcome_certifies_nothing():
    records = (by_outcome(single_shots(np.eye(4) / 4, 3000, np.random.default_rng(seed))) for seed in range(4))
    assert {qkred.analyze(each, a=0, guarantee="finite-sample").schmidt_number_at_least for each in records} == {1}


def test_sorting_by_the_outcome_of_a_site_outside_the_cut_is_noticed():
    record = single_shots(np.eye(8) / 8, 1000, np.random.default_rng(1))
    assert independent_rows(record, Cut((1,), (2,))).in_order
    assert not independent_rows(by_outcome(record), Cut((1,), (2,))).in_order


def test_a_state_that_jumps_keeps_its_order():
    rng = np.random.default_rng(2)
    halves = [single_shots(np.diag(diagonal), 500, rng) for diagonal in ([1.0, 0, 0, 0], [0, 0, 0, 1.0])]
    settings = PauliSettings(np.concatenate([half.settings.bases for half in halves]))
    record = ShadowRecord(settings, Outcomes.concatenate([half.outcomes for half in halves]))
    assert independent_rows(record, PAIR).in_order


@pytest.mark.parametrize("angle", ["polar", "azimuthal"])
def test_random_axes_that_were_sorted_by_angle_are_shuffled(angle):
    rng = np.random.default_rng(3)
    axes = rng.normal(size=(400, 2, 3))
    settings, (x, y, z) = settings_along(axes), axes[:, 1].T
    record = ShadowRecord(settings, sample_outcomes(np.diag([0.5, 0, 0, 0.5]), settings, 5, rng))
    angles = np.arctan2(np.hypot(x, y), z) if angle == "polar" else np.arctan2(y, x)
    assert independent_rows(record, PAIR).in_order
    design = independent_rows(record[np.argsort(angles)], PAIR)
    heights = np.abs(design.settings.unitaries[1][:, 0, 0]) ** 2
    assert not design.in_order and abs(heights[:200].mean() - heights[200:].mean()) < 4 / np.sqrt(12 * 100)
