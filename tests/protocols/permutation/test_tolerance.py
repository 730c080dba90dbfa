from dataclasses import replace

import numpy as np
import pytest

import qkred
from qkred.protocols.permutation.planning.shots import simulate_permutation
from qkred.records.outcomes import Outcomes


def test_the_tolerance_of_the_purity_test_is_its_margin_over_four():
    # For a Bell pair p2 − a2 = 1/2, and an error ε moves each of the two means by up to 2ε.
    record = simulate_permutation(qkred.named_state("bell"), 3, 10**8, np.random.default_rng(0))
    assert qkred.analyze(record, method="purity").tolerance == 0.12


@pytest.mark.parametrize("guarantee", ["any", "finite-sample"])
def test_the_bound_stands_at_its_tolerance_and_falls_beyond(guarantee):
    record = simulate_permutation(qkred.named_state("schmidt:0.4,0.35,0.25"), 5, 10**8, np.random.default_rng(1))
    certificate = qkred.analyze(record, guarantee=guarantee)
    assert certificate.schmidt_number_at_least == 3 and certificate.tolerance > 0
    paid = qkred.analyze(record, guarantee=guarantee, measurement_error=certificate.tolerance)
    assert (paid.schmidt_number_at_least, paid.measurement_error) == (3, certificate.tolerance)
    beyond = qkred.analyze(record, guarantee=guarantee, measurement_error=1.11 * certificate.tolerance)
    assert beyond.schmidt_number_at_least == 2


def test_an_error_that_is_paid_for_cannot_raise_the_bound():
    rng, error, shots = np.random.default_rng(2), 0.002, 10**10
    record = simulate_permutation(qkred.named_state("isotropic:d=2,F=0.5"), 3, shots, rng)
    unpaid = []
    for _ in range(12):
        moved = rng.choice([-1, 1], (len(record), 1)) * np.array([1, -1]) * int(error * shots)
        faulty = replace(record, outcomes=Outcomes.from_dense(record.outcomes.dense(2) + moved))
        unpaid.append(qkred.analyze(faulty).schmidt_number_at_least)
        assert qkred.analyze(faulty, measurement_error=error).schmidt_number_at_least == 1
    assert max(unpaid) == 2
