"""The likeliest state behind a table, and how badly it fits."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, minimize
from scipy.special import chdtri, xlogy

from qkred.protocols.fixed.tables.table import BasisTable, CellTable, LabData
from qkred.support.threads import one_blas_thread

_FALSE_ALARMS = 1e-4
_MOST_STEPS = 1000
_LEAST_DISTANCE = 1e-4  # a smaller misfit may be the optimiser's
_PRICE_FACTOR = 2.0  # a fit absorbs part of a measurement error
_MOST_FOR_TOTALS = 0.005


@dataclass(frozen=True)
class Misfit:
    """No state explains the counts. The best has this `deviance`, and is off by `distance` in total variation.

    `price` is the measurement error that every test pays for it.
    """

    deviance: float
    freedom: int
    distance: float
    price: float


def fit_factor(table: CellTable, counts: np.ndarray, good_enough: float = 0.0) -> tuple[np.ndarray, float]:
    """A factor F of the likeliest state F F†, and its deviance. The search ends at a deviance that is `good_enough`."""
    size, totals = table.bras.shape[1], counts.sum(axis=1, keepdims=True)
    total, kets = float(totals.sum()), table.bras.conj().T.copy()
    frequencies = counts / np.maximum(totals, 1e-300)

    def deviance(flat: np.ndarray) -> tuple[float, np.ndarray]:
        amplitudes = table.bras @ flat.view(complex).reshape(size, size)
        rates = (amplitudes.real**2 + amplitudes.imag**2).sum(axis=1).reshape(counts.shape) + 1e-30
        sums = rates.sum(axis=1, keepdims=True)
        slope = kets @ ((totals / sums - counts / rates).reshape(-1, 1) * amplitudes)
        return 2 * xlogy(counts, frequencies * sums / rates).sum() / total, 4 * slope.ravel().view(float) / total

    def stop(intermediate_result: OptimizeResult) -> None:
        if intermediate_result.fun * total <= good_enough:
            raise StopIteration

    start = (np.eye(size, dtype=complex) / math.sqrt(size)).ravel().view(float)
    options = {"maxiter": _MOST_STEPS, "ftol": 1e-3 / total, "gtol": 1e-10}
    with one_blas_thread():
        found = minimize(deviance, start, jac=True, method="L-BFGS-B", callback=stop, options=options)
    return np.ascontiguousarray(found.x).view(complex).reshape(size, size), float(found.fun * total)


def misfit_of(data: LabData) -> Misfit | None:
    """How far the counts are from those of any state, if shot noise cannot explain that.

    A table that is too large for a fit is judged by each side's own counts.
    """
    tables = [data.cells] if data.cells else data.bases.marginals() if data.bases else []
    found = [*map(_misfit, tables), _unequal_totals(data.bases) if data.bases else None]
    return max(filter(None, found), key=lambda misfit: misfit.price, default=None)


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
    return min(1.0, float(f"{_PRICE_FACTOR * distance:.2g}"))


def _misfit(table: CellTable) -> Misfit | None:
    counts = table.counts
    freedom = counts.size - len(counts)
    factor, deviance = fit_factor(table, counts, _alarm(freedom))
    if deviance <= _alarm(freedom):
        return None
    rates, totals = table.rates(factor), counts.sum(axis=1, keepdims=True)
    chances = rates / rates.sum(axis=1, keepdims=True)
    distances = abs(counts / totals - chances).sum(axis=1) / 2
    noise = np.sqrt(chances * (1 - chances) / totals).sum(axis=1) / math.sqrt(2 * math.pi)
    distance = math.sqrt((distances**2 - noise**2).max(initial=0.0))
    return Misfit(deviance, freedom, distance, _price(distance)) if distance > _LEAST_DISTANCE else None
