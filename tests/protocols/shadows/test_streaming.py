"""Blocks, batches and threads are ways to do the sums, and must not change them."""

import tracemalloc
from threading import current_thread

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import qkred
from qkred.frames import base
from qkred.protocols.shadows import analysis
from qkred.protocols.shadows.simulation import simulate_units
from qkred.protocols.shadows.witness import betting, readings
from qkred.protocols.shadows.witness import lessons as learning
from qkred.protocols.shadows.witness.asymptotic import WitnessTests
from qkred.protocols.shadows.witness.betting import BettingTests
from qkred.protocols.shadows.witness.lessons import learn
from tests import oracle
from tests.support.test_threads import needs_threads


def lessons_of(settings, starts):
    state = qkred.haar_state((4, 4), noise=0.1, seed=4)
    return learn(simulate_units(state, "global", settings, 1, np.random.default_rng(4)), starts)


def numbers(tests):
    return [[np.log(test.p_value + 1e-300), test.margin, test.stderr] for test in tests]


@pytest.mark.parametrize("error", [0.0, 0.01])
def test_a_record_read_in_blocks_gives_the_same_tests(monkeypatch, error):
    lessons, found = lessons_of(5000, [900, 2000]), []
    for block in (10_000, 601):
        monkeypatch.setattr(readings, "BLOCK", block)
        monkeypatch.setattr(betting, "_MOST_KEPT_SETTINGS", block)
        witnesses = WitnessTests(lessons, 3, 88), BettingTests(lessons, 3), BettingTests(lessons, 3, many_errors=True)
        found.append([witness.test(k, 0.01, error) for witness in witnesses for k in (1, 2, 3)])
    assert all(test.rejected for test in found[0] if test.k < 3)
    np.testing.assert_allclose(numbers(found[1]), numbers(found[0]), rtol=1e-9, atol=1e-12)


def test_the_wealth_is_the_product_over_all_settings(monkeypatch):
    monkeypatch.setattr(readings, "BLOCK", 601)
    lessons, error = lessons_of(3000, [700, 1500]), 0.01
    wealth, peak, residuals = 1.0, 1.0, []
    for bets in (bets for lesson in lessons for bets in betting._bet(lesson, 3) if bets.k == 2):
        for value, residual, span in zip(bets.values, bets.residuals, bets.spans, strict=True):
            wealth *= 1 - bets.stake.at(error) * (value + error * span)
            peak = max(peak, wealth)
            residuals.append(residual + error * span)
    test = BettingTests(lessons, 3).test(2, 0.01, error)
    assert len(residuals) == 2300 and peak > 1
    stderr = np.std(residuals, ddof=1) / np.sqrt(2300)
    assert (test.p_value, test.margin, test.stderr) == pytest.approx((1 / peak, -np.mean(residuals), stderr))


@pytest.mark.parametrize("make", [lambda lessons: WitnessTests(lessons, 3, 88), lambda each: BettingTests(each, 3)])
def test_memory_does_not_grow_with_the_settings(make):
    peaks = []
    for settings in (30_000, 120_000):
        lessons = lessons_of(settings, [3000])
        tracemalloc.start()
        assert make(lessons).test(1, 0.01).rejected
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 8 * 90_000  # less than one number for each further setting


@needs_threads
@pytest.mark.parametrize(("ensemble", "guarantee"), [("global", "any"), ("haar", "any"), ("party", "finite-sample")])
def test_a_second_thread_learns_the_witness_once_and_gives_the_same_certificate(monkeypatch, ensemble, guarantee):
    fitted_by, first_fit = [], learning.first_fit
    monkeypatch.setattr(learning, "first_fit", lambda data: fitted_by.append(current_thread()) or first_fit(data))
    monkeypatch.setattr(base, "_BATCH_ENTRIES", 64)
    monkeypatch.setattr(analysis, "_MOST_ENTRIES_IN_TURN", 0)
    rng = np.random.default_rng(5)
    record, found = oracle.simulate(oracle.random_state(8, 1, rng), 1, 2, ensemble, 900, 20, rng), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(qkred.analyze(record, a=[1], guarantee=guarantee))
    alone = len(fitted_by) // 2  # beside a bet, a guard makes a fit of its own
    assert [thread is current_thread() for thread in fitted_by] == alone * [True] + [False] + (alone - 1) * [True]
    assert found[0].schmidt_number_at_least == 2
    assert found[1].to_dict() == found[0].to_dict()
