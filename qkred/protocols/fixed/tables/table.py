"""Counts as the tests take them."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qkred.states.cut import Cut

MOST_CELLS = 5 * 10**7
MOST_LEVELS = 2048
_MOST_FITTED_ENTRIES = 10**7  # cells × D²
_MOST_FITTED_DIMENSION = 64


@dataclass(frozen=True, eq=False)
class BasisTable:
    """`counts[x, i, j]` in orthonormal bases. Given its total, each setting x is multinomial.

    Attributes:
        bases: For A and for B, the distinct bases as unitaries `U[out, in]`. None if they are only declared unbiased.
        pairs: Each setting's basis of A and of B, as positions in `bases`.
        expected: The chances that the user's target would give.
        kept: If counts were dropped to imitate a local filter, at least this share of a setting stayed. The table then
            describes the filtered state, whose Schmidt number is no higher.
        rounding: The measurement error that comes from replacing rounded vectors by orthonormal ones.
        times: For Poisson counts without a filter, the time of each setting.
    """

    counts: np.ndarray
    bases: tuple[np.ndarray, np.ndarray] | None
    pairs: np.ndarray
    expected: np.ndarray | None = None
    kept: float | None = None
    rounding: float = 0.0
    times: np.ndarray | None = None

    @cached_property
    def totals(self) -> np.ndarray:
        """The counts of each setting."""
        return self.counts.sum(axis=(1, 2))

    @property
    def dims(self) -> tuple[int, int]:
        """(d_A, d_B)."""
        return self.counts.shape[1], self.counts.shape[2]

    @property
    def leverage(self) -> float:
        """The factor by which a filter can enlarge a measurement error."""
        return 1 / (self.kept or 1)

    def basis(self, side: int, setting: int) -> np.ndarray:
        """What side 0 (A) or 1 (B) measured in a setting."""
        assert self.bases is not None
        return self.bases[side][self.pairs[setting, side]]

    def cells(self) -> "CellTable | None":
        """The same counts for a fit, if they are few enough."""
        if self.bases is None or not can_fit(self.counts.size, self.dims):
            return None
        bras = np.einsum("xia,xjb->xijab", self.bases[0][self.pairs[:, 0]], self.bases[1][self.pairs[:, 1]])
        shape = (len(self.counts), -1)
        expected = None if self.expected is None else self.expected.reshape(shape)
        return CellTable(self.counts.reshape(shape), bras.reshape(self.counts.size, -1), self.dims, expected)

    def marginals(self) -> "list[CellTable]":
        """Each side's own counts for a fit, if they are few enough."""
        found = []
        for side, d in enumerate(self.dims):
            if self.bases is not None and can_fit(len(self.counts) * d, (d, 1)):
                bras = self.bases[side][self.pairs[:, side]].reshape(-1, d)
                found.append(CellTable(self.counts.sum(axis=2 - side), bras, (d, 1)))
        return found


@dataclass(frozen=True, eq=False)
class CellTable:
    """`counts[x, c]`, whose chances within a row x are in proportion to `<bra|ρ|bra>`, with one of `bras` a cell.

    Either each row is a basis, or there is one row: a whole table of Poisson counts, given its total. Its bras then
    carry the square roots of the times.
    """

    counts: np.ndarray
    bras: np.ndarray
    dims: tuple[int, int]
    expected: np.ndarray | None = None

    def operator(self, scores: np.ndarray) -> np.ndarray:
        """The sum of the cells' projectors, weighted by `scores`."""
        return (self.bras.conj().T * scores.ravel()) @ self.bras

    def rates(self, factor: np.ndarray) -> np.ndarray:
        """`<bra|ρ|bra>` of each cell, for `ρ = factor @ factor†`."""
        return (abs(self.bras @ factor) ** 2).sum(axis=1).reshape(self.counts.shape)

    @cached_property
    def frame(self) -> np.ndarray:
        """The sum of one row's projectors: the identity for bases."""
        return self.operator(np.ones(self.counts.size)) / len(self.counts)


@dataclass(frozen=True, eq=False)
class LabData:
    """A record on one cut, in each form that it can take.

    Attributes:
        kind: "bases", "declared bases" or "projectors".
        dims: Those of the cut. The tables leave out levels that no projector touches.
        settings: Distinct pairs of bases, or rows of projectors.
        total: All counts of the record.
    """

    kind: str
    cut: Cut
    dims: tuple[int, int]
    settings: int
    total: int
    bases: BasisTable | None
    cells: CellTable | None
    notices: tuple[str, ...] = ()

    @property
    def most(self) -> int:
        """The highest bound that the tables allow."""
        return max(min(table.dims) for table in (self.bases, self.cells) if table)


def can_fit(cells: int, dims: tuple[int, int]) -> bool:
    """Whether a density matrix can be fitted in seconds."""
    size = dims[0] * dims[1]
    return size <= _MOST_FITTED_DIMENSION and cells * size**2 <= _MOST_FITTED_ENTRIES


def thin(counts: np.ndarray, chance: float | np.ndarray) -> np.ndarray:
    """Keep each count with this chance. The same counts give the same result, and other counts an unrelated one."""
    places = np.nonzero(counts)
    seen, chances = counts[places].astype("<i8"), np.broadcast_to(chance, counts.shape)[places]
    rng = np.random.default_rng([zlib.crc32(seen.tobytes()), int(1e6 * chances.sum())])
    kept = np.zeros(counts.shape, dtype=np.int64)
    kept[places] = rng.binomial(seen, chances)
    return kept


def fingerprints(bras: np.ndarray) -> np.ndarray:
    """A few numbers for each vector along the last axis, which identify it up to a phase."""
    probes = np.random.default_rng(0).normal(size=(bras.shape[-1], 6, 2)) @ [1, 1j]
    return abs(bras @ probes)


def distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of equal rows, in the order of appearance, and each row's place among those.

    >>> [part.tolist() for part in distinct(np.array([[7], [2], [7]]))]
    [[0, 1], [0, 1, 0]]
    """
    keys = np.ascontiguousarray(np.rint(keys * 1e7) if keys.dtype.kind == "f" else keys, dtype=np.int64)
    keys = keys.reshape(len(keys), -1)
    _, first, places = np.unique(keys.view(f"V{8 * keys.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[places]
