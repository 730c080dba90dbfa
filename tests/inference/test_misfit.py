from functools import reduce
from itertools import product

import numpy as np
import pytest
from scipy.stats import unitary_group

from qkred.inference.faults import ESTABLISHED, SUSPECTED
from qkred.inference.misfit.bases import misfit_of_bases
from qkred.inference.misfit.parities import misfit_of_parities
from qkred.records.outcomes import Outcomes

X, Y, Z = np.eye(3)
PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def fourier(d):
    return np.exp(2j * np.pi * np.outer(range(d), range(d)) / d) / d**0.5


def tables(amplitudes, bases, shots, rng):
    chances = [abs(u @ amplitudes @ u.conj().T).ravel() ** 2 for u in bases]
    return np.array([rng.multinomial(shots, each / each.sum()) for each in chances]).reshape(-1, *amplitudes.shape)


def listed(bases):
    return lambda side, x, y: bases[x] @ bases[y].conj().T


def qubit_outcomes(state, axes, shots, rng):
    bras = np.linalg.eigh(-np.einsum("rsk,kij->rsij", axes, PAULIS))[1].conj().swapaxes(2, 3)
    chances = np.array([abs(reduce(np.kron, row) @ state) ** 2 for row in bras])
    return Outcomes.from_dense(rng.multinomial(shots, chances / chances.sum(axis=1, keepdims=True)))


def alarms(faults):
    return [fault for fault in faults if fault.sigmas >= SUSPECTED]


@pytest.mark.parametrize("d", [2, 7, 65, 500])
@pytest.mark.parametrize("declared", [True, False])
def test_a_hot_pixel_is_gross_at_any_size(d, declared):
    counts = np.zeros((2, d, d), int)
    counts[:, 0, 0] = 100
    (fault,) = misfit_of_bases(counts, None if declared else listed([np.eye(d), fourier(d)]))
    assert fault.size == 1 and fault.sigmas > ESTABLISHED and "hot pixel" in fault.remedy


def test_a_basis_given_twice_is_named():
    weights = np.exp(-abs(np.arange(31) - 15.0))
    chances = 0.98 * np.diag(weights / weights.sum()) + 0.02 / 31**2
    counts = np.random.default_rng(0).multinomial(5000, chances.ravel(), 2).reshape(2, 31, 31)
    (fault,) = misfit_of_bases(counts, None)
    assert fault.size == 1 and "given twice" in fault.remedy


def test_a_small_misfit_has_about_its_own_size():
    (fault,) = misfit_of_bases(np.array([[[53, 0], [0, 47]], [[50, 0], [0, 50]]]) * 10**5, None)
    assert fault.size == pytest.approx(0.03, abs=0.002)


def test_tables_of_states_on_the_boundary_raise_few_alarms():
    rng, raised = np.random.default_rng(1), 0
    for _ in range(300):
        d = int(rng.choice([2, 3, 8, 40]))
        amplitudes = np.diag(rng.random(d) ** rng.choice([0, 1, 20]))
        amplitudes = amplitudes if rng.random() < 0.7 else np.outer(*[np.eye(d)[0] + fourier(d)[0]] * 2)
        bases = [np.eye(d), fourier(d), unitary_group.rvs(d, random_state=rng)]
        raised += len(alarms(misfit_of_bases(tables(amplitudes, bases, 10 ** rng.integers(1, 7), rng), listed(bases))))
    assert raised <= 7  # the mean at the 2.3% that two standard errors allow


def test_parities_of_pure_states_raise_few_alarms():
    rng, raised = np.random.default_rng(2), 0
    corner = np.array([np.cos(np.pi / 8), np.sin(np.pi / 8)])
    states = [np.eye(8)[0] + np.eye(8)[7], np.kron([1, 0, 0, 1j], corner), reduce(np.kron, [corner] * 3)]
    menu = np.array([X, Y, Z, -X, -Y, (X + Z) / 2**0.5, (3 * X - 4 * Y) / 5])
    for trial in range(150):
        state = states[trial % 4] if trial % 4 < 3 else unitary_group.rvs(8, random_state=rng)[0]
        axes = menu[rng.integers(rng.choice([3, 7]), size=(rng.choice([5, 60]), 3))]
        outcomes = qubit_outcomes(state, axes, 10 ** rng.integers(1, 6), rng)
        raised += len(alarms(misfit_of_parities(axes, outcomes, range(3), [(0, 1, 2)])))
    assert raised <= 3


def test_a_drive_that_is_off_is_gross_on_many_qubits():
    axes, outcomes = np.array([[X] * 200, [Z] * 200]), Outcomes.from_mappings([{0: 200}] * 2)
    (fault,) = misfit_of_parities(axes, outcomes, range(200))
    assert fault.size == 1 and "drive" in fault.remedy


@pytest.mark.parametrize(
    ("state", "bases"),
    [(np.eye(8)[0] + np.eye(8)[7], [[X] * 3, [Z] * 3]), ([1, 0, 0, 1], list(product([X, Y, Z], repeat=2))[::4])],
)
def test_a_basis_change_that_never_happened(state, bases):
    axes = np.array(bases)
    outcomes = qubit_outcomes(state, np.broadcast_to(Z, axes.shape), 1000, np.random.default_rng(3))
    (fault,) = misfit_of_parities(axes, outcomes, range(axes.shape[1]))
    assert fault.size == 1 and "never happened" in fault.remedy


def test_the_half_of_a_heavy_stabilizer_must_be_uniform():
    bits = np.random.default_rng(4).integers(2, size=(2, 500, 6))
    bits[..., 2], bits[..., 5] = bits[..., 0] ^ bits[..., 1], bits[..., 3] ^ bits[..., 4]
    given = np.array([[X] * 6, [Z] * 6]), Outcomes.from_bits(bits), range(6)
    assert not alarms(misfit_of_parities(*given))
    assert misfit_of_parities(*given, [(0, 1, 2), range(6)])[0].size == 1
