"""An order of the qubits along which a circuit makes little entanglement."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, laplacian, reverse_cuthill_mckee

_MOST_PASSES = 20


def chain_order(width: int, pairs: Sequence[tuple[int, ...]]) -> list[int]:
    """The qubits, with few of the gates on `pairs` across any one cut. Independent parts follow each other."""
    weights = np.zeros((width, width))
    np.add.at(weights, tuple(np.array(pairs, dtype=int).reshape(-1, 2).T), 1)
    weights += weights.T
    count, labels = connected_components(csr_array(weights), directed=False)
    order = []
    for label in range(count):
        qubits = np.flatnonzero(labels == label)
        order += qubits[_connected_order(weights[np.ix_(qubits, qubits)])].tolist()
    return order


def _connected_order(weights: np.ndarray) -> np.ndarray:
    given = np.arange(len(weights))
    if len(weights) < 3:
        return given
    fiedler = np.linalg.eigh(laplacian(weights))[1][:, 1]
    starts = given, reverse_cuthill_mckee(csr_array(weights), symmetric_mode=True), np.argsort(fiedler.round(9))
    # A bond can double with each gate across it, and the work grows as a power of the bond.
    return min((_improved(weights, start.copy()) for start in starts), key=lambda order: _cost(weights, order))


def _cost(weights: np.ndarray, order: np.ndarray) -> float:
    upper = np.triu(weights[np.ix_(order, order)])
    return float(np.logaddexp2.reduce((upper.sum(axis=1) - upper.sum(axis=0)).cumsum()))


def _improved(weights: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Exchange neighbours while that leaves fewer gates across the cut between them."""
    for _ in range(_MOST_PASSES):
        moved, gains = False, weights.sum(axis=1)  # what a qubit adds to the cut by joining the left side
        for place in range(len(order) - 1):
            if gains[order[place + 1]] < gains[order[place]]:
                order[[place, place + 1]], moved = order[[place + 1, place]], True
            gains -= 2 * weights[order[place]]
        if not moved:
            break
    return order
