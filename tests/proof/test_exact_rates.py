"""The error rates of the two kinds of test, by exact enumeration."""

import itertools

import numpy as np
import pytest
from scipy.stats import binom, multinomial

from qkred.proof.tests import Binomial, FixedTotals
from qkred.protocols.fixed.search import Training

LEVELS = (0.3, 0.05, 0.01)


def bet_on(scores, guess, counts, level):
    own = Training(guess, counts.sum(axis=1), 0, "").bet(scores, guess, level)
    return FixedTotals(float, scores, counts, 0, own["centres"], own["stakes"], own["shares"])


@pytest.mark.parametrize("chances", [(0.75, 0.75), (1.0, 0.5), (0.1, 0.0), (0.6, 0.95)])
@pytest.mark.parametrize(("totals", "trials"), [((10, 10), (10, 10)), ((7, 30), (7, 30)), ((60, 9), (9, 9))])
def test_hits_of_unequal_chances_keep_the_level(chances, totals, trials):
    mean, hits = np.average(chances, weights=trials), np.array(list(np.ndindex(totals[0] + 1, totals[1] + 1)))
    mass = binom.pmf(hits, totals, chances).prod(axis=1)
    tests = (Binomial(float, each, sum(trials), averaged=totals != trials) for each in hits / totals @ trials)
    p_values = np.array([test.p_value(mean, 0) for test in tests])
    assert all(mass[p_values <= level].sum() <= level for level in LEVELS)


@pytest.mark.parametrize("guess", [[[1, 1, 1], [1, 1, 1]], [[0, 0, 9], [9, 0, 0]], [[0, 0, 0], [3, 4, 3]]])
def test_bets_keep_the_level_whatever_was_foreseen(guess):
    scores, chances = np.array([[1, 0.2, -2], [0, 0.5, 0.7]]), np.array([[0.6, 0.3, 0.1], [0.3, 0.4, 0.3]])
    rows = [[(a, b, n - a - b) for a in range(n + 1) for b in range(n + 1 - a)] for n in (9, 4)]
    tables = np.array(list(itertools.product(*rows)))
    mass = multinomial.pmf(tables[:, 0], 9, chances[0]) * multinomial.pmf(tables[:, 1], 4, chances[1])
    p_values = np.array([bet_on(scores, np.array(guess), t, 0.1).p_value((scores * chances).sum(), 0) for t in tables])
    assert all(mass[p_values <= level].sum() <= level for level in LEVELS)


def test_a_limit_lies_a_few_standard_errors_below_the_estimate():
    counts = np.array([[6 * 10**7, 3 * 10**7, 10**7], [0, 0, 0]])
    test = bet_on(np.array([[1, 0.2, -2], [5, -1, 3]]), counts, counts, 0.01)
    mean, stderr = test.estimate(0)
    assert mean == pytest.approx(0.46 - 1)  # the unmeasured setting counts for its worst
    assert 3 < (mean - test.limit(0.01, 0, -9)) / stderr < 3.4
    assert Binomial(float, 20, 20).limit(0.01, 0, 0) == pytest.approx(0.01 ** (1 / 20))
