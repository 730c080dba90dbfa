"""The algebra and the scores of stabilizer targets, against dense matrices."""

from functools import reduce

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import load_preparation
from qkred.proof.conclusion import with_test
from qkred.proof.syndromes import read_rates
from qkred.protocols.outlook import TargetBudget
from qkred.protocols.target.design import TargetRecord
from qkred.protocols.target.stabilizer.checks import binary_entropy, tally
from qkred.protocols.target.stabilizer.choice import choose_stabilizers
from qkred.protocols.target.stabilizer.group import circuit_target, vector_target
from qkred.protocols.target.stabilizer.structure import blocks_of, classes_of, pair_up
from qkred.states.ensembles import induced_state
from tests.protocols.target.cases import bell_pairs, cluster, exact_outcomes, matrices, random_clifford_circuit


def projector(rows):
    return reduce(np.matmul, [(np.eye(len(each)) + each) / 2 for each in matrices(rows)])


def teleported():
    circuit = QuantumCircuit(5, 3)
    circuit.compose(random_clifford_circuit(3, 4, seed=2), [0, 1, 4], inplace=True)
    _ = circuit.h(2), circuit.cx(2, 3), circuit.cx(1, 2), circuit.h(1), circuit.measure([1, 2], [0, 1])
    with circuit.if_test((1, 1)):
        circuit.x(3)
    with circuit.if_test((0, 1)):
        circuit.z(3)
    _ = circuit.reset(1), circuit.cx(4, 1), circuit.h(2), circuit.measure(2, 2), circuit.cz(2, 0)
    return circuit


@pytest.mark.parametrize(
    ("circuit", "a", "b"),
    [
        *((random_clifford_circuit(7, 6, seed), [5, 0], [3, 6, 1]) for seed in range(4)),
        (random_clifford_circuit(5, 6, 9), [4, 1], [0, 3, 2]),
        (teleported(), [3], [4, 0, 1]),
    ],
)
def test_the_group_is_that_of_the_reduced_state(circuit, a, b):
    preparation = load_preparation(circuit, a=a, b=b)
    found = projector(circuit_target(preparation).generators)
    assert np.allclose(found / found.trace(), preparation.state().density_matrix())


def test_products_keep_their_signs():
    rows = circuit_target(load_preparation(random_clifford_circuit(5, 8, 1))).generators
    picks, dense = np.random.default_rng(0).integers(2, size=(40, 5), dtype=np.uint8), np.array(matrices(rows))
    for pick, product in zip(picks, matrices(rows.products(picks)), strict=True):
        assert np.allclose(product, reduce(np.matmul, dense[pick > 0], np.eye(32)))


@pytest.mark.parametrize("seed", range(5))
def test_the_first_pairs_hold_as_many_ebits(seed):
    """The projector of j Bell pairs has a partial transpose of norm 2^−j."""
    preparation = load_preparation(random_clifford_circuit(6, 8, seed), a=[4, 0, 3])
    rows = circuit_target(preparation).generators
    pairs = pair_up(rows.commutation(range(3)), np.random.default_rng(seed).random(6))
    assert 2 ** len(pairs) == np.linalg.matrix_rank(preparation.state().marginal())
    for count in range(1, len(pairs) + 1):
        transposed = projector(rows[pairs[:count].ravel()]).reshape(8, 8, 8, 8).transpose(0, 3, 2, 1).reshape(64, 64)
        assert np.linalg.norm(transposed, 2) == pytest.approx(2.0**-count)


def test_generators_are_light_and_share_settings():
    scrambled = QuantumCircuit(12)
    scrambled.cx(range(11), range(1, 12))  # does nothing to |0…0⟩, but mixes the generators
    rows = circuit_target(load_preparation(scrambled.compose(bell_pairs(6)))).generators
    assert (rows.weights == 2).all() and np.bincount(blocks_of(rows)).tolist() == [2] * 6
    assert classes_of(circuit_target(load_preparation(cluster(30))).generators).max() == 1


def test_only_stabilizer_vectors_are_taken_for_such():
    vector = load_preparation(random_clifford_circuit(4, 6, 3)).state().factor[:, 0]
    assert np.allclose(projector(vector_target(vector, 1.0).generators), np.outer(vector, vector.conj()))
    assert vector_target(np.array([1, 1, 1, -np.exp(0.2j)]) / 2, 1.0) is None


def noisy_case(circuit, a, method):
    """A design, and a state near its target that has no symmetry."""
    preparation = load_preparation(circuit, a=a)
    target, rng = circuit_target(preparation), np.random.default_rng(4)
    design, _ = choose_stabilizers(target, len(a), TargetBudget(1500, 100, method=method), False, None, rng)
    rho = 0.8 * preparation.state().density_matrix() + 0.2 * induced_state(preparation.dims, 2, seed=1).density_matrix()
    settings = design.draw(1500, rng)
    labels = tuple(range(settings.bits))
    record = TargetRecord(design, settings, exact_outcomes(rho, settings), labels[: len(a)], labels[len(a) :])
    claim = design.evidence(record, list(record.a), list(record.b), AnalysisOptions(method=method)).claims[0]
    return design.sampler, rho, with_test(claim, record.a, record.b)


@pytest.mark.parametrize(
    ("circuit", "a"), [(bell_pairs(2), [1, 0]), (random_clifford_circuit(5, 8, 0), [3, 1]), (cluster(6), [4, 0, 2])]
)
def test_scores_have_the_fidelity_as_their_mean(circuit, a):
    sampler, rho, claim = noisy_case(circuit, a, "fidelity")
    fidelity = np.trace(rho @ projector(sampler.generators[sampler.blocks >= 0])).real
    mean, stderr = claim.test.estimate(0.0)
    assert abs(mean - fidelity) < 4 * stderr < 0.01 and claim.test.limit(0.01, 0.0, 0.0) < fidelity


@pytest.mark.parametrize(("circuit", "a"), [(bell_pairs(2), [1, 0]), (cluster(4), [2, 0])])
def test_scores_of_error_rates_pay_for_every_generator(circuit, a):
    sampler, rho, claim = noisy_case(circuit, a, "error-rates")
    dense = matrices(sampler.generators)
    dense += [dense[0] @ dense[1], dense[2] @ dense[3]] * (sampler.classes is None)
    rates = np.array([(1 - np.trace(rho @ each).real) / 2 for each in dense])
    assert np.allclose(np.divide(*tally(read_rates(claim.data), len(dense))), rates, atol=1e-6)

    mean, stderr = claim.test.estimate(0.0)
    signs = np.array(np.meshgrid(*[[1, -1]] * 4)).reshape(4, -1).T
    halves = ([(np.eye(16) + s * each) / 2 for s, each in zip(row, dense, strict=False)] for row in signs)
    syndromes = np.array([np.trace(rho @ reduce(np.matmul, each)).real for each in halves])
    assert claim.arguments["kept"].all() and mean + 4 * stderr < 2 + syndromes @ np.log2(syndromes)
    assert mean > 2 - 1.5 * binary_entropy(rates[:4]).sum()
