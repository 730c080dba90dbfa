"""Coincidence counts of two parties, for bases that are only declared or for projectors that form no bases."""

from dataclasses import dataclass, field

import numpy as np

from qkred.records.provenance import Provenance


@dataclass(frozen=True, eq=False, repr=False)
class MubRecord:
    """Coincidence counts in mutually unbiased bases, where B measures the complex conjugates of A's bases.

    `counts[m, i, j]`, of shape (bases, d, d), is the number of times that A saw outcome i and B outcome j in basis m. A
    is site 0, and B is site 1. `from_mub_counts` makes one.
    """

    counts: np.ndarray
    a: tuple[int, ...] | None = (0,)
    b: tuple[int, ...] | None = (1,)
    provenance: Provenance = field(default_factory=Provenance)

    def __repr__(self) -> str:
        bases, d, _ = self.counts.shape
        return f"<MubRecord: {bases} bases, {self.counts.sum()} counts, d = {d}>"


@dataclass(frozen=True, eq=False, repr=False)
class ProjectorRecord:
    """Coincidence counts on product projectors. `from_projectors` makes one.

    Row i counted `counts[i]` coincidences on the normalised vectors `kets_a[i]` and `kets_b[i]`, over the time
    `times[i]`. The counts are Poisson, with means in proportion to the times. A is site 0, and B is site 1.
    """

    kets_a: np.ndarray
    kets_b: np.ndarray
    counts: np.ndarray
    times: np.ndarray
    a: tuple[int, ...] | None = (0,)
    b: tuple[int, ...] | None = (1,)
    provenance: Provenance = field(default_factory=Provenance)

    def __repr__(self) -> str:
        dims = self.kets_a.shape[1], self.kets_b.shape[1]
        return f"<ProjectorRecord: {len(self.counts)} projectors, {self.counts.sum()} counts, sites {dims}>"
