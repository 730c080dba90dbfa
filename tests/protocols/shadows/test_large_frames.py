"""The paths that only large systems take, against those of small ones."""

import numpy as np
import pytest
from scipy.stats import unitary_group

import qkred
from qkred.frames import clifford, dense, stacks
from qkred.frames.ensemble import Ensemble
from qkred.frames.sampling import sample_outcomes
from qkred.frames.unitary import UnitaryFrame
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.witness import Witness
from qkred.protocols.shadows.moments import third_order
from qkred.protocols.shadows.snapshots.fit import _extreme_eigenpairs
from qkred.protocols.shadows.snapshots.units import independent_units, record_cut
from qkred.protocols.shadows.witness.readings import read
from qkred.records.settings import UnitarySettings
from qkred.states.operators import to_real
from tests import oracle


@pytest.mark.parametrize("ensemble", ["global", "party", "pauli"])
@pytest.mark.parametrize(("a", "b"), [(None, None), ([1], [4, 0, 3])])
def test_interleaved_tables_give_the_same_moments(ensemble, a, b, monkeypatch):
    rng = np.random.default_rng(1)
    record = oracle.simulate(oracle.random_state(32, 2, rng), 2, 3, ensemble, 40, 5, rng, marginal=20)
    data = independent_units(record, record_cut(record, a, b))[0]
    plain = third_order.third_order_moments(data)
    monkeypatch.setattr(stacks, "_LARGEST_IN_CACHE", 1)
    for largest, tolerance in ((1024, 1e-10), (1, 1e-5)):
        monkeypatch.setattr(dense, "_LARGEST_IN_DOUBLE", largest)
        found = third_order.third_order_moments(data)
        np.testing.assert_allclose(found.values, plain.values, atol=tolerance)
        np.testing.assert_allclose(found.influences, plain.influences, atol=tolerance)


@pytest.mark.parametrize("ensemble", ["global", "party", "pauli"])
@pytest.mark.parametrize("count", [120, 300])
@pytest.mark.parametrize("shots", [1, 100])
def test_single_precision_is_far_below_the_standard_errors(ensemble, shots, count, monkeypatch):
    monkeypatch.setattr(stacks, "_LARGEST_IN_CACHE", 1)
    settings = qkred.random_settings(3, 4, count, ensemble=ensemble, seed=6)
    state = qkred.induced_state((8, 16), 1, seed=6)
    outcomes = sample_outcomes(state.density_matrix(), settings, shots, np.random.default_rng(6))
    record = qkred.ShadowRecord(settings, outcomes)
    use, found = (Witness.of(Arrays(form="reduction", side="A", vector=state.factor[:, 0]), state.dims), (2, 2)), []
    for largest in (1024, 1):
        monkeypatch.setattr(dense, "_LARGEST_IN_DOUBLE", largest)
        data = independent_units(record, record_cut(record, range(3), None))[0]
        scores = read(data, range(count), [use], state.factor, count)[use].scores(2, control=0)
        found.append((third_order.third_order_moments(data), scores))
    (moments, readings), (rounded, read_rounded) = found
    assert 0 < np.max(np.abs(rounded.values - moments.values) / moments.stderr) < 1e-3
    assert 0 < np.abs(read_rounded.values - readings.values).max() < 1e-3 * readings.values.std() / np.sqrt(count)
    np.testing.assert_allclose(read_rounded.spans, readings.spans, rtol=1e-5)


def test_a_table_made_in_blocks_holds_each_pauli_expectation():
    rng, state = np.random.default_rng(2), qkred.induced_state((16, 32), 2, seed=2)
    rho, rows = state.density_matrix(), np.arange(512)
    table = clifford.CliffordFrame.encode(None, rho)
    for z, x in rng.integers(512, size=(50, 2)):
        mean = np.sum((-1.0) ** np.bitwise_count(rows & z) * rho[rows, rows ^ x])
        assert table[z, x] == pytest.approx(mean.real + mean.imag)
    np.testing.assert_allclose(clifford.CliffordFrame.decode(None, table), rho, atol=1e-14)
    np.testing.assert_allclose(dense.real_square(rho), to_real(rho @ rho), atol=1e-14)


@pytest.mark.parametrize("size", [2, 64, 128, 512, 1024, 4096, 8192])
def test_long_columns(size):
    values = np.random.default_rng(5).normal(size=(size, 3))
    some = np.arange(size)[:: 1 + size // 50]
    signs = (-1.0) ** np.bitwise_count(some[:, None] & np.arange(size))
    np.testing.assert_allclose(dense.walsh(values)[some], signs @ values, atol=1e-10)
    np.testing.assert_array_equal(dense.column_spans(values), np.ptp(values, axis=0))
    np.testing.assert_allclose(dense.column_products(values, values[::-1]), (values * values[::-1]).sum(axis=0))


@pytest.mark.parametrize("dims", [(2, 2), (3, 2, 4), (2, 3, 2, 2, 3), (9, 5)])
def test_sectors_give_the_diagonal_in_each_basis(dims):
    rng, ensemble = np.random.default_rng(3), Ensemble("", dims, 1, ())
    sites = tuple(unitary_group.rvs(d, size=3, random_state=rng) for d in dims)
    frame, rho = UnitaryFrame(ensemble, UnitarySettings(sites)), oracle.random_state(ensemble.size, 2, rng)
    whole = [np.ones((1, 1))] * 3
    for site in sites:
        whole = [np.kron(*pair) for pair in zip(whole, site, strict=True)]
    diagonals = np.array([np.diag(each @ rho @ each.conj().T).real for each in whole]).T
    np.testing.assert_allclose(frame.gather(frame.encode(ensemble, rho)), diagonals, atol=1e-12)
    table = np.zeros(rho.shape)
    frame.scatter(diagonals, table)
    expected = sum(each.conj().T * diagonal @ each for each, diagonal in zip(whole, diagonals.T, strict=True))
    np.testing.assert_allclose(frame.decode(ensemble, table), expected, atol=1e-12)


@pytest.mark.parametrize("noise", [0, 0.002])
def test_a_krylov_space_finds_the_leading_components(noise):
    state, rng = qkred.induced_state((16, 32), 3, seed=4), np.random.default_rng(4)
    jitter = noise * rng.normal(size=(512, 1024)).view(complex)
    matrix = state.density_matrix() + (jitter + jitter.conj().T) / 2
    (lowest, values, vectors), exact = _extreme_eigenpairs(matrix), np.linalg.eigvalsh(matrix)
    np.testing.assert_allclose([lowest, *values[:3]], exact[[0, -1, -2, -3]], atol=3e-3)
    np.testing.assert_allclose(matrix @ vectors[:, :3], vectors[:, :3] * values[:3], atol=1e-5)


@pytest.mark.parametrize("ensemble", ["global", "pauli"])
@pytest.mark.parametrize(("a", "b"), [([0, 3], [1, 2, 4]), ([3], [0, 2])])
def test_snapshots_added_setting_by_setting_equal_dense_ones(monkeypatch, ensemble, a, b):
    """With qubits traced out, many strings of a setting share the identity's place."""
    monkeypatch.setattr(clifford, "_LARGEST_ADDED_AT_ONCE", 0)
    rng = np.random.default_rng(8)
    record = oracle.simulate(oracle.random_state(32, 2, rng), 2, 3, ensemble, 40, 3, rng)
    total = independent_units(record, record_cut(record, a, b))[0].total()
    np.testing.assert_allclose(total, np.sum(oracle.snapshots(record, a + b), axis=0), atol=1e-9)
