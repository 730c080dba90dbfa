"""The fidelity with the projector of some blocks of generators, from one random stabilizer of each block.

A block's group of order g has the projector (1 + Σ its other elements)/g. So the sign s of one of those, drawn at
random, scores (1 + (g − 1) s)/g, and the product over blocks has the fidelity as its mean, in any state. In a large
block the element may be any, and scores its sign; or 0, if a generator that was read as well failed.

Settings that each read one class of generators give a lower bound on the fidelity, for any of the generators.
"""

import numpy as np

from ..arrays import Arrays
from ..claim import Claim
from ..syndromes import DRAWN, LARGE_BLOCK, Checks, class_chances, read_blocks, read_rates, run_generators
from ..tests import Bet, Scores, Test

ASSUMPTIONS = DRAWN
MANY_PARTIES = True


def test(claim: Claim, *parties: list[int]) -> Test:
    """Of the `kept` blocks of a `group`, or with no group of the `kept` generators. Of r pairs, it is at most k/2^r."""
    data, arguments, generators = claim.data, claim.arguments, run_generators(claim.data)
    start = arguments.read("start", int, (), 0)
    if "group" in arguments:
        group = arguments.read("group", int, (), 0, len(data["blocks"]) - 1)
        kept = arguments.read("kept", int, (len(read_blocks(data, group).fails),), 0, 1) > 0
        scores, kept = fidelity_scores(data, group, kept, start), np.append(kept, False)[data["blocks"][group]]
    else:
        scores = class_scores(data, kept := arguments.read("kept", int, (len(generators),), 0, 1) > 0, start)
    pairs, cuts = generators[kept].across(parties)
    return Bet.staked(arguments, lambda k: k / 2**pairs, scores, data.get("stopped_early"), cuts)


def class_scores(data: Arrays, kept: np.ndarray, start: int) -> Scores:
    """1 less the chances that a `kept` generator fails in each class, from the settings that read one class."""
    checks, (classes, chances) = read_rates(data), class_chances(data)
    failed = checks.means((checks.fails[kept] & (checks.which[kept] >= 0)[:, checks.rows]).any(axis=0))
    span = 1 / float(chances[classes[kept]].min())
    return Scores(
        (1 - failed / chances[data["kinds"][checks.settings]])[checks.settings >= start], span, 1 - span, span
    )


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
