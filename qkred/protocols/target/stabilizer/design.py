"""The settings for a stabilizer target, and the tests of their outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from qkred.protocols.target.design import (
    ERROR_RATES,
    FIDELITY,
    WITNESS,
    Design,
    TargetEvidence,
    TargetSettings,
    check_criterion,
)
from qkred.protocols.target.means import MeanTest
from qkred.protocols.target.outlook import TargetBudget
from qkred.protocols.target.stabilizer.checks import smoothed_rates
from qkred.protocols.target.stabilizer.fidelity import StabilizerBlocks
from qkred.protocols.target.stabilizer.listing import described, listed_parts
from qkred.protocols.target.stabilizer.paulis import PauliRows
from qkred.protocols.target.stabilizer.rates import RateScheme
from qkred.protocols.target.stabilizer.sampler import StabilizerSampler
from qkred.protocols.target.stabilizer.structure import pair_up, pairs_held
from qkred.records.outcomes import Outcomes

METHODS = (FIDELITY, ERROR_RATES, WITNESS)
"""A fidelity is the witness of a stabilizer target, so the two names mean the same here."""


def levels(method: str, alpha: float, blocks: int) -> tuple[float, float, float]:
    """The levels of the planned fidelity, of that of the best blocks, and of the error rates."""
    check_criterion(method, METHODS)
    by_fidelity = method != ERROR_RATES
    weights = (0.7 * by_fidelity, 0.15 * (by_fidelity and blocks > 1), 0.15 * (method in ("auto", ERROR_RATES)))
    planned, best, rates = (alpha * weight / sum(weights) for weight in weights)
    return planned, best, rates


@dataclass(frozen=True, eq=False)
class StabilizerDesign(Design):
    """A sampler, the blocks that were `planned` before the data, and the `stake` on their fidelity."""

    sampler: StabilizerSampler
    planned: np.ndarray
    stake: float
    budget: TargetBudget

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], budget: TargetBudget) -> Self:
        """The inverse of `arrays`."""
        generators = PauliRows(arrays["x"], arrays["z"], arrays["signs"])
        classes = arrays["classes"] if len(arrays["classes"]) else None
        sampler = StabilizerSampler(generators, arrays["blocks"], classes, float(arrays["class_share"]))
        return cls(sampler, arrays["planned"], float(arrays["stake"]), budget)

    def arrays(self) -> dict[str, Any]:
        sampler, generators = self.sampler, self.sampler.generators
        return {
            **{name: getattr(generators, name) for name in ("x", "z", "signs")},
            "blocks": sampler.blocks,
            "classes": np.zeros(0, np.int64) if sampler.classes is None else sampler.classes,
            "class_share": sampler.class_share,
            "planned": self.planned,
            "stake": self.stake,
        }

    def draw(self, count: int, rng: np.random.Generator) -> TargetSettings:
        return self.sampler.draw(count, rng)

    def examine(
        self,
        settings: TargetSettings,
        outcomes: Outcomes,
        a: Sequence[int],
        b: Sequence[int],
        method: str,
        alpha: float,
    ) -> TargetEvidence:
        sampler, (planned, best, by_rates) = self.sampler, levels(method, alpha, len(self.planned))
        view = _CutView(sampler, a, b)
        if not (pairs := pairs_held(view.commutation)):
            return TargetEvidence((), 1, 0)
        drawn, classed = sampler.read(settings, outcomes)
        share, used = 1 - sampler.class_share, list[tuple[np.ndarray, int]]()
        tests: list[MeanTest] = []
        if planned and share and (kept := self.planned & (view.blocks.pairs > 0)).any():
            tests.append(view.blocks.test(drawn, kept, self.stake, planned))
            used.append(view.generators_of(kept))
        # Each further choice is made on the first settings, and tested on the others.
        training, rest = drawn.split(self.budget.training(share))
        if best and len(training) and len(rest) and view.blocks.pairs.any():
            left = share - len(training) / self.budget.settings
            kept, stake = view.blocks.best(training, self.budget, best, left)
            tests.append(view.blocks.test(rest, kept, stake, best))
            used.append(view.generators_of(kept))
        scheme, share = RateScheme(view.commutation, sampler.classes, sampler.chances), sampler.class_share or 1.0
        training, rest = classed.split(self.budget.training(share))
        if by_rates and len(rest):
            left = share - len(training) / self.budget.settings
            test, kept = scheme.test(rest, smoothed_rates(*training.tally(scheme.size)), self.budget, by_rates, left)
            tests.append(test)
            used.append((kept[: len(sampler.generators)], round(test.ceiling)))
        tests = [described(test, *own, pairs, len(a) + len(b)) for test, own in zip(tests, used, strict=True)]
        parts = listed_parts(sampler.generators, *classed.tally(scheme.size))
        return TargetEvidence(tests, 2**pairs, pairs, parts, used)


@dataclass(frozen=True, eq=False)
class _CutView:
    """The generators on one cut. One that acts outside A and B counts for nothing, nor does its block."""

    sampler: StabilizerSampler
    a: Sequence[int]
    b: Sequence[int]

    @cached_property
    def commutation(self) -> np.ndarray:
        return self.sampler.generators.commutation(self.a) * np.outer(self._inside, self._inside)

    @cached_property
    def blocks(self) -> StabilizerBlocks:
        numbers = self.sampler.blocks
        members = np.flatnonzero((numbers >= 0) & ~np.isin(numbers, numbers[~self._inside]))
        firsts = members[pair_up(self.commutation[np.ix_(members, members)], np.zeros(len(members)))[:, 0]]
        sizes = np.bincount(numbers[numbers >= 0])
        return StabilizerBlocks(sizes, np.bincount(numbers[firsts], minlength=len(sizes)))

    def generators_of(self, kept: np.ndarray) -> tuple[np.ndarray, int]:
        """Which generators the `kept` blocks have, and the ebits that those hold."""
        return np.append(kept, False)[self.sampler.blocks], int(self.blocks.pairs[kept].sum())

    @cached_property
    def _inside(self) -> np.ndarray:
        generators = self.sampler.generators
        return generators.on_sites([*self.a, *self.b]).weights == generators.weights
