import numpy as np
import pytest
from scipy.stats import binom, unitary_group

import qkred
from qkred.criteria.correlation import correlation_matrix, correlation_operator
from qkred.inference.options import AnalysisOptions
from qkred.protocols.calibration import qubit_state
from qkred.protocols.shadows.analysis import search_claims
from qkred.protocols.shadows.criteria.witness import WITNESS
from qkred.protocols.shadows.evidence import Evidence, ShadowSearch
from qkred.protocols.shadows.simulation import simulate_units
from qkred.protocols.shadows.snapshots.fit import Fit, first_fit, fit_state
from qkred.protocols.shadows.snapshots.units import independent_units, record_cut
from qkred.protocols.shadows.witness.asymptotic import AsymptoticWitnesses
from qkred.protocols.shadows.witness.betting import BettingWitnesses
from qkred.protocols.shadows.witness.norms import norm_families
from qkred.protocols.shadows.witness.pure import PureFamily
from qkred.protocols.shadows.witness.stages import StageFit, learn, sharing_fits
from qkred.states.named import named_state
from qkred.states.operators import embed
from tests import oracle


def units(record, a=None, b=None):
    return independent_units(record, record_cut(record, a, b))[0]


def least_mean(operator, dims, k, rng):
    """Over pure states of Schmidt rank k, by turns on the two sides from several starts."""
    tensor, found = operator.reshape(*dims, *dims), []
    for _ in range(4):
        frame = unitary_group.rvs(dims[1], random_state=rng)[:k]
        for _ in range(16):
            values, vectors = np.linalg.eigh(
                np.einsum("ib,abcd,jd->aicj", frame.conj(), tensor, frame).reshape(len(tensor) * k, -1)
            )
            frame, tensor = np.linalg.qr(vectors[:, 0].reshape(-1, k))[0].T, tensor.transpose(1, 0, 3, 2)
        found.append(values[0])
    return min(found)


@pytest.mark.parametrize("dims", [(2, 2), (2, 3)])
def test_every_candidate_is_a_witness_with_the_forecast_mean(dims):
    rng, k = np.random.default_rng(1), np.array([[1], [2], [3]])
    state = qkred.induced_state([2**n for n in dims], 2, seed=1)
    ensemble = simulate_units(state, "global", 4, 1, rng).ensemble
    forecasts = [family.forecast(ensemble, k, True) for family in norm_families(state, 1e-20, 1)]
    forecasts.append(PureFamily(state, "B", ensemble).forecast(k, 1))
    assert [each.witness(0).form for each in forecasts] == ["negativity", "correlation", "reduction"]
    for forecast in forecasts:
        for row, column in [(0, 0), (1, 0), (2, 1), (1, forecast.means.shape[1] - 1)]:
            witness = forecast.witness(column)
            whole = witness.observable
            whole = whole if whole.ndim == 2 else np.outer(whole, whole.conj())
            operator = (row + 1) * embed(witness.local, state.dims, witness.side) - whole
            assert least_mean(operator, state.dims, row + 1, rng) > -1e-9
            assert np.trace(operator @ state.density_matrix()).real == pytest.approx(forecast.means[row, column], 1e-4)
            traceless = operator - np.trace(operator) / len(operator) * np.eye(len(operator))
            variance = (1 + 1 / len(operator)) * np.linalg.norm(traceless) ** 2
            assert variance == pytest.approx(forecast.variances[row, column])


def test_the_correlation_operator_is_the_adjoint_of_the_correlation_matrix():
    state, weights = qkred.induced_state((3, 5), 2, seed=2), np.random.default_rng(2).normal(size=(9, 25))
    mean = np.trace(correlation_operator(weights, (3, 5)) @ state.density_matrix())
    assert mean == pytest.approx(np.sum(weights * correlation_matrix(state)))


@pytest.mark.parametrize(("state", "bound"), [("induced:d=8,K=8", 3), ("bell:d=4,noise=0.8", 2)])
def test_data_reach_what_only_the_trace_norms_prove(state, bound, tmp_path):
    known = named_state(f"{state},seed=1" if "K" in state else state)
    certificate = qkred.certify(known, backend="ideal", settings=4000, shots=1000, seed=1)
    assert qkred.reduction_bound(known) == bound - 1
    assert (certificate.schmidt_number_at_least, certificate.method) == (bound, "witness")
    assert certificate.tolerance > 0
    last = [test for test in certificate.to_dict()["tests"] if test["criterion"] == "witness" and test["rejected"]][-1]
    saved = np.load(certificate.witness.save(tmp_path / "w.npz"))
    assert {"vector", "dims", "k", "side", "operator"} < set(saved)
    assert saved["form"] == last["forms"][0] != "reduction"
    assert np.trace(saved["operator"] @ known.density_matrix()).real < 0
    assert least_mean(saved["operator"], known.dims, bound - 1, np.random.default_rng(4)) > -1e-9


def test_a_trace_norm_also_bets():
    certificate = qkred.certify(
        "bell:d=4,noise=0.7", backend="ideal", settings=6000, shots=100, seed=5, guarantee="finite-sample"
    )
    assert (certificate.schmidt_number_at_least, certificate.witness.form) == (2, "negativity")


@pytest.mark.parametrize("ensemble", ["global", "pauli"])
def test_a_trace_norm_holds_its_level_on_its_boundary(ensemble):
    # The fit is wrong on purpose, so that the witness of the boundary state is used in every trial.
    truth, rng = named_state(f"bell:d=4,noise={8 / 9}"), np.random.default_rng(6)
    fit, trials, alpha = Fit(named_state("bell:d=4,noise=0.7"), 0.01, 64, 6400, np.zeros((16, 0))), 100, 0.3
    false = np.zeros(2)
    for _ in range(trials):
        evidence = Evidence(data := simulate_units(truth, ensemble, 200, 100, rng), 1)
        start = [StageFit(fit, data[:64], data, range(64, 200))], evidence.arrays, 1
        claims = AsymptoticWitnesses(*start, 88).claims(1, alpha) + BettingWitnesses(*start).claims(1, alpha)
        assert claims[0].shown["forms"] == ("negativity",)
        false += [claim.rejects(1) for claim in claims]
    assert 0 < false[0] <= binom.ppf(0.999, trials, alpha / 3)
    assert false[1] <= binom.ppf(0.999, trials, alpha)


def test_the_unfaithful_state_needs_few_settings():
    state, rng = named_state("unfaithful"), np.random.default_rng(7)
    records = (oracle.simulate(state.density_matrix(), 2, 2, "global", 150, 100, rng) for _ in range(40))
    reached = sum(qkred.analyze(each, guarantee="asymptotic").schmidt_number_at_least == 3 for each in records)
    assert reached >= binom.ppf(0.01, 40, 0.93)


@pytest.mark.parametrize(("state", "rank"), [("haar:d=4,noise=0.3,seed=1", 1), ("induced:d=4,K=4,seed=1", 4)])
def test_held_out_data_find_the_rank(state, rank):
    shadows = (simulate_units(named_state(state), "pauli", 300, 100, np.random.default_rng(seed)) for seed in range(10))
    assert sum(fit_state(shadow).state.factor.shape[1] == rank for shadow in shadows) >= 8


def test_a_fit_has_not_seen_the_settings_that_it_is_used_on():
    rng = np.random.default_rng(8)
    record = oracle.simulate(oracle.random_state(16, 2, rng), 2, 2, "party", 400, 20, rng)
    stages = Evidence(units(record), 3).stages
    starts = [stage.fit.settings for stage in stages]
    assert [stage.rows.stop for stage in stages] == [starts[1], 400]
    for index, stage in enumerate(stages):
        alone = learn(units(record[: starts[index]]), starts[: index + 1])[-1]
        np.testing.assert_allclose(alone.fit.state.density_matrix(), stage.fit.state.density_matrix(), atol=1e-6)


@pytest.mark.parametrize("ensemble", ["global", "haar"])
def test_cuts_of_the_same_sites_share_their_fits(ensemble):
    rng = np.random.default_rng(9)
    record, other = (oracle.simulate(oracle.random_state(16, 1, rng), 2, 2, ensemble, 200, 20, rng) for _ in range(2))
    with sharing_fits():
        fits = [
            Evidence(units(each, a), 1).stages[-1].fit.state
            for each, a in [(record, [0]), (record, [0, 1, 2]), (record, [1]), (other, [0])]
        ]
        shared = qkred.analyze(record, a=[0, 1])
    assert [each.factor is fits[0].factor for each in fits] == [True, True, False, False]
    assert fits[1].dims == (8, 2)
    assert shared.tests == qkred.analyze(record, a=[0, 1]).tests


def test_the_witness_alone_needs_no_moments():
    rng, options = np.random.default_rng(10), AnalysisOptions(method="witness")
    data = units(oracle.simulate(oracle.random_state(16, 1, rng), 2, 2, "party", 300, 20, rng))
    alone = search_claims(ShadowSearch(evidence := Evidence(data, 3), options, 0.01), WITNESS)
    usual = [claim for claim in search_claims(ShadowSearch(Evidence(data, 3), options, 0.01)) if claim.level]
    assert "moments" not in vars(evidence)
    assert [claim.p_value(1) for claim in alone] == [claim.p_value(1) for claim in usual] != []


def test_the_planner_knows_the_trace_norms():
    options = qkred.plan("bell:d=4,noise=0.8", backend="ideal", seed=1).options
    option = next(each for each in options if (each.ensemble, each.method) == ("party", "witness"))
    rho, rng = named_state("bell:d=4,noise=0.8").density_matrix(), np.random.default_rng(11)
    records = (oracle.simulate(rho, 2, 2, "party", option.settings, option.shots, rng) for _ in range(30))
    reached = sum(qkred.analyze(each, method="witness").schmidt_number_at_least == 2 for each in records)
    assert option.reachable == 2
    assert reached >= binom.ppf(0.01, 30, 0.9)


def test_a_fit_to_few_shots_takes_no_noise_for_further_components():
    state = qubit_state("rotated isotropic:d=8,F=0.5")  # one pure state and white noise
    fits = (first_fit(simulate_units(state, "pauli", 150, 30, np.random.default_rng(seed))) for seed in range(5))
    assert [fit.state.factor.shape[1] for fit in fits] == [1] * 5
