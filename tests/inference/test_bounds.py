import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qkred.inference.bounds import bound_from_ebits
from qkred.inference.stakes import stakes
from qkred.proof.arrays import Arrays
from qkred.proof.conclusion import largest_error
from qkred.proof.tests import Bet, Scores
from tests.known_states import quick


def test_the_wealth_is_that_of_a_plain_loop():
    scores, own = np.random.default_rng(1).uniform(-0.5, 1, 200), Arrays(stakes(0.3))
    purses, peak = list(own["shares"]), 1.0
    for score in scores:
        purses = [each * (1 - f + f * (score + 0.5) / 0.6) for each, f in zip(purses, own["fractions"], strict=True)]
        peak = max(peak, sum(purses))
    assert own["shares"].sum() == pytest.approx(1)
    assert Bet.staked(own, float, Scores(scores, 1.5, -0.5, 1.5), True).p_value(0.1, 0) == pytest.approx(1 / peak)


def test_the_limit_comes_within_a_few_standard_errors():
    scores = (np.random.default_rng(3).random(4000) < 0.3).astype(float)
    bet = Bet.staked(Arrays(stakes(units=4000)), float, Scores(scores, 1, 0, 1), False)
    assert 0.3 - 7 * math.sqrt(0.3 * 0.7 / 4000) < bet.limit(0.01, 0, 0) < 0.3


@quick
@given(st.integers(1, 10**9))
def test_the_ebits_of_a_whole_number_never_give_the_next(bound):
    assert bound_from_ebits(math.log2(bound), 2**40) == bound


@quick
@given(st.floats(1e-6, 0.999))
def test_the_tolerance_is_rounded_down_to_two_digits(limit):
    assert limit / 1.1 <= largest_error(lambda error: error <= limit) <= limit
