"""Coincidence counts of two parties, for bases that are only declared or for projectors that form no bases."""

from dataclasses import dataclass, field

import numpy as np

from qkred.records.provenance import Provenance


@dataclass(frozen=True, eq=False, repr=False)
class MubRecord:
    """`counts[m, i, j]` in mutually unbiased bases m, where B measures the conjugates of A's. A is site 0, B site 1."""

    counts: np.ndarray
    a: tuple[int, ...] | None = (0,)
    b: tuple[int, ...] | None = (1,)
    provenance: Provenance = field(default_factory=Provenance)

    def __repr__(self) -> str:
        bases, d, _ = self.counts.shape
        return f"<MubRecord: {bases} bases, {self.counts.sum()} counts, d = {d}>"


@dataclass(frozen=True, eq=False, repr=False)
class ProjectorRecord:
    """Row i counted `counts[i]` coincidences on the unit vectors `kets_a[i]` and `kets_b[i]`, over the time `times[i]`.

    The counts are Poisson, with means in proportion to the times. A is site 0, and B is site 1.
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
