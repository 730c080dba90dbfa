"""Certificates from counts in a few bases."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import qkred
from qkred.protocols.fixed.simulation import draw_bases, unbiased_bases
from tests.protocols.fixed.labs import counts_of, declared, haar, matched, measure, pauli_counts


def bound(record, **options):
    return qkred.analyze(record, **options).schmidt_number_at_least


@pytest.mark.parametrize(("d", "count", "fidelity"), [(3, 4, 0.955), (11, 12, 0.954), (5, 2, 0.92)])
def test_matched_bases_give_the_dimension_and_a_fidelity(d, count, fidelity):
    found = qkred.analyze(matched(d, count, 1000, 0.05))
    assert (found.schmidt_number_at_least, found.guarantee, dict(found.moments)) == (d, "finite-sample", {})
    assert found.details["fidelity_bound"] == pytest.approx(fidelity, abs=0.03)
    assert fidelity - 0.05 < found.details["fidelity_at_least"] < fidelity
    assert "fidelity with the maximally entangled state" in str(found) and "Tr ρ" not in found.to_text(verbose=True)
    assert not any("declared" in sentence for sentence in found.assumptions)


def test_the_published_size_gives_18_and_lists_the_declaration():
    found = [qkred.analyze(declared(19, 20, 1000, 0.056 * 361 / 360, seed)) for seed in range(8)]
    assert [each.schmidt_number_at_least for each in found] == [18] * 8
    assert all(word in " ".join(found[0].assumptions) for word in ("As declared", "Fair sampling", "same state"))


def test_rank_400_of_500_whatever_the_order_of_rows_and_the_frame_of_b():
    rng, a, psi = np.random.default_rng(0), unbiased_bases(500, 2), np.diag(np.arange(500) < 400) * 1.0
    assert 390 <= bound(declared(500, 2, 1_500_000, psi=psi)) <= 400
    turn = haar(500, 1)
    b = np.array([basis[rng.permutation(500)] for basis in a.conj() @ turn.conj().T])
    assert 390 <= bound(measure(psi @ turn.T, a, b, 1_500_000)) <= 400


def test_a_basis_is_the_same_in_any_phases_and_order():
    rng, a = np.random.default_rng(1), unbiased_bases(7, 3)[[0, 1, 2, 1]]
    b, counts = a.conj(), counts_of(np.eye(7), a, a.conj(), 300, 0.1)
    plain = qkred.analyze(qkred.from_unitaries([a, b], counts=counts))
    for x in range(4):
        rows, columns = rng.permutation(7), rng.permutation(7)
        a[x], b[x] = a[x, rows] * np.exp(1j * rng.normal(size=(7, 1))), b[x, columns] * 1j
        counts[x] = counts[x][np.ix_(rows, columns)]
    moved = qkred.analyze(qkred.from_unitaries([a, b], counts=counts))
    assert plain.details["settings"] == moved.details["settings"] == 3
    assert plain.details["fidelity_at_least"] == pytest.approx(moved.details["fidelity_at_least"], abs=1e-5)


def test_biased_bases_uneven_totals_and_a_bad_basis():
    a = haar(13, 3, 4)
    assert bound(measure(np.eye(13), a, a.conj(), 5000, 0.01)) == 13
    assert bound(matched(13, 2, np.array([10**7, 600]), 0.01)) == 13
    counts = declared(13, 4, 5000, 0.01).counts.copy()
    counts[1] = 30
    assert bound(qkred.from_mub_counts(counts)) == 13


@pytest.mark.parametrize("sides", [(0, 1), (1, 0)])
def test_unequal_dimensions(sides):
    a, turn = unbiased_bases(7, 2), haar(11, 4)
    b = np.array([block_diag(haar(4, x), basis.conj()) for x, basis in enumerate(a)]) @ turn.conj().T
    record = measure(np.eye(7, 11, 4) @ turn.T, a, b, 4000, 0.01)
    assert bound(record, a=sides[0], b=sides[1]) == 7


def test_uneven_schmidt_weights_beat_the_fidelity():
    weights = np.exp(-np.arange(31) / 10)
    assert np.sqrt(weights).sum() ** 2 / weights.sum() < 26
    assert bound(declared(31, 2, 10**6, 0.01, psi=np.diag(weights**0.5))) >= 29
    # Outcomes that see only noise must not change the pairing.
    psi = np.diag(np.pad(weights**0.5, (0, 30)))
    assert 29 <= bound(declared(61, 2, 10**7, 0.005, psi=psi)) <= 31


def test_neighbour_errors_go_to_the_entropic_bound():
    chances = sum(np.roll(np.eye(200), shift, 1) for shift in (-1, 0, 1))
    found = qkred.analyze(qkred.from_mub_counts(draw_bases(np.array([chances] * 2), 10**5, np.random.default_rng(0))))
    assert found.method == "uncertainty" and 21 <= found.schmidt_number_at_least <= np.ceil(200 / 9)


def test_declared_bases_with_other_labels_lose_a_little():
    counts = declared(11, 2, 5000, 0.05).counts
    assert (bound(qkred.from_mub_counts(counts)), bound(qkred.from_mub_counts(counts[:, :, ::-1]))) == (10, 9)


PAIRS = np.eye(4).reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).ravel()  # qubit 0 with 1, and 2 with 3
GHZ = np.eye(256)[0] + np.eye(256)[-1]


@pytest.mark.parametrize(
    ("vector", "names", "shots", "cut", "right"),
    [
        ([1, 0, 0, 1], "ZZ XX", 10, {"a": 0}, 2),
        ([0, 1, -1, 0], "ZZ XX YY", 10, {"a": 0}, 2),
        ([1, 1, 1, -1], "ZX XZ", 10, {"a": 0}, 2),
        ([1, 0, 0, 0], "ZZ XX YY", 1000, {"a": 0}, 1),
        (PAIRS, "ZZZZ XXXX", 200, {"a": [2, 0]}, 4),
        (PAIRS, "ZZZZ XXXX YYYY", 1000, {"a": [0, 1]}, 1),
        (PAIRS, "ZZZZ XXXX XXZZ", 200, {"a": [3], "b": [2]}, 2),
        (PAIRS, "ZZZZ XXZZ", 1000, {"a": [0, 3]}, 2),
        (GHZ, "ZZZZZZZZ XXXXXXXX", 5000, {"a": [0, 2, 3, 7]}, 2),
    ],
)
def test_a_few_pauli_bases(vector, names, shots, cut, right):
    assert bound(pauli_counts(np.array(vector), names.split(), shots), **cut) == right


def test_a_target_steers_without_training_and_is_not_trusted():
    a, turn = unbiased_bases(7, 2), np.roll(np.eye(7), 2, 1)
    record = measure(turn, a, a.conj(), 25)
    assert bound(record) + 2 < bound(record, target=turn.ravel() / 7**0.5)
    assert bound(matched(7, 2, 5000, psi=np.diag([1.0, 1, 0, 0, 0, 0, 0])), target="max-entangled:d=7") == 2
    with pytest.raises(qkred.InputError, match="dimensions"):
        bound(record, target="max-entangled:d=3")


@pytest.mark.parametrize(("record", "kept"), [(matched(3, 2, 2000, 0.1), 3), (declared(101, 2, 10**5, 0.1), 41)])
def test_the_tolerance_is_the_error_that_can_be_paid(record, kept):
    found = qkred.analyze(record)
    paid = qkred.analyze(record, measurement_error=found.tolerance)
    assert paid.schmidt_number_at_least >= kept > bound(record, measurement_error=1.1 * found.tolerance)
    assert paid.measurement_error == found.tolerance
    assert paid.details["fidelity_at_least"] < found.details["fidelity_at_least"] - found.tolerance


def test_unequal_detectors_are_warned_of_and_can_be_evened_out():
    record = matched(11, 2, 10**5, 0.04)
    assert any("efficiencies" in warning for warning in qkred.analyze(record).warnings)
    evened = qkred.analyze(record, efficiencies=np.linspace(1, 0.99, 11))
    assert evened.schmidt_number_at_least == 11 and not evened.warnings


def test_advice():
    noisy = qkred.analyze(pauli_counts(np.array([1, 0, 0, 1]), ["ZZ", "XX"], 5000, 0.58), a=0)
    assert noisy.schmidt_number_at_least == 1 and "probably not help" in noisy.advice and "YY" in noisy.advice
    assert bound(pauli_counts(np.array([1, 0, 0, 1]), ["ZZ", "XX", "YY"], 5000, 0.58), a=0) == 2
    assert "bases enough" in qkred.analyze(declared(5, 6, 5000, 0.3)).advice
    assert "exp(iπ n (n + 6 + 2j)/6)" in qkred.analyze(declared(6, 2, 5000, 0.3)).advice
    n = np.arange(6)
    named = np.exp(1j * np.pi * n * (n + 6 + 2 * n[:, None]) / 6)
    assert np.allclose(abs(unbiased_bases(6, 2) @ named.T), 1)


def test_options_and_refusals():
    record = matched(3, 2, 2000, 0.02)
    assert [qkred.analyze(record, method=name).bounds for name in ("matched", "fitted")] == [
        {"matched": 3},
        {"fitted": 3},
    ]
    assert bound(record, guarantee="asymptotic") == 3
    assert "order was not used" in qkred.analyze(record, order=5).warnings[0]
    with pytest.raises(qkred.InputError, match="auto, matched, uncertainty, fitted"):
        bound(record, method="hankel")
    with pytest.raises(qkred.InputError, match="Side B was measured in one basis only"):
        bound({"ZZ": {"00": 50, "11": 50}, "XZ": {"00": 25, "11": 25}}, a=0)
    with pytest.raises(qkred.InputError, match="smaller subsystem"):
        bound({"Z" * 30: {"0" * 30: 5}, "X" * 30: {"0" * 30: 5}}, a=range(15), method="matched")


@pytest.mark.parametrize("seed", range(25))
def test_any_small_table_of_a_product_state_is_analysed(seed):
    rng = np.random.default_rng(seed)
    dims, count = rng.integers(2, 4, 2), int(rng.integers(2, 7))
    a, b = (haar(int(d), seed + side, count) for side, d in enumerate(dims))
    totals = rng.choice([1, 3, 40, 3000], count)
    found = qkred.analyze(measure(np.outer(a[0, 0], b[0, 0]).conj(), a, b, totals), confidence=0.999)
    assert found.schmidt_number_at_least == 1 and found.tolerance == 1 and str(found)
