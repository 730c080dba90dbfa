"""What wide shadows certify, and what they must not."""

import json
import math
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit
from scipy.linalg import expm

import qkred
from qkred.circuits.local import random_axes
from qkred.inference.options import AnalysisOptions
from qkred.proof.conclusion import tolerated_bound
from qkred.protocols.shadows.entropy.calibration import WIDE_STUDY
from qkred.protocols.shadows.entropy.certificate import certify_windows
from qkred.protocols.shadows.entropy.simulation import sample_blocks, simulated_record
from qkred.protocols.shadows.entropy.stages import LocalShadows
from qkred.protocols.shadows.targeted import TargetShare
from qkred.records.provenance import Provenance
from qkred.records.settings import PauliSettings
from qkred.states.cut import Cut
from tests.protocols.shadows.entropy.samplers import RUNG, X, Y, Z, as_record, ladder, legs, sample_stim

PAIR, PRODUCT = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2, np.diag([1.0, 0, 0, 0])
CLASSICAL = np.diag([0.5, 0, 0, 0.5])
LEGS = legs(20)


def werner(fidelity):
    return fidelity * PAIR + (1 - fidelity) / 3 * (np.eye(4) - PAIR)


def blocks(states, settings, shots, seed=0, ensemble="pauli", until=False):
    rng, qubits = np.random.default_rng(seed), sum(len(rho).bit_length() - 1 for rho in states)
    axes = random_axes(ensemble, settings, qubits, rng)
    return simulated_record(ensemble, axes, sample_blocks(states, axes, shots, rng), range(0, qubits, 2), until)


def most_level(certificate):
    """The most error budget that the tests of one k and one guarantee spend."""
    kinds = {(test.k, test.guarantee) for test in certificate.tests}
    return max(sum(t.level for t in certificate.tests if (t.k, t.guarantee) == kind) for kind in kinds)


@pytest.fixture(scope="module")
def record():
    return ladder(20, 2000, 100, seed=1)


@pytest.fixture(scope="module")
def certificate(record):
    return qkred.analyze(record, **LEGS)


def test_the_ladder_gives_ten_ebits_and_no_more_than_it_holds(certificate):
    weight = (1 + math.cos(RUNG)) / 2  # every gate but a rung's is local to a leg
    truth = -20 * (weight * math.log2(weight) + (1 - weight) * math.log2(1 - weight))
    details = certificate.details
    assert 10 <= details["distillable_ebits"] <= certificate.ebits < truth
    assert (certificate.method, certificate.guarantee) == ("entropy", "asymptotic")
    assert sum(window["ebits"] for window in details["windows"]) == pytest.approx(details["coherent_information"])
    assert "distillable ebits" in str(certificate) and "each copy" not in str(certificate)
    assert json.loads(json.dumps(certificate.to_dict()))["tests"][0]["k"] == 1


def test_the_ladder_without_rungs_gives_none():
    none = qkred.analyze(ladder(20, 2000, 100, seed=1, joined=False), **LEGS)
    assert none.schmidt_number_at_least == 1 and not none.details.get("distillable_ebits")


def test_a_few_tests_are_listed_and_agree_with_the_bound(certificate):
    bound = certificate.schmidt_number_at_least
    assert len(certificate.tests) <= 4 and bound - 1 in [test.k for test in certificate.tests]
    assert all(type(test.k) is int and test.rejected == (test.k < bound) for test in certificate.tests)


@pytest.mark.parametrize("guarantee", ["any", "finite-sample"])
def test_the_tolerance_is_the_error_that_the_bound_bears(record, guarantee):
    first = qkred.analyze(record, guarantee=guarantee, **LEGS)
    assert first.ebits > 8 and (first.guarantee == "finite-sample") == (guarantee == "finite-sample")
    goal = tolerated_bound(first.schmidt_number_at_least)
    borne, beyond = (
        qkred.analyze(record, guarantee=guarantee, measurement_error=factor * first.tolerance, **LEGS)
        for factor in (1, 1.11)
    )
    assert borne.schmidt_number_at_least >= goal > beyond.schmidt_number_at_least
    assert borne.measurement_error == first.tolerance


def test_a_stated_error_pays_for_shots_that_were_replaced():
    honest, rng = [werner(0.8)] * 8, np.random.default_rng(0)  # their coherent information is just below 0
    axes = random_axes("pauli", 1500, 16, rng)
    forged = rng.random((1500, 100, 1)) < 0.2
    bits = np.where(forged, sample_blocks([PAIR] * 8, axes, 100, rng), sample_blocks(honest, axes, 100, rng))
    record = simulated_record("pauli", axes, bits, range(0, 16, 2))
    assert qkred.analyze(record, method="entropy").details["distillable_ebits"] > 0
    assert qkred.analyze(record, method="entropy", measurement_error=0.2).details["distillable_ebits"] == 0


def test_imported_haar_shadows_certify_and_warn_of_nothing():
    found = qkred.analyze(ladder(8, 1200, 50, seed=2, ensemble="haar", drawn=False), **legs(8))
    assert 3 < found.ebits < 6.3 and found.details["ensemble"] == "local unitaries" and not found.warnings


def test_imported_pauli_shadows_warn_of_biased_readout(record):
    found = qkred.analyze(replace(record[:600], provenance=Provenance()), **LEGS)
    assert found.ebits > 5 and any("readout_errors" in warning for warning in found.warnings)


def test_biased_bases_are_refused(record):
    biased = replace(record, settings=PauliSettings(record.settings.bases.clip(max=1)), provenance=Provenance())
    with pytest.raises(qkred.InputError):
        qkred.analyze(biased[:300], method="entropy", **LEGS)


@pytest.mark.parametrize("spare", [PRODUCT, CLASSICAL])
@pytest.mark.parametrize("seed", range(4))
def test_perfect_pairs_reach_their_rank_and_never_pass_it(spare, seed):
    record = blocks([spare, PAIR] * 4, 1000, 100, seed)
    assert qkred.analyze(record, confidence=0.5).schmidt_number_at_least == 16


def test_a_bound_past_any_float_is_an_exact_int():
    found = qkred.analyze(blocks([PAIR] * 70, 300, 50))
    assert 2**66 < found.schmidt_number_at_least <= 2**70
    assert all(test.rejected == (test.k < found.schmidt_number_at_least) for test in found.tests)


def test_either_side_may_be_conditioned_on():
    # Where B's qubit is lost three times in ten, only A's entropy given B is negative enough to see.
    kept, lost = np.array([1, 0, 0, 0.7**0.5]), np.array([0, 0, 0.3**0.5, 0])
    record = blocks([(np.outer(kept, kept) + np.outer(lost, lost)) / 2] * 7, 1500, 100)
    one, other = (qkred.analyze(record, a=range(first, 14, 2), method="entropy") for first in (0, 1))
    assert {one.tests[0].side, other.tests[0].side} == {"A", "B"}
    assert one.details["distillable_ebits"] == other.details["distillable_ebits"] > 7 * 0.28  # of 0.39 and 0.32


def test_a_qubit_that_gains_nothing_stays_if_a_later_one_needs_it():
    ghz = np.zeros(16)
    ghz[[0b0000, 0b1101]] = 0.5**0.5  # one qubit of A and two of B
    found = qkred.analyze(blocks([np.kron(np.outer(ghz, ghz), PRODUCT)] * 3, 1000, 100), method="entropy")
    assert found.schmidt_number_at_least == 8


def test_the_dense_tests_find_a_pair_that_the_entropy_misses():
    record = blocks([PRODUCT] * 5 + [werner(0.7), CLASSICAL], 800, 100)
    found = qkred.analyze(record)
    assert (found.schmidt_number_at_least, found.details["core_a"], found.details["core_b"]) == (2, [10], [11])
    assert found.method != "entropy" and found.confidence == 0.99 and most_level(found) <= 0.01 + 1e-12
    assert qkred.analyze(record, method="entropy").schmidt_number_at_least == 1
    assert qkred.analyze(record, measurement_error=found.tolerance).schmidt_number_at_least == 2


def test_both_kinds_of_test_share_one_budget():
    found = qkred.analyze(blocks([werner(0.9), *[PRODUCT] * 6], 800, 100))
    assert found.bounds["entropy"] == found.bounds["witness"] == 2 and most_level(found) <= 0.01 + 1e-12


def test_a_target_gives_the_geometry_of_a_graph_state():
    order = np.random.default_rng(0).permutation(24).tolist()
    edges = list(pairwise(order))
    text = f"H {' '.join(map(str, order))}\nCZ {' '.join(str(qubit) for edge in edges for qubit in edge)}"
    record, circuit = as_record(*sample_stim(text, 24, 1000, 30, 1), drawn=False), QuantumCircuit(24)
    circuit.h(range(24))
    circuit.cz(*zip(*edges, strict=True))
    blind, guided = (qkred.analyze(record, a=order[::2], method="entropy", target=each) for each in (None, circuit))
    assert blind.ebits < 6 and 10 < guided.ebits <= 12


def test_more_data_never_lower_the_bound_of_a_run_that_may_stop():
    record = blocks([werner(0.98)] * 8, 1100, 50, until=True)
    found = [qkred.analyze(record[:count], method="entropy") for count in (128, 288, 289, 600, 1100)]
    limits = [each.details["distillable_ebits"] for each in found]
    assert limits == sorted(limits) and 3 < limits[-1] < 8 * 0.83 and found[-1].guarantee == "finite-sample"


def test_the_entropy_bound_takes_the_level_of_a_witness_that_lacks_settings():
    record = blocks([werner(0.98)] * 4, 400, 100)
    found = qkred.analyze(record)
    assert found.schmidt_number_at_least >= 8 and found.moments and most_level(found) <= 0.01 + 1e-12
    assert "entropy" not in qkred.analyze(record, a=[0, 2], b=[1, 3]).bounds


def test_a_complete_table_can_be_tested_by_entropy():
    bases, rng = np.indices((3, 3)).reshape(2, -1).T, np.random.default_rng(0)
    table = as_record(PauliSettings(bases), sample_blocks([werner(0.95)], np.eye(3)[bases], 5000, rng), drawn=False)
    assert 0.5 < qkred.analyze(table, method="entropy").details["distillable_ebits"] < 0.635


def test_too_few_settings_are_not_tested(record):
    found = qkred.analyze(record[:60], **LEGS)
    assert found.schmidt_number_at_least == 1 and "at least 131 settings" in found.warnings[-1]


def test_cuts_that_share_their_windows_get_what_they_get_alone(record):
    part, whole = record[:500], Cut(tuple(range(20)), tuple(range(20, 40)))
    shadows = LocalShadows(part, whole, AnalysisOptions())
    certify_windows(part, whole, shadows, TargetShare())
    shared = certify_windows(part, Cut(*map(tuple, LEGS.values())), shadows, TargetShare())
    assert shared.ebits == pytest.approx(qkred.analyze(part, **LEGS).ebits, abs=0.01)


@pytest.mark.parametrize("case", WIDE_STUDY.cases(), ids=lambda case: f"{case.state}, {case.design}, {case.settings}")
def test_a_trial_of_each_calibration_case_keeps_to_the_truth(case):
    trial = WIDE_STUDY.simulator(case, 0.999)(np.random.default_rng(0))
    assert max(trial.bounds) <= case.schmidt_number


def spoilt(rows, settings, shots, seed, until=False):
    """Seven perfect pairs, but white noise in these rows."""
    rng = np.random.default_rng(seed)
    axes = random_axes("pauli", settings, 14, rng)
    bits = sample_blocks([PAIR] * 7, axes, shots, rng)
    bits[rows] = rng.integers(2, size=bits[rows].shape)
    return simulated_record("pauli", axes, bits, range(0, 14, 2), until)


def test_the_limits_allow_for_spoilt_settings_that_the_run_missed():
    # With white noise in 1% of the settings, a quarter of all runs look like this one. 6.93 is 0.99 × 7.
    missed = qkred.analyze(spoilt([], 140, 1000, 0))
    assert 5.5 < missed.details["distillable_ebits"] < 6.93 and 112 < missed.schmidt_number_at_least <= 127
    for seed in range(8):
        found = qkred.analyze(spoilt(np.random.default_rng(seed).random(140) < 0.01, 140, 1000, seed))
        assert found.details["distillable_ebits"] <= min(6.93, max(0, found.details["coherent_information"]))


@pytest.mark.parametrize("guarantee", ["any", "finite-sample"])
@pytest.mark.parametrize("death", [100, 400, 500, 980])
def test_a_source_that_dies_is_reported_and_certifies_no_more_than_its_average(guarantee, death):
    found = qkred.analyze(spoilt(slice(death, None), 1000, 30, 1), guarantee=guarantee)
    when = re.findall(r"The source drifted near setting (\d+)", " ".join(found.warnings))
    assert abs(int(when[0]) - 1 - death) <= 10  # a setting of 30 shots hardly tells a pair from noise
    assert found.schmidt_number_at_least <= 128 * death / 1000 + 1
    assert death > 500 or "distillable" not in str(found)
    is_proved = guarantee == "finite-sample" and found.schmidt_number_at_least > 1
    assert not is_proved or any("average state" in each for each in found.assumptions)


def test_a_run_that_may_stop_speaks_of_one_state_and_distils_no_more_than_its_last_estimate():
    found = qkred.analyze(spoilt(slice(500, None), 1000, 30, 1, until=True), method="entropy")
    assert found.schmidt_number_at_least > 2 and any("at least one of the states" in x for x in found.assumptions)
    assert found.details["distillable_ebits"] == 0 and any("setting 501" in each for each in found.warnings)


def test_data_that_fit_no_state_lower_the_bound():
    turn = np.kron(np.eye(2), expm(0.5j * (X + Y + Z) / 3**0.5))  # so that no correlator is near ±1
    found = qkred.analyze(blocks([turn @ werner(1.03) @ turn.conj().T] * 10, 1000, 100), method="entropy")
    assert any("is a systematic error" in warning and "none is certified" in warning for warning in found.warnings)
    assert found.details["distillable_ebits"] < found.details["coherent_information"] - 0.4


@pytest.mark.parametrize("guarantee", ["any", "finite-sample"])
def test_the_distillable_ebits_stay_below_the_coherent_information(guarantee):
    truth = 2 * (1 + 0.9 * math.log2(0.9) + 0.1 * math.log2(0.1 / 3))
    records = (blocks([werner(0.9)] * 2, 600, 30, seed) for seed in range(30))
    found = (qkred.analyze(each, method="entropy", confidence=0.9, guarantee=guarantee) for each in records)
    limits = np.array([each.details["distillable_ebits"] for each in found])
    assert (limits > truth).sum() <= 3 + 2 * math.sqrt(30 * 0.09) and limits.mean() > truth / 4
