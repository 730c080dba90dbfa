"""Search a group of Pauli strings for subgroups and for light generators."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from qkred.proof.algebra import gf2_null
from qkred.proof.generators import Generators

_MOST_SWEEPS = 6
_MOST_STEPS = 12


class PauliRows(Generators):
    """The kernel's lists of strings, with what a search needs."""

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The rows of all `parts`, in order."""
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("x", "z", "signs")))

    @property
    def weights(self) -> np.ndarray:
        """On how many sites each row acts."""
        return self.support.sum(axis=1, dtype=np.int64)

    def entangling(self, sites: Sequence[int]) -> Self:
        """Without the rows that commute on `sites` with all others. Those could only lower a fidelity."""
        return self[np.flatnonzero(self.commutation(sites).sum(axis=1))]

    def independent(self) -> Self:
        """Without the rows that are products of earlier ones."""
        sums = gf2_null(np.hstack([self.x, self.z])[::-1])
        return self[np.delete(np.arange(len(self)), len(self) - 1 - sums.argmax(axis=1))] if len(sums) else self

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


def _packed(bits: np.ndarray) -> np.ndarray:
    padded = np.pad(bits, [(0, 0), (0, -bits.shape[1] % 64)])
    return np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.uint64)
