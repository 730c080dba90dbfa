"""Draw settings that measure stabilizers qubit by qubit, and read which of them failed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qkred.protocols.target.design import TargetSettings
from qkred.protocols.target.stabilizer.checks import Checks
from qkred.protocols.target.stabilizer.fidelity import LARGE_BLOCK, VOID
from qkred.protocols.target.stabilizer.paulis import PauliRows, parity_product
from qkred.protocols.target.stabilizer.structure import membership
from qkred.records.outcomes import Outcomes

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
        kind: The negative number that marks its random stabilizers among the settings.
    """

    generators: PauliRows
    blocks: np.ndarray
    classes: np.ndarray | None = None
    class_share: float = 0.0
    rotations: np.ndarray | None = None
    kind: int = -1

    @cached_property
    def chances(self) -> np.ndarray | None:
        """Of each class. In proportion to its size, they give all classes about the same range of scores."""
        return None if self.classes is None else np.bincount(self.classes) / len(self.classes)

    def draw_kinds(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """For each setting a class, or this sampler's `kind`."""
        kinds = np.full(count, self.kind, np.int16)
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
        for members in map(np.flatnonzero, self._members.T):
            empty = np.flatnonzero(kinds < 0)
            while len(empty):
                drawn = rng.integers(2, size=(len(empty), len(members)), dtype=np.uint8)
                picks[np.ix_(empty, members)] = drawn
                empty = empty[~drawn.any(axis=1) & (len(members) < LARGE_BLOCK)]
        extras, fitting = self.generators[self._extras], self._fitting(picks) & (kinds < 0)[:, None]
        picks[:, self._extras] &= ~fitting
        x, z = parity_product(picks, self.generators.x), parity_product(picks, self.generators.z)
        x, z = x | _any_product(fitting, extras.x), z | _any_product(fitting, extras.z)
        for kind in np.unique(kinds[kinds >= 0]):
            together = self.generators[self.classes == kind]
            x[kinds == kind], z[kinds == kind] = together.x.max(axis=0), together.z.max(axis=0)
        bases = PauliRows(x, z, np.zeros(len(x), np.uint8)).bases
        return TargetSettings.signed(bases, self.rotations, rng, kinds=kinds, picks=np.packbits(picks, axis=1))

    def read(self, settings: TargetSettings, outcomes: Outcomes) -> tuple[Checks, Checks]:
        """The random stabilizers, with a slot for each block, and the checks that show the error rates."""
        by_class = np.flatnonzero(settings.kinds >= 0)
        at_random = np.flatnonzero(settings.kinds == self.kind)
        parts = [self._read_blocks(*batch) for batch in settings[at_random].batches(outcomes[at_random])]
        drawn = Checks.concatenate(parts or [_nothing(self._members.shape[1])])
        if self.classes is None:
            return drawn, drawn
        parts = [self._read_classes(*batch) for batch in settings[by_class].batches(outcomes[by_class])]
        return drawn, Checks.concatenate(parts or [_nothing(1)])

    def _read_blocks(self, settings: TargetSettings, outcomes: Outcomes, bits: np.ndarray) -> Checks:
        generators, rows = self.generators, outcomes.rows
        picks = np.unpackbits(settings.picks, axis=1, count=len(generators))
        x, z = parity_product(picks, generators.x), parity_product(picks, generators.z)
        signs = generators.product_signs(picks, x & z, self._members, self._sites)
        fails = _parities(bits & (x | z)[rows], self._sites.T) ^ signs[rows]
        if len(self._extras):
            failed = failures(generators[self._extras], bits) & self._fitting(picks)[rows]
            fails[_any_product(failed, self._members[self._extras])] = VOID
        which = np.broadcast_to(np.arange(fails.shape[1], dtype=np.int16), signs.shape)
        if self.classes is None:
            first, second = picks[:, ::2], picks[:, 1::2]
            which = np.where(first & second, len(generators) + which, 2 * which + second).astype(np.int16)
        return Checks(which, fails, rows, outcomes.counts)

    def _read_classes(self, settings: TargetSettings, outcomes: Outcomes, bits: np.ndarray) -> Checks:
        assert self.classes is not None
        slots, rows = np.bincount(self.classes).max(), outcomes.rows
        which, fails = np.full((len(settings), slots), -1, np.int16), np.zeros((len(bits), slots), np.uint8)
        for kind in np.unique(settings.kinds):
            members, seen = np.flatnonzero(self.classes == kind), settings.kinds[rows] == kind
            which[settings.kinds == kind, : len(members)] = members
            fails[seen, : len(members)] = failures(self.generators[members], bits[seen])
        return Checks(which, fails, rows, outcomes.counts)

    def _fitting(self, picks: np.ndarray) -> np.ndarray:
        """For each setting, which of the `_extras` ask for no other basis than the product of its other picks does."""
        if not len(self._extras):
            return np.zeros((len(picks), 0), dtype=bool)
        others = picks.copy()
        others[:, self._extras] = 0
        x, z = parity_product(others, self.generators.x), parity_product(others, self.generators.z)
        product = PauliRows(x, z, np.zeros(len(x), np.uint8))
        return ~self.generators[self._extras].clashes(product.bases, product.support).T

    @cached_property
    def _extras(self) -> np.ndarray:
        """The generators of class 0 in large blocks."""
        is_large = np.append(self._members.sum(axis=0) >= LARGE_BLOCK, False)[self.blocks]
        return np.flatnonzero(is_large & (self.classes == 0))

    @cached_property
    def _members(self) -> np.ndarray:
        return membership(self.blocks)

    @cached_property
    def _sites(self) -> np.ndarray:
        """1 where a site lies in a block."""
        return _any_product(self.generators.support.T, self._members).astype(np.uint8)


def failures(checks: PauliRows, bits: np.ndarray) -> np.ndarray:
    """1 where an outcome, in bases that measure all the `checks`, gives one of them the eigenvalue −1."""
    return _parities(bits, checks.support) ^ checks.signs


def _any_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left.astype(np.float32) @ right.astype(np.float32) > 0


def _parities(bits: np.ndarray, supports: np.ndarray) -> np.ndarray:
    """The parity of each row of `bits` on each row of `supports`, which are mostly short."""
    by_site, parities = np.ascontiguousarray(bits.T), np.zeros((len(supports), len(bits)), np.uint8)
    for row, support in enumerate(supports):
        parities[row] = np.bitwise_xor.reduce(by_site[support > 0], axis=0)
    return parities.T


def _nothing(slots: int) -> Checks:
    none = np.zeros(0, np.int64)
    return Checks(np.zeros((0, slots), np.int16), np.zeros((0, slots), np.uint8), none, none)
