"""Lists of commuting, signed Pauli strings: their products, the bases that read them, and the Bell pairs they hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .algebra import gf2_null, gf2_rank
from .arrays import Arrays, require
from .cuts import Cuts, every_cut

_BASIS_OF = np.array([2, 0, 2, 1], dtype=np.uint8)  # by x + 2 z; a site that a string leaves alone is read in Z
_MOST_RANKED_PARTIES = 10  # the rank of each of their 511 cuts is found


@dataclass(frozen=True, eq=False)
class Generators:
    """Row i is (−1)^signs[i] times X where only `x` is 1, Z where only `z` is, and Y where both are. All are uint8."""

    x: np.ndarray
    z: np.ndarray
    signs: np.ndarray

    @classmethod
    def checked(cls, arrays: Arrays, sites: int) -> Self:
        """Those in the arrays `x`, `z` and `signs`, which must commute and be independent."""
        count = len(signs := arrays.read("signs", int, (None,), 0, 1).astype(np.uint8))
        x, z = (arrays.read(name, int, (count, sites), 0, 1).astype(np.uint8) for name in "xz")
        require(gf2_rank(np.hstack([x, z])) == count, "the generators are not independent")
        require((found := cls(x, z, signs)).commutation(range(sites)) == 0, "the generators do not commute")
        return found

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return type(self)(self.x[rows], self.z[rows], self.signs[rows])

    @cached_property
    def support(self) -> np.ndarray:
        """1 where a row acts."""
        return self.x | self.z

    @property
    def bases(self) -> np.ndarray:
        """0, 1 or 2 for the basis X, Y or Z in which each row is measured."""
        return _BASIS_OF[self.x + 2 * self.z]

    def on_sites(self, sites: Sequence[int] | np.ndarray) -> Self:
        """The columns of `sites`, in that order."""
        return type(self)(self.x[:, list(sites)], self.z[:, list(sites)], self.signs)

    def inside(self, sites: Sequence[int]) -> np.ndarray:
        """Whether each row acts on these `sites` alone."""
        outside = np.ones(self.x.shape[1], np.uint8)
        outside[list(sites)] = 0
        return ~(self.support & outside).any(axis=1)

    def commutation(self, sites: Sequence[int]) -> np.ndarray:
        """1 for each two rows that anticommute when only `sites` are looked at."""
        x, z = (each.take(np.array(sites, int), axis=1) for each in (self.x, self.z))
        # Rows that leave the sites alone, and sites where no two rows can clash, need no arithmetic.
        rows, clash = np.flatnonzero((x | z).any(axis=1)), np.flatnonzero(x.any(axis=0) & z.any(axis=0))
        x, z = (each[rows].take(clash, axis=1) for each in (x, z))
        with_x, with_z = (np.flatnonzero(each.any(axis=1)) for each in (x, z))
        first, second = np.nonzero(parity_product(x[with_x], z[with_z].T))
        found = np.zeros((len(self), len(self)), np.uint8)
        found[rows[with_x[first]], rows[with_z[second]]] = 1
        found[rows[with_z[second]], rows[with_x[first]]] ^= 1
        return found

    def across(self, parties: Sequence[list[int]]) -> tuple[int, Cuts]:
        """A number r of Bell pairs that the rows hold across every cut of the parties, and the cuts of their fidelity.

        If their commutation on one side has rank 2r, local Cliffords turn 2r of the rows into those of r Bell pairs.
        So at Schmidt rank k or less, each pattern of their signs, or *syndrome*, has a chance of at most k/2^r.
        """
        require(self.inside([site for party in parties for site in party]), "a generator acts outside the parties")
        if len(parties) == 2 or (len(parties) <= _MOST_RANKED_PARTIES and min(map(len, parties)) > 1):
            sides, own = every_cut(len(parties)), np.array([self.commutation(party) for party in parties[:-1]])
            pairs = np.array([pairs_held(np.bitwise_xor.reduce(own[side[:-1]])) for side in sides])
            return int(pairs.min()), Cuts(-np.inf, 2.0**-pairs, sides)
        # Any two products that anticommute on a side show r ≥ 1. Random ones miss a cut with a chance below 10⁻¹².
        picks = np.random.RandomState(0).randint(2, size=(2, 2 * len(parties) + 64, len(self)))
        (x, other_x), (z, other_z) = (parity_product(picks, each) for each in (self.x, self.z))
        crossings = (x & other_z ^ z & other_x).T
        free = gf2_null(np.array([np.bitwise_xor.reduce(crossings[party]) for party in parties]))
        return int(len(free) == 1), Cuts(0.5, np.full(len(free), np.inf), free)

    def products(self, picks: np.ndarray) -> Self:
        """For each row of `picks`, the product of the rows where it is 1.

        A row is i^p X^x Z^z with p = 2 sign + its number of Y. Moving each Z past the X of later rows gives the rest.
        """
        x, z = parity_product(picks, self.x), parity_product(picks, self.z)
        powers = (2 * self.signs + (self.x & self.z).sum(axis=1, dtype=np.int64)) % 4
        swaps = picks & parity_product(picks, np.triu(parity_product(self.z, self.x.T), 1))
        power = _counts(picks, powers) + 2 * swaps.sum(axis=1, dtype=np.int64) - (x & z).sum(axis=1, dtype=np.int64)
        return type(self)(x, z, (power % 4 // 2).astype(np.uint8))

    def clashes(self, bases: np.ndarray, support: np.ndarray | int = 1) -> np.ndarray:
        """Whether row i asks for another basis than `bases[j]`, on some site or on one of `support[j]`."""
        own = self.bases
        return np.any([_counts(self.support & (own == k), (support & (bases != k)).T) for k in range(3)], axis=0)

    def failures(self, bits: np.ndarray) -> np.ndarray:
        """1 where row i has the eigenvalue −1 in the outcome `bits[:, j]` of a basis that reads it."""
        fails = np.empty((len(self), bits.shape[1]), np.uint8)
        for row, support in enumerate(self.support > 0):
            fails[row] = np.bitwise_xor.reduce(bits[support], axis=0) ^ self.signs[row]
        return fails


def parity_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix product modulo 2."""
    return (_counts(left, right) & 1).astype(np.uint8)


def _counts(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix product of small whole numbers, which single precision holds exactly and BLAS makes quickly."""
    require(len(right) < 2**22, "there are too many sites or generators")
    return (left.astype(np.float32) @ right.astype(np.float32)).astype(np.int32)


def pairs_held(commutation: np.ndarray) -> int:
    """Half the rank of a commutation matrix."""
    return gf2_rank(commutation) // 2
