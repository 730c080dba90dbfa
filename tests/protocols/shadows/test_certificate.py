import json
from dataclasses import replace

import numpy as np
import pytest

import qkred
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from tests import oracle

TWO_PAIRS = oracle.schmidt_state([0.25] * 4, (4, 4))


def test_two_bell_pairs_certify_four_by_the_hankel_criterion():
    rng = np.random.default_rng(1)
    for _ in range(10):
        certificate = qkred.analyze(oracle.simulate(TWO_PAIRS, 2, 2, "global", 1000, 100, rng), method="hankel")
        assert (certificate.schmidt_number_at_least, certificate.method) == (4, "hankel")
    assert certificate.headline == "Schmidt number ≥ 4 at 99% confidence"
    assert "cannot raise" in certificate.advice


@pytest.mark.parametrize("side", ["A", "B"])
def test_the_hankel_margin_estimates_the_determinant(side):
    rng = np.random.default_rng(2)
    rho = oracle.random_state(8, 1, rng)
    spectrum = np.linalg.eigvalsh(oracle.lift(rho, (2, 4), side) - rho)
    q1, q2, q3 = (np.sum(spectrum**n) for n in (1, 2, 3))
    certificate = qkred.analyze(oracle.simulate(rho, 1, 2, "party", 20_000, 50, rng), method="hankel")
    (test,) = (test for test in certificate.tests if test.side == side)
    assert abs(test.margin - (q2**2 - q1 * q3) / q1**2) < 5 * test.stderr < 0.05


@pytest.mark.parametrize("method", ["auto", "hankel", "witness"])
@pytest.mark.parametrize("order", [3, 6])
def test_each_k_spends_exactly_the_error_budget(method, order):
    record = oracle.simulate(TWO_PAIRS, 2, 2, "party", 400, 20, np.random.default_rng(3))
    certificate = qkred.analyze(record, method=method, order=order, confidence=0.95, guarantee="asymptotic")
    assert sum(test.level for test in certificate.tests if test.k == 1) == pytest.approx(0.05)


@pytest.mark.parametrize("settings", [1, 3, 4, 20])
@pytest.mark.parametrize("guarantee", ["any", "finite-sample"])
def test_thin_data_certifies_nothing_and_says_why(settings, guarantee):
    record = oracle.simulate(TWO_PAIRS, 2, 2, "global", settings, 1000, np.random.default_rng(4))
    certificate = qkred.analyze(record, order=5, guarantee=guarantee)
    assert certificate.schmidt_number_at_least == 1
    assert "Measure more" in certificate.warnings[0]
    assert "more data is needed" in certificate.advice
    json.dumps(certificate.to_dict(), allow_nan=False)


def test_a_classical_ghz_mixture_does_not_pass_for_its_coherent_twin():
    # The coherence shows in one Pauli basis of 51, so a short run can miss the difference altogether.
    rho = np.diag(np.eye(256)[0] + np.eye(256)[-1]) / 2
    certificate = qkred.analyze(oracle.simulate(rho, 4, 4, "pauli", 200, 100, np.random.default_rng(5)))
    assert certificate.schmidt_number_at_least == 1
    assert any("witness was not tested" in warning for warning in certificate.warnings)


def test_advice_tells_a_dead_end_from_a_near_miss_and_never_says_separable():
    rng = np.random.default_rng(6)
    mixed = qkred.analyze(oracle.simulate(oracle.schmidt_state([1], (4, 4), rng, 0.3), 2, 2, "global", 1000, 100, rng))
    assert "probably not help" in mixed.advice
    assert "separable" not in json.dumps(mixed.to_dict())
    near = qkred.analyze(
        oracle.simulate(TWO_PAIRS, 2, 2, "global", 1000, 100, rng), method="hankel", confidence=1 - 1e-15
    )
    assert near.schmidt_number_at_least < 4
    assert "would probably help" in near.advice


def test_impossible_moments_certify_nothing():
    # Always reporting the likeliest outcome looks like a purity above 1.
    rng = np.random.default_rng(7)
    record = oracle.simulate(oracle.schmidt_state([0.25] * 4, (4, 4), rng), 2, 2, "global", 1000, 200, rng)
    likeliest = record.outcomes.dense(16).argmax(axis=1)
    certificate = qkred.analyze(replace(record, outcomes=Outcomes.from_shots(likeliest[:, None])))
    assert certificate.schmidt_number_at_least == 1
    assert not any(test.rejected for test in certificate.tests)
    assert "fit no state" in certificate.warnings[-1]


def test_wrongly_recorded_unitaries_draw_a_warning():
    rng = np.random.default_rng(8)
    record = oracle.simulate(oracle.random_state(8, 1, rng), 1, 2, "haar", 400, 100, rng)
    adjoints = replace(record.settings, unitaries=tuple(u.conj().swapaxes(1, 2) for u in record.settings.unitaries))
    assert not qkred.analyze(record).warnings
    assert any("may not be the ones applied" in w for w in qkred.analyze(replace(record, settings=adjoints)).warnings)


def test_a_known_limit_caps_the_bound_on_its_own_cut_only():
    record = oracle.simulate(TWO_PAIRS, 2, 2, "pauli", 500, 50, np.random.default_rng(9))
    capped = replace(record, provenance=Provenance(drawn_by_qkred=True, max_bound=3))
    assert qkred.analyze(capped).schmidt_number_at_least == 3
    assert qkred.analyze(capped, a=[0, 2]).schmidt_number_at_least == 1
    assert qkred.analyze(capped, a=[3], b=[1]).schmidt_number_at_least == 2


def test_a_maximally_mixed_marginal_raises_no_false_alarm():
    # Its purity is quadratic in the noise, so about one record in 150 shows a jackknife error near zero.
    rng, bell = np.random.default_rng(10), oracle.schmidt_state([0.5, 0.5], (2, 2))
    for _ in range(600):
        certificate = qkred.analyze(oracle.simulate(bell, 1, 1, "pauli", 1000, 1, rng), method="hankel")
        assert not certificate.warnings
        assert abs(certificate.moments.a2.value - 0.5) < 4 * certificate.moments.a2.stderr
