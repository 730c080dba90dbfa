"""The overlap's scores, averaged exactly over every Pauli basis and outcome, against plain linear algebra."""

from functools import reduce
from itertools import pairwise, product

import numpy as np
import pytest

from qkred.proof.arrays import Arrays, ProofError
from qkred.proof.ceilings import conditional, overlap
from qkred.proof.claim import Claim
from qkred.proof.overlaps import SchmidtForm, ratio_test
from qkred.proof.tests import Scores

N, A, B = 5, [3, 0], [1, 4, 2]
TURNS = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], [[2**0.5, 0], [0, 2**0.5]]]) / 2**0.5
BASES = np.array(list(product(range(3), repeat=N)))


def normal(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def of_rank(rank, rng):
    """A state of the sites in rising order, with this Schmidt rank between A and B."""
    vector = (normal(rng, 4, rank) @ normal(rng, rank, 8)).reshape([2] * N).transpose(np.argsort(A + B)).ravel()
    return vector / np.linalg.norm(vector)


def exact_data(vector):
    """Every basis once, with counts in proportion to the chances."""
    chances = np.array([abs(reduce(np.kron, TURNS[row]) @ vector) ** 2 for row in BASES])
    outcomes = {"offsets": 2**N * np.arange(len(BASES) + 1), "values": np.tile(np.arange(2**N), len(BASES))}
    counts = np.round(1e14 * chances).astype(int).ravel()
    return Arrays(labels=np.arange(N), dims=np.full(N, 2), bases=BASES, counts=counts, **outcomes)


def plain_witness(matrix, shift, tilt):
    left, values, right = np.linalg.svd(matrix / np.linalg.norm(matrix), full_matrices=False)
    local = (1 + values**2 / shift) ** -tilt
    return left * (np.sqrt(local) * np.minimum(1, values**2 / shift)) @ right, left * local @ left.conj().T


def plain_means(target, state, shift, tilt):
    """Of |Φ⟩⟨Φ| and of L, for two matrices from the other side to the own one."""
    vector, local = plain_witness(target, shift, tilt)
    return np.array([abs(np.vdot(vector, state)) ** 2, np.vdot(state, local @ state).real])


def random_chain(rng):
    bonds = [1, 2, 3, 3, 2, 1]
    return [2, 0, 4, 3, 1], [normal(rng, left, 2, right) for left, right in pairwise(bonds)]


@pytest.mark.parametrize(("shift", "tilt"), [(1e-3, 0), (0.2, 0.4), (0.05, 1)])
def test_the_scores_of_a_whole_state_are_unbiased(shift, tilt):
    vector = of_rank(3, rng := np.random.default_rng(1))
    target, state = (x.reshape([2] * N).transpose(A + B).reshape(4, 8) for x in (of_rank(4, rng), vector))
    witness = overlap.Overlap.of(A, B, SchmidtForm.of(target), shift, tilt)
    rows = np.vstack(list(witness.read(exact_data(vector), range(len(BASES)))))
    assert rows.mean(axis=0)[:2] == pytest.approx(plain_means(target, state, shift, tilt))


@pytest.mark.parametrize(("own", "other"), [([0], [1]), ([3], [2, 1]), ([3, 0], [4, 2, 1])])
def test_conditional_scores_are_unbiased_and_their_surprise_has_no_mean(own, other):
    rng = np.random.default_rng(2)
    (sites, tensors), vector = random_chain(rng), of_rank(4, rng)
    whole = (
        reduce(lambda left, right: np.tensordot(left, right, 1), tensors).reshape([2] * N).transpose(np.argsort(sites))
    )
    rest = [site for site in range(N) if site not in own + other]
    target, state = (
        x.reshape([2] * N).transpose(rest + own + other).reshape(2 ** len(rest), -1) for x in (whole, vector)
    )
    expected = np.zeros(2)
    for bases in product(range(3), repeat=len(rest)):
        for bra in reduce(np.kron, TURNS[list(bases)], np.eye(1)):
            left = ((bra @ each).reshape(2 ** len(own), -1) for each in (target, state))
            expected += plain_means(*left, 0.1, 0.5) / 3 ** len(rest)
    rows = conditional.Conditioning(sites, tensors, own, other).read(exact_data(vector), range(len(BASES)), 0.1, 0.5)
    assert np.vstack(list(rows)).mean(axis=0) == pytest.approx([*expected, 0], abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_no_state_passes_its_ceiling_and_a_flat_one_reaches_it(seed):
    rng = np.random.default_rng(seed)
    rank, shape = 1 + seed % 3, {"shift": 10 ** rng.uniform(-4, -1), "tilt": rng.uniform()}
    data = exact_data(vector := of_rank(rank, rng))
    for target in (vector, of_rank(4, rng)):
        arguments = Arrays(sites=np.arange(N), amplitudes=target, **shape)
        assert overlap.test(Claim("", "overlap", data, arguments, 0.01), A, B).estimate(0)[0] <= rank + 1e-9
    arguments = Arrays(sites=np.arange(N), amplitudes=vector, shift=1e-6, tilt=1.0)
    assert overlap.test(Claim("", "overlap", data, arguments, 0.01), A, B).estimate(0)[0] == pytest.approx(
        rank, rel=1e-3
    )


@pytest.mark.parametrize("tilt", [0, 0.7])
def test_every_score_lies_within_the_stated_spans(tilt):
    states = np.concatenate([normal(np.random.default_rng(3), 4000, 2, 4), [np.eye(2, 4), np.eye(2, 4)[::-1]]])
    upper, lower = conditional.tables(SchmidtForm.of(states), 1e-6, tilt)
    spans = conditional.spans(1, 3, tilt)
    assert np.ptp(upper) <= spans[0] and np.ptp(lower) <= spans[1] + 1e-9
    assert upper.min() >= conditional.bet_limits(1, 3, 0)[0]


def test_a_third_party_may_not_be_conditioned_on():
    """Measuring it could swap entanglement onto A and B."""
    sites, tensors = random_chain(rng := np.random.default_rng(4))
    arguments = Arrays({f"tensors/{j}": each for j, each in enumerate(tensors)}, shift=0.1, tilt=0.0, control=0.0)
    claim = Claim(
        "", "conditional", exact_data(of_rank(2, rng)), Arrays(arguments, sites=np.array(sites), kept=[0, 1]), 0.01
    )
    assert conditional.test(claim, A, B).estimate(0)[0] < 2
    with pytest.raises(ProofError, match="outside the cut"):
        conditional.test(claim, A, B[:2])


def test_no_asymptotic_test_gains_from_a_surprise_whose_tail_was_missed():
    claim = Claim("", "conditional", Arrays(), Arrays(shift=0.1, tilt=0.0, control=1.0), 0.01)
    rows = np.random.default_rng(5).normal([0.99, 1, -0.2], [0.1, 0, 0.1], (5000, 3))
    assert conditional.test_rows(claim, rows, 1, 2).p_value(1.0, 0.0) > 0.5


def test_the_ratio_keeps_its_error_rate_and_its_p_value_rises_with_k():
    rng, trials, false = np.random.default_rng(6), 600, 0
    for _ in range(trials):
        lower = rng.normal(0.5, 0.4, 100)
        test = ratio_test(Scores(7 * lower + rng.normal(0, 2, 100), 1.0), Scores(lower, 1.0))
        false += test.p_value(7, 0.0) <= 0.3  # a third of it, since every approximate p-value is tripled
    assert abs(false - 0.1 * trials) < 3.5 * (0.09 * trials) ** 0.5
    p_values = [test.p_value(k, 0.0) for k in range(1, 12)]
    assert p_values == sorted(p_values) and test.p_value(3, 0.1) > p_values[2]
