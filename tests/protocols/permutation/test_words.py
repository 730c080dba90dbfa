import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qkred.proof.ceilings.words import canonical_word, distinct_words, moment_coefficients
from qkred.protocols.permutation.words import word_values
from qkred.support.errors import InputError
from tests.protocols.permutation.cases import dense_moments, dense_word, mixed_state


@pytest.mark.parametrize(("order", "count"), [(3, 5), (5, 17), (7, 46)])
def test_no_two_words_are_equal(order, count):
    values = word_values(mixed_state((3, 2), 2, np.random.default_rng(0)), distinct_words(order))
    assert len(values) == count
    assert np.diff(np.sort(np.log(np.abs(values)))).min() > 1e-9


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.text("RA", min_size=2, max_size=9), st.sampled_from([0.0, 0.3]), st.integers(1, 7))
def test_a_word_and_its_canonical_spelling_have_the_dense_value(word, white, rank):
    state = mixed_state((3, 2), rank, np.random.default_rng(rank), white)
    expected = dense_word(state.density_matrix(), state.dims, word).real
    assert word_values(state, [word, canonical_word(word)]) == pytest.approx([expected] * 2, rel=1e-9)


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("dims", [(2, 3), (4, 3)])
def test_words_add_up_to_the_moments(k, dims):
    state = mixed_state(dims, 3, np.random.default_rng(k), white=0.1)
    moments = moment_coefficients(9, k, dims[1]) @ [1, *word_values(state, distinct_words(9))]
    assert moments == pytest.approx(dense_moments(state, k, 9)[1:], rel=1e-9)


@pytest.mark.parametrize("word", ["", "R", "RB", "rr", 3])
def test_bad_words_are_refused(word):
    with pytest.raises(InputError, match="letters"):
        word_values(mixed_state((2, 2), 1, np.random.default_rng(0)), [word])
