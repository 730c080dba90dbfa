"""Errors from leaving out one independent unit at a time, and the one-sided test built on them."""

from dataclasses import dataclass

import numpy as np

MOST_GROUPS = 2048
"""Enough to know a standard error to a few percent."""


class GroupSums:
    """Sums of per-unit rows over a bounded number of consecutive groups, so that memory does not grow with the data."""

    def __init__(self, units: int, columns: int, most: int = MOST_GROUPS) -> None:
        self.units = units
        self.sums = np.zeros((min(units, most), columns))
        self.sizes = np.zeros(len(self.sums))
        self._seen = 0

    def add(self, rows: np.ndarray) -> None:
        """Take the next units' rows."""
        if self.units == len(self.sums):
            places = slice(self._seen, self._seen + len(rows))
            self.sums[places], self.sizes[places], self._seen = rows, 1, places.stop
            return
        groups = np.arange(self._seen, self._seen + len(rows)) * len(self.sums) // self.units
        first = np.flatnonzero(np.diff(groups, prepend=-1))
        self.sums[groups[first]] += np.add.reduceat(rows, first)
        self.sizes[groups[first]] += np.diff(first, append=len(rows))
        self._seen += len(rows)

    @property
    def mean(self) -> np.ndarray:
        """The mean row."""
        return self.sums.sum(axis=0) / self.units

    @property
    def means(self) -> np.ndarray:
        """The mean row of each group."""
        return self.sums / self.sizes[:, None]

    @property
    def influences(self) -> np.ndarray:
        """Each group's pull on the mean, scaled so that `influences.T @ influences` is the mean's covariance."""
        groups = len(self.sums)
        scale = np.sqrt(groups / (groups - 1)) if groups > 1 else np.nan
        return (self.sums - self.sizes[:, None] * self.mean) * (scale / self.units)


@dataclass(frozen=True, eq=False)
class Estimates:
    """Estimates with each independent group's pull on them, of shape (groups, estimates).

    Where an estimate is quadratic in the noise, as the purity of a maximally mixed state is, the jackknife can come out
    near zero by chance. `floor` is a lower bound on each standard error that covers this.
    """

    values: np.ndarray
    influences: np.ndarray
    floor: np.ndarray | float = 0.0

    @property
    def covariance(self) -> np.ndarray:
        """The covariance matrix of `values`."""
        return self.influences.T @ self.influences

    @property
    def stderr(self) -> np.ndarray:
        """The standard errors of `values`."""
        return np.maximum(np.linalg.norm(self.influences, axis=0), self.floor)
