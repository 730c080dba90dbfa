"""Whether bases from finite menus look like independent uniform draws."""

import numpy as np
from scipy import special

from qkred.inference.faults import Fault, chi_squared_excess
from qkred.support.errors import InputError

IMPLAUSIBLE, BIASED = 1e-4, 1e-6
"""Chances that uniform draws look so uneven. Both are tiny, so sound records are hardly ever regrouped or refused."""

REMEDY = "For shadows, draw each site's basis uniformly and independently, or measure all the bases."

_LONG_MENU = 10
_PAIR_WORK = 4e9
_FEWEST_PAIR_ROWS = 128
_BATCH_ENTRIES = 1 << 22


def plausible_repeats(repeats: np.ndarray, possible: int) -> bool:
    """Whether bases recur as often as in independent uniform draws, neither more nor less."""
    if repeats.max() == 1 and 2 * len(repeats) > possible:
        return False
    total, squares = float(repeats.sum()), float(np.square(repeats, dtype=float).sum())
    pairs, expected = (squares - total) / 2, total * (total - 1) / (2 * possible)
    if expected < 20:
        tails = special.pdtr(pairs, expected), special.pdtrc(pairs - 1, expected) if pairs else 1.0
    else:
        statistic = max(0.0, possible * squares / total - total)
        tails = special.chdtr(possible - 1, statistic), special.chdtrc(possible - 1, statistic)
    return bool(min(tails) > IMPLAUSIBLE)


def plausible_order(labels: np.ndarray, menus: list[int]) -> bool:
    """Whether each site keeps its basis from one row to the next as often as by chance, unlike in a sorted list."""
    steps, chances = len(labels) - 1, 1 / np.array(menus)
    kept = (labels[1:] == labels[:-1]).sum(axis=0)
    tails = np.minimum(special.bdtr(kept, steps, chances), special.bdtr(steps - kept, steps, 1 - chances))
    return bool(tails.min() > IMPLAUSIBLE / len(menus))


def check_uniform(
    labels: np.ndarray, weights: np.ndarray, menus: list[int], names: tuple[int, ...], level: float, spread: float = 1.0
) -> Fault:
    """Pearson's test on the bases of each site, of all sites together, and of each pair of sites.

    It refuses at `level`, and otherwise says how uneven the bases are. `spread` is the factor by which drawing without
    replacement narrows the counts.
    """
    sizes, starts = np.array(menus), np.cumsum(menus) - menus
    counts = [np.bincount(column, weights, menu) for column, menu in zip(labels.T, menus, strict=True)]
    singles = _pearson(np.array([seen @ seen for seen in counts]), weights.sum(), sizes, spread)
    p_values, threshold = special.chdtrc(sizes - 1, singles), level / (len(menus) * (len(menus) + 1) / 2 + 1)
    if min(special.chdtrc((sizes - 1).sum(), singles.sum()), p_values.min()) < threshold:
        worst = int(p_values.argmin())
        raise _uneven(f"qubit {names[worst]} are biased", counts[worst])

    rows = pair_sample(len(labels), sizes.sum())
    together = _pair_counts(labels[rows] + starts, weights[rows], sizes.sum())
    upper = np.triu_indices(len(menus), 1)
    squares, met = (
        np.add.reduceat(np.add.reduceat(each, starts, axis=0), starts, axis=1)[upper]
        for each in (together**2, np.sign(together))
    )
    cells = np.outer(sizes, sizes)[upper]
    p_values = special.chdtrc(cells - 1, _pearson(squares, weights[rows].sum(), cells, spread))
    # Matched bases of a long menu are too sparse for χ²: each appears, and always with the same partner.
    longer = np.maximum.outer(sizes, sizes)[upper]
    p_values[(met == longer) & (longer >= _LONG_MENU)] = 0
    if p_values.min() < threshold:
        first, second = (sites[p_values.argmin()] for sites in upper)
        seen = together[starts[first] :, starts[second] :][: menus[first], : menus[second]]
        raise _uneven(f"qubits {names[first]} and {names[second]} are not independent", seen)
    return uneven_bases(singles.sum(), (sizes - 1).sum(), weights.sum())


def pair_sample(rows: int, columns: int) -> np.ndarray:
    """The rows on which every two columns are compared. A wide record gets fewer, which bounds the work."""
    count = min(rows, max(_FEWEST_PAIR_ROWS, int(_PAIR_WORK / int(columns) ** 2)))
    return np.arange(rows) if count == rows else np.random.default_rng(0).choice(rows, count, replace=False)


def uneven_bases(statistic: float, freedom: float, count: float) -> Fault:
    """The fault that a χ² of all sites' bases hints at.

    A site whose bases are off by a relative δ stretches the estimated state by δ, and moves its outcomes by about δ/4.
    """
    excess, sigmas = chi_squared_excess(statistic, freedom, count)
    remedy = "Check how the settings were drawn; uniform Euler angles, for one, are not Haar-random."
    return Fault("the bases are spread less evenly than draws from a 2-design", remedy, excess / 4, sigmas)


def _pearson(squares: np.ndarray, total: float, cells: np.ndarray, spread: float) -> np.ndarray:
    # With few draws the chi-squared tail is too light; the floor on the variance keeps it safe.
    return np.maximum(squares - total**2 / cells, 0) / np.maximum(total / cells * spread, 2)


def _pair_counts(choices: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    together, step = np.zeros((size, size)), max(1, _BATCH_ENTRIES // size)
    for start in range(0, len(choices), step):
        chosen = np.zeros((len(choices[start : start + step]), size))
        np.put_along_axis(chosen, choices[start : start + step], np.sqrt(weights[start : start + step, None]), axis=1)
        together += chosen.T @ chosen
    return together


def _uneven(which: str, seen: np.ndarray) -> InputError:
    return InputError(
        f"The bases of {which}: the choices take {seen.min() / seen.sum():.0%} to {seen.max() / seen.sum():.0%} of "
        f"the settings, where {1 / seen.size:.0%} each is expected. {REMEDY}"
    )
