"""The entropy bound as a criterion. One lower limit on the coherent information answers every k."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qkred.inference.bounds import bound_from_ebits
from qkred.inference.certificate import HypothesisTest
from qkred.inference.criterion import Criterion
from qkred.inference.jackknife import RESERVE, GroupSums, negativity_p_value
from qkred.proof.conclusion import LARGE_BOUND, largest_error, tolerated_bound
from qkred.protocols.shadows.entropy.learning.chain import WindowChain
from qkred.protocols.shadows.entropy.scores import Scores
from qkred.protocols.shadows.entropy.testing.bets import Bet, betting_p_value

_UNSEEN_SHOTS = 5  # so many faulty shots can be expected, and yet none be seen, with a chance below 1%
_STEPS = 10_000  # limits are whole multiples of one part in this


@dataclass(frozen=True, eq=False)
class Stage:
    """A chain, and its scores on later settings than those that it was learned from."""

    chain: WindowChain
    scores: Scores
    bet: Bet | None = None


@dataclass(frozen=True, eq=False)
class EntropyTest:
    """Tests of "the coherent information is at most so many ebits", which Schmidt number ≤ 2^ebits implies.

    Attributes:
        stages: One, unless the test is `staged` so that the experiment may stop at any time.
        highest: The highest bound that may be claimed.
        error: The measurement error to pay for.
        cap: The most ebits that may be claimed.
    """

    stages: tuple[Stage, ...]
    guarantee: str
    staged: bool
    highest: int
    error: float = 0.0
    cap: float = math.inf

    @property
    def last(self) -> Stage:
        """The stage that learned from the most data, of those with two tested settings or more."""
        return next((stage for stage in reversed(self.stages) if len(stage.scores.values) > 1), self.stages[0])

    def estimate(self) -> tuple[float, float]:
        """The mean of the last stage's scores after paying for the error, and its standard error."""
        values = self.last.scores.values - self.error * self.last.scores.ranges
        return float(values.mean()), float(values.std() / math.sqrt(max(1, len(values) - 1)))

    def p_value(self, ebits: float, error: float) -> float:
        """It never falls as `ebits` rises."""
        if ebits >= self._ceiling or ebits > self.cap:
            return 1.0
        if self.guarantee == "finite-sample":
            return betting_p_value([stage.bet for stage in self.stages], ebits, error, self.staged)
        mean = self._sums.mean @ [1, -error] - _UNSEEN_SHOTS * self.last.scores.shot
        return min(1.0, RESERVE * negativity_p_value(ebits - mean, self._sums.influences @ [-1, error])[0])

    def limit(self, level: float) -> float:
        """The most ebits that are ruled out at this level, or 0."""
        low, high = 0, math.ceil(self._ceiling * _STEPS)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.p_value(middle / _STEPS, self.error) <= level else (low, middle)
        return low / _STEPS

    def tolerance(self, bound: int, level: float) -> float | None:
        """The largest measurement error at which this test reaches the bound that a tolerance is about, if it does."""
        if (goal := tolerated_bound(bound)) == 1:
            return 1.0
        ebits = (math.floor(math.log2(goal - 1) * _STEPS + 1e-6) + 1) / _STEPS
        if self.p_value(ebits, self.error) > level:
            return None
        return largest_error(lambda error: self.p_value(ebits, error) <= level, self.error)

    def test(self, k: int, level: float) -> HypothesisTest:
        """The test of "Schmidt number ≤ k". Its margin is in ebits."""
        (mean, stderr), ebits = self.estimate(), math.log2(k)
        # Rounded up to the grid of `limit`, so that exactly the k below the bound are ruled out.
        p_value = self.p_value((math.floor(ebits * _STEPS + 1e-6) + 1) / _STEPS, self.error)
        side = self.last.chain.side
        return HypothesisTest("entropy", k, side, 1, p_value, level, mean - ebits, stderr, self.guarantee)

    def bound(self, level: float) -> int:
        """The Schmidt number that `limit` proves."""
        return bound_from_ebits(self.limit(level) - 1e-10, self.highest)

    @cached_property
    def _ceiling(self) -> float:
        return max(stage.chain.ceiling for stage in self.stages)

    @cached_property
    def _sums(self) -> GroupSums:
        scores = self.last.scores
        sums = GroupSums(len(scores.values), 2)
        sums.add(np.stack([scores.values, scores.ranges], axis=1))
        return sums


def _tests(entropy: EntropyTest, level: float) -> Iterator[list[HypothesisTest]]:
    """One round with a few k: the first, the last that is ruled out, and one that is not."""
    bound = entropy.bound(level)
    ks = {1, tolerated_bound(bound) - 1, bound - 1, bound if bound <= LARGE_BOUND else 2 * bound}
    yield [entropy.test(k, level) for k in sorted(ks) if 0 < k < entropy.highest]


ENTROPY = Criterion(
    "entropy",
    "entropy bound",
    _tests,
    "a lower bound on the coherent information, a sum of observables on small windows of qubits that were learned on "
    "one part of the data and evaluated on another",
    weight=0,  # it takes nothing from the dense tests of a small cut; budget.py gives it its share
    finite_sample=True,
)
