from dataclasses import replace

import numpy as np
import pytest

import qkred
from qkred.frames.sampling import sample_bits
from qkred.proof.ceilings.words import distinct_words, hankel_forms
from qkred.protocols.permutation.circuits.listing import PermutationTests
from qkred.protocols.permutation.planning.shots import simulate_permutation
from qkred.protocols.permutation.record import PermutationRecord
from qkred.protocols.permutation.words import word_values
from tests.proof.checking import assert_no_forgery_passes, verified
from tests.protocols.permutation.cases import mixed_state, pure_state

RANK_TWO = pure_state([0.6, 0.4], (4, 3))


def noisy_record(state, contrast):
    tests = PermutationTests.for_order(3, noisy=True)
    outcomes = sample_bits(contrast * tests.exact_means(state), 10**9, np.random.default_rng(0))
    return PermutationRecord(tests.probes, outcomes, state.dims, 3, noisy=True)


@pytest.mark.parametrize("order", [3, 4, 5, 6])
def test_the_forms_give_the_trace_of_the_polynomial(order):
    state, k = mixed_state((2, 3), 3, rng := np.random.default_rng(order)), 2
    f, values = rng.normal(size=(order + 1) // 2), [1, *word_values(state, distinct_words(order))]
    spectrum = np.linalg.eigvalsh(k * np.kron(state.marginal("A"), np.eye(3)) - state.density_matrix())
    expected = spectrum * np.polyval(f[::-1], spectrum) ** 2 * (1 if order % 2 else k - spectrum)
    assert f @ (f @ hankel_forms(order, k, 3)) @ values == pytest.approx(expected.sum())


@pytest.mark.parametrize("guarantee", ["any", "finite-sample", "asymptotic"])
def test_the_proof_gives_the_bound_and_no_forgery_gives_more(guarantee, tmp_path):
    record = replace(simulate_permutation(RANK_TWO, 5, 10**9, np.random.default_rng(1)), a=(0, 3), b=(2, 1))
    certificate = qkred.analyze(record, guarantee=guarantee)
    assert verified(certificate, tmp_path).schmidt_number_at_least == 2
    assert_no_forgery_passes(certificate, 2)


def test_the_allowance_for_noise_is_the_checkers_own(tmp_path):
    certificate = qkred.analyze(noisy_record(RANK_TWO, 0.99), measurement_error=1e-4)
    assert verified(certificate, tmp_path).cuts[0].tolerance == certificate.tolerance > 1e-4
    assert_no_forgery_passes(certificate, 2)
    assert_no_forgery_passes(qkred.analyze(noisy_record(pure_state([1], (2, 2)), 0.9)), 1)
