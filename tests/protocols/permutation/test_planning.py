import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import binom

from qkred.experiments.analyze import analyze
from qkred.experiments.certify import certify
from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import load_preparation
from qkred.protocols.permutation.analysis.certificate import certify_permutation
from qkred.protocols.permutation.circuits.listing import PermutationTests
from qkred.protocols.permutation.planning.cost import predict_permutation
from qkred.protocols.permutation.planning.shots import plan_permutation, share_shots, simulate_permutation
from qkred.support.errors import InputError
from tests.protocols.permutation.cases import bell_pairs, pure_state

TWO_BELLS = pure_state([0.25] * 4, (4, 4))


@pytest.mark.parametrize("backend", ["aer", "ideal"])
def test_two_bell_pairs_certify_4_and_the_run_can_be_analysed_again(backend, tmp_path):
    certificate = certify(bell_pairs(2), backend=backend, protocol="permutation", seed=3, out=tmp_path / "run")
    assert (certificate.schmidt_number_at_least, certificate.method) == (4, "hankel")
    assert certificate.guarantee == "finite-sample"
    assert analyze(tmp_path / "run").tests == certificate.tests


def test_padded_qutrits_certify_3():
    assert certify("max-entangled:d=3", protocol="permutation", total_shots=10**6, seed=0).schmidt_number_at_least == 3


def test_a_circuit_too_wide_is_refused_with_its_width(tmp_path):
    with pytest.raises(InputError, match="need 37 qubits"):
        certify(bell_pairs(6), protocol="permutation", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("noisy", "total"), [(False, 17), (False, 10**9 + 7), (True, 106), (True, 54_321)])
def test_a_budget_is_spent_exactly_and_reaches_every_circuit(noisy, total):
    plan = plan_permutation(load_preparation(TWO_BELLS), 5, total_shots=total, noisy=noisy)
    assert sum(len(tests) * shots for tests, shots in plan) == total
    assert sum(len(tests) for tests, _ in plan) == (106 if noisy else 17)
    assert min(shots for _, shots in plan) >= 1


def test_a_shared_budget_comes_near_the_least_variance():
    # At k = 3 the best f is x − 17/22, which gives these coefficients times standard deviations.
    needs = np.abs([30 * 17 / 11, 17 / 11, 81, 9, 1]) * np.sqrt(1 - np.array([1 / 4, 1, 1 / 16, 1 / 4, 1]) ** 2)
    plan = plan_permutation(load_preparation(TWO_BELLS), 3, total_shots=10**8, noisy=False)
    shots = np.array([shots for tests, shots in plan for _ in range(len(tests))])
    assert np.sum(needs**2 / shots) < 1.1 * needs.sum() ** 2 / 10**8 < 0.6 * np.sum(needs**2 / 2e7)


@pytest.mark.parametrize(
    "budget", [{"shots": 0}, {"shots": 2.5}, {"shots": 10**20}, {"total_shots": 4}, {"shots": 9, "total_shots": 99}]
)
def test_bad_budgets_are_refused(budget):
    with pytest.raises(InputError, match="shots"):
        plan_permutation(load_preparation(TWO_BELLS), 3, noisy=False, **budget)


@pytest.mark.parametrize(
    ("weights", "d", "k", "order"), [([0.5, 0.5], 2, 1, 3), ([0.25] * 4, 4, 3, 3), ([0.55, 0.3, 0.15], 4, 2, 5)]
)
def test_the_predicted_shots_give_the_power_and_a_quarter_of_them_does_not(weights, d, k, order):
    state, rng = pure_state(weights, (d, d)), np.random.default_rng(0)
    total = predict_permutation(state, k, order).total_shots

    def successes(budget):
        shots = share_shots(state, PermutationTests.for_order(order), int(budget))
        records = (simulate_permutation(state, order, shots, rng) for _ in range(60))
        return sum(certify_permutation(r, AnalysisOptions(order=order)).schmidt_number_at_least > k for r in records)

    assert successes(total) >= binom.ppf(0.001, 60, 0.88)
    assert successes(total // 4) <= binom.ppf(0.999, 60, 0.45)


def test_what_cannot_be_detected_costs_infinitely_much():
    state = pure_state([0.55, 0.3, 0.15], (4, 4))
    cost = predict_permutation(state, 2, 3)
    assert (cost.total_shots, cost.shots, cost.circuits, cost.width, cost.fredkin_gates) == (
        math.inf,
        math.inf,
        5,
        13,
        8,
    )
    assert predict_permutation(state, 3, 9).total_shots == math.inf


def test_the_ideal_backend_needs_no_qiskit():
    script = (
        "import sys; from qkred.experiments.certify import certify; "
        "certify('bell', backend='ideal', protocol='permutation', total_shots=5000); assert 'qiskit' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
