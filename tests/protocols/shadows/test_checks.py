from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom, chi2, chisquare, norm

import qkred
from qkred.frames.sampling import outcome_probabilities, sample_outcomes
from qkred.inference.faults import Fault, judge
from qkred.inference.options import AnalysisOptions
from qkred.protocols.calibration import case_state
from qkred.protocols.shadows.analysis import search_claims
from qkred.protocols.shadows.checks.negativity import negative_estimate
from qkred.protocols.shadows.design.gate import independent_rows, record_cut
from qkred.protocols.shadows.evidence import Evidence, ShadowSearch
from qkred.protocols.shadows.simulation import simulate_units
from qkred.protocols.shadows.witness.stages import FIRST_BET
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.records.shadow import ShadowRecord
from qkred.studies.calibration.faults.study import FAULTS
from tests import oracle
from tests.protocols.shadows.test_design import all_bases, measure

BELL = oracle.schmidt_state([0.5, 0.5], (2, 2))


def faulty(fault, state, design, settings, shots, seed=0):
    case = qkred.CalibrationCase(state, 1, design, settings, shots)
    return FAULTS[fault].measure(case_state(state), case, np.random.default_rng(seed))


def says(sentences, words):
    return any(words in sentence for sentence in sentences)


def test_the_size_of_a_negative_eigenvalue_is_measured():
    # Tilting X towards Z by t stretches the Bloch vector (1, 0, 1)/√2 to the length √(1 + sin t).
    certificate = qkred.analyze(faulty("tilted X axis", "2 qubits along 1,0,1", "pauli", 2000, 2000))
    assert (certificate.schmidt_number_at_least, certificate.tolerance) == (1, 1)
    assert "fit no state" in certificate.warnings[-1] and "none is certified" in certificate.warnings[-1]
    assert certificate.details["systematic_error"] == pytest.approx(np.sqrt(1 + np.sin(0.05)) - 1, rel=0.15)
    assert "systematic error" in certificate.advice


@pytest.mark.parametrize("options", [{}, {"guarantee": "finite-sample"}])
def test_a_claim_with_a_much_larger_margin_stands_with_a_warning(options):
    certificate = qkred.analyze(faulty("tilted X axis", "bell", "pauli", 1000, 2000), **options)
    assert certificate.schmidt_number_at_least == 2
    assert says(certificate.warnings, "survives an error of that size")


def test_a_fault_stops_only_the_claims_that_it_could_explain():
    record = faulty("CZ off by 0.05 rad and not twirled", "rotated schmidt:0.7,0.3,d=4", "global", 1500, 1000)
    certificate = qkred.analyze(record)
    assert certificate.schmidt_number_at_least == 2
    assert any(test.k == 2 and test.p_value < 1e-3 and not test.rejected for test in certificate.tests)
    assert says(certificate.warnings, "a bound above 2")
    assert qkred.analyze(record, measurement_error=certificate.tolerance).schmidt_number_at_least == 2
    assert qkred.analyze(record, measurement_error=1.2 * certificate.tolerance).schmidt_number_at_least == 1


def test_sound_data_rarely_raise_a_suspicion():
    rng, state, trials = np.random.default_rng(2), case_state("rotated schmidt:0.7,0.3,d=4"), 120
    sigmas = [
        negative_estimate(Evidence(simulate_units(state, "global", 150, 50, rng), 1)).sigmas for _ in range(trials)
    ]
    assert np.sum(np.array(sigmas) > 2) <= binom.ppf(0.999, trials, 0.023)


@pytest.mark.parametrize(
    ("fault", "state", "shots", "remedy"),
    [
        ("biased readout", "2 qubits along 1,1,1", 100_000, {"readout_errors": "0.005,0.04"}),
        ("unequal detectors", "max-entangled:d=3,r=2", 50_000, {"efficiencies": "1,0.9,0.8"}),
    ],
)
def test_a_bias_of_readout_is_caught_and_its_remedy_leaves_sound_data(fault, state, shots, remedy):
    record, truth = faulty(fault, state, "table", 0, shots), qkred.reduction_bound(case_state(state))
    plain, mended = qkred.analyze(record), qkred.analyze(record, **remedy)
    assert plain.schmidt_number_at_least == mended.schmidt_number_at_least == truth
    assert says(plain.warnings, "readout") and says(plain.assumptions, "Readout is unbiased")
    assert not mended.warnings and says(mended.assumptions, next(iter(remedy)))


@pytest.mark.parametrize("method", ["auto", "hankel"])
def test_only_a_small_margin_draws_a_warning_about_readout(method):
    rng = np.random.default_rng(3)
    good, weak = (qkred.isotropic_state(2, fidelity).density_matrix() for fidelity in (0.95, 0.53))
    assert not qkred.analyze(measure(good, all_bases(2), 1000, rng), method=method, a=0).warnings
    certificate = qkred.analyze(measure(weak, all_bases(2), 20_000, rng), method=method, a=0)
    assert certificate.schmidt_number_at_least == 2 and says(certificate.warnings, "unequal detectors")
    # Haar-random unitaries average a bias away by themselves.
    certificate = qkred.analyze(measure(weak, oracle.haar_settings((2, 2), 3000, rng), 1000, rng), method=method, a=0)
    assert certificate.schmidt_number_at_least == 2 and not certificate.warnings


def test_pooling_is_stated_and_the_scatter_that_it_would_hide_is_allowed_for():
    rng = np.random.default_rng(4)
    rows = qkred.analyze(faulty("phase jitter", "bell", "pauli", 400, 1000), guarantee="finite-sample")
    assert (rows.details["settings"], rows.schmidt_number_at_least) == (400, 2) and says(rows.assumptions, "may drift")
    few = qkred.analyze(faulty("phase jitter", "bell", "pauli", 60, 1000), guarantee="finite-sample")
    assert (few.details["design"], few.schmidt_number_at_least) == ("complete table", 2)
    assert says(few.assumptions, "Every shot measured the same state") and says(few.warnings, "shot noise")
    bounds = [
        qkred.analyze(faulty("phase jitter", "2 qubits along 1,1,0", "pauli", 60, 1000, seed)).schmidt_number_at_least
        for seed in range(15)
    ]
    assert max(bounds) == 1
    record = measure(BELL, rng.integers(3, size=(400, 2)), 100, rng)
    in_alphabet = qkred.analyze(record[np.lexsort(record.settings.bases.T)], guarantee="finite-sample")
    assert says(in_alphabet.assumptions, "same state") and not says(in_alphabet.assumptions, "may drift")


def test_bases_that_are_somewhat_uneven_are_suspected():
    bases = np.random.default_rng(5).choice(3, (400, 2), p=[0.28, 0.28, 0.44]).astype(np.uint8)
    record = measure(BELL, bases, 50, np.random.default_rng(5))
    (fault,) = independent_rows(record, record_cut(record, 0, 1)).faults
    statistic = sum(chisquare(np.bincount(column)).statistic for column in bases.T)
    assert fault.sigmas == pytest.approx(norm.isf(chi2.sf(statistic, 4))) and fault.sigmas > 2
    assert qkred.analyze(record).schmidt_number_at_least == 2


@pytest.mark.parametrize(
    ("size", "sigmas", "bound", "warned"),
    [(0.5, 1.9, 2, False), (0.5, 2.1, 2, False), (0.5, 4.9, 1, True), (0.5, 9, 1, True), (0.01, 9, 1, True)],
)
def test_a_hankel_claim_stands_if_it_is_much_stronger_than_a_suspicion(size, sigmas, bound, warned):
    evidence = Evidence(simulate_units(case_state("bell"), "global", 400, 100, np.random.default_rng(8)), 1)
    options = AnalysisOptions(method="hankel")
    claims = search_claims(ShadowSearch(evidence, options, 0.01))
    assert 5.1 < norm.isf(min(claim.p_value(1) for claim in claims)) < 7.9
    verdict = judge(claims, evidence.cut, options, 2, [Fault("a sign", "A remedy.", size, sigmas)])
    assert (verdict.bound, bool(verdict.warnings)) == (bound, warned)


def test_assumptions_follow_the_gates_that_ran_and_the_cut():
    record = oracle.simulate(np.eye(16) / 16, 2, 2, "party", 10, 1, np.random.default_rng(6))

    def assumed(joined, twirled=True, **cut):
        provenance = Provenance(True, details={"backend": "fake_fez"}, twirled=twirled, joined=joined)
        return " ".join(qkred.analyze(replace(record, provenance=provenance), **cut).assumptions)

    apart = ((0, 1), (2, 3))
    assert "on that party alone" in assumed(apart) and "were Pauli-twirled" in assumed(apart)
    assert "on that party alone" in assumed(apart, a=0, b=3)
    assert "entangle A with B" in assumed(apart, a=0, b=1)
    assert "Routing took some across" in assumed(((0, 1, 2), (2, 3)))
    assert "does not record" in assumed(None, False) and "not twirled" in assumed(None, False)


def test_a_run_without_the_twirl_warns_only_where_coherent_errors_could_explain_it():
    fault = "CZ off by 0.05 rad and not twirled"
    false = qkred.analyze(faulty(fault, "2 qubits along 1,0,0", "global", 2000, 200))
    assert false.schmidt_number_at_least == 2 and says(false.warnings, "coherent errors")
    assert not qkred.analyze(faulty(fault, "bell:noise=0.05", "global", 500, 100)).warnings


def test_the_bet_uses_its_whole_level_under_drift_and_no_more():
    # A Bell pair teaches a bold bet. It is placed on product states that drift along the witness's boundary.
    rng, trials, alpha = np.random.default_rng(7), 300, 0.2
    products = [np.diag([1.0, 0, 0, 0]), np.full((4, 4), 0.25), np.diag([0, 0, 0, 1.0])]
    p_values = []
    for _ in range(trials):
        taught = oracle.simulate(BELL, 1, 1, "global", 2 * FIRST_BET, 1, rng)
        settings = taught.settings
        chances = np.array([outcome_probabilities(state, settings[FIRST_BET:]) for state in products])
        drifting = rng.multinomial(1, chances[np.arange(FIRST_BET) * 3 // FIRST_BET, np.arange(FIRST_BET)])
        parts = [sample_outcomes(BELL, settings[:FIRST_BET], 1000, rng), Outcomes.from_dense(drifting)]
        record = ShadowRecord(settings, Outcomes.concatenate(parts), provenance=taught.provenance)
        tests = qkred.analyze(record, guarantee="finite-sample").tests
        p_values.append(min(test.p_value for test in tests if test.guarantee == "finite-sample"))
    most = binom.ppf(0.999, trials, alpha)
    assert np.sum(np.array(p_values) <= alpha) <= most < np.sum(np.array(p_values) / 3 <= alpha)
