from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qkred.frames.sampling import outcome_probabilities, sample_outcomes
from qkred.protocols.shadows.moments.shot_pairs import blend_purities, within_setting_purities
from qkred.protocols.shadows.moments.third_order import NAMES, PURITIES, third_order_moments
from qkred.protocols.shadows.snapshots.units import independent_units, record_cut
from qkred.records.provenance import Provenance
from qkred.records.shadow import ShadowRecord
from tests import oracle

ENSEMBLES = ["global", "party", "pauli", "haar"]


def units(record, a=None, b=None):
    return independent_units(record, record_cut(record, a, b))[0]


def brute_force(snapshots, dims, extra=(), weight=0.0):
    nothing = [(0.0, snapshots[0])] * len(extra)
    rho = [(1.0, snapshot) for snapshot in snapshots] + nothing
    values = [oracle.tuple_mean(rho, rho), oracle.tuple_mean(rho, rho, rho)]
    for side, other in (("A", dims[1]), ("B", dims[0])):
        alpha = [(1.0, oracle.lift(snapshot, dims, side)) for snapshot in snapshots]
        alpha += [(weight, np.kron(snapshot, np.eye(other))) for snapshot in extra] if side == "A" else nothing
        values += [oracle.tuple_mean(alpha, alpha) / other, oracle.tuple_mean(alpha, alpha, alpha) / other]
        values.append(oracle.tuple_mean(alpha, rho, rho))
    return np.array(values)


@pytest.mark.parametrize("ensemble", ENSEMBLES)
def test_probabilities_follow_the_born_rule(ensemble):
    rng = np.random.default_rng(1)
    rho = oracle.random_state(8, 3, rng)
    drawn = oracle.simulate(rho, 1, 2, ensemble, 12, 1, rng).settings
    expected = [[np.trace(rho @ oracle.projector(drawn, i, b)).real for b in range(8)] for i in range(12)]
    np.testing.assert_allclose(outcome_probabilities(rho, drawn), expected, atol=1e-12)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.sampled_from(ENSEMBLES),
    st.permutations(range(4)),
    st.sampled_from([(1, 1), (1, 2), (3, 1), (2, 2)]),
    st.integers(1, 9),
)
def test_moments_equal_the_sum_over_distinct_tuples_on_any_cut(ensemble, order, sizes, shots):
    rng = np.random.default_rng(shots)
    record = oracle.simulate(oracle.random_state(16, 2, rng), 1, 3, ensemble, 6, shots, rng)
    a, b = order[: sizes[0]], order[sizes[0] : sum(sizes)]
    expected = brute_force(oracle.snapshots(record, a + b), (2 ** len(a), 2 ** len(b)))
    np.testing.assert_allclose(third_order_moments(units(record, a, b)).values, expected, atol=1e-9)


def test_qudits_of_unequal_dimension():
    rng = np.random.default_rng(2)
    drawn = oracle.haar_settings((3, 2, 5), 6, rng)
    outcomes = sample_outcomes(oracle.random_state(30, 2, rng), drawn, 7, rng)
    record = ShadowRecord(drawn, outcomes, provenance=Provenance(drawn_by_qkred=True))
    expected = brute_force(oracle.snapshots(record, [2, 1, 0]), (10, 3))
    np.testing.assert_allclose(third_order_moments(units(record, [2, 1], [0])).values, expected, atol=1e-9)


@pytest.mark.parametrize("ensemble", ["global", "pauli"])
def test_settings_on_a_alone_and_the_jackknife_equal_brute_force(ensemble):
    rng = np.random.default_rng(3)
    record = oracle.simulate(oracle.random_state(8, 2, rng), 2, 1, ensemble, 5, 4, rng, marginal=3)
    shadow = units(record)
    joint, extra = oracle.snapshots(record, [0, 1, 2]), oracle.snapshots(record.marginal, [0, 1])
    estimates = third_order_moments(shadow)
    np.testing.assert_allclose(estimates.values, brute_force(joint, (4, 2), extra, shadow.marginal_weight))

    without = [
        [brute_force(joint[:i] + joint[i + 1 :], (4, 2), extra, shadow.marginal_weight) for i in range(5)],
        [brute_force(joint, (4, 2), extra[:i] + extra[i + 1 :], shadow.marginal_weight) for i in range(3)],
    ]
    expected = sum((len(part) - 1) * np.cov(np.transpose(part), bias=True) for part in without)
    np.testing.assert_allclose(estimates.covariance, expected, atol=1e-9)


def test_many_batches_give_the_same_as_one(monkeypatch):
    rng = np.random.default_rng(4)
    shadow = units(oracle.simulate(oracle.random_state(8, 2, rng), 1, 2, "global", 3000, 3, rng))
    whole = third_order_moments(shadow)
    monkeypatch.setattr("qkred.frames.base._BATCH_ENTRIES", 1)
    monkeypatch.setattr("qkred.protocols.shadows.moments.third_order._MOST_KEPT_ENTRIES", 1)
    pieces = third_order_moments(replace(shadow))
    np.testing.assert_allclose(pieces.values, whole.values)
    np.testing.assert_allclose(pieces.covariance, whole.covariance)


@pytest.mark.parametrize("ensemble", ENSEMBLES)
def test_reported_moments_are_unbiased_with_honest_errors_and_shot_pairs_help(ensemble):
    rng, trials = np.random.default_rng(5), 400
    rho = oracle.random_state(8, 2, rng)
    plain, values, errors = [], [], []
    for _ in range(trials):
        shadow = units(oracle.simulate(rho, 1, 2, ensemble, 80, 30, rng))
        between = third_order_moments(shadow)
        blended = blend_purities(between, within_setting_purities(shadow))
        plain.append(between.values)
        values.append(blended.values)
        errors.append(blended.stderr)
    truth = [oracle.exact_moments(rho, (2, 4))[name] for name in NAMES]
    scatter = np.std(values, axis=0)
    assert np.all(np.abs(np.mean(values, axis=0) - truth) < 4 * scatter / np.sqrt(trials))
    # The jackknife counts the variance from pairs of settings twice, hence the room above 1.
    ratio = np.sqrt(np.mean(np.square(errors), axis=0)) / scatter
    assert np.all((ratio > 1 - 4 / np.sqrt(2 * trials)) & (ratio < np.sqrt(2) + 4 / np.sqrt(2 * trials)))
    assert np.all(scatter[PURITIES] < np.std(plain, axis=0)[PURITIES])
