"""The likeliest state behind a table."""

import math

import numpy as np
from scipy.optimize import OptimizeResult, minimize
from scipy.special import xlogy

from qkred.protocols.fixed.tables.table import CellTable
from qkred.support.threads import one_blas_thread

_MOST_STEPS = 1000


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
