import itertools
from functools import reduce

import numpy as np
import pytest

import qkred
from qkred.protocols.shadows.moments.higher_order import Batches, reduction_moment_estimates
from qkred.states.operators import partial_trace
from tests import oracle


@pytest.mark.parametrize("side", ["A", "B"])
def test_ordered_products_and_their_jackknife_equal_brute_force(side):
    rng, dims, count, order = np.random.default_rng(1), (2, 3), 7, 5
    states = np.array([3 * oracle.random_state(6, 1, rng) - 2 * oracle.random_state(6, 2, rng) for _ in range(count)])
    reduced = [2 * oracle.lift(state, dims, side) - state for state in states]
    orderings = [range(count), np.random.default_rng(0).permutation(count)]

    def moments(without):
        kept = [[reduced[batch] for batch in ordering if batch != without] for ordering in orderings]
        return [
            np.mean([np.trace(reduce(np.matmul, p)).real for each in kept for p in itertools.combinations(each, n)])
            for n in range(2, order + 1)
        ]

    batches = Batches(states, {each: partial_trace(states, dims, each) for each in "AB"}, dims)
    estimates = reduction_moment_estimates(batches, 2, side, order)
    np.testing.assert_allclose(estimates.values[2:], moments(None))
    left_out = np.transpose([moments(batch) for batch in range(count)])
    np.testing.assert_allclose(estimates.covariance[2:, 2:], (count - 1) * np.cov(left_out, bias=True))


@pytest.mark.parametrize(("ensemble", "marginal"), [("global", 64), ("haar", 0)])
def test_moments_up_to_order_nine_are_unbiased_with_honest_errors(ensemble, marginal):
    rng, trials = np.random.default_rng(2), 120
    rho = oracle.random_state(8, 2, rng)
    spectrum = np.linalg.eigvalsh(oracle.lift(rho, (4, 2), "A") - rho)
    records = (oracle.simulate(rho, 2, 1, ensemble, 640, 20, rng, marginal) for _ in range(trials))
    values, covariances = zip(*(qkred.measured_moments(record, 1, 9) for record in records), strict=True)
    scatter = np.std(values, axis=0)
    truth = [np.sum(spectrum**n) for n in range(10)]
    assert np.all(np.abs(np.mean(values, axis=0) - truth) <= 4 * scatter / np.sqrt(trials) + 1e-12)
    ratio = np.sqrt(np.mean(covariances, axis=0).diagonal()[2:]) / scatter[2:]
    assert np.all((ratio > 1 - 4 / np.sqrt(2 * trials)) & (ratio < np.sqrt(2) + 4 / np.sqrt(2 * trials)))


def test_order_five_certifies_what_order_three_cannot():
    rng = np.random.default_rng(3)
    rho = oracle.schmidt_state([0.55, 0.3, 0.15], (4, 4), rng)
    assert qkred.certify_exact(rho, dims=(4, 4)).bounds["hankel"] == 2
    record = oracle.simulate(rho, 2, 2, "global", 3000, 300, rng)
    assert qkred.analyze(record, method="hankel").schmidt_number_at_least == 2
    certificate = qkred.analyze(record, method="hankel", order=5)
    assert certificate.schmidt_number_at_least == 3
    assert {test.order for test in certificate.tests if test.k == 2 and test.rejected} == {5}
    assert {test.order for test in certificate.tests} == {3, 4, 5}
    assert sum(test.level for test in certificate.tests if test.k == 2) == pytest.approx(0.01)


def test_the_unfaithful_state_is_certified_at_order_seven():
    certificate = qkred.certify(
        "unfaithful", backend="ideal", settings=15_000, shots=1000, order=7, method="hankel", seed=4
    )
    assert certificate.schmidt_number_at_least == 3


def test_an_even_order_detects_on_its_own():
    rho = oracle.schmidt_state([0.5, 0.25, 0.25], (4, 4), np.random.default_rng(5))
    state = qkred.load_state(rho, dims=(4, 4))
    assert qkred.least_detecting_order(state, 2) == 4
    record = oracle.simulate(rho, 2, 2, "party", 60_000, 1000, np.random.default_rng(5))
    assert qkred.analyze(record, method="hankel", order=4).schmidt_number_at_least == 3
