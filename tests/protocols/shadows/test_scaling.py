import numpy as np
import pytest

from qkred.protocols.shadows.moments.higher_order import Batches, reduction_moment_estimates
from qkred.protocols.shadows.planning.scaling import MomentNoise
from qkred.states.operators import embed, partial_trace

DIMS = (2, 4)


def batches(states):
    return Batches(states, {side: partial_trace(states, DIMS, side) for side in "AB"}, DIMS)


@pytest.mark.parametrize("side", "AB")
def test_both_orders_of_the_noise_match_the_jackknife(side):
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(8, 6)).view(complex)
    rho = factor @ factor.conj().T / np.linalg.norm(factor) ** 2
    noise = rng.normal(size=(32, 8, 16)).view(complex)
    noise = 1e-3 * (noise + noise.conj().transpose(0, 2, 1))
    noise -= np.einsum("bii->b", noise)[:, None, None] * np.eye(8) / 8
    spectrum = np.linalg.eigh(2 * embed(partial_trace(rho, DIMS, side), DIMS, side) - rho)

    def parts(influences):
        """The terms that are odd and even in the noise."""
        plus, minus = influences(noise), influences(-noise)
        return (plus - minus)[:, 2:], (plus + minus)[:, 2:]

    # Four times the settings halve the noise.
    exact = parts(lambda x: reduction_moment_estimates(batches(rho + x / 2), 2, side, 7).influences)
    found = parts(lambda x: MomentNoise(batches(rho + x), 2, side, *spectrum).influences(7, 4))
    # Leaving a batch out also moves the others by a place. That is neglected: a share 1/√32 of the second order.
    for ours, theirs, tolerance in zip(found, exact, (1e-3, 32**-0.5), strict=True):
        assert np.all(np.linalg.norm(ours - theirs, axis=0) < tolerance * np.linalg.norm(theirs, axis=0))
