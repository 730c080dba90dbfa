"""No state of Schmidt rank k passes a ceiling: each is compared with a search over dense operators."""

import numpy as np
import pytest
from qkred.protocols.fixed.matched.agreement import agreement_test
from qkred.protocols.fixed.matched.geometry import BasisOverlaps, match_bases
from qkred.protocols.fixed.tables.parts import CountLesson
from scipy.linalg import expm

from qkred.inference.cells import CellTable
from qkred.protocols.fixed.fitted.cone import SchmidtCone, separate
from qkred.protocols.fixed.matched import geometry, tilt
from qkred.protocols.fixed.simulation import unbiased_bases
from qkred.protocols.fixed.tables.table import BasisTable
from tests.protocols.fixed.labs import counts_of, haar, highest_mean


def table_of(bases_a, bases_b, counts=None, known=True):
    if counts is None:
        counts = np.ones((len(bases_a), bases_a.shape[1], bases_b.shape[1]), int) * 1000
    return BasisTable(counts, (bases_a, bases_b) if known else None, np.repeat(range(len(counts)), 2).reshape(-1, 2))


def equal_weight_test(table, matchings, monkeypatch):
    monkeypatch.setattr("qkred.protocols.fixed.matched.agreement.choose_trials", lambda _, totals, rates: totals)
    overlaps = BasisOverlaps(table)
    bases = match_bases(overlaps, matchings)
    scores = np.zeros(table.counts.shape)
    for x in bases.settings:
        scores[x][bases.matchings[x]] = 1 / len(bases.settings)
    return agreement_test(overlaps, bases, table.counts, np.zeros(len(bases.settings)), 0.01, ""), scores


@pytest.mark.parametrize("dense", [400, 3])
@pytest.mark.parametrize("mismatch", [0, 0.02])
def test_matched_bases_of_any_overlaps(dense, mismatch, monkeypatch):
    monkeypatch.setattr(geometry, "_MOST_DENSE", dense)
    rng, a = np.random.default_rng(1), haar(4, 1, 3)
    noise = rng.normal(size=(3, 4, 4))
    b = a.conj() @ expm(1j * mismatch * (noise + noise.swapaxes(1, 2))) @ haar(4, 2)
    table = table_of(a, b)
    test, scores = equal_weight_test(table, dict.fromkeys(range(3), (np.arange(4),) * 2), monkeypatch)
    operator = table.cells().operator(scores)
    for k in (1, 2, 3):
        assert highest_mean(operator, (4, 4), k, rng) <= test.ceiling(k) < 1.02
    if not mismatch and dense == 400:
        second = np.linalg.eigvalsh(operator)[-2]
        assert test.ceiling(1) == pytest.approx(second + (1 - second) / 4, abs=1e-6)


@pytest.mark.parametrize("count", [2, 3, 6])
def test_declared_bases_with_any_pairing_of_outcomes(count, monkeypatch):
    rng, bases = np.random.default_rng(count), unbiased_bases(5, count)
    matchings = {x: (np.arange(5), rng.permutation(5)) for x in range(count)}
    test, scores = equal_weight_test(table_of(bases, bases.conj(), known=False), matchings, monkeypatch)
    operator = table_of(bases, bases.conj()).cells().operator(scores)
    assert test.fidelity is None
    assert all(highest_mean(operator, (5, 5), k, rng) <= test.ceiling(k) for k in (1, 2, 3, 4))


def test_gains_for_uneven_weights_hold_at_every_k(monkeypatch):
    rng, a, seen = np.random.default_rng(2), unbiased_bases(5, 2), []
    counts = counts_of(np.diag(np.sqrt([0.6, 0.25, 0.1, 0.04, 0.01])), a, a.conj(), 10**5, 0.02)
    bet_on = tilt.bet_on
    monkeypatch.setattr(tilt, "bet_on", lambda scores, *rest: seen.append(scores) or bet_on(scores, *rest))
    table = table_of(a, a.conj(), counts)
    overlaps = BasisOverlaps(table)
    bases = match_bases(overlaps, dict.fromkeys(range(2), (np.arange(5),) * 2))
    test = tilt.tilted_test(overlaps, bases, CountLesson(counts, counts, ""), tilt.miss_rates_of(counts, bases), 0.01)
    gaps = [test.ceiling(k) - highest_mean(table.cells().operator(seen[0]), (5, 5), k, rng) for k in range(1, 6)]
    assert 0 <= min(gaps) < 1e-3


def random_table(dims, rows, rng):
    a, b = (rng.normal(size=(rows, d, 2)) @ [1, 1j] for d in dims)
    return CellTable(np.ones((1, rows)), (a[:, :, None] * b[:, None, :]).reshape(rows, -1), dims)


@pytest.mark.parametrize("k", [1, 2])
def test_any_multipliers_give_a_valid_ceiling(k):
    rng, cone = np.random.default_rng(k), SchmidtCone((3, 4), k)
    for scale in (0, 0.01, 1):
        operator = random_table((3, 4), 30, rng).operator(rng.normal(size=30))
        ceiling = cone.ceiling(operator, np.eye(12), scale * rng.normal(size=(4, 12, 12, 2)) @ [1, 1j])
        assert highest_mean(operator, (3, 4), k, rng) <= ceiling
    operator = operator + operator.conj().T
    assert np.allclose(cone.gram_power(cone.adjoint(cone.images(operator)), -1), operator)


@pytest.mark.parametrize("k", [1, 2])
def test_the_separation_is_that_of_a_general_solver(k):
    cp = pytest.importorskip("cvxpy")
    rng = np.random.default_rng(5)
    table = random_table((3, 3), 100, rng)
    rates = table.rates((haar(3, 1) * [1, 0.9, 0.7]).reshape(-1, 1))
    rates /= rates.sum()
    weights = 1 / (rates + 0.003)
    scores, ceiling = separate(table, rates, weights, k)
    assert highest_mean(table.operator(scores) - ceiling * table.frame, (3, 3), k, rng) <= 0

    rho, minus = (cp.Variable((9, 9), hermitian=True) for _ in range(2))
    a, b = (cp.partial_trace(rho, (3, 3), axis) for axis in (1, 0))
    cone = [rho, minus, cp.partial_transpose(rho, (3, 3), 1) + minus]
    cone += [k * cp.kron(a, np.eye(3)) - rho, k * cp.kron(np.eye(3), b) - rho]
    fitted = cp.real(cp.sum(cp.multiply(table.bras @ rho, table.bras.conj()), axis=1))
    limits = [*(each >> 0 for each in cone), cp.real(cp.trace(minus)) <= (k - 1) / 2 * cp.real(cp.trace(rho))]
    distance = cp.Problem(cp.Minimize(cp.norm(cp.multiply(weights[0] ** 0.5, fitted - rates[0]))), limits).solve("SCS")
    assert 0.93 < ((scores * rates).sum() - ceiling) / (scores**2 / weights).sum() ** 0.5 / distance < 1.01
