"""Lab data in fixed local bases: parity scans, CHSH bases and qudit GHZ states."""

import math
from collections import Counter
from functools import reduce

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_density_matrix
from scipy.stats import unitary_group

import qkred
from qkred.inference.proofs import outcome_data
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings import coherence
from qkred.proof.directions import shots_of
from qkred.protocols.target.lab.ghz import GhzAxes, may_show_ghz
from qkred.protocols.target.lab.shots import LabShots
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from tests.proof.checking import assert_no_forgery_passes, verified
from tests.protocols.target.cases import born


def tally(bits):
    return dict(Counter("".join(map(str, row)) for row in bits))


def ghz_scan(n, population, contrast, angles, shots, phase=0.0, seed=0):
    """A GHZ state of fidelity (population + contrast)/2, whose other outcomes have some neighbours flipped."""
    rng, parities = np.random.default_rng(seed), {}
    in_z = np.repeat(rng.integers(2, size=(shots[0], 1)), n, axis=1)
    in_z ^= (rng.random((shots[0], 1)) > population) & (np.arange(n) < rng.integers(1, n, (shots[0], 1)))
    for theta in angles:
        bits = rng.integers(2, size=(shots[1], n))
        bits[:, 0] ^= bits.sum(axis=1) % 2 ^ (rng.random(shots[1]) > (1 + contrast * math.cos(n * theta - phase)) / 2)
        parities[theta] = tally(bits)
    return qkred.from_parity_scan(tally(in_z), parities)


def measured(vector, unitaries, shots, noise=0.0, seed=0):
    """`unitaries[setting][site]`, on a state with white noise."""
    rng, dims = np.random.default_rng(seed), [len(each) for each in unitaries[0]]
    chances = [(1 - noise) * abs(reduce(np.kron, row) @ vector) ** 2 + noise / len(vector) for row in unitaries]
    drawn = np.array([rng.choice(len(vector), shots, p=each / each.sum()) for each in chances])
    return qkred.from_unitaries(np.array(unitaries), np.stack(np.unravel_index(drawn, dims), axis=-1))


def test_thirty_two_ions(tmp_path):
    record = ghz_scan(32, 0.88, 0.76, np.arange(32) * np.pi / 32, (1600, 50))
    certificate = qkred.analyze(record, parties="each", target="ghz:n=32")
    details = certificate.details
    assert certificate.depth_at_least == verified(certificate, tmp_path).depth_at_least == 32
    assert (
        0.75 < details["fidelity_at_least"] < 0.82 and abs(details["fidelity"] - 0.82) < 4 * details["fidelity_stderr"]
    )
    page = qkred.write_report(record, out=tmp_path / "report.html", parties="each", target="ghz:n=32")
    assert "Parity oscillation" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("target", ["ghz:n=9,phase=2.1", None, "ghz:n=9"])
def test_a_phase_is_declared_or_learned(target):
    record = ghz_scan(9, 0.95, 0.9, np.arange(18) * np.pi / 18, (2000, 200), phase=2.1)
    certificate = qkred.analyze(record, parties="each", target=target)
    truth = (0.95 + 0.9 * math.cos(2.1 * (target == "ghz:n=9"))) / 2
    assert certificate.depth_at_least == 9
    assert truth - 0.1 < certificate.details["fidelity_at_least"] < truth


@pytest.mark.parametrize("seed", range(6))
def test_the_scores_operator_lies_below_the_ghz_projector_for_any_angles(seed):
    rng, n = np.random.default_rng(seed), 3
    turns, pattern = rng.uniform(0, 2 * np.pi, (4, n)), rng.integers(2, size=n)
    axes = np.concatenate([np.tile([0.0, 0, 1], (1, n, 1)), np.stack([np.cos(turns), np.sin(turns), 0 * turns], -1)])
    weights = np.append(0, rng.normal(size=4) / 4)
    rho = random_density_matrix(2**n, rank=1 + seed % 2, seed=seed).data
    chances = np.array([born(rho, each) for each in axes])
    data = outcome_data(Outcomes.from_dense(np.round(1e9 * chances)), range(n), [2] * n, directions=axes)
    scores, _ = coherence.scored(data, Arrays(z=0, coefficients=weights, pattern=pattern, members=np.ones(n, int)))
    shots, first = shots_of(data), int("".join(map(str, pattern)), 2)
    best = (rho[first, first] + rho[~first, ~first]).real / 2 + abs(rho[first, ~first])
    assert (scores * shots.table(shots.counts)).sum() / 1e9 <= best + 1e-6


def test_plus_states_do_not_pass_by_their_parity():
    rng = np.random.default_rng(0)
    record = qkred.from_parity_scan(tally(rng.integers(2, size=(4000, 8))), {0.0: {"0" * 8: 4000}})
    certificate = qkred.analyze(record, parties="each", target="ghz:n=8")
    assert certificate.depth_at_least == 1
    assert_no_forgery_passes(certificate, 1, depth=1)


def test_no_forgery_passes_a_dephased_state():
    certificate = qkred.analyze(ghz_scan(6, 1, 0, np.arange(6) * np.pi / 6, (500, 100)), parties="each")
    assert_no_forgery_passes(certificate, 1, depth=1)


def chsh_pairs(count, noise):
    """Pairs of neighbours, with Z or X on the first of each and a diagonal on the second."""
    rng, circuit, rows, shots = np.random.default_rng(0), QuantumCircuit(2 * count), [], []
    circuit.h(range(0, 2 * count, 2))
    circuit.cx(range(0, 2 * count, 2), range(1, 2 * count, 2))
    for a, b in ((0, np.pi / 4), (0, -np.pi / 4), (np.pi / 2, np.pi / 4), (np.pi / 2, -np.pi / 4)):
        rows.append([[[np.cos(t / 2), np.sin(t / 2)], [-np.sin(t / 2), np.cos(t / 2)]] for t in (a, b)] * count)
        first = rng.integers(2, size=(3000, count))
        second = first ^ (rng.random(first.shape) > (1 + (1 - noise) * np.cos(a - b)) / 2)
        shots.append(np.stack([first, second], axis=-1).reshape(3000, -1))
    record = qkred.from_unitaries(np.array(rows, complex), np.array(shots))
    return qkred.analyze(record, a=range(0, 2 * count, 2), target=circuit)


def test_chsh_bases_on_many_pairs(tmp_path):
    certificate = chsh_pairs(8, 0.03)
    assert 100 < verified(certificate, tmp_path).schmidt_number_at_least <= 256 * (1 - 0.03 * 3 / 4) ** 8


def test_no_forgery_passes_separable_pairs_in_chsh_bases():
    assert_no_forgery_passes(chsh_pairs(8, 0.7), 1)


@pytest.mark.parametrize(("noise", "dimension"), [(0.02, 3), (0.35, 2), (0.9, 1)])
def test_three_qutrits_in_two_bases(noise, dimension, tmp_path):
    vector, fourier = np.isin(np.arange(27), [0, 13, 26]) / math.sqrt(3), np.fft.fft(np.eye(3)) / math.sqrt(3)
    record = measured(vector, [[np.eye(3) + 0j] * 3, [fourier] * 3], 20_000, noise)
    certificate = qkred.analyze(record, parties="each", target="ghz:n=3,d=3")
    assert verified(certificate, tmp_path).schmidt_number_at_least == dimension
    assert certificate.details["fidelity_at_least"] < 1 - noise * 26 / 27


def test_a_w_state_in_bases_of_a_labs_choosing(tmp_path):
    vector = np.isin(np.arange(8), [1, 2, 4]) / math.sqrt(3)
    record = measured(vector, unitary_group.rvs(2, 120, random_state=1).reshape(40, 3, 2, 2), 1000, 0.1)
    certificate = qkred.analyze(record, parties="each", target="w:n=3")
    assert verified(certificate, tmp_path).depth_at_least == 3
    assert 0.8 < certificate.details["fidelity_at_least"] < 1 - 0.1 * 7 / 8


def test_wide_data_without_a_pattern_ask_for_a_target():
    rng = np.random.default_rng(0)
    counts = {basis: tally(rng.integers(2, size=(50, 8))) for basis in ("XZXZXZXX", "XXZZXXZZ", "YZYZXXZX")}
    with pytest.raises(qkred.InputError, match="target"):
        qkred.analyze(qkred.from_pauli_counts(counts), parties="each")


@pytest.mark.parametrize("seed", range(20))
def test_the_quick_look_at_pauli_bases_misses_no_ghz_pattern(seed):
    rng = np.random.default_rng(seed)
    pole, cut = rng.integers(3, size=8), Cut((5, 0, 3), (7, 1, 2, 6, 4))
    bases = np.vstack([pole, (pole + rng.integers(1, 3, (3, 8))) % 3, rng.integers(3, size=(seed // 2, 8))])
    record = ShadowRecord(PauliSettings(bases), Outcomes.from_bits(rng.integers(2, size=(len(bases), 5, 8))))
    assert may_show_ghz(record, cut) >= bool(GhzAxes.candidates(LabShots.of(record, cut), None)) >= (seed < 10)
    shadows = qkred.from_pennylane(rng.integers(2, size=(500, 8)), rng.integers(3, size=(500, 8)))
    assert not may_show_ghz(shadows, cut)
