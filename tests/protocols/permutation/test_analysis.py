import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from qkred.frames.sampling import sample_bits
from qkred.inference.options import AnalysisOptions
from qkred.proof.ceilings.words import mean_limits
from qkred.proof.conclusion import with_test
from qkred.protocols.permutation.analysis.certificate import certify_permutation, check_for_permutation
from qkred.protocols.permutation.analysis.inequalities import InequalitySearch
from qkred.protocols.permutation.analysis.values import permutation_moments, word_counts
from qkred.protocols.permutation.circuits.listing import PermutationTests
from qkred.protocols.permutation.planning.shots import simulate_permutation
from qkred.protocols.permutation.record import PermutationRecord
from qkred.records.provenance import Provenance
from qkred.states.bipartite import BipartiteState
from qkred.support.errors import InputError
from tests.protocols.permutation.cases import dense_moments, dense_word, mixed_state, pure_state

BELL, TWO_BELLS = pure_state([0.5] * 2, (2, 2)), pure_state([0.25] * 4, (4, 4))
BOUNDARY = {
    "product": (pure_state([1], (2, 2)), 1),
    "nearly pure product": (BipartiteState(np.kron(np.diag([0.999, 0.001]) ** 0.5, [[1], [0]]), (2, 2)), 1),
    "isotropic": (BipartiteState(BELL.factor / 3**0.5, (2, 2), 2 / 3), 1),
    "flat rank 2": (pure_state([0.5, 0.5], (3, 4)), 2),
    "skew rank 2": (pure_state([0.8, 0.2], (3, 3)), 2),
}


def record_of(means, shots=10**6, dims=(2, 2)):
    outcomes = sample_bits(np.array(means), shots, np.random.default_rng(0))
    return PermutationRecord(PermutationTests.for_order(3).probes, outcomes, dims, 3)


@pytest.mark.parametrize("name", BOUNDARY)
@pytest.mark.parametrize(("order", "shots"), [(3, 3), (3, 150), (3, 10**8), (4, 3000), (7, 10**10)])
def test_boundary_states_keep_the_error_rate(name, order, shots):
    (state, k), rng, trials = BOUNDARY[name], np.random.default_rng(order), 120
    false = 0
    for _ in range(trials):
        words = InequalitySearch(word_counts(simulate_permutation(state, order, shots, rng), order), order, "any")
        claims = [claim for n in range(3, order + 1) for claim in words.claims(k, n, 0.05 / (order - 2))]
        false += any(with_test(claim, (0,), (1,)).rejects(k) for claim in claims)
    assert false <= binom.ppf(0.999, trials, 0.05)


@pytest.mark.parametrize(("mean", "shots"), [(0.0, 30), (0.9, 50), (0.999, 400), (-0.5, 5)])
def test_the_limits_hold_exactly(mean, shots):
    ones = np.arange(shots + 1)
    chances = binom.pmf(ones, shots, (1 - mean) / 2)
    low, high = mean_limits(1 - 2 * ones / shots, np.array(shots), 0.05)
    assert max(chances @ (low > mean), chances @ (high < mean)) <= 0.05


def test_order_5_certifies_what_order_3_cannot():
    record = simulate_permutation(pure_state([0.55, 0.3, 0.15], (4, 4)), 5, 10**8, np.random.default_rng(0))
    low, high = (certify_permutation(record, AnalysisOptions(order=order)) for order in (3, 5))
    assert (low.schmidt_number_at_least, high.schmidt_number_at_least) == (2, 3)
    assert "higher order" in low.advice
    tests = [test for test in high.tests if test.guarantee == "asymptotic"]
    assert [(test.k, test.order) for test in tests] == [(k, n) for k in (1, 2, 3) for n in (3, 4, 5)]
    assert sum(test.level for test in tests if test.k == 1) == pytest.approx(0.01)


def test_the_guarantee_is_finite_sample_where_its_power_allows():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(100):
        record = simulate_permutation(TWO_BELLS, 3, 1_200_000, rng)
        best, proved, normal = (
            certify_permutation(record, AnalysisOptions(guarantee=g)) for g in ("any", "finite-sample", "asymptotic")
        )
        assert (proved.guarantee, normal.guarantee) == ("finite-sample", "asymptotic")
        assert best.schmidt_number_at_least == normal.schmidt_number_at_least >= proved.schmidt_number_at_least
        assert (best.guarantee == "finite-sample") == (best.schmidt_number_at_least == proved.schmidt_number_at_least)
        seen.add(best.guarantee)
    assert len(seen) == 2


def test_moments_and_their_covariance():
    state, rng = mixed_state((2, 3), 2, np.random.default_rng(5)), np.random.default_rng(6)
    records = [simulate_permutation(state, 4, 2000, rng) for _ in range(400)]
    samples, covariances = (np.array(part) for part in zip(*(permutation_moments(r, 2) for r in records), strict=True))
    errors = np.sqrt(np.diag(covariances.mean(axis=0)))
    assert np.all(np.abs(samples.mean(axis=0) - dense_moments(state, 2, 4)) <= 4 * errors / 20 + 1e-9)
    assert samples.std(axis=0) == pytest.approx(errors, rel=4 / np.sqrt(800))
    moments = certify_permutation(records[0]).moments
    for name, word in {"p2": "RR", "p3": "RRR", "a2": "AA", "a3": "AAA", "t2": "ARR"}.items():
        exact = dense_word(state.density_matrix(), state.dims, word).real
        assert moments[name].value == pytest.approx(exact, abs=4 * moments[name].stderr)


@pytest.mark.parametrize(
    "means", [[0.93, 0.9, 0.81, 0.75, 0.7], [0.3, 0.9, 0.1, 0.3, 0.85], [-1] * 5, [0.5, 1, 0.25, 0.3, 1]]
)
def test_impossible_moments_certify_nothing(means):
    certificate = certify_permutation(record_of(means))
    assert certificate.schmidt_number_at_least == 1
    assert "no state has these moments" in certificate.warnings[0]


def test_no_true_state_is_called_impossible():
    rng = np.random.default_rng(0)
    states = [
        TWO_BELLS,
        BELL,
        BipartiteState(np.zeros((6, 1)), (2, 3), 1.0),
        *(state for state, _ in BOUNDARY.values()),
    ]
    states += [mixed_state(dims, rank, rng) for dims in ((2, 4), (4, 2), (3, 3)) for rank in (1, 2, 9)]
    for state in states:
        for shots in (1, 10**14):
            assert not certify_permutation(simulate_permutation(state, 6, shots, rng)).warnings


def test_provenance_is_honoured():
    record = simulate_permutation(TWO_BELLS, 3, 10**8, np.random.default_rng(0))
    origin = Provenance(max_bound=3, notices=("Rounded.",), details={"backend": "ideal"})
    certificate = certify_permutation(replace(record, provenance=origin, a=(0, 2), b=(1, 3)))
    assert (certificate.schmidt_number_at_least, certificate.warnings) == (3, ("Rounded.",))
    details = json.loads(json.dumps(certificate.to_dict(), allow_nan=False))["details"]
    expected = {"backend": "ideal", "a": [0, 2], "dims": [4, 4], "circuits": 5, "shots": 5 * 10**8, "order": 3}
    assert expected.items() <= details.items()
    stopped = certify_permutation(replace(record, provenance=Provenance(sequential=True)))
    assert stopped.schmidt_number_at_least == 1


@pytest.mark.parametrize(
    ("noisy", "rows", "bound"), [(False, 7, 2), (False, 2, 1), (True, 1, 1), (True, 8, 1), (True, 12, 2), (True, 30, 2)]
)
def test_an_unfinished_run_uses_what_is_complete(noisy, rows, bound):
    tests = PermutationTests.for_order(5, noisy)[:rows]
    outcomes = sample_bits(tests.exact_means(BELL), 10**4, np.random.default_rng(0))
    certificate = certify_permutation(PermutationRecord(tests.probes, outcomes, (2, 2), 5, noisy))
    assert certificate.schmidt_number_at_least == bound
    assert "have not run" in certificate.warnings[0]
    json.dumps(certificate.to_dict(), allow_nan=False)


def test_what_the_protocol_cannot_do_is_refused():
    record = simulate_permutation(BELL, 3, 100, np.random.default_rng(0))
    with pytest.raises(InputError, match="shadows"):
        certify_permutation(record, AnalysisOptions(method="witness"))
    with pytest.raises(InputError, match="up to order 3"):
        certify_permutation(record, AnalysisOptions(order=5))
    with pytest.raises(InputError, match="stop early"):
        check_for_permutation(AnalysisOptions(), sequential=True)
