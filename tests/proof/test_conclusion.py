import numpy as np
import pytest

from qkred.proof.arrays import Arrays, ProofError
from qkred.proof.claim import Claim, Statement
from qkred.proof.conclusion import conclude
from qkred.proof.tests import Binomial, Scores, Student


def claim(hits, level=0.01, first=1, last=10**6, d=100, data=(), **more):
    """A fidelity of `hits` in 1000, against k/d."""
    test = Binomial(lambda k: k / d, hits, 1000)
    return Claim("toy", "toy", Arrays(data), Arrays(), level, first, last, test=test, **more)


def conclusion(*claims, highest=100, error=0.0):
    return conclude(Statement((0,), (1,), claims, 0.01, highest, error))


def test_the_bound_is_the_first_k_that_stands():
    rng = np.random.default_rng(0)
    for _ in range(200):
        firsts = rng.integers(1, rng.choice([2, 10, 60]), 5).tolist()
        claims = [claim(int(rng.integers(1001)), 0.002, k, k + int(rng.integers(40))) for k in firsts]
        found = conclusion(*claims, highest=(highest := int(rng.integers(1, 101))), error=(error := rng.random() / 5))
        standing = [k for k in range(1, highest) if not any(each.rejects(k, error) for each in claims)]
        assert found.bound == min(standing, default=highest)


def test_a_huge_bound_is_found_to_its_leading_digits():
    small = conclusion(claim(900, last=2**40, d=2**40), highest=2**40).bound
    assert conclusion(claim(900, last=2**500, d=2**500), highest=2**500).bound / 2**460 == pytest.approx(small)


@pytest.mark.parametrize(("d", "goal"), [(10, lambda bound: bound), (1000, lambda bound: (bound + 1) // 2)])
def test_the_tolerance_is_the_last_error_at_which_the_bound_stands(d, goal):
    found = conclusion(claim(900, d=d), highest=d)
    assert found.bound_at(found.tolerance) >= goal(found.bound) > found.bound_at(found.tolerance * 1.11)


@pytest.mark.parametrize(
    "claims",
    [
        [claim(900)] * 2,
        [claim(900, last=5), claim(900, 0.001, first=5)],
        [claim(900, 0.5), claim(900, -0.495)],
        [claim(900, np.nan)],
        [claim(900, 0.006, confirms=True)] * 2,
        [claim(900, data={"stopped_early": True})],
    ],
)
def test_claims_that_break_a_rule_are_refused(claims):
    with pytest.raises(ProofError):
        conclusion(*claims)


def test_each_k_has_the_whole_budget():
    assert conclusion(claim(900, last=5), claim(900, first=6)).bound == conclusion(claim(900)).bound > 80


def test_a_confirming_claim_changes_the_guarantee_and_never_the_bound():
    scores = Scores(np.tile([0.5, 0.52], 100), 1.0)
    normal = Claim("toy", "toy", Arrays(), Arrays(), 0.01, test=Student(lambda k: k / 10, [scores]))
    weak, strong = (conclusion(normal, claim(hits, d=10, confirms=True)) for hits in (500, 1000))
    assert [(each.bound, each.guarantee) for each in (weak, strong)] == [(6, "asymptotic"), (6, "finite-sample")]
