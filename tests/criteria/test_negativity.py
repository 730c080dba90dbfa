from dataclasses import replace

import numpy as np
import pytest

import qkred
from qkred.criteria.negativity import negativity_bound, transposed_spectrum
from qkred.states.named import named_state


@pytest.mark.parametrize("dims", [(3, 5), (4, 2)])
@pytest.mark.parametrize("rank", [1, 3])
def test_the_spectrum_is_that_of_the_transposed_blocks(dims, rank):
    state = qkred.depolarized(qkred.induced_state(dims, rank, seed=1), 0.2)
    blocks = [np.hsplit(row, dims[0]) for row in np.vsplit(state.density_matrix(), dims[0])]
    expected = np.linalg.eigvalsh(np.block([[block.T for block in row] for row in blocks]))
    np.testing.assert_allclose(transposed_spectrum(state), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        ("induced:d=8,K=8,seed=1", 3),
        ("bell:d=8,noise=0.9", 2),
        (f"bell:d=4,noise={8 / 9}", 1),
        ("max-entangled:d=16,r=7", 7),
        ("product:d=8", 1),
    ],
)
def test_known_bounds(name, bound):
    assert negativity_bound(named_state(name)) == bound


def test_exact_counts_it_and_rounding_does_not_raise_it():
    report = qkred.certify_exact("bell:d=8,noise=0.9")
    assert (report.schmidt_number_at_least, report.bounds["negativity"], report.bounds["reduction"]) == (2, 2, 1)
    barely = named_state("isotropic:d=4,F=0.7501")
    assert (negativity_bound(barely), negativity_bound(replace(barely, matrix_error=1e-3))) == (4, 3)
