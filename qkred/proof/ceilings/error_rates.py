"""The bound from error rates: log₂ k ≥ r − H(syndrome) for generators that hold r Bell pairs.

No syndrome has a chance above k/2^r, which gives that entropy. It is at most the sum of the entropies of the classes
of generators. For separate pairs, a setting reads one of each pair's three stabilizers, any two of which give the
third; so twice the entropy of what a setting sees is at least that of the syndrome (Shearer's lemma).

Each entropy is at most the mean length of any code that obeys Kraft's inequality, Σ 2^−length ≤ 1. The lengths here
are −log₂ of a distribution, so they do.
"""

import math

import numpy as np

from ..arrays import require
from ..claim import Claim
from ..syndromes import DRAWN, class_chances, read_rates, run_generators
from ..tests import ROUNDING, Bet, Scores, Test

ASSUMPTIONS = DRAWN
MANY_PARTIES = True

_UNIFORM_SHARE = 1 / 32
"""The weight of the uniform distribution in the code. It costs 0.05 bits, and a bad shot at most 5 extra."""


def test(claim: Claim, *parties: list[int]) -> Test:
    """A setting scores r less the weighted code length of what it saw of the `kept` generators, given their `rates`."""
    data, arguments, generators = claim.data, claim.arguments, run_generators(claim.data)
    checks, kept = read_rates(data), arguments.read("kept", int, (len(generators),), 0, 1) > 0
    pairs, classes, chances = generators[kept].across(parties)[0], None, None
    if "classes" in data:
        classes, chances = class_chances(data)
        weights = 1 / chances[data["kinds"][checks.settings]]
    else:
        require(kept[::2] == kept[1::2], "half of a pair is kept")
        kept, weights = np.append(kept, kept[::2]), np.array(2.0)
    rates = arguments.read("rates", float, kept.shape, 1e-300, 1 - 1e-15)
    lengths = checks.combine(code_lengths(rates) * kept[:, None])
    lengths = _mixed(lengths, np.append(kept, False)[checks.which].sum(axis=0)[checks.rows])
    span = longest_length(rates, kept, classes, chances)
    values = (pairs - weights * checks.means(lengths))[checks.settings >= arguments.read("start", int, (), 0)]
    scores = Scores(values, span, pairs - span, span)
    return Bet.staked(arguments, lambda k: math.log2(k) + ROUNDING * span, scores, data.get("stopped_early"))


def code_lengths(rates: np.ndarray) -> np.ndarray:
    """For each check that is guessed to fail at this rate, the bits for its passing and for its failing."""
    return -np.log2(np.column_stack([1 - rates, rates]))


def longest_length(
    rates: np.ndarray, kept: np.ndarray, classes: np.ndarray | None, chances: np.ndarray | None
) -> float:
    """No weighted code length of the `kept` checks is longer."""
    if classes is None or chances is None:
        return 2 * float(_mixed(np.array(np.inf), kept.sum() / 3))
    worst, sizes = (np.bincount(classes, kept * each, len(chances)) for each in (code_lengths(rates).max(axis=1), 1))
    return float((_mixed(worst, sizes) / chances).max())


def _mixed(length: np.ndarray, checks: np.ndarray) -> np.ndarray:
    """The code length of a syndrome of so many `checks`, once the uniform distribution is mixed into the guess."""
    guessed, uniform = length - math.log2(1 - _UNIFORM_SHARE), checks - math.log2(_UNIFORM_SHARE)
    return np.minimum(guessed, uniform) - np.log2(1 + np.exp2(-np.minimum(abs(guessed - uniform), 64)))
