"""A misfit in a table that is small enough for a state to be fitted to it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from qkred.inference.cells import CellTable, fit_factor
from qkred.inference.faults import Fault
from qkred.inference.misfit.rule import misfit

_FALSE_ALARMS = 1e-4
"""The chance that sound counts are called a misfit. It is small beside 1%, so hardly any power is lost."""

_LEAST_DISTANCE = 1e-4  # a smaller misfit may be the optimiser's


@dataclass(frozen=True)
class Misfit:
    """The best state has this `deviance`, and is off by `distance` in total variation. `price` is the error implied."""

    deviance: float
    freedom: int
    distance: float
    price: float

    @property
    def fault(self) -> Fault:
        """As the verdict takes it."""
        sign = f"the best fit has χ² = {self.deviance:,.0f} for {self.freedom:,} degrees of freedom"
        return misfit(sign, self.price, math.inf)


def misfit_of_cells(table: CellTable) -> Misfit | None:
    """How far the counts are from those of any state, if shot noise cannot explain that.

    A fit absorbs part of an error that all settings share, so their mean distance counts twice.
    """
    counts, freedom = table.counts, table.counts.size - len(table.counts)
    factor, deviance = fit_factor(table, counts, highest_deviance(freedom))
    if deviance <= highest_deviance(freedom):
        return None
    chances, totals = table.chances(factor), counts.sum(axis=1, keepdims=True)
    seen = abs(counts / totals - chances).sum(axis=1) / 2
    noise = np.sqrt(chances * (1 - chances) / totals).sum(axis=1) / math.sqrt(2 * math.pi)
    distances = np.sqrt((seen**2 - noise**2).clip(0))
    price = min(1.0, float(f"{max(distances.max(), 2 * distances.mean()):.2g}"))
    return Misfit(deviance, freedom, float(distances.max()), price) if distances.max() > _LEAST_DISTANCE else None


def highest_deviance(freedom: int) -> float:
    """What shot noise can explain. The best state's is at most the true one's, which sparse cells raise by a fifth."""
    return float(chdtri(freedom, _FALSE_ALARMS)) + 0.2 * freedom
