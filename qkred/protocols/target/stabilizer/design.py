"""The settings for a stabilizer target, and the tests of their outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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


RESERVE_SHARE = 1 / 8
"""Of the settings that measure no class."""


def levels(method: str, alpha: float, choices: int) -> tuple[float, float, float]:
    """The levels of the planned fidelity, of each of so many later `choices` of blocks, and of the error rates."""
    check_criterion(method, METHODS)
    by_fidelity = method != ERROR_RATES
    planned, chosen, rates = 0.7 * by_fidelity, 0.15 * by_fidelity, 0.15 * (method in ("auto", ERROR_RATES))
    unit = alpha / (planned + choices * chosen + rates)
    return unit * planned, unit * chosen, unit * rates


@dataclass(frozen=True, eq=False)
class StabilizerDesign(Design):
    """A sampler, the blocks that were `planned` before the data, and the `stake` on their fidelity.

    A large block cannot be trimmed after the data, and its fidelity vanishes on a device that is worse than expected.
    So some settings may go to a `reserve`: the blocks of a smaller group, numbered as the sampler's are.
    `is_exact` is that of the `StabilizerTarget`.
    """

    sampler: StabilizerSampler
    planned: np.ndarray
    stake: float
    budget: TargetBudget
    reserve: np.ndarray | None = None
    is_exact: bool = True

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], budget: TargetBudget) -> Self:
        """The inverse of `arrays`."""
        generators = PauliRows(arrays["x"], arrays["z"], arrays["signs"])
        sampler = StabilizerSampler(generators, arrays["blocks"], arrays.get("classes"), float(arrays["class_share"]))
        is_exact = bool(arrays.get("is_exact", True))
        return cls(sampler, arrays["planned"], float(arrays["stake"]), budget, arrays.get("reserve"), is_exact)

    def arrays(self) -> dict[str, Any]:
        sampler, generators = self.sampler, self.sampler.generators
        optional = {"classes": sampler.classes, "reserve": self.reserve}
        return {
            **{name: getattr(generators, name) for name in ("x", "z", "signs")},
            "blocks": sampler.blocks,
            **{name: value for name, value in optional.items() if value is not None},
            "class_share": sampler.class_share,
            "planned": self.planned,
            "stake": self.stake,
            "is_exact": self.is_exact,
        }

    def draw(self, count: int, rng: np.random.Generator) -> TargetSettings:
        kinds = self.sampler.draw_kinds(count, rng)
        if self._second is not None:
            kinds[np.flatnonzero(kinds < 0)[1 :: round(1 / RESERVE_SHARE)]] = self._second.kind
        if self._second is None or not (is_second := kinds == self._second.kind).any():
            return self.sampler.of_kinds(kinds, rng)
        parts = [self.sampler.of_kinds(kinds[~is_second], rng), self._second.of_kinds(kinds[is_second], rng)]
        return TargetSettings.concatenate(parts)[np.argsort(np.argsort(is_second, kind="stable"))]

    def examine(
        self,
        settings: TargetSettings,
        outcomes: Outcomes,
        a: Sequence[int],
        b: Sequence[int],
        method: str,
        alpha: float,
    ) -> TargetEvidence:
        sampler, second, view = self.sampler, self._second, _CutView(self.sampler, a, b)
        planned, best, by_rates = levels(method, alpha, (len(self.planned) > 1) + (second is not None))
        if not (pairs := pairs_held(view.commutation)):
            return TargetEvidence((), 1, 0)
        drawn, classed = sampler.read(settings, outcomes)
        share, used = 1 - sampler.class_share, list[tuple[np.ndarray, int]]()
        tests: list[MeanTest] = []
        if planned and share and (kept := self.planned & (view.blocks.pairs > 0)).any():
            tests.append(view.blocks.test(drawn, kept, self.stake, planned))
            used.append(view.generators_of(kept))
        # Each further choice is made on the first settings, and tested on the others.
        choices = [(view, drawn, share * (1 - RESERVE_SHARE * (second is not None)))] * (len(self.planned) > 1)
        if second is not None:
            choices.append((_CutView(second, a, b), second.read(settings, outcomes)[0], share * RESERVE_SHARE))
        for own, checks, share in choices if best else ():
            training, rest = checks.split(self.budget.training(share))
            if len(training) and len(rest) and own.blocks.pairs.any():
                kept, stake = own.blocks.best(training, self.budget, best, share - len(training) / self.budget.settings)
                tests.append(own.blocks.test(rest, kept, stake, best))
                used.append(own.generators_of(kept))
        scheme, share = RateScheme(view.commutation, sampler.classes, sampler.chances), sampler.class_share or 1.0
        training, rest = classed.split(self.budget.training(share))
        if by_rates and len(rest):
            left = share - len(training) / self.budget.settings
            test, kept = scheme.test(rest, smoothed_rates(*training.tally(scheme.size)), self.budget, by_rates, left)
            tests.append(test)
            used.append((kept[: len(sampler.generators)], round(test.ceiling)))
        sites = len(a) + len(b)
        tests = [described(test, *own, pairs, sites, self.is_exact) for test, own in zip(tests, used, strict=True)]
        parts = listed_parts(sampler.generators, *classed.tally(scheme.size))
        return TargetEvidence(tests, 2**pairs, pairs, parts, used)

    @cached_property
    def _second(self) -> StabilizerSampler | None:
        return None if self.reserve is None else replace(self.sampler, blocks=self.reserve, kind=-2)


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
