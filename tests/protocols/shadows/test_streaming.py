"""Blocks, batches and threads are ways to do the sums, and must not change them."""

import tracemalloc
from threading import current_thread

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import qkred
from qkred.frames import base
from qkred.protocols.shadows import analysis
from qkred.protocols.shadows.evidence import Evidence
from qkred.protocols.shadows.simulation import simulate_units
from qkred.protocols.shadows.witness import readings
from qkred.protocols.shadows.witness import stages as learning
from qkred.protocols.shadows.witness.asymptotic import AsymptoticWitnesses
from qkred.protocols.shadows.witness.betting import BettingWitnesses
from qkred.protocols.shadows.witness.stages import learn
from tests import oracle
from tests.support.test_threads import needs_threads

MAKERS = [lambda *start: AsymptoticWitnesses(*start, 3, 88), lambda *start: BettingWitnesses(*start, 3, confirm=True)]


def stages_of(settings, starts):
    data = simulate_units(qkred.haar_state((4, 4), noise=0.1, seed=4), "global", settings, 1, np.random.default_rng(4))
    return learn(data, starts), Evidence(data, 3).arrays


@pytest.mark.parametrize("make", MAKERS)
def test_a_record_read_in_blocks_gives_the_same_tests(monkeypatch, make):
    start, found = stages_of(5000, [900, 2000]), []
    for block in (10_000, 601):
        monkeypatch.setattr(readings, "BLOCK", block)
        claims = [claim for k in (1, 2) for claim in make(*start).claims(k, 0.01, 0.01)]
        found.append([[np.log(each.p_value(each.last_k, 0.01)), *each.test.estimate(0.01)] for each in claims])
    assert np.all(np.array(found)[..., 0] < np.log(0.01))
    np.testing.assert_allclose(found[1], found[0], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("make", MAKERS)
def test_memory_does_not_grow_with_the_settings(make):
    peaks = []
    for settings in (30_000, 120_000):
        start = stages_of(settings, [3000])
        tracemalloc.start()
        assert make(*start).claims(1, 0.01)[0].rejects(1)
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
    alone = len(fitted_by) // 2  # beside a bet, a check makes a fit of its own
    assert [thread is current_thread() for thread in fitted_by] == alone * [True] + [False] + (alone - 1) * [True]
    assert found[0].schmidt_number_at_least == 2
    assert found[1].to_dict() == found[0].to_dict()
