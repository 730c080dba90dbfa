"""The fidelity with a group's projector, from one random stabilizer of each of its blocks.

A block's group of order g has the projector (1 + Σ its other elements)/g. So the sign s of one of those, drawn at
random, scores (1 + (g − 1) s)/g, and the product over blocks has the fidelity as its mean, in any state.
In a large block the element may be any, and scores its sign; or 0, if a generator that was measured as well failed.
"""

import math
from dataclasses import dataclass

import numpy as np

from qkred.protocols.target.design import FIDELITY
from qkred.protocols.target.means import LinearScale, MeanTest
from qkred.protocols.target.outlook import ScoreOutlook, TargetBudget
from qkred.protocols.target.stabilizer.checks import Checks, smoothed_rates

_CAUTION = 2  # standard errors

LARGE_BLOCK = 6
"""The generators from which a block is large."""

VOID = 2
"""Stands in `Checks.fails` for a large block that scores 0."""


@dataclass(frozen=True, eq=False)
class StabilizerBlocks:
    """For each block, its number of generators and the Bell pairs that it holds across the cut."""

    sizes: np.ndarray
    pairs: np.ndarray

    @property
    def penalties(self) -> np.ndarray:
        """A block that fails scores minus this."""
        return 1 - 2.0 ** (1 - self.sizes) * (self.sizes < LARGE_BLOCK)

    def scores(self, checks: Checks, kept: np.ndarray) -> np.ndarray:
        """Of each outcome, for the `kept` blocks."""
        scores = np.ones(len(checks.rows))
        for block, penalty in zip(np.flatnonzero(kept), self.penalties[kept], strict=True):
            scores *= np.array([1, -penalty, 0])[checks.fails[:, block]]
        return scores

    def test(self, checks: Checks, kept: np.ndarray, stake: float, level: float) -> MeanTest:
        """The test of the `kept` blocks, whose slots in `checks` are in the blocks' order."""
        pairs, floor = int(self.pairs[kept].sum()), -float(self.penalties[kept].max(initial=0))
        return MeanTest(
            FIDELITY, checks.means(self.scores(checks, kept)), floor, 1.0, LinearScale(2.0**-pairs), stake, level
        )

    def best(self, training: Checks, budget: TargetBudget, level: float, share: float) -> tuple[np.ndarray, float]:
        """The blocks that promise the highest bound if they fail independently, as in `training`, and their stake."""
        shots, voids = training.counts.sum(), training.counts @ (training.fails == VOID)
        failing = smoothed_rates(training.counts @ (training.fails == 1) + voids / 2, np.full(len(voids), shots))
        fidelities = np.maximum(1 - failing * (1 + self.penalties), 1e-9)
        order = np.flatnonzero(self.pairs)
        order = order[np.argsort(-np.log(fidelities[order]) / self.pairs[order], kind="stable")]
        squares = 1 - failing * (1 - self.penalties**2) - voids / (shots + 1)
        columns = (
            np.cumsum(self.pairs[order]).tolist(),
            np.cumprod(fidelities[order]),
            np.cumprod(squares[order]),
            np.maximum.accumulate(self.penalties[order]),
        )
        outlooks = [fidelity_outlook(*each, level, share) for each in zip(*columns, strict=True)]
        count = most_promising(outlooks, budget) + 1
        return np.isin(np.arange(len(self.sizes)), order[:count]), outlooks[count - 1].stake(budget)


def fidelity_outlook(
    pairs: int, fidelity: float, square: float, penalty: float, level: float, share: float
) -> ScoreOutlook:
    """For a score with the mean `fidelity` and the mean square `square`."""
    # Stabilizers differ in how often they fail; this spread is about what chips show.
    between = (0.3 * fidelity * (1 - fidelity)) ** 2
    within = max(square - fidelity**2 - between, 0.0)
    return ScoreOutlook(fidelity, within, between, -penalty, 1.0, LinearScale(2.0**-pairs), level, share)


def most_promising(outlooks: list[ScoreOutlook], budget: TargetBudget) -> int:
    """The place of the highest bound in an unlucky run; if none gives any, of the highest possible one."""
    ebits = [outlook.ebits(budget.settings, budget, deviations=_CAUTION) for outlook in outlooks]
    if max(ebits) <= 0:
        ebits = [outlook.ebits(math.inf, budget) for outlook in outlooks]
    return int(np.argmax(ebits))
