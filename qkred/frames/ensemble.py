"""What the estimators need to know of a random measurement: which sites were scrambled together."""

import math
from dataclasses import dataclass
from functools import cached_property

from qkred.states.operators import Dims


@dataclass(frozen=True)
class Block:
    """Sites that got one random unitary of dimension `size`, which may also have covered sites now traced out.

    The block measures each of its traceless basis operators with chance 1/(size + 1), so the estimate weighs it by
    size + 1. `square` is the mean square of one setting's estimate of the fidelity of a pure state with itself.
    """

    sites: tuple[int, ...]
    size: int
    square: float


def clifford_block(sites: tuple[int, ...], size: int) -> Block:
    """A block under a uniformly random Clifford, for which a stabilizer state is the worst case."""
    d = 2 ** len(sites)
    pairs = 2 * (d - 1) * (d - 2) * (size + 1) / (size + 2)
    return Block(sites, size, (2 * d - 1 + (d - 1) * (size + 1) + pairs) / d**2)


@dataclass(frozen=True)
class Ensemble:
    """A measurement ensemble on the sites of A, the first `n_a`, and then B."""

    name: str
    site_dims: tuple[int, ...]
    n_a: int
    blocks: tuple[Block, ...]

    @cached_property
    def dims(self) -> Dims:
        """(d_A, d_B)."""
        return math.prod(self.site_dims[: self.n_a]), math.prod(self.site_dims[self.n_a :])

    @cached_property
    def size(self) -> int:
        """The total dimension D."""
        return math.prod(self.site_dims)

    @cached_property
    def spread(self) -> float:
        """The variance between settings of a fidelity estimate, for the worst state. It measures how much of the
        information sits in rare settings."""
        return math.prod(block.square for block in self.blocks) - 1

    def mean_weight(self, sector: str) -> float:
        """The mean weight of the traceless basis operators on "A" alone, on "B" alone, or on both ("AB")."""
        if sector not in self._mean_weights:
            self._mean_weights[sector] = self._sector_weight(sector)
        return self._mean_weights[sector]

    @cached_property
    def _mean_weights(self) -> dict[str, float]:
        return {}

    def _sector_weight(self, sector: str) -> float:
        d_a, d_b = self.dims
        on_a, on_b = range(self.n_a), range(self.n_a, len(self.site_dims))
        if sector != "AB":
            sites, d = (on_a, d_a) if sector == "A" else (on_b, d_b)
            return (self._total_weight(sites) - 1) / (d**2 - 1)
        total = self._total_weight(range(len(self.site_dims))) - self._total_weight(on_a) - self._total_weight(on_b)
        return (total + 1) / ((d_a**2 - 1) * (d_b**2 - 1))

    def _total_weight(self, sites: range) -> int:
        dims = (math.prod(self.site_dims[site] for site in block.sites if site in sites) for block in self.blocks)
        return math.prod(1 + (d**2 - 1) * (block.size + 1) for d, block in zip(dims, self.blocks, strict=True))
