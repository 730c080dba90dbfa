"""A small table of counts on known projectors, and the likeliest state behind it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from qkred.proof.ceilings.projectors import Cells
from qkred.states.operators import to_real
from qkred.support.threads import one_blas_thread

_MOST_STEPS = 1000
_MOST_FITTED_ENTRIES = 10**7  # cells × D²
_MOST_FITTED_DIMENSION = 64
"""A fit has D² unknowns, and here takes tens of seconds. Larger tables are checked side by side."""


@dataclass(frozen=True, eq=False)
class CellTable(Cells):
    """`counts[x, c]`, whose chances within a row x are in proportion to `<bra|ρ|bra>`, with one of `bras` a cell.

    Either each row is a basis, or there is one row: a whole table of Poisson counts, given its total. Its bras then
    carry the square roots of the times.
    """

    expected: np.ndarray | None = None

    def chances(self, factor: np.ndarray) -> np.ndarray:
        """Those of each cell within its row, for `ρ = factor @ factor†`."""
        rates = (abs(self.bras @ factor) ** 2).sum(axis=1).reshape(self.counts.shape)
        return rates / rates.sum(axis=1, keepdims=True)

    @cached_property
    def design(self) -> np.ndarray:
        """Each cell's projector, as a row of real numbers."""
        return to_real(self.bras.conj()[:, :, None] * self.bras[:, None, :]).reshape(len(self.bras), -1)


def can_fit(cells: int, dims: tuple[int, int]) -> bool:
    """Whether a density matrix can be fitted in seconds."""
    size = dims[0] * dims[1]
    return size <= _MOST_FITTED_DIMENSION and cells * size**2 <= _MOST_FITTED_ENTRIES


def fit_factor(table: CellTable, counts: np.ndarray, good_enough: float = 0.0) -> tuple[np.ndarray, float]:
    """A factor F of the likeliest state F F†, and its deviance. The search ends at a deviance that is `good_enough`."""
    from scipy.optimize import OptimizeResult, minimize  # slow to load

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
