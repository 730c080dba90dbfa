"""The fidelity with the projector of some blocks of generators, from one random stabilizer of each block.

A block's group of order g has the projector (1 + Σ its other elements)/g. So the sign s of one of those, drawn at
random, scores (1 + (g − 1) s)/g, and the product over blocks has the fidelity as its mean, in any state. In a large
block the element may be any, and scores its sign; or 0, if a generator that was read as well failed.
"""

import numpy as np

from ..arrays import Arrays
from ..claim import Claim
from ..syndromes import DRAWN, LARGE_BLOCK, Checks, read_blocks, run_generators
from ..tests import Bet, Scores, Test

ASSUMPTIONS = DRAWN


def test(claim: Claim, a: list[int], b: list[int]) -> Test:
    """Of the `kept` blocks of a `group`. If they hold r Bell pairs, the fidelity is at most k/2^r."""
    data, arguments = claim.data, claim.arguments
    group = arguments.read("group", int, (), 0, len(data["blocks"]) - 1)
    kept = arguments.read("kept", int, (len(read_blocks(data, group).fails),), 0, 1) > 0
    scores = fidelity_scores(data, group, kept, arguments.read("start", int, (), 0))
    rank = 2 ** run_generators(data)[np.append(kept, False)[data["blocks"][group]]].pairs(a, b)
    return Bet.staked(arguments, lambda k: k / rank, scores, bool(data.get("stopped_early")))


def fidelity_scores(data: Arrays, group: int, kept: np.ndarray, start: int) -> Scores:
    """The mean score of each of the group's settings from `start` on. It does not depend on a cut."""
    checks, blocks = read_blocks(data, group), data["blocks"][group]
    sizes = np.bincount(blocks[blocks >= 0].astype(np.int64))
    means = data.once(("fidelity", group, kept.tobytes()), lambda: checks.means(shot_scores(checks, sizes, kept)))
    floor = -float(penalties(sizes)[kept].max(initial=0))
    return Scores(means[checks.settings >= start], 1 - floor, floor, 1 - floor)


def shot_scores(checks: Checks, sizes: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """For each outcome, the product of the scores of the `kept` blocks, which have `sizes` generators."""
    table = np.column_stack([np.ones(len(sizes)), -penalties(sizes), np.zeros(len(sizes))])
    return checks.combine(np.where(kept[:, None], table, 1.0), np.multiply)


def penalties(sizes: np.ndarray) -> np.ndarray:
    """A block of so many generators scores minus this if its stabilizer fails."""
    return 1 - 2.0 ** (1 - sizes) * (sizes < LARGE_BLOCK)
