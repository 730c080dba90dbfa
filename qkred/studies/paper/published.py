"""The numbers that Yi, Li and Zhu published, and the test of whether ours agree with them.

The tables are from the paper. The figure points are from the authors' repository CYI1995/PRXQ_SN (commit 6aab123).
"""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from typing import Any

from scipy.stats import fisher_exact

from qkred.studies.paper.reference import reference_file
from qkred.studies.paper.result import Cell, Place
from qkred.support.errors import InputError
from qkred.support.text import read_text

LEVEL = 0.001
"""Two ratios disagree below this p-value. It is small because some 600 values are compared."""

Key = tuple[str, str, int | None, int, int, float]
"""Name, criterion, order, k, d and noise."""

RANKS = (2, 3, 4, 5, 6)
# For each K: the last k whose published ratio is 1, then the ratios that follow. All later ones are 0.
_TABLES = {
    "table-2": ((8, 0.0010), (5, 0.1606), (4, 0.0009), (3, 0.0168), (2, 0.9977)),
    "table-3": ((8, 0.0051), (7,), (6,), (5,), (5,)),
    "table-5": ((6, 0.9999, 0.0441), (5, 0.0146), (4, 0.0001), (3, 0.0049), (2, 0.9559)),
    "table-6": ((5, 0.9996, 0.0059), (5, 0.0016), (4, 0.9337), (4,), (4,)),
}
TABLE_4 = {
    3: (0.0749, 7),
    4: (0.0449, 7),
    5: (0.0301, 7),
    6: (0.0216, 7),
    7: (0.0163, 9),
    8: (0.0128, 9),
    9: (0.0103, 9),
    10: (0.0085, 9),
}
"""For each k, the negativity and the least order."""

_QUOTED: dict[Key, float] = {
    ("figure-3", "reduction", None, 5, 8, 0.1): 0.999,
    ("figure-3", "reduction", None, 6, 8, 0.1): 0.165,
    ("figure-3", "reduction", None, 3, 8, 0.5): 0.892,
    ("figure-5", "hankel", 3, 2, 8, 0): 0.329,
    ("figure-5", "hankel", 5, 3, 8, 0): 0.707,
    ("figure-5", "hankel", 7, 4, 8, 0): 0.651,
    ("figure-5", "hankel", 11, 5, 8, 0): 0.665,
    ("figure-5", "hankel", 3, 2, 16, 0): 0.117,
    ("figure-5", "hankel", 5, 3, 16, 0): 0.533,
    ("figure-5", "hankel", 7, 4, 16, 0): 0.528,
    ("figure-5", "hankel", 11, 5, 16, 0): 0.591,
    ("figure-7", "hankel", 7, 5, 7, 0): 0.179,
    ("figure-7", "hankel", 7, 5, 22, 0): 0.085,
    ("figure-7", "hankel", 8, 5, 14, 0): 0.122,
    ("figure-7", "correlation_moments", None, 5, 14, 0): 0.058,
    ("figure-8", "hankel", 3, 2, 8, 0): 0.32,
    ("figure-8", "hankel", 9, 5, 8, 0): 0.79,
    ("figure-8", "hankel", 7, 7, 16, 0): 0.7,
    ("figure-9", "hankel", 5, 3, 8, 0.1): 0.76,
    ("figure-9", "hankel", 7, 4, 8, 0.1): 0.58,
    ("figure-9", "hankel", 5, 5, 16, 0.1): 0.06,
    ("figure-10", "hankel", 7, 3, 8, 0.5): 0.26,
    ("figure-10", "hankel", 9, 3, 8, 0.5): 0.81,
    ("figure-10", "hankel", 7, 5, 16, 0.5): 0.65,
}
HAAR_NOISE = {"figure-8": 0, "figure-9": 0.1, "figure-10": 0.5}


def published_samples(name: str) -> int:
    """How many states the authors drew, judging by the digits of their ratios."""
    return 10_000 if name in _TABLES else 100 if name in HAAR_NOISE else 1000


def figure_values(path: str | PathLike[str] | None) -> dict[Key, float]:
    """The quoted points, and all those of the file at `path`, or by default of the one among the reference data."""
    path = path or reference_file("published_figures.json")
    if path is None:
        return dict(_QUOTED)
    text = read_text(path)
    try:
        values = dict(_file_values(json.loads(text)))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        values = {}
    if not values or not all(type(value) in (int, float) and 0 <= value <= 1 for value in values.values()):
        raise InputError(
            f"{path} does not hold the published figures' ratios. See docs/how-to/reproduction.md for its form."
        )
    return _QUOTED | values


def _file_values(data: dict[str, Any]) -> Iterator[tuple[Key, float]]:
    if figure := data.get("figure-3"):
        for noise, row in figure["reduction"].items():
            for k, value in zip(figure["k"], row, strict=True):
                yield ("figure-3", "reduction", None, k, 8, float(noise)), value
    if figure := data.get("figure-7"):
        curves = {f"order {n}": ("hankel", n) for n in (6, 7, 8)} | {"correlation moments": ("correlation_moments", 0)}
        for curve, (criterion, order) in curves.items():
            for d, value in zip(figure["d"], figure[curve], strict=True):
                yield ("figure-7", criterion, order or None, 5, d, 0), value
    for name in data.keys() & {"figure-5", *HAAR_NOISE}:
        orders = range(3, 17) if name == "figure-5" else range(3, 10, 2)
        for d in (8, 16):
            for k, row in enumerate(data[name][f"d={d}"], 1):
                for order, value in zip(orders, row, strict=True):
                    yield (name, "hankel", order, k, d, HAAR_NOISE.get(name, 0)), value


def published_value(name: str, place: Place, figures: dict[Key, float]) -> float | None:
    """The authors' ratio at one place of a table or figure, if it is known."""
    if name in _TABLES:
        last, *following = _TABLES[name][RANKS.index(place["K"])]
        step = int(place["k"] - last)
        return 1.0 if step <= 0 else following[step - 1] if step <= len(following) else 0.0
    name = "figure-5" if name == "figure-6" else name  # two views of the same data
    return figures.get((name, place["criterion"], place["order"], place["k"], place["d"], place.get("noise", 0)))


def compared(cell: Cell, samples: int, published: float | None, their_samples: int) -> Cell:
    """`cell` with the published ratio beside it. Both are random, so Fisher's exact test compares them."""
    if published is None:
        return cell
    ours, theirs = round(cell.value * samples), round(published * their_samples)
    p_value = float(fisher_exact([[ours, samples - ours], [theirs, their_samples - theirs]]).pvalue)
    stderr = math.sqrt(published * (1 - published) / their_samples)
    return replace(cell, published=published, published_stderr=stderr, p_value=p_value, agrees=p_value >= LEVEL)
