"""Counts as the tests take them, in an order that the user cannot change, since splits follow from it."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qkred.inference.cells import CellTable, can_fit
from qkred.records.provenance import Treatment
from qkred.states.cut import Cut

MOST_CELLS = 5 * 10**7
"""They take 400 MB as counts, and a dozen bases of the largest dimension fit."""

MOST_LEVELS = 2048


@dataclass(frozen=True, eq=False)
class BasisTable:
    """`counts[x, i, j]` in orthonormal bases. Given its total, each setting x is multinomial.

    Attributes:
        bases: For A and for B, the distinct bases as unitaries `U[out, in]`. None if they are only declared unbiased.
        pairs: Each setting's basis of A and of B, as positions in `bases`.
        expected: The chances that the user's target would give.
        numbers: Each setting's place in the user's data.
        filtered: Counts were dropped to imitate a local filter. The table then describes the filtered state, whose
            Schmidt number is no higher.
        times: For Poisson counts without a filter, the time of each setting.
    """

    counts: np.ndarray
    bases: tuple[np.ndarray, np.ndarray] | None
    pairs: np.ndarray
    expected: np.ndarray | None = None
    numbers: np.ndarray | None = None
    filtered: bool = False
    times: np.ndarray | None = None

    @cached_property
    def totals(self) -> np.ndarray:
        """The counts of each setting."""
        return self.counts.sum(axis=(1, 2))

    @property
    def dims(self) -> tuple[int, int]:
        """(d_A, d_B)."""
        return self.counts.shape[1], self.counts.shape[2]

    def cells(self) -> CellTable | None:
        """The same counts for a fit, if they are few enough."""
        if self.bases is None or not can_fit(self.counts.size, self.dims):
            return None
        bras = np.einsum("xia,xjb->xijab", self.bases[0][self.pairs[:, 0]], self.bases[1][self.pairs[:, 1]])
        shape = (len(self.counts), -1)
        expected = None if self.expected is None else self.expected.reshape(shape)
        return CellTable(self.counts.reshape(shape), bras.reshape(self.counts.size, -1), self.dims, expected)


@dataclass(frozen=True, eq=False)
class LabData:
    """A record on one cut, in each form that it can take.

    Attributes:
        kind: "bases", "declared bases" or "projectors".
        site_dims: Those of A's sites and then B's. The tables leave out levels that no projector touches.
        settings: Distinct pairs of bases, or rows of projectors.
        total: All counts of the record.
        treatment: What was done to make `bases` from them.
    """

    kind: str
    cut: Cut
    site_dims: tuple[int, ...]
    settings: int
    total: int
    bases: BasisTable | None
    cells: CellTable | None
    notices: tuple[str, ...] = ()
    treatment: Treatment = field(default_factory=Treatment)

    @property
    def dims(self) -> tuple[int, int]:
        """(d_A, d_B)."""
        return math.prod(self.site_dims[: len(self.cut.a)]), math.prod(self.site_dims[len(self.cut.a) :])

    @property
    def most(self) -> int:
        """The highest bound that the tables allow."""
        return max(min(table.dims) for table in (self.bases, self.cells) if table)


def fingerprints(bras: np.ndarray) -> np.ndarray:
    """A few numbers for each vector along the last axis, which identify it up to a phase."""
    probes = np.random.default_rng(0).normal(size=(bras.shape[-1], 6, 2)) @ [1, 1j]
    return abs(bras @ probes)


def distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of equal rows, in an order that follows from their values, and each row's place in it.

    >>> [part.tolist() for part in distinct(np.array([[7], [2], [7]]))]
    [[1, 0], [1, 0, 1]]
    """
    keys = np.ascontiguousarray(np.rint(keys * 1e7) if keys.dtype.kind == "f" else keys, dtype=">i8")
    keys = keys.reshape(len(keys), -1)
    _, first, places = np.unique(keys.view(f"V{8 * keys.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return first, places
