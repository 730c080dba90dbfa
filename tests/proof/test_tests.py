"""The kernel's statistics, against SciPy and against exact sums over every possible outcome."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from qkred.proof.arrays import ProofError
from qkred.proof.tails import incomplete_beta, student_tail
from qkred.proof.tests import Bet, Binomial, FixedTotals, Scores, Student, spoilt_to

LEVELS = (0.5, 0.2, 0.05, 0.01)


def no_ceiling(k):
    raise AssertionError


def bet(values, fractions=(0.3, 0.9), running=False, **more):
    scores = Scores(np.asarray(values, float), 1.0, 0.0, 1.0, **more)
    return Bet(no_ceiling, [scores], np.array(fractions)[:, None], np.full(len(fractions), 1 / len(fractions)), running)


def assert_valid(chances, p_values):
    chances, p_values = np.array(chances), np.array(p_values)
    assert chances.sum() == pytest.approx(1)
    assert all(chances[p_values <= level].sum() <= level for level in LEVELS)
    assert p_values.min() < 0.05


def sequences(rates):
    hits = np.array(list(product((0, 1), repeat=len(rates))))
    return hits, np.where(hits, rates, 1 - np.array(rates)).prod(axis=1)


def test_tails_agree_with_scipy():
    rng = np.random.default_rng(0)
    for _ in range(300):
        a, b = 10 ** rng.uniform(-0.3, 7, 2)
        x = special.betaincinv(a, b, 10 ** rng.uniform(-30, 0))
        assert incomplete_beta(a, b, x) == pytest.approx(special.betainc(a, b, x), rel=1e-5)
        t, freedom = rng.uniform(-8, 8), int(10 ** rng.uniform(0, 5))
        assert student_tail(t, freedom) == pytest.approx(stats.t.sf(t, freedom), rel=1e-6)


@pytest.mark.parametrize("rates", [[0.4] * 10, [1] * 4 + [0] * 6, np.linspace(0.05, 0.75, 10)])
def test_the_final_wealth_and_the_binomial_test_the_average(rates):
    hits, chances = sequences(rates)
    assert_valid(chances, [bet(each).p_value(0.4, 0) for each in hits])
    assert_valid(chances, [Binomial(no_ceiling, each.sum(), 10).p_value(0.4, 0) for each in hits])


def test_the_peak_wealth_tests_only_the_best_stretch():
    hits, chances = sequences([0.4] * 10)
    assert_valid(chances, [bet(each, running=True).p_value(0.4, 0) for each in hits])
    dying = [1] * 8 + [0] * 12
    assert bet(dying, running=True).p_value(0.4, 0) < 0.01 < 0.5 < bet(dying).p_value(0.4, 0)
    assert (bet(dying, running=True).drift, bet(dying).drift) == ("one", "average")


def test_a_measurement_error_is_allowed_for():
    hits, chances = sequences([0.5] * 10)
    assert_valid(chances, [bet(each).p_value(0.3, 0.2) for each in hits])
    assert_valid(chances, [Binomial(no_ceiling, each.sum(), 10).p_value(0.3, 0.2) for each in hits])


def test_tallied_scores_are_their_sequence():
    tallied = bet([0, 0.5, 1], sizes=np.array([3, 4, 20]), tallied=True)
    listed = bet(np.repeat([0, 0.5, 1], [3, 4, 20]))
    assert tallied.p_value(0.5, 0.01) == pytest.approx(listed.p_value(0.5, 0.01))
    assert tallied.estimate(0.01) == pytest.approx(listed.estimate(0.01))


@pytest.mark.parametrize("centres", [(0.0, 0.0), (0.5, 0.6), (1.0, -0.5)])
def test_a_bet_on_fixed_totals_is_valid_for_any_centres(centres):
    scores, totals, rates = np.array([[1.0, 0.0], [2.0, -0.5]]), np.array([25, 14]), np.array([0.6, 0.3])
    mean, chances, p_values = rates @ scores[:, 0] + (1 - rates) @ scores[:, 1], [], []
    for hits in map(np.array, product(*(range(n + 1) for n in totals))):
        counts = np.stack([hits, totals - hits], axis=1)
        test = FixedTotals(no_ceiling, scores, counts, 3.5, np.array(centres), np.array([2.0, 6.0]), np.full(2, 0.5))
        chances.append(stats.binom.pmf(hits, totals, rates).prod())
        p_values.append(test.p_value(mean, 0))
    assert_valid(chances, p_values)


@pytest.mark.parametrize("sign", [1, -1])
def test_students_test_keeps_its_rate_on_skewed_scores_and_has_power(sign):
    draws = sign * (np.random.default_rng(1).exponential(size=(2000, 200)) - 1)
    tests = [Student(no_ceiling, [Scores(each, 1.0)]) for each in draws]
    assert sum(test.p_value(0, 0) <= 0.05 for test in tests) <= stats.binom.ppf(0.999, 2000, 0.05)
    assert all(test.p_value(-1, 0) <= 0.05 for test in tests[:50])


def test_students_test_allows_for_spoilt_settings_that_it_missed():
    rng = np.random.default_rng(2)
    draws = rng.normal(1, 0.002, size=(400, 77)) * (rng.random((400, 77)) > 0.01)  # the mean is 0.99
    blind, wary = (
        sum(Student(no_ceiling, [Scores(each, 1.0)], unspoilt=rule).p_value(0.99, 0) <= 0.01 for each in draws)
        for rule in (None, spoilt_to(0))
    )
    assert blind > 150 and wary == 0


@pytest.mark.parametrize("spread", [1e-4, 0.03, 0.1, 1])
def test_the_worst_share_of_spoilt_settings_is_found(spread):
    scores, shares = [Scores(np.random.default_rng(3).normal(1, spread, 80), 1.0)], np.linspace(0, 0.5, 1000)
    plain, wary = Student(no_ceiling, scores), Student(no_ceiling, scores, unspoilt=spoilt_to(0))
    limit = wary.limit(0.01, 0, 0)
    worst = max((1 - s) ** 80 * Student(no_ceiling, scores, 1).p_value(limit / (1 - s), 0) for s in shares)
    assert 0.003 < worst < 0.006 and (limit == plain.limit(0.01, 0, 0)) == (spread == 1)


def test_a_limit_is_the_last_mean_rejected_and_never_above_the_estimate():
    steady = bet(np.tile([1, 1, 1, 0], 250))
    limit = steady.limit(0.01, 0, 0)
    assert steady.p_value(limit, 0) <= 0.01 < steady.p_value(limit + 1e-6, 0)
    assert bet([1] * 100 + [0] * 900, running=True).limit(0.01, 0, 0) <= 0.1


@pytest.mark.parametrize("fractions", [(1.0,), (-0.1,), (np.nan,)])
def test_a_stake_must_be_a_fraction(fractions):
    with pytest.raises(ProofError):
        bet([1, 0], fractions)
