from dataclasses import replace

import numpy as np
import pytest

import qkred
from qkred.protocols.shadows.criteria.witness import confirming_bets
from qkred.protocols.shadows.evidence import Evidence
from qkred.protocols.shadows.snapshots.fit import fit_state
from qkred.protocols.shadows.snapshots.units import independent_units, record_cut
from tests import oracle

ENSEMBLES = ["global", "party", "pauli", "haar"]


def units(record, a=None, b=None):
    return independent_units(record, record_cut(record, a, b))[0]


@pytest.mark.parametrize("ensemble", ENSEMBLES)
def test_the_fit_finds_a_mixed_state_also_on_a_subsystem(ensemble):
    rng = np.random.default_rng(2)
    rho = 0.9 * oracle.random_state(8, 2, rng) + 0.1 * np.eye(8) / 8
    whole = oracle.reduce_to(np.kron(rho, oracle.random_state(2, 2, rng)), (2, 2, 2, 2), [2, 3, 0, 1])
    shadow = units(oracle.simulate(whole, 2, 2, ensemble, 2000, 100, rng), [2], [3, 0])
    # Linear inversion of 2·10⁵ shots would have a squared error near D² / 2·10⁵ from the shots alone.
    assert np.linalg.norm(fit_state(shadow).state.density_matrix() - rho) < 2 * np.sqrt(64 / 2e5)


@pytest.mark.parametrize(("state", "bound"), [("unfaithful", 3), ("max-entangled:d=8,noise=0.1", 7)])
def test_auto_reaches_what_the_hankel_test_cannot(state, bound):
    certificates = [qkred.certify(state, backend="ideal", settings=1000, shots=100, seed=seed) for seed in range(10)]
    assert sum(each.schmidt_number_at_least >= bound for each in certificates) >= 9
    assert certificates[0].method == "witness"
    assert certificates[0].bounds["hankel"] < bound


@pytest.mark.parametrize("ensemble", ENSEMBLES)
def test_the_exported_witness_is_one(ensemble, tmp_path):
    rng = np.random.default_rng(3)
    rho = oracle.schmidt_state([0.5, 0.3, 0.2], (8, 4), rng, noise=0.05)
    witness = qkred.analyze(oracle.simulate(rho, 3, 2, ensemble, 600, 100, rng), method="witness").witness
    assert witness.k == 2
    operator = np.load(witness.save(tmp_path / "w.npz"))["operator"]
    assert np.trace(operator @ rho).real < 0
    left, values, right = np.linalg.svd(witness.vector.reshape(8, 4), full_matrices=False)
    nearest = (left[:, :2] / values[:2] @ right[:2]).ravel()
    assert np.vdot(nearest, operator @ nearest).real > -1e-9
    with pytest.raises(qkred.InputError, match="Choose another file"):
        witness.save(tmp_path / "w.npz")


def test_the_guarantee_is_the_one_demanded_and_the_hankel_tests_are_still_shown():
    record = oracle.simulate(
        oracle.schmidt_state([0.25] * 4, (4, 4), noise=0.1), 2, 2, "global", 1000, 100, np.random.default_rng(4)
    )
    proved, usual = (qkred.analyze(record, guarantee=each) for each in ("finite-sample", "asymptotic"))
    assert (proved.schmidt_number_at_least, proved.guarantee, proved.method) == (4, "finite-sample", "witness")
    assert {test.level for test in proved.tests if test.criterion == "hankel"} == {0}
    assert (usual.schmidt_number_at_least, usual.guarantee) == (4, "asymptotic")
    assert qkred.analyze(record).guarantee == "finite-sample"
    assert qkred.analyze(record[:100]).guarantee == "asymptotic"
    with pytest.raises(qkred.InputError, match="only the witness"):
        qkred.analyze(record, method="hankel", guarantee="finite-sample")


def test_more_data_never_weakens_the_finite_sample_test():
    record = oracle.simulate(
        oracle.schmidt_state([0.6, 0.4], (2, 2), noise=0.3), 1, 1, "party", 600, 5, np.random.default_rng(5)
    )
    certificates = [qkred.analyze(record[:count], guarantee="finite-sample") for count in (100, 128, 200, 300, 600)]
    p_values = [test.p_value for each in certificates for test in each.tests if test.criterion == "witness"]
    assert p_values == sorted(p_values, reverse=True)
    assert p_values[-1] < 0.01


def test_settings_on_a_alone_sharpen_the_witness_without_bias():
    rng = np.random.default_rng(7)
    rho = oracle.schmidt_state([0.8, 0.15, 0.05], (4, 4), rng)
    scores, shrinking = [], []
    for _ in range(40):
        record = oracle.simulate(rho, 2, 2, "global", 300, 20, rng, marginal=300)
        with_more, without = (
            qkred.analyze(each, method="witness", guarantee="asymptotic")
            for each in (record, replace(record, marginal=None))
        )
        witness = with_more.witness
        test = next(test for test in with_more.tests if test.criterion == "witness" and test.k == witness.k)
        scores.append((test.margin + np.trace(witness.operator() @ rho).real) / test.stderr)
        shrinking.append(with_more.moments.a3.stderr / without.moments.a3.stderr)
    assert abs(np.mean(scores)) < 4 / np.sqrt(40)
    assert np.mean(shrinking) < 1


def test_the_bet_on_one_k_does_not_depend_on_the_bound_that_the_same_data_gave():
    rho = oracle.schmidt_state([0.5, 0.25, 0.15, 0.1], (4, 4))
    evidence = Evidence(units(oracle.simulate(rho, 2, 2, "global", 600, 50, np.random.default_rng(1))), 3)
    assert len({confirming_bets(evidence, bound, 0.01, 0.0)[0].p_value(1) for bound in (2, 3)}) == 1
