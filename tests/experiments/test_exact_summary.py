import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qkred.criteria.hankel import hankel_bound
from qkred.criteria.reduction import reduction_bound
from qkred.experiments.exact.summary import apply_criteria
from qkred.states.arrays import state_from_array
from qkred.states.bipartite import BipartiteState
from qkred.states.digits import Guess
from qkred.states.families import isotropic_state, max_entangled_state, schmidt_state
from tests.known_states import mixed_states, of_schmidt_number_at_most, quick, rotated, seeds


def read_back(array, dims, digits):
    return state_from_array(
        array.astype(np.complex64) if digits == "single" else array.round(digits), dims=dims, rounding=Guess.FROM_DIGITS
    )


@quick
@given(seeds, st.integers(1, 3), st.integers(1, 4), st.sampled_from([(4, 4), (4, 5), (6, 4)]))
def test_no_criterion_exceeds_the_schmidt_number(seed, k, terms, dims):
    state = of_schmidt_number_at_most(k, dims, terms, np.random.default_rng(seed))
    assert apply_criteria(state, 31).schmidt_number_at_least <= k


@quick
@given(mixed_states, seeds)
def test_bounds_ignore_local_bases_and_the_order_of_the_parties(state, seed):
    first = apply_criteria(state, 5)
    second = apply_criteria(rotated(state, np.random.default_rng(seed)).seen_from("B"), 5)
    assert {**first.bounds, "fidelity": 0} == {**second.bounds, "fidelity": 0}
    assert first.least_order == second.least_order
    assert (first.bounds["reduction"], first.bounds["hankel"]) == (reduction_bound(state), hankel_bound(state, 5))


@pytest.mark.parametrize("digits", [2, 3, 5, 9, 12, 14, "single"])
@pytest.mark.parametrize("k", [1, 2, 3])
def test_rounding_never_lifts_a_state_over_the_boundary(k, digits):
    rng = np.random.default_rng(k)
    pure = [max_entangled_state(4, k), schmidt_state(rng.dirichlet(np.ones(k)), (4, 5))]
    for plain in (*pure, isotropic_state(4, k / 4), isotropic_state(k + 1, k / (k + 1))):
        for state in (plain, rotated(plain, rng), rotated(plain, rng)):
            arrays = [state.density_matrix()] + ([state.factor] if plain in pure else [])
            for array in arrays:
                assert apply_criteria(read_back(array, state.dims, digits), 15).schmidt_number_at_least <= k


@quick
@given(mixed_states, st.sampled_from([3, 4, "single"]))
def test_rounding_raises_no_single_bound(state, digits):
    exact, rounded = apply_criteria(state, 7), apply_criteria(read_back(state.density_matrix(), state.dims, digits), 7)
    assert all(rounded.bounds[name] <= bound for name, bound in exact.bounds.items())
    assert all(exact.least_order[k] <= order for k, order in rounded.least_order.items() if order)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_error_aimed_at_the_witness_is_within_the_margin(sign):
    state = isotropic_state(4, 0.5)
    push = np.sign(max_entangled_state(4).density_matrix().real - np.eye(16) / 16 + 1e-9 * sign)
    read = state_from_array(state.density_matrix() + 1e-3 * push, dims=(4, 4), rounding=1e-3)
    assert apply_criteria(read, 9).schmidt_number_at_least == 2


@pytest.mark.parametrize(("d", "digits"), [(2, 2), (3, 3), (4, 3), (6, 4), (8, "single")])
def test_a_clearly_entangled_rounded_matrix_keeps_every_bound(d, digits):
    state = rotated(isotropic_state(d, 0.99), np.random.default_rng(0))
    report = apply_criteria(read_back(state.density_matrix(), state.dims, digits))
    assert set(report.bounds.values()) == {d}
    assert "rounded" in report.notices[-1]


def test_short_exact_numbers_are_not_taken_for_rounded_ones():
    state = max_entangled_state(10)
    assert set(apply_criteria(read_back(state.density_matrix(), state.dims, 1)).bounds.values()) == {10}


def test_a_matrix_off_in_trace_stays_on_its_side_of_the_boundary():
    for scale in (0.995, 1.005):
        state = rotated(isotropic_state(3, 2 / 3), np.random.default_rng(0))
        assert (
            apply_criteria(state_from_array(scale * state.density_matrix(), dims=(3, 3))).schmidt_number_at_least == 2
        )


def test_p3_ppt_alone_can_give_the_bound():
    antisymmetric = np.eye(9) - np.eye(9).reshape(3, 3, 9).transpose(1, 0, 2).reshape(9, 9)
    report = apply_criteria(BipartiteState(antisymmetric / np.linalg.norm(antisymmetric), (3, 3)))
    assert (report.bounds["reduction"], report.violates_p3_ppt, report.schmidt_number_at_least) == (1, True, 2)
