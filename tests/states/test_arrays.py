import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qkred.states.arrays import parse_dims, reduce_sites, state_from_array
from qkred.states.digits import Guess
from qkred.states.ensembles import haar_state, induced_state
from qkred.support.errors import InputError
from tests.known_states import mixed_states, quick, seeds


def significant(array, digits):
    return np.vectorize(lambda z: complex(f"{z:.{digits}g}"))(array)


ROUNDINGS = [
    lambda x: x.round(3),
    lambda x: x.round(6),
    lambda x: x.round(12),
    lambda x: significant(x, 3),
    lambda x: x.astype(np.complex64),
    lambda x: x.astype(np.complex64).astype(complex),
    lambda x: x.round(4).astype(np.complex64),
    lambda x: x.round(6).astype(np.complex64),
    lambda x: significant(x, 6).astype(np.complex64),
]


@quick
@given(mixed_states)
def test_an_exact_matrix_is_kept_without_a_notice(state):
    read = state_from_array(state.density_matrix(), dims=state.dims)
    assert np.allclose(read.density_matrix(), state.density_matrix(), atol=1e-13)
    assert (read.notices, read.rounding, read.is_rounded) == ((), 0, False)


@pytest.mark.parametrize("rounded", ROUNDINGS)
@quick
@given(mixed_states)
def test_the_stated_error_covers_the_true_matrix(rounded, state):
    read = state_from_array(rounded(state.density_matrix()), dims=state.dims, rounding=Guess.FROM_DIGITS)
    assert np.linalg.norm(read.density_matrix() - state.density_matrix()) <= read.error() < 0.03
    for side in "AB":
        assert np.linalg.norm(read.marginal(side) - state.marginal(side)) <= read.error(side)
    assert np.trace(read.density_matrix()) == pytest.approx(1, abs=1e-12)


@quick
@given(seeds, st.sampled_from(ROUNDINGS), st.booleans())
def test_the_error_survives_a_partial_trace(seed, rounded, as_matrix):
    whole = haar_state(4, seed=seed)
    array = whole.density_matrix() if as_matrix else whole.factor[:, 0]
    exact, read = (state_from_array(each, a=[3], b=[0, 2]) for each in (array, rounded(array)))
    assert np.linalg.norm(read.density_matrix() - exact.density_matrix()) <= read.error()


@pytest.mark.parametrize("as_matrix", [False, True])
def test_an_interleaved_cut_of_qudits(as_matrix):
    whole = haar_state((6, 8), seed=1)
    psi = whole.factor.reshape(2, 3, 4, 2)
    expected = np.einsum("atbc,xtyz->cabzxy", psi, psi.conj()).reshape(16, 16)
    state = reduce_sites(whole.density_matrix() if as_matrix else psi.ravel(), (2, 3, 4, 2), [3, 0], [2])
    assert state.dims == (4, 4)
    assert np.allclose(state.density_matrix(), expected)


def test_halves_are_used_with_a_notice():
    state = state_from_array(np.eye(8)[0])
    assert state.dims == (2, 4)
    assert "halves" in state.notices[0]


def test_a_large_matrix_of_low_rank_keeps_its_rank():
    state = induced_state((24, 25), 3, seed=2)
    read = state_from_array(state.density_matrix(), dims=state.dims)
    assert (read.factor.shape, read.is_rounded) == ((600, 3), False)
    assert np.allclose(read.density_matrix(), state.density_matrix(), atol=1e-14)


def test_a_slight_defect_is_repaired_with_a_notice():
    state = state_from_array(1.002 * np.diag([0.5, 1 / 3, 1 / 6 + 1e-3, -1e-3]), dims="2x2")
    assert "trace was 1.002" in state.notices[0]
    assert "lowest eigenvalue" in state.notices[0]
    assert state.error() > 0.002


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (np.eye(4), {}, "trace 4"),
        (np.eye(4) * 0.3, {}, "trace 1.2"),
        (np.diag([0.6, 0.5, 0, -0.1]), {}, "not positive"),
        (np.diag([1, -0.5, 0.5, 0, 0, 0, 0, 0]), {"a": 0, "b": 1}, "not positive"),
        (np.triu(np.ones((4, 4))) / 4, {}, "not Hermitian"),
        ([1, 0, 0, 1], {}, "norm 1.41"),
        (np.zeros(4), {}, "norm 0"),
        ([np.nan, 0, 0, 1], {}, "NaN"),
        ([1e300, 0, 0, 1], {}, "far above"),
        (np.ones((4, 3)), {}, "shape"),
        ([], {}, "shape"),
        (["a", "b"], {}, "numbers"),
        ([[1, 0], [0]], {}, "numbers"),
        (np.eye(9) / 9, {}, "dims"),
        (np.eye(9) / 9, {"dims": "2x4"}, "product is 9"),
        (np.eye(4) / 4, {"dims": "2x2", "a": 0}, "one or the other"),
        (np.eye(4) / 4, {"rounding": -1}, "rounding"),
        (np.broadcast_to(0.0, (8192, 8192)), {}, "limit"),
        (np.broadcast_to(0.0, (8192, 8192)), {"a": 0, "b": 1}, "limit"),
    ],
)
def test_what_is_no_state_is_refused(array, options, cause):
    with pytest.raises(InputError, match=cause):
        state_from_array(array, **options)


@pytest.mark.parametrize("dims", ["3", "3x", "0x3", "3x3x3", "-3x-3", (2.5, 2), 4, "100x100"])
def test_bad_dims_are_refused(dims):
    with pytest.raises(InputError):
        parse_dims(dims)
