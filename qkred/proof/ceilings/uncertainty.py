"""The entropic uncertainty relation. See docs/proof/fixed.md.

For two bases of B whose squared overlaps are at most c, `−S(B|A) ≥ −log₂ c − H(Z_B|Z_A) − H(X_B|X_A)` (Berta et al.,
"The uncertainty principle in the presence of quantum memory"), and `log₂ k ≥ −S(B|A)`. For any guess q, the mean of
`log₂ q(b|a)` is at most −H. The same holds with A and B exchanged.
"""

import math

import numpy as np

from ..arrays import Arrays, require
from ..claim import Claim
from ..tables import IN_BASES, Bases, bases_of, bet_on, chosen_settings, tested_counts
from ..tests import ROUNDING, Test

ASSUMPTIONS = IN_BASES


def test(claim: Claim, a: list[int], b: list[int]) -> Test:
    counts, bases = tested_counts(claim, a, b), bases_of(claim.data)
    settings, side = chosen_settings(claim.data, claim.arguments), claim.arguments.read("side", int, (), 0, 1)
    require(len(settings) == 2, "the uncertainty relation is of two settings")
    bits = incompatibility(bases, side, *settings)
    return bet_on(claim, lambda k: math.log2(k) - bits, scored(bases, claim.arguments), counts[settings])


def incompatibility(bases: Bases, side: int, x: int, y: int) -> float:
    """−log₂ c for one side's bases of two settings."""
    largest = 1 / bases.dims[side] if bases.declared else abs(bases.overlaps(side, x, y)).max() ** 2
    return -math.log2(largest) - ROUNDING


def scored(bases: Bases, arguments: Arrays) -> np.ndarray:
    """log₂ q for each cell of the two settings, where q guesses the outcome of `side` from the other's.

    q(b|a) is in proportion to `tallies[a, b] + profile[(b + sign · a) mod d]`, mixed with a share `spread` of 1/d. That
    form keeps a proof small where most cells are empty.
    """
    side = arguments.read("side", int, (), 0, 1)
    height, d = bases.dims[1 - side], bases.dims[side]
    tallies, signs = arguments.read("tallies", int, (2, height, d), 0), arguments.read("signs", int, (2,), -1, 1)
    profiles = arguments.read("profiles", float, (2, d), 1e-100, 1e100)
    spreads, scores = arguments.read("spreads", float, (2,), 1e-100, 1), np.empty((2, *bases.dims))
    for x in (0, 1):
        shifted = np.lib.stride_tricks.sliding_window_view(np.tile(profiles[x], 2), d)
        blend = shifted[signs[x] * np.arange(height) % d]
        blend += tallies[x]
        blend *= (1 - spreads[x]) / blend.sum(axis=1, keepdims=True)
        blend += spreads[x] / d
        np.log2(blend, out=scores[x] if side else scores[x].T)
    return scores
