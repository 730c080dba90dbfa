"""The table and the figures that involve no random states."""

from itertools import combinations_with_replacement, permutations

import numpy as np

from qkred.criteria.closed_forms import correlation_noise_threshold, reduction_noise_threshold
from qkred.criteria.hankel import least_detecting_order
from qkred.criteria.reduction import reduction_negativity
from qkred.states.families import depolarized, max_entangled_state, schmidt_state, unfaithful_state
from qkred.studies.paper.published import TABLE_4
from qkred.studies.paper.result import Cell, Layout, Reproduction

_GRID = 240
"""Steps along each edge of the simplex in Figure 4."""


def table_4() -> Reproduction:
    """The negativity and the least detecting order of the unfaithful states."""
    cells = []
    for k, (published, published_order) in TABLE_4.items():
        state = unfaithful_state(k, 16)
        value, order = reduction_negativity(state, k - 1), least_detecting_order(state, k - 1)
        agrees = (round(value, 4), order) == (published, published_order)
        extra = {"least_order": order, "published_least_order": published_order}
        cells.append(Cell({"k": k, "K": None, "d": 16}, value, published=published, agrees=agrees, extra=extra))
    title = "The (k − 1)-reduction negativity of the k-unfaithful states, d = 16"
    return Reproduction("table-4", title, Layout("k", quantity="negativity"), tuple(cells))


def figure_1() -> Reproduction:
    """The negativity of the noisy maximally entangled state."""
    cells = (
        Cell({"k": k, "noise": noise}, reduction_negativity(depolarized(max_entangled_state(4), noise), k))
        for k in (1, 2, 3)
        for noise in (np.arange(151) / 150).tolist()
    )
    title = "Negativity of the noisy maximally entangled state, d = 4"
    return Reproduction("figure-1", title, Layout("noise", ("k",), quantity="negativity"), tuple(cells))


def figure_2() -> Reproduction:
    """The noise that each criterion tolerates."""
    thresholds = {"reduction": reduction_noise_threshold, "correlation_matrix": correlation_noise_threshold}
    cells = (
        Cell({"criterion": name, "d": d}, threshold(4, d))
        for name, threshold in thresholds.items()
        for d in range(4, 65)
    )
    title = "Noise tolerance in showing Schmidt number 4 of a rank-4 maximally entangled state"
    return Reproduction("figure-2", title, Layout("d", ("criterion",), quantity="noise threshold"), tuple(cells))


def figure_4() -> Reproduction:
    """The least order that shows Schmidt number 3, over the Schmidt vectors of two qutrits."""
    points: dict[tuple[float, float], int | None] = {}
    for first, second in combinations_with_replacement(range(1, _GRID // 2), 2):
        steps = np.array([first, second, _GRID - first - second])
        if steps[2] >= second:  # the order of the coefficients does not matter
            order = least_detecting_order(schmidt_state(steps / _GRID), 2, max_order=7)
            points |= dict.fromkeys(permutations((steps / _GRID).tolist(), 2), order)
    least = np.array([order or np.inf for order in points.values()])
    cells = (Cell({"k": 2, "order": order}, float(np.mean(least <= order))) for order in range(3, 8))
    return Reproduction(
        "figure-4",
        "Pure states of two qutrits whose Schmidt number 3 is shown by order N",
        Layout("order", quantity="share of the simplex"),
        tuple(cells),
        points=tuple((*point, points[point]) for point in sorted(points)),
    )


DETERMINED = {"table-4": table_4, "figure-1": figure_1, "figure-2": figure_2, "figure-4": figure_4}
