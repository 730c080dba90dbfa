"""The estimators of targets that are held as matrices, against dense calculations."""

import itertools
from functools import reduce

import numpy as np
import pytest

from qkred.preparation.load import load_preparation
from qkred.proof import covering
from qkred.proof.covering import coverage, pauli_traces
from qkred.protocols.outlook import TargetBudget
from qkred.protocols.target.choice import choose_design
from qkred.protocols.target.dense.estimator import LocalEstimator, best_chances
from qkred.protocols.target.dense.probes import TargetProbe, principal_part
from qkred.states.ensembles import haar_state, induced_state
from tests.protocols.target.cases import PAULIS, born


def operator(probe):
    vector, (d_a, d_b) = probe.amplitudes.ravel(), probe.amplitudes.shape
    on_a, on_b = probe.amplitudes @ probe.amplitudes.conj().T, probe.amplitudes.T @ probe.amplitudes.conj()
    local = np.kron(on_a, np.eye(d_b)) if probe.side == "A" else np.kron(np.eye(d_a), on_b)
    return np.outer(vector, vector.conj()) - probe.k * local


def test_pauli_traces():
    rho = induced_state((4, 4), 3, seed=1).density_matrix()
    slow = [np.trace(rho @ reduce(np.kron, string)).real for string in itertools.product(PAULIS, repeat=4)]
    assert np.allclose(pauli_traces(rho), slow)


@pytest.mark.parametrize(("k", "side"), [(0, "A"), (1, "A"), (2, "B")])
@pytest.mark.parametrize("columns", [1, 8])
def test_scores_are_unbiased_whatever_the_shifts(k, side, columns):
    rng, rho = np.random.default_rng(1), induced_state((2, 4), 2, seed=2).density_matrix()
    probe = TargetProbe(haar_state((2, 4), seed=3).factor.reshape(2, 4), k, side)
    chances, shifts = rng.dirichlet(np.ones(27)), rng.normal(size=(27, columns))
    estimator = LocalEstimator.of(probe.coefficients(), chances, 3)
    bases = np.array(list(itertools.product(range(3), repeat=3)))
    scores = estimator.tabulate(estimator.values) - estimator.unbiased(shifts)
    outcomes = np.array([born(rho, np.eye(3)[basis]) for basis in bases])
    assert chances @ (outcomes * scores).sum(axis=1) == pytest.approx(np.trace(rho @ operator(probe)).real, abs=1e-12)
    assert estimator.extremes(shifts) == pytest.approx((scores.min(), scores.max()))


def test_the_range_for_many_qubits_encloses_the_exact_one(monkeypatch):
    probe, chances = TargetProbe(haar_state(4, seed=1).factor.reshape(4, 4), 2), np.full(81, 1 / 81)
    shifts = np.random.default_rng(0).normal(size=(81, 1))
    low, high = LocalEstimator.of(probe.coefficients(), chances, 4).extremes(shifts)
    monkeypatch.setattr(covering, "EXACT_QUBITS", 0)
    lower, higher = LocalEstimator.of(probe.coefficients(), chances, 4).extremes(shifts)
    assert 3 * low < lower <= low and high <= higher < 3 * high


def test_no_nearby_chances_have_less_variance():
    demands = TargetProbe(haar_state((2, 4), seed=5).factor.reshape(2, 4), 1).coefficients() ** 2
    best, rng = best_chances(demands, 3), np.random.default_rng(0)
    others = [0.9 * best + 0.1 * rng.dirichlet(np.full(27, 0.3)) for _ in range(50)]
    assert (demands / coverage(best, 3)).sum() < min((demands / coverage(other, 3)).sum() for other in others)


@pytest.mark.parametrize("name", ["unfaithful", "haar:d=3x4,seed=2", "induced:d=4,K=2"])
def test_no_state_of_low_rank_passes_a_threshold(name):
    """The highest mean at rank k is found by alternating between the best vector and its truncation."""
    design, _ = choose_design(load_preparation(name), TargetBudget(5000, 100), None, np.random.default_rng(0))
    for probe, k in itertools.product((each.probe for each in design.probes), (1, 2, 3)):
        shifted, vector = operator(probe) + 3 * np.eye(16), probe.amplitudes.ravel()
        for _ in range(200):
            left, values, right = np.linalg.svd((shifted @ vector).reshape(4, 4))
            vector = (left[:, :k] * values[:k] @ right[:k]).ravel() / np.linalg.norm(values[:k])
        assert np.vdot(vector, operator(probe) @ vector).real <= probe.scale.threshold(k) + 1e-12


def test_a_long_tail_is_taken_for_noise():
    tail, top = induced_state((32, 64), 60, seed=1), haar_state((32, 64), seed=2)
    factor = np.hstack([0.2**0.5 * tail.factor, 0.8**0.5 * top.factor])
    part = principal_part(type(top)(factor, top.dims))
    assert abs(np.vdot(part.factor[:, 0], top.factor[:, 0])) ** 2 == pytest.approx(0.8, abs=1e-3)
    assert part.factor.shape[1] == 32 and 0 < part.noise < 0.1
