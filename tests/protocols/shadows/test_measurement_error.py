from dataclasses import replace

import numpy as np
import pytest

import qkred
from qkred.frames.sampling import outcome_probabilities
from qkred.records.outcomes import Outcomes
from tests import oracle


@pytest.mark.parametrize("guarantee", ["any", "finite-sample"])
@pytest.mark.parametrize("ensemble", ["global", "party", "pauli", "haar"])
def test_the_bound_stands_at_its_tolerance_and_falls_just_above(ensemble, guarantee):
    rng = np.random.default_rng(1)
    record = oracle.simulate(oracle.schmidt_state([0.6, 0.4], (4, 2), rng, noise=0.05), 2, 1, ensemble, 700, 30, rng)
    ideal = qkred.analyze(record, guarantee=guarantee)
    assert ideal.schmidt_number_at_least == 2
    at, above = (
        qkred.analyze(record, guarantee=guarantee, measurement_error=ideal.tolerance * factor) for factor in (1, 1.11)
    )
    assert (at.schmidt_number_at_least, at.tolerance) == (2, ideal.tolerance)
    assert (above.schmidt_number_at_least, above.tolerance) == (1, 1)
    assert {test.level for test in at.tests if test.criterion == "hankel"} == {0}
    assert next(test.level for test in at.tests if test.criterion == "witness") == pytest.approx(0.01)


def test_a_bell_pair_in_pauli_bases_bears_one_third():
    # W = (I − XX + YY − ZZ)/4 has mean −1/2, and scores that span 9/2 in one basis of three.
    rng = np.random.default_rng(2)
    record = oracle.simulate(oracle.schmidt_state([0.5, 0.5], (2, 2)), 1, 1, "pauli", 5000, 50, rng)
    assert 0.29 <= qkred.analyze(record).tolerance <= 1 / 3


@pytest.mark.parametrize("guarantee", ["asymptotic", "finite-sample"])
@pytest.mark.parametrize("ensemble", ["global", "pauli", "haar"])
def test_an_error_that_imitates_entanglement_is_allowed_for(ensemble, guarantee):
    rng, error = np.random.default_rng(3), 0.1
    separable, bell = qkred.isotropic_state(2, 0.5).density_matrix(), oracle.schmidt_state([0.5, 0.5], (2, 2))
    record = oracle.simulate(separable, 1, 1, ensemble, 3000, 1, rng)
    chances, wanted = (outcome_probabilities(rho, record.settings) for rho in (separable, bell))
    rows = np.flatnonzero(np.ptp(wanted, axis=1) > 1e-9)
    moved = np.minimum(error, chances[rows, wanted[rows].argmin(axis=1)])
    chances[rows, wanted[rows].argmin(axis=1)] -= moved
    chances[rows, wanted[rows].argmax(axis=1)] += moved
    faulty = replace(record, outcomes=Outcomes.from_dense(rng.multinomial(200, chances)))
    fooled = qkred.analyze(faulty, guarantee=guarantee)
    assert fooled.schmidt_number_at_least == 2
    assert fooled.tolerance <= error
    assert qkred.analyze(faulty, guarantee=guarantee, measurement_error=error).schmidt_number_at_least == 1


def test_the_hankel_test_allows_for_no_error():
    rng = np.random.default_rng(4)
    record = oracle.simulate(oracle.schmidt_state([0.5, 0.5], (2, 2)), 1, 1, "global", 500, 50, rng)
    ideal, paid = (qkred.analyze(record, method="hankel", measurement_error=error) for error in (0, 0.001))
    assert (ideal.schmidt_number_at_least, ideal.tolerance) == (2, None)
    assert paid.schmidt_number_at_least == 1
    assert any("cannot allow for a measurement error" in warning for warning in paid.warnings)
    assert "More data cannot help" in paid.advice
