"""A misfit in tables of two parties' counts, in bases of any size.

If one side can predict the other's outcome in a basis, those outcomes are uniform in any basis unbiased to it. A high
fidelity implies such a prediction, so this also checks that a conclusion fits the counts that gave it.
"""

import math
from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.special import gammaln

from qkred.inference.faults import Fault
from qkred.inference.misfit.rule import angle, misfit, too_certain

Overlaps = Callable[[int, int, int], np.ndarray]
"""From a side (0 for A) and two settings x and y, the matrix `<x, i|y, j>` of that side's bases."""

_MOST_SETTINGS = 8  # of the most predictable, and of the most uneven
_ALIKE = 0.9  # a share of the counts, from which the message names a narrower cause


def misfit_of_bases(counts: np.ndarray, overlaps: Overlaps | None) -> list[Fault]:
    """The clearest misfit of `counts[x, i, j]`, if any. Without `overlaps` all the bases are mutually unbiased."""
    totals, worst = counts.sum(axis=(1, 2)), (0.0, 0.0, 0, 0, 0, 0, np.zeros(2))
    for side, tables in enumerate((counts.swapaxes(1, 2), counts)):
        own, d = tables.sum(axis=1) / np.maximum(totals, 1)[:, None], tables.shape[2]
        predicted = tables.max(axis=2).sum(axis=1) / np.maximum(totals, 1)
        sure, uneven = (_highest(each - 1 / np.sqrt(totals + 1)) for each in (predicted, (own**2).sum(axis=1)))
        sizes = np.arange(1, d + 1)
        log_sets = gammaln(d + 1) - gammaln(sizes + 1) - gammaln(d - sizes + 1) + np.log(sizes)
        for x, y in product(sure, uneven):
            order = np.argsort(-own[y], kind="stable")
            held = own[y, order].cumsum()
            # No bases are further apart than unbiased ones, so most pairs need no overlaps.
            apart, angles = angle(sizes / d), angle(held) + angle(predicted[x])
            if x == y or (apart <= angles).all():
                continue
            if overlaps:
                apart = angle((abs(overlaps(side, x, y)[:, order]) ** 2).cumsum(axis=1).max(axis=0))
            last = int(np.argmax(apart - angles))
            # A prediction is named by the outcomes that it does not pair with themselves.
            moved = np.count_nonzero(tables[x].max(axis=1) > tables[x][np.arange(len(tables[x])), _paired(tables[x])])
            log_choices = log_sets[last] + moved * math.log(tables[x].size) + math.log(2 * len(sure) * len(uneven))
            chances = np.array([predicted[x], held[last]])
            found = too_certain(chances, totals[[x, y]], float(apart[last]), log_choices)
            worst = max(worst, (*found, side, x, y, last + 1, chances), key=lambda each: (each[1] >= 2, *each[:2]))
    size, sigmas, side, x, y, count, chances = worst
    if not size:
        return []
    sign = (
        f"{'AB'[side]}'s outcome in one basis is predictable {chances[0]:.1%} of the time, yet {count} of its "
        f"{counts.shape[1 + side]} outcomes in another hold {chances[1]:.1%} of the counts"
    )
    return [misfit(sign, size, sigmas, _cause(counts[x] / totals[x], counts[y] / totals[y]))]


def _highest(values: np.ndarray) -> list[int]:
    return np.argsort(-values, kind="stable")[:_MOST_SETTINGS].tolist()


def _paired(table: np.ndarray) -> np.ndarray:
    return np.minimum(np.arange(len(table)), table.shape[1] - 1)


def _cause(first: np.ndarray, second: np.ndarray) -> str:
    if max(second.sum(axis=0).max(), second.sum(axis=1).max()) > _ALIKE:
        return "One outcome has nearly all the counts. Look for a hot pixel, a stuck detector or a source that was off."
    if np.minimum(first, second).sum() > _ALIKE:
        return (
            "The two bases have nearly the same counts. Look for a basis given twice, or a change that never happened."
        )
    return "Look for unequal or saturated detectors, and give efficiencies if you know them. Check the bases' labels."
