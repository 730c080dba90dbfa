"""The packed shots, marginals, scores and floors, each against a slow and obvious calculation."""

import itertools
from functools import reduce

import numpy as np
import pytest

from qkred.circuits.local import random_axes
from qkred.proof.ceilings.entropy import read_windows
from qkred.proof.paulis import to_matrices, to_vectors
from qkred.protocols.shadows.entropy.data.marginals import Marginals
from qkred.protocols.shadows.entropy.data.shots import LocalShots
from qkred.protocols.shadows.entropy.learning.chain import WindowChain
from qkred.protocols.shadows.entropy.learning.windows import WindowSearch
from qkred.protocols.shadows.entropy.run import settings_along
from qkred.protocols.shadows.entropy.simulation import sample_blocks
from qkred.records.outcomes import Outcomes
from tests.protocols.shadows.entropy.samplers import X, Y, Z, draw, sample_dense

ENSEMBLES = ["pauli", "haar"]


def random_state(qubits, rank, seed):
    factor = np.random.default_rng(seed).normal(size=(2**qubits, 2 * rank)).view(complex)
    return factor @ factor.conj().T / np.linalg.norm(factor) ** 2


def reordered(rho, sites):
    n = len(sites)
    return rho.reshape([2] * 2 * n).transpose(*sites, *(n + site for site in sites)).reshape(rho.shape)


def conditional_entropy(rho):
    """Of the last qubit, given the others."""
    rest = np.einsum("aibi->ab", rho.reshape(len(rho) // 2, 2, -1, 2))
    joint, given = (np.linalg.eigvalsh(each).clip(1e-15) for each in (rho, rest))
    return given @ np.log2(given) - joint @ np.log2(joint)


def packed(rho, ensemble, settings, shots, seed):
    drawn, bits = sample_dense(rho, ensemble, settings, shots, seed)
    return LocalShots.of(drawn, Outcomes.from_bits(bits)), drawn, bits


def test_pauli_vectors_are_traces_with_pauli_strings():
    rho = random_state(3, 2, 0)
    strings = [reduce(np.kron, letters) for letters in itertools.product([np.eye(2), X, Y, Z], repeat=3)]
    assert np.allclose(to_vectors(rho), [np.trace(string @ rho).real for string in strings])
    assert np.allclose(to_matrices(to_vectors(rho)), rho)


@pytest.mark.parametrize(("sites", "most_count", "entries"), [(5, 10**9, 300), (70, 1, 40), (130, 5, 3000)])
def test_packed_parities_are_those_of_the_counts(sites, most_count, entries):
    rng = np.random.default_rng(sites)
    rows = np.concatenate([np.arange(20), rng.integers(20, size=entries - 20)])
    bits, counts = rng.integers(2, size=(entries, sites), dtype=np.uint8), rng.integers(most_count, size=entries) + 1
    shots = LocalShots.of(draw("pauli", 20, sites, rng)[0], Outcomes.from_digits(rows, bits, counts, 20, [2] * sites))
    signs = 1 - 2.0 * bits
    expected = np.bincount(rows, counts * signs[:, -1] * signs[:, 1]) / np.bincount(rows, counts)
    assert np.allclose(shots.parity([1, sites - 1]), expected)
    assert np.allclose(shots[7:15].frequencies([sites - 1, 3, 1]) @ [1, -1, 1, -1, -1, 1, -1, 1], expected[7:15])
    sampled_rows, sampled = shots.sample(100)
    seen = {(row, *line) for row, line in zip(rows, signs, strict=True)}
    assert all((row, *line) in seen for row, line in zip(sampled_rows, sampled.T, strict=True))


def test_axes_survive_the_way_through_unitaries():
    axes = np.concatenate([random_axes("haar", 20, 3, np.random.default_rng(0)), [np.eye(3), -np.eye(3)]])
    settings = settings_along(axes)
    turn = settings.unitaries[1][4]
    assert np.allclose(turn.conj().T @ Z @ turn, np.tensordot(axes[4, 1], [X, Y, Z], 1))
    assert np.allclose(LocalShots.of(settings, Outcomes.from_shots(np.zeros((22, 1), int))).axes, axes.swapaxes(0, 1))


@pytest.mark.parametrize("ensemble", ENSEMBLES)
def test_marginals_find_the_state_in_any_order_of_sites(ensemble):
    rho = random_state(3, 2, 1)
    marginal = Marginals(packed(rho, ensemble, 900, 100, 2)[0]).of([2, 0, 1])
    truth = to_vectors(reordered(rho, [2, 0, 1]))
    assert (abs(marginal.means - truth) < 5 / np.sqrt(marginal.shots)).all()
    assert (abs(marginal.checks - truth) < 10 / np.sqrt(marginal.shots[:-1])).all()


@pytest.mark.parametrize("ensemble", ENSEMBLES)
def test_the_sampler_of_the_calibration_study_follows_the_born_rule(ensemble):
    rng, blocks = np.random.default_rng(3), [random_state(1, 1, 4), random_state(2, 2, 5)]
    axes = random_axes(ensemble, 4, 3, rng)
    seen = Outcomes.from_bits(sample_blocks(blocks, axes, 20_000, rng)).dense(8) / 20_000
    for row, frequencies in enumerate(seen):
        turn = reduce(np.kron, [site[row] for site in settings_along(axes).unitaries])
        assert abs(frequencies - np.diag(turn @ np.kron(*blocks) @ turn.conj().T).real).max() < 4 * 0.5 / 20_000**0.5


@pytest.mark.parametrize("ensemble", ENSEMBLES)
def test_a_fitted_window_comes_near_the_conditional_entropy(ensemble):
    rho = random_state(3, 1, 6)
    fitted = WindowSearch(Marginals(packed(rho, ensemble, 600, 100, 7)[0]), 3).fitted((2, 0, 1))
    (window,), ordered = read_windows(WindowChain((fitted,), "A").arguments, [0, 2], [1]), reordered(rho, [2, 0, 1])
    assert 0 <= -conditional_entropy(ordered) - np.trace(ordered @ to_matrices(window.observable)).real < 0.15
