"""How generators pair up across a cut, fall into blocks, and share settings."""

import numpy as np

from qkred.preparation.clifford.rows import PauliRows


def pair_up(commutation: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Generators in twos, cheapest first, with shape (r, 2), where 2r is the rank of their `commutation` on A.

    The first j twos generate a group that local Cliffords turn into that of j Bell pairs. Each step takes the cheapest
    two that anticommute, and leaves the commutation of the others as it is once they are made to commute with both.

    >>> pair_up(np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]], dtype=np.uint8), np.array([1.0, 5.0, 2.0])).tolist()
    [[0, 2]]
    """
    order = np.argsort(costs, kind="stable")
    order = order[commutation[order].any(axis=1)]
    partners, is_single = (
        commutation.argmax(axis=1) if len(order) else order,
        commutation.sum(axis=1, dtype=np.int32) == 1,
    )
    # Two that anticommute with nothing else change nothing else, so all such twos are taken at once.
    is_apart, places = is_single[order] & is_single[partners[order]], np.argsort(np.argsort(costs, kind="stable"))
    firsts = order[is_apart & (places[order] < places[partners[order]])]
    rest = _pair_in_turn(commutation, costs, order[~is_apart])
    pairs = np.vstack([np.column_stack([firsts, partners[firsts]]), rest])
    totals = np.concatenate([costs[firsts] + costs[partners[firsts]], np.maximum.accumulate(costs[rest].sum(axis=1))])
    return pairs[np.argsort(totals, kind="stable")]


def _pair_in_turn(commutation: np.ndarray, costs: np.ndarray, order: np.ndarray) -> np.ndarray:
    matrix, costs = commutation[np.ix_(order, order)].astype(bool), costs[order]
    every, pairs = np.arange(len(order)), []
    while len(order):
        partners = matrix.argmax(axis=1)
        totals = np.where(matrix[every, partners], costs + costs[partners], np.inf)
        if np.isinf(totals[first := totals.argmin()]):
            break
        pairs.append((first, second := partners[first]))
        of_first, of_second = matrix[first].copy(), matrix[second].copy()
        matrix[of_first] ^= of_second
        matrix[of_second] ^= of_first
    return order[np.array(pairs, dtype=np.int64).reshape(-1, 2)]


def blocks_of(generators: PauliRows) -> np.ndarray:
    """A number from 0 for each generator, such that those with different numbers act on different sites."""
    owner = np.arange(len(generators))
    for acting in generators.support.T.astype(bool):
        if len(joined := np.unique(owner[acting])) > 1:
            owner[np.isin(owner, joined)] = joined[0]
    return np.unique(owner, return_inverse=True)[1]


def classes_of(generators: PauliRows) -> np.ndarray:
    """A number from 0 for each generator, such that one setting measures all with the same number.

    This colours the graph of clashes by Brélaz's rule, which finds two classes wherever two are enough. Class 0
    is the one with the most generators that fit a random product of the others.
    """
    clashes, size = generators.clashes(generators.bases, generators.support), len(generators)
    classes, barred = np.full(size, -1), np.zeros((size, size + 1), dtype=bool)
    urgency = clashes.sum(axis=1) / (size + 1)
    for _ in range(size):
        row = np.where(classes < 0, urgency, -1).argmax()
        classes[row] = colour = barred[row].argmin()
        urgency += clashes[row] & ~barred[:, colour]
        barred[:, colour] |= clashes[row]
    order = np.argsort(-np.bincount(classes, 0.5 ** clashes.sum(axis=1)), kind="stable")
    return np.argsort(order)[classes]
