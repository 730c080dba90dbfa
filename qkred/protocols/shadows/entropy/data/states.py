"""The states of a few qubits that estimates of their Pauli strings suggest."""

import numpy as np

from qkred.proof.paulis import from_spectrum, to_matrices
from qkred.states.operators import nearest_distribution

_FIT_ROUNDS = 8


def entropy(probabilities: np.ndarray) -> np.ndarray:
    """In bits, along the last axis."""
    return -(probabilities * np.log2(np.maximum(probabilities, 1e-300))).sum(axis=-1)


def fit_states(means: np.ndarray, precisions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors of the states nearest to measured `means`, by weighted least squares.

    A few rounds of the alternating direction method suffice, since a bound holds for any state that comes out.
    """
    stiffness = 2 * np.median(precisions, axis=-1, keepdims=True) + 1e-9
    state, excess = means, np.zeros_like(means)
    for _ in range(_FIT_ROUNDS):
        free = (precisions * means + stiffness * (state - excess)) / (precisions + stiffness)
        values, bases = np.linalg.eigh(to_matrices(free + excess))
        values = nearest_distribution(values)
        state = from_spectrum(values, bases)
        excess = excess + free - state
    return values, bases
