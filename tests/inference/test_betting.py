import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qkred.inference.betting import Stakes, log_wealth, lower_limit
from scipy.stats import binom

from qkred.inference.bounds import bound_from_ebits
from qkred.proof.conclusion import largest_error
from tests.known_states import quick


def test_the_wealth_is_that_of_a_plain_loop():
    scores, stakes = np.random.default_rng(1).uniform(-0.5, 1, 200), Stakes.spread().favouring(0.3)
    purses, peak = list(stakes.shares), 1.0
    for score in scores:
        purses = [purse * (1 - f + f * (score + 0.5) / 0.6) for purse, f in zip(purses, stakes.fractions, strict=True)]
        peak = max(peak, sum(purses))
    assert stakes.shares.sum() == pytest.approx(1)
    assert log_wealth(scores, -0.5, 0.1, stakes) == pytest.approx(math.log(peak))


def test_a_drifting_mean_is_ruled_out_no_more_often_than_stated():
    rng, trials, alpha = np.random.default_rng(2), 1500, 0.2
    means = np.where(np.arange(150) % 50 < 40, 0.3, 0.25)
    scores = (rng.random((trials, 150)) < means).astype(float)
    rejections = sum(log_wealth(row, 0, 0.3, Stakes.spread()) >= -math.log(alpha) for row in scores)
    assert 0 < rejections <= binom.ppf(0.999, trials, alpha)


def test_the_limit_comes_within_a_few_standard_errors():
    scores = (np.random.default_rng(3).random(4000) < 0.3).astype(float)
    stderr = math.sqrt(0.3 * 0.7 / 4000)
    assert 0.3 - 7 * stderr < lower_limit(scores, 0, 0.01, Stakes.spread(4000)) < 0.3


@quick
@given(st.integers(1, 10**9))
def test_the_ebits_of_a_whole_number_never_give_the_next(bound):
    assert bound_from_ebits(math.log2(bound), 2**40) == bound


@quick
@given(st.floats(1e-6, 0.999))
def test_the_tolerance_is_rounded_down_to_two_digits(limit):
    assert limit / 1.1 <= largest_error(lambda error: error <= limit) <= limit
