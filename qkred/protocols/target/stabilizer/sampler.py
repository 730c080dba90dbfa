"""Draw settings that measure stabilizers qubit by qubit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qkred.preparation.clifford.rows import PauliRows
from qkred.proof.generators import parity_product
from qkred.proof.syndromes import LARGE_BLOCK, fitting
from qkred.protocols.target.design import TargetSettings

_CELLS_AT_ONCE = 2**21


@dataclass(frozen=True, eq=False)
class StabilizerSampler:
    """A setting measures a random stabilizer of each block, or else one class of generators.

    In a small block that stabilizer is never the identity. In a large one, the generators of class 0 that fit the
    product of the other classes' picks are not picked at random but all measured, which lowers the variance.

    Attributes:
        blocks: For each generator its block, or −1. The generators of a block are independent.
        classes: For each generator its class. None if generators 2j and 2j + 1 are block j, for all j: the random
            stabilizers then show the error rates too.
        class_share: The part of the settings that measure a class. They are evenly spaced.
        even: The classes are equally likely, which suits a fidelity.
    """

    generators: PauliRows
    blocks: np.ndarray
    classes: np.ndarray | None = None
    class_share: float = 0.0
    rotations: np.ndarray | None = None
    even: bool = False

    @cached_property
    def chances(self) -> np.ndarray | None:
        """Of each class. In proportion to its size, they give all classes about the same range of scores."""
        if self.classes is None:
            return None
        sizes = np.bincount(self.classes) ** (not self.even)
        return sizes / sizes.sum()

    def draw_kinds(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """For each setting a class, or −1 for a random stabilizer."""
        kinds = np.full(count, -1, np.int16)
        if self.chances is not None:
            by_class = np.diff(np.floor(self.class_share * np.arange(count + 1) + 1e-9)) > 0
            kinds[by_class] = rng.choice(len(self.chances), by_class.sum(), p=self.chances)
        return kinds

    def of_kinds(self, kinds: np.ndarray, rng: np.random.Generator) -> TargetSettings:
        """Independent settings that each measure the class given, or else random stabilizers."""
        step = max(1, _CELLS_AT_ONCE // self.generators.x.shape[1])
        return TargetSettings.concatenate([self._draw(kinds[at : at + step], rng) for at in range(0, len(kinds), step)])

    def _draw(self, kinds: np.ndarray, rng: np.random.Generator) -> TargetSettings:
        picks = np.zeros((len(kinds), len(self.generators)), np.uint8)
        for block in range(self.blocks.max(initial=-1) + 1):
            members, empty = np.flatnonzero(self.blocks == block), np.flatnonzero(kinds < 0)
            while len(empty):
                drawn = rng.integers(2, size=(len(empty), len(members)), dtype=np.uint8)
                picks[np.ix_(empty, members)] = drawn
                empty = empty[~drawn.any(axis=1) & (len(members) < LARGE_BLOCK)]
        extras = np.append(np.bincount(self.blocks + 1)[1:] >= LARGE_BLOCK, False)[self.blocks] & (self.classes == 0)
        singly = np.zeros_like(picks, np.float32)
        if extras.any():
            singly[:, extras] = fitting(self.generators, extras, picks) & (kinds < 0)[:, None]
        picks[singly > 0] = 0
        x, z = (parity_product(picks, each) | (singly @ each > 0) for each in (self.generators.x, self.generators.z))
        for kind in np.unique(kinds[kinds >= 0]):
            together = self.generators[self.classes == kind]
            x[kinds == kind], z[kinds == kind] = together.x.max(axis=0), together.z.max(axis=0)
        bases = PauliRows(x, z, np.zeros(len(x), np.uint8)).bases
        return TargetSettings.signed(bases, self.rotations, rng, kinds=kinds, picks=np.packbits(picks, axis=1))

    def drawing(self) -> dict[str, Any]:
        """This distribution of settings, for a proof's data."""
        own = {name: getattr(self.generators, name) for name in ("x", "z", "signs")} | {"blocks": self.blocks[None]}
        return own if self.classes is None else own | {"classes": self.classes, "chances": self.chances}
