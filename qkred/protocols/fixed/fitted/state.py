"""The likeliest state behind a table, and how badly it fits."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult, minimize
from scipy.special import chdtri, xlogy

from qkred.protocols.fixed.tables.table import CellTable

_FALSE_ALARMS = 1e-4
_MOST_STEPS = 1000
_LEAST_DISTANCE = 1e-4  # a smaller misfit may be the optimiser's


@dataclass(frozen=True)
class Misfit:
    """No state explains the counts. The best has this `deviance` and is off by `distance` in some setting."""

    deviance: float
    freedom: int
    distance: float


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
    found = minimize(deviance, start, jac=True, method="L-BFGS-B", callback=stop, options=options)
    return np.ascontiguousarray(found.x).view(complex).reshape(size, size), float(found.fun * total)


def misfit_of(table: CellTable) -> Misfit | None:
    """How far the counts are from those of any state, if shot noise cannot explain that."""
    counts = table.counts
    freedom = counts.size - len(counts)
    # The true state's deviance is no lower than the best one's. Sparse cells raise its mean by up to a fifth.
    alarm = chdtri(freedom, _FALSE_ALARMS) + 0.2 * freedom
    factor, deviance = fit_factor(table, counts, alarm)
    if deviance <= alarm:
        return None
    rates, totals = table.rates(factor), counts.sum(axis=1, keepdims=True)
    chances = rates / rates.sum(axis=1, keepdims=True)
    distances = abs(counts / totals - chances).sum(axis=1) / 2
    noise = np.sqrt(chances * (1 - chances) / totals).sum(axis=1) / math.sqrt(2 * math.pi)
    distance = math.sqrt((distances**2 - noise**2).max(initial=0.0))
    return Misfit(deviance, freedom, distance) if distance > _LEAST_DISTANCE else None
