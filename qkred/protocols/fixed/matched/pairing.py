"""Which outcomes of A and B count as matched, and the state that such pairs single out."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.spatial.distance import cdist

from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.matched import MOST_PAIRS, pair_overlaps
from qkred.proof.tables import Bases
from qkred.protocols.fixed.tables.table import fingerprints

Pairs = dict[int, np.ndarray]
"""For each setting, a row of A's outcomes and below it B's outcome that goes with each."""

_MOST_DENSE = 400  # levels, above which an iteration finds an eigenvector sooner
_FITTING = 0.01  # the share of ψ that a setting may miss without being left out


def expected_pairs(bases: Bases, settings: list[int]) -> Pairs:
    """From the bases alone: the settings in which B holds A's conjugates, if two do, and else outcomes as listed."""
    d, found = min(bases.dims), {}
    for x in [] if bases.declared else settings:
        a, b = bases.of(0, x)[:, :d], bases.of(1, x)[:, :d].conj()
        rows, columns = linear_sum_assignment(cdist(fingerprints(a), fingerprints(b)))
        if (abs(np.einsum("ij,ij->i", a[rows], b[columns].conj())) ** 2).mean() > 1 - _FITTING:
            found[x] = np.array([rows, columns])
    return found if len(found) > 1 else dict.fromkeys(settings, np.array([np.arange(d)] * 2))


def best_pairs(counts: np.ndarray, expected: np.ndarray | None) -> np.ndarray:
    """The pairs with the most counts; or the expected ones, if they differ only among faint outcomes."""
    if expected is None:
        return np.array(linear_sum_assignment(counts, maximize=True))
    bonus = np.zeros(counts.shape)
    bonus[tuple(expected)] = 0.5
    best = linear_sum_assignment(counts + bonus, maximize=True)
    changed = counts[best][bonus[best] == 0]
    return np.array(best) if changed.size and changed.mean() > counts[best].mean() / 4 else expected


def learned_pairs(training: np.ndarray, settings: list[int], expected: Pairs) -> Pairs:
    """Those of the well correlated settings. The most uneven comes first, as the likely Schmidt basis."""
    pairs = {x: best_pairs(training[x], expected.get(x)) for x in settings}
    excess, unevenness = {}, {}
    for x in settings:
        hits, total = training[x][tuple(pairs[x])].astype(float), float(training[x].sum())
        excess[x] = (hits.sum() - math.sqrt(total)) / (total + 1) - 1 / len(hits)
        collisions = len(hits) * (hits @ (hits - 1)) / (hits.sum() ** 2 + 1)
        unevenness[x] = collisions - 3 * math.sqrt(2 * len(hits)) / (hits.sum() + 1)
    order = sorted(settings, key=lambda x: -excess[x])
    good = order[:2] + [x for x in order[2:] if excess[x] > excess[order[1]] / 2]
    first = max(good, key=unevenness.__getitem__)
    if unevenness[first] < 1.01:
        first = min(good, key=settings.index) if set(good) <= set(expected) else good[0]
    return {x: pairs[x] for x in [first, *good]}


def matching_arguments(bases: Bases, pairs: Pairs, mend: bool = False) -> Arrays:
    """Find ψ in the first setting, and leave out those that do not hold it.

    With `mend`, a setting's pairs give way to those that the others imply. That places outcomes with too few counts.
    """
    if bases.declared:
        return Arrays(settings=np.array(list(pairs)), pairs=np.array(list(pairs.values())))
    settings = list(pairs)[: MOST_PAIRS // max(bases.dims)]
    parts, misses = _common_state(bases, settings, pairs)
    for place in (0, 1) if mend else ():
        if misses.max() > 1e-4:
            source, phases = settings[place], np.exp(1j * np.angle(_common_state(bases, settings[:2], pairs)[0][place]))
            mended = {x: _implied_pairs(bases, x, source, pairs[source], phases) for x in settings}
            if (trial := _common_state(bases, settings, mended))[1].sum() < misses.sum() / 2:
                pairs, (parts, misses) = mended, trial
    while len(settings) > 2 and misses.max() ** 2 > _FITTING:
        worst = np.argsort(misses)[max(2, int((misses < 0.9 * misses.max()).sum())) :]
        settings = [x for place, x in enumerate(settings) if place not in worst]
        parts, misses = _common_state(bases, settings, pairs)
    return Arrays(settings=np.array(settings), pairs=np.array([pairs[x] for x in settings]), amplitudes=parts[0])


def _implied_pairs(bases: Bases, x: int, source: int, pairs: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    """The likeliest pairs of setting x, for the state with these amplitudes on the pairs of `source`."""
    a, b = (bases.overlaps(side, x, source)[:, pairs[side]] for side in (0, 1))
    return best_pairs(abs((a * amplitudes) @ b.T) ** 2, None)


def _common_state(bases: Bases, settings: list[int], pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
    """Of the state in the first setting's pairs that the others hold best: its part in each, and the norm missed."""
    stack = np.concatenate([pair_overlaps(bases, x, settings[0], pairs[x], pairs[settings[0]]) for x in settings[1:]])
    if (d := stack.shape[1]) <= _MOST_DENSE:
        state = np.linalg.eigh(stack.conj().T @ stack)[1][:, -1]
    else:
        square = LinearOperator((d, d), lambda v: ((stack @ v).conj() @ stack).conj() + v, dtype=complex)
        state = eigsh(square, 1, v0=np.exp(1j * np.arange(d) ** 2), ncv=8, tol=1e-9)[1][:, 0]
    parts = np.vstack([state, (stack @ state).reshape(-1, d)])
    return parts, np.sqrt(abs(1 - np.linalg.norm(parts, axis=1) ** 2) + 1e-14)
