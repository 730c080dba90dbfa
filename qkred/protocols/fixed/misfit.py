"""Counts that no state explains."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import chdtri, xlogy

from qkred.inference.faults import Fault
from qkred.proof.claim import Claim
from qkred.protocols.fixed.fitted.state import fit_factor
from qkred.protocols.fixed.tables.table import BasisTable, CellTable, LabData, can_fit

_FALSE_ALARMS = 1e-4
_LEAST_DISTANCE = 1e-4  # a smaller misfit may be the optimiser's
_MOST_FOR_TOTALS = 0.005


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
        sign = f"no state explains these counts, and the best fit has χ² = {self.deviance:,.0f} for {self.freedom:,} "
        remedy = "Check the projectors, and look for drift. Give measurement_error if the error may be larger."
        return Fault(f"{sign}degrees of freedom", remedy, self.price, math.inf)


def misfit_of(data: LabData) -> Misfit | None:
    """How far the counts are from those of any state, if shot noise cannot explain that.

    A table that is too large for a fit is judged by each side's own counts.
    """
    tables = [data.cells] if data.cells else _marginals(data.bases) if data.bases else []
    found = [*map(_misfit, tables), _unequal_totals(data.bases) if data.bases else None]
    return max(filter(None, found), key=lambda misfit: misfit.price, default=None)


def rests_on_misfit(claim: Claim, table: CellTable) -> bool:
    """Whether a witness rejects its k only through the part of the counts that the likeliest state does not explain."""
    if not (claim.test and claim.rejects(claim.last_k)):
        return False
    credit = float((claim.arguments["scores"] * _unexplained(table)).sum())
    return claim.test.p_value(claim.test.ceiling(claim.last_k) + credit, 0.0) > claim.level


@lru_cache(maxsize=1)
def _unexplained(table: CellTable) -> np.ndarray:
    return table.counts / table.counts.sum(axis=1, keepdims=True) - table.chances(fit_factor(table, table.counts)[0])


def _marginals(table: BasisTable) -> list[CellTable]:
    return [
        CellTable(table.counts.sum(axis=2 - side), table.bases[side][table.pairs[:, side]].reshape(-1, d), (d, 1))
        for side, d in enumerate(table.dims)
        if table.bases and can_fit(len(table.counts) * d, (d, 1))
    ]


def _unequal_totals(table: BasisTable) -> Misfit | None:
    """Complete bases all count at one rate. If those of an overcomplete table do not, its projectors are off.

    The source's brightness may also have changed, which is harmless, so the price is limited.
    """
    if table.times is None or len(table.counts) <= table.pairs.max() + 1:
        return None
    totals, freedom = table.totals, len(table.counts) - 1
    means = totals.sum() * table.times / table.times.sum()
    if (deviance := 2 * float(xlogy(totals, totals / means).sum())) <= _alarm(freedom):
        return None
    distance = float(abs(totals - means).sum() / (2 * totals.sum()))
    return Misfit(deviance, freedom, distance, min(_price(distance), _MOST_FOR_TOTALS))


def _alarm(freedom: int) -> float:
    """The true state's deviance is no lower than the best one's. Sparse cells raise its mean by up to a fifth."""
    return float(chdtri(freedom, _FALSE_ALARMS)) + 0.2 * freedom


def _price(distance: float) -> float:
    """Twice the distance, since a fit absorbs part of a measurement error."""
    return min(1.0, float(f"{2 * distance:.2g}"))


def _misfit(table: CellTable) -> Misfit | None:
    counts, freedom = table.counts, table.counts.size - len(table.counts)
    factor, deviance = fit_factor(table, counts, _alarm(freedom))
    if deviance <= _alarm(freedom):
        return None
    chances, totals = table.chances(factor), counts.sum(axis=1, keepdims=True)
    distances = abs(counts / totals - chances).sum(axis=1) / 2
    noise = np.sqrt(chances * (1 - chances) / totals).sum(axis=1) / math.sqrt(2 * math.pi)
    distance = math.sqrt((distances**2 - noise**2).max(initial=0.0))
    return Misfit(deviance, freedom, distance, _price(distance)) if distance > _LEAST_DISTANCE else None
