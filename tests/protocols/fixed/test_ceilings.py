"""No state of Schmidt rank k passes a ceiling: each is compared with a search over dense operators."""

import numpy as np
import pytest
from scipy.linalg import expm

import qkred
from qkred.inference.cells import CellTable
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings import matched, tilted
from qkred.proof.ceilings.projectors import Cells
from qkred.proof.tables import bases_of
from qkred.protocols.fixed.fitted.cone import SchmidtCone, separate
from qkred.protocols.fixed.matched.pairing import matching_arguments
from qkred.protocols.fixed.simulation import unbiased_bases
from tests.protocols.fixed.labs import haar, highest_mean, measure


def operator_of(scores, bases_a, bases_b):
    bras = np.einsum("xia,xjb->xijab", bases_a, bases_b).reshape(scores.size, -1)
    return (bras.conj().T * scores.ravel()) @ bras


def equal_weights(bases_a, bases_b, pairs, listed=True):
    """The matching, its ceilings, and the operator whose mean they limit."""
    count, d = bases_a.shape[:2]
    choices = np.repeat(range(count), 2).reshape(-1, 2)
    known = {"bases_a": bases_a, "bases_b": bases_b, "choices": choices} if listed else {}
    data, scores = Arrays(counts=np.ones((count, d, d), int), **known), np.zeros((count, d, d))
    matching = matched.matching_of(data, matching_arguments(bases_of(data), pairs))
    for x, own in zip(matching.settings, matching.pairs, strict=True):
        scores[x][tuple(own)] = 1 / count
    return matching, matching.ceilings(np.full(count, 1 / count)), operator_of(scores, bases_a, bases_b)


@pytest.mark.parametrize("dense", [400, 3])
@pytest.mark.parametrize("mismatch", [0, 0.02])
def test_matched_bases_of_any_overlaps(dense, mismatch, monkeypatch):
    monkeypatch.setattr(matched, "_MOST_DENSE", dense)
    rng, a = np.random.default_rng(1), haar(4, 1, 3)
    noise = rng.normal(size=(3, 4, 4))
    b = a.conj() @ expm(1j * mismatch * (noise + noise.swapaxes(1, 2))) @ haar(4, 2)
    _, ceilings, operator = equal_weights(a, b, dict.fromkeys(range(3), np.array([range(4)] * 2)))
    for k in (1, 2, 3):
        assert highest_mean(operator, (4, 4), k, rng) <= ceilings[k - 1] < 1.02
    if not mismatch and dense == 400:
        second = np.linalg.eigvalsh(operator)[-2]
        assert ceilings[0] == pytest.approx(second + (1 - second) / 4, abs=1e-6)


@pytest.mark.parametrize("count", [2, 3, 6])
def test_declared_bases_with_any_pairing_of_outcomes(count):
    rng, bases = np.random.default_rng(count), unbiased_bases(5, count)
    pairs = {x: np.array([np.arange(5), rng.permutation(5)]) for x in range(count)}
    matching, ceilings, operator = equal_weights(bases, bases.conj(), pairs, listed=False)
    assert not matching.conjugate
    assert all(highest_mean(operator, (5, 5), k, rng) <= ceilings[k - 1] for k in (1, 2, 3, 4))


def test_gains_for_uneven_weights_hold_at_every_k():
    rng, a = np.random.default_rng(2), unbiased_bases(5, 2)
    record = measure(np.diag(np.sqrt([0.6, 0.25, 0.1, 0.04, 0.01])), a, a.conj(), 10**5, 0.02)
    claim = next(each for each in qkred.analyze(record).proof.statements[0].claims if each.reason == "tilted")
    settings, scores, ceilings = tilted.scored(claim.data, claim.arguments)
    bases = (np.array([bases_of(claim.data).of(side, x) for x in settings]) for side in (0, 1))
    operator = operator_of(scores, *bases)
    assert 0 <= min(ceilings[k - 1] - highest_mean(operator, (5, 5), k, rng) for k in range(1, 6)) < 1e-3


def random_table(dims, rows, rng):
    a, b = (rng.normal(size=(rows, d, 2)) @ [1, 1j] for d in dims)
    return CellTable(np.ones((1, rows)), (a[:, :, None] * b[:, None, :]).reshape(rows, -1), dims)


@pytest.mark.parametrize("k", [1, 2])
def test_any_multipliers_give_a_valid_ceiling(k):
    rng, cone = np.random.default_rng(k), SchmidtCone((3, 4), k)
    for scale in (0, 0.01, 1):
        table, scores = random_table((3, 4), 30, rng), rng.normal(size=(1, 30))
        cells, operator = Cells(table.counts, table.bras, table.dims), table.operator(scores)
        ceiling = cells.cone_ceiling(scores, scale * rng.normal(size=(3, 12, 12, 2)) @ [1, 1j], k)
        assert highest_mean(operator - ceiling * cells.row_sum, (3, 4), k, rng) <= 0
    operator = operator + operator.conj().T
    assert np.allclose(cone.gram_power(cone.adjoint(cone.images(operator)), -1), operator)


@pytest.mark.parametrize("k", [1, 2])
def test_the_separation_is_that_of_a_general_solver(k):
    cp = pytest.importorskip("cvxpy")
    rng = np.random.default_rng(5)
    table = random_table((3, 3), 100, rng)
    rates = table.chances((haar(3, 1) * [1, 0.9, 0.7]).reshape(-1, 1))
    rates /= rates.sum()
    weights = 1 / (rates + 0.003)
    scores, multipliers = separate(table, rates, weights, k)
    cells = Cells(table.counts, table.bras, table.dims)
    ceiling = cells.cone_ceiling(scores, multipliers, k)
    assert highest_mean(table.operator(scores) - ceiling * cells.row_sum, (3, 3), k, rng) <= 0

    rho, minus = (cp.Variable((9, 9), hermitian=True) for _ in range(2))
    a, b = (cp.partial_trace(rho, (3, 3), axis) for axis in (1, 0))
    cone = [rho, minus, cp.partial_transpose(rho, (3, 3), 1) + minus]
    cone += [k * cp.kron(a, np.eye(3)) - rho, k * cp.kron(np.eye(3), b) - rho]
    fitted = cp.real(cp.sum(cp.multiply(table.bras @ rho, table.bras.conj()), axis=1))
    limits = [*(each >> 0 for each in cone), cp.real(cp.trace(minus)) <= (k - 1) / 2 * cp.real(cp.trace(rho))]
    distance = cp.Problem(cp.Minimize(cp.norm(cp.multiply(weights[0] ** 0.5, fitted - rates[0]))), limits).solve("SCS")
    assert 0.93 < ((scores * rates).sum() - ceiling) / (scores**2 / weights).sum() ** 0.5 / distance < 1.01
