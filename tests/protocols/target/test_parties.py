"""Runs that certify many parties: depth, genuine multipartite dimension and the whole state's fidelity."""

import json
import math
from dataclasses import replace
from itertools import chain, combinations, pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_statevector
from scipy.stats import binom

import qkred
from qkred.proof.cuts import fidelity_ceilings
from qkred.protocols.target.parties.calibration import NOISY_GHZ, STUDY, sources
from qkred.protocols.target.stabilizer.group import vector_target
from qkred.support.errors import InputError
from tests.proof.checking import assert_no_forgery_passes, verified
from tests.protocols.target.cases import StimChip, bell_pairs, cluster, pairs_chip, random_clifford_circuit


def ghz_states(groups, width):
    circuit = QuantumCircuit(width)
    for group in groups:
        circuit.h(group[0])
        circuit.cx(group[:-1], group[1:])
    return circuit


def ghz_chip(groups, width, noise=""):
    gates = (f"H {g[0]}\nCX " + " ".join(f"{i} {j}" for i, j in pairwise(g)) for g in groups)
    return StimChip("\n".join([*gates, noise]), range(width))


def schmidt_weights(vector, n, side):
    matrix = np.moveaxis(vector.reshape([2] * n), side, range(len(side))).reshape(2 ** len(side), -1)
    return np.linalg.svd(matrix, compute_uv=False) ** 2


def sides_of(parties):
    return [list(chain(*some)) for size in range(1, len(parties)) for some in combinations(parties, size)]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("parties", [[[4, 0], [1, 5, 6], [3, 2]], [[3], [0, 5], [1], [6, 2], [4]]])
def test_the_pairs_across_every_cut_are_those_of_the_state_vector(parties, seed):
    vector = Statevector(random_clifford_circuit(7, 1 + seed % 4, seed)).reverse_qargs().data
    ranks = [(schmidt_weights(vector, 7, side) > 1e-9).sum() for side in sides_of(parties)]
    assert 2 ** vector_target(vector, 1.0).generators.across(parties)[0] == min(ranks)


def test_the_ceiling_of_any_vector_is_the_highest_of_its_cuts():
    vector, parties = random_statevector(2**6, seed=3).data, [[4, 0], [1, 5], [3], [2]]
    ceiling, _ = fidelity_ceilings(vector, [2] * 6, parties, 0.0)
    for k in (1, 2):
        assert ceiling(k) == pytest.approx(max(schmidt_weights(vector, 6, s)[:k].sum() for s in sides_of(parties)))


def test_three_noisy_ghz_states_among_three_parties_have_dimension_eight(tmp_path):
    circuit, noise = ghz_states([[0, 3, 6], [1, 4, 7], [2, 5, 8]], 9), qkred.uniform_noise(two_qubit=0.004)
    certificate = qkred.certify(circuit, parties="0,1,2;3,4,5;6,7,8", noise_model=noise, seed=1)
    assert (certificate.schmidt_number_at_least, certificate.depth_at_least) == (8, 3)
    assert 0.95 < certificate.details["fidelity_at_least"] < (1 - 0.004 * 15 / 16) ** 6 + 0.003
    assert verified(certificate, tmp_path).depth_at_least == 3


def test_a_triangle_of_bell_pairs_has_dimension_four_and_no_forgery_more():
    circuit = ghz_states([[0, 2], [3, 4], [5, 1]], 6)
    certificate = qkred.certify(circuit, parties=[[0, 1], [2, 3], [4, 5]], settings=200, shots=20, seed=1)
    assert (certificate.schmidt_number_at_least, certificate.guarantee) == (4, "finite-sample")
    assert_no_forgery_passes(certificate, 4)


def test_a_wide_named_target_needs_no_list_of_cuts(tmp_path):
    certificate = qkred.certify("ghz:n=200", parties="each", settings=100, shots=10, seed=1)
    assert certificate.depth_at_least == verified(certificate, tmp_path).depth_at_least == 200


def test_where_the_whole_fails_the_largest_part_is_named(tmp_path):
    links = " ".join(f"{j} {j + 1}" for j in range(11))
    chip = StimChip(f"H {' '.join(map(str, range(12)))}\nCZ {links}\nDEPOLARIZE1(0.75) 8", range(12))
    certificate = qkred.certify(cluster(12), parties="each", backend=chip, settings=1000, shots=20, seed=1)
    part = sorted(site for party in certificate.details["entangled_parties"] for site in party)
    assert certificate.schmidt_number_at_least == 1 and part == list(range(certificate.depth_at_least))
    assert 7 <= certificate.depth_at_least <= 8 and f"qubits 0-{part[-1]}" in " ".join(str(certificate).split())
    assert verified(certificate, tmp_path).cuts[0].entangled_sites == tuple(part)


def test_no_forgery_makes_two_halves_one_whole():
    chip = ghz_chip([[0, 1, 2], [3, 4, 5]], 6)
    made = qkred.certify(ghz_states([range(6)], 6), parties="each", backend=chip, settings=400, shots=20, seed=1)
    assert made.depth_at_least <= 3
    assert_no_forgery_passes(made, 1, depth=3)


@pytest.mark.parametrize(("state", "n"), [("w:n=5", 5), ("ghz:n=3,phase=0.7", 3), ("dicke:n=4,k=2", 4)])
def test_targets_that_are_vectors(state, n, tmp_path):
    certificate = qkred.certify(state, parties="each", seed=1, out=tmp_path / "run")
    assert certificate.depth_at_least == qkred.verify(tmp_path / "run").depth_at_least == n
    assert 0.95 < certificate.details["fidelity_at_least"] < 1
    assert qkred.analyze(tmp_path / "run").to_dict() == certificate.to_dict()


def test_the_fidelity_of_a_complex_target_on_interleaved_parties_is_unbiased():
    vector = random_statevector(2**4, seed=5).data
    rho = 0.8 * np.outer(vector, vector.conj()) + 0.2 * np.eye(16) / 16
    details = qkred.certify(rho, parties=[[2], [3, 0], [1]], backend="ideal", seed=2).details
    assert abs(details["fidelity"] - (0.8 + 0.2 / 16)) < 4 * details["fidelity_stderr"] < 0.05


def test_a_herald_keeps_the_shots_whose_flag_saw_no_fault(tmp_path):
    circuit = ghz_states([range(5)], 6)
    circuit.cx([0, 4], 5)
    chip = StimChip("H 0\nCX 0 1 1 2 2 3 3 4\nX_ERROR(0.6) 4\nCX 0 5 4 5", range(6))
    options = {"parties": "each", "backend": chip, "settings": 300, "shots": 20, "seed": 1}
    certificate = qkred.certify(circuit, herald={5: 0}, out=tmp_path / "run", **options)
    assert certificate.depth_at_least == 5 and certificate.details["fidelity_at_least"] > 0.9
    assert abs(certificate.details["heralded_share"] - 0.4) < 4 * math.sqrt(0.24 / 6000)
    assert qkred.verify(tmp_path / "run").confirmed
    assert json.loads((tmp_path / "run" / "run.json").read_text())["version"] == 3


def test_a_herald_makes_a_bell_pair_of_two_that_were_not():
    circuit = ghz_states([[0, 1], [2, 3]], 4)
    circuit.cx(1, 2)
    circuit.h(1)
    assert qkred.certify(circuit, a=0, b=3, herald={1: 1, 2: 0}, settings=200, seed=1).schmidt_number_at_least == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"parties": [[0, 1], [2, 3]], "herald": {3: 0}}, "inside a party"),
        ({"a": [0], "b": [1, 2], "herald": {2: 0}}, "inside a party"),
        ({"parties": "each", "a": 0}, "Leave out a"),
        ({"parties": [[0, 1], [1, 2]]}, "1"),
        ({"parties": [[0, 1, 2, 3]]}, "two"),
        ({"parties": "each", "protocol": "shadows"}, "no parties"),
        ({"parties": "each", "herald": {9: 0}}, "9"),
    ],
)
def test_impossible_requests_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        qkred.certify(ghz_states([range(4)], 4), **options)


def test_twenty_noisy_pairs_give_sixteen_distillable_ebits():
    certificate = qkred.certify(bell_pairs(20), backend=pairs_chip(20, error=0.02 * 15 / 16), seed=1)
    chances = np.array([0.985, 0.005, 0.005, 0.005])
    assert 16 <= certificate.details["distillable_ebits"] < 20 * (1 + chances @ np.log2(chances))
    assert "distil" in str(certificate)


def test_a_plan_prices_many_parties():
    plan = qkred.plan("ghz:n=20", parties="each")
    assert plan.recommended.protocol == "target" and "--parties each" in str(plan)


@pytest.mark.parametrize("name", sources())
def test_sources_lie_where_they_claim(name):
    rho = sources()[name][0]
    fidelity = rho[np.ix_([0, -1], [0, -1])].sum().real / 2
    assert fidelity == pytest.approx({NOISY_GHZ: 0.8, "plus states": 1 / 32}.get(name, 0.5))


@pytest.mark.parametrize(
    "case",
    [each for each in STUDY.cases() if each.confidence],
    ids=lambda each: f"{each.state}, {each.design}, {each.settings}",
)
def test_no_source_passes_for_more_than_it_is(case):
    (cell,) = qkred.calibrate([replace(case, confidence=0.9, trial_share=1)], trials=25, seed=1, workers=1).cells
    assert cell.false <= binom.ppf(0.99, 25, 0.1)


def test_a_true_ghz_state_passes_every_design():
    cases = [each for each in STUDY.cases() if each.state == NOISY_GHZ and each.settings > 1]
    assert all(cell.reached == 5 for cell in qkred.calibrate(cases, trials=20, seed=1, workers=1).cells)
