"""Lists of commuting, signed Pauli strings, and their linear algebra."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

_BASIS_OF = np.array([2, 0, 2, 1], dtype=np.uint8)  # by x + 2 z; a site that a string leaves alone is read in Z
_MOST_SWEEPS = 6
_MOST_STEPS = 12


@dataclass(frozen=True, eq=False)
class PauliRows:
    """Row i is (−1)^signs[i] times X where only `x` is 1, Z where only `z` is, and Y where both are. All are uint8."""

    x: np.ndarray
    z: np.ndarray
    signs: np.ndarray

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The rows of all `parts`, in order."""
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("x", "z", "signs")))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return type(self)(self.x[rows], self.z[rows], self.signs[rows])

    @cached_property
    def support(self) -> np.ndarray:
        """1 where a row acts."""
        return self.x | self.z

    @property
    def weights(self) -> np.ndarray:
        """On how many sites each row acts."""
        return self.support.sum(axis=1, dtype=np.int64)

    @property
    def bases(self) -> np.ndarray:
        """0, 1 or 2 for the basis X, Y or Z in which each row is measured."""
        return _BASIS_OF[self.x + 2 * self.z]

    def on_sites(self, sites: Sequence[int]) -> Self:
        """The columns of `sites`, in that order."""
        return type(self)(self.x[:, list(sites)], self.z[:, list(sites)], self.signs)

    def products(self, picks: np.ndarray) -> Self:
        """For each row of `picks`, the product of the rows where it is 1."""
        x, z = parity_product(picks, self.x), parity_product(picks, self.z)
        whole = np.ones((len(self), 1), np.uint8), np.ones((self.x.shape[1], 1), np.uint8)
        return type(self)(x, z, self.product_signs(picks, x & z, *whole)[:, 0])

    def product_signs(self, picks: np.ndarray, ys: np.ndarray, rows_in: np.ndarray, sites_in: np.ndarray) -> np.ndarray:
        """The sign of each block's factor of products that have Y at `ys`. The last two say what lies in which block.

        A row is i^p X^x Z^z with p = 2 sign + its number of Y. Moving each Z past the X of later rows gives the rest.
        """
        powers = (2 * self.signs + (self.x & self.z).sum(axis=1, dtype=np.int64)) % 4
        each = picks * (powers.astype(np.uint8) + 2 * parity_product(picks, self._crossings))
        return ((_counts(each, rows_in) - _counts(ys, sites_in)) % 4 // 2).astype(np.uint8)

    def commutation(self, sites: Sequence[int]) -> np.ndarray:
        """1 for each two rows that anticommute when only `sites` are looked at."""
        part = self.on_sites(sites)
        half = parity_product(part.x, part.z.T)
        return half ^ half.T

    def entangling(self, sites: Sequence[int]) -> Self:
        """Without the rows that commute on `sites` with all others. Those could only lower a fidelity."""
        return self[np.flatnonzero(self.commutation(sites).sum(axis=1))]

    def clashes(self, bases: np.ndarray, support: np.ndarray) -> np.ndarray:
        """Whether row i asks for another basis than `bases[j]` on some site of `support[j]`."""
        own = self.bases
        agreeing = sum(_counts(self.support & (own == k), (support & (bases == k)).T) for k in range(3))
        return _counts(self.support, support.T) > agreeing

    def subgroup(self, constraints: np.ndarray) -> Self:
        """Generators of the products for which the rows of `constraints` add up to 0 modulo 2."""
        if not constraints.any():
            return self
        rest, picks = _packed(constraints.astype(np.uint8)), _packed(np.eye(len(self), dtype=np.uint8))
        weights, live = self.weights, np.ones(len(self), dtype=bool)
        for column in np.flatnonzero(constraints.any(axis=0)):
            hit = np.flatnonzero(live & (rest.view(np.uint8)[:, column // 8] >> (7 - column % 8) & 1 > 0))
            if len(hit):
                pivot = hit[weights[hit].argmin()]
                live[pivot] = False
                rest[hit], picks[hit] = rest[hit] ^ rest[pivot], picks[hit] ^ picks[pivot]
        return self.products(np.unpackbits(picks[live].view(np.uint8), axis=1, count=len(self)))

    def lightened(self) -> Self:
        """Generators of the same group that act on few sites, by a greedy search. The identity is left out."""
        x, z, picks = _packed(self.x), _packed(self.z), _packed(np.eye(len(self), dtype=np.uint8))
        weights = self.weights
        for _ in range(_MOST_SWEEPS):
            before = weights.sum()
            for row in np.argsort(-weights, kind="stable"):
                for _ in range(_MOST_STEPS):
                    joint = np.bitwise_count((x ^ x[row]) | (z ^ z[row])).sum(axis=1, dtype=np.int64)
                    joint[row] = weights[row]
                    if joint[other := joint.argmin()] >= weights[row]:
                        break
                    x[row], z[row], picks[row] = x[row] ^ x[other], z[row] ^ z[other], picks[row] ^ picks[other]
                    weights[row] = joint[other]
            if weights.sum() > 0.98 * before:
                break
        return self.products(np.unpackbits(picks[weights > 0].view(np.uint8), axis=1, count=len(self)))

    @cached_property
    def _crossings(self) -> np.ndarray:
        return np.triu(parity_product(self.z, self.x.T), 1)


def parity_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix product modulo 2."""
    return (_counts(left, right) & 1).astype(np.uint8)


def _counts(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix product of small whole numbers, which single precision holds exactly and BLAS makes quickly."""
    return (left.astype(np.float32) @ right.astype(np.float32)).astype(np.int32)


def _packed(bits: np.ndarray) -> np.ndarray:
    padded = np.pad(bits, [(0, 0), (0, -bits.shape[1] % 64)])
    return np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.uint64)
