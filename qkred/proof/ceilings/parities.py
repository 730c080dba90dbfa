"""Stabilizers in turned triads, each a sum of the parities that several settings measure, as with CHSH bases.

Each generator's sign is estimated by Σ c_x × the parity of its sites in setting x. The fidelity is at least 1 less the
sum of the generators' error rates. The entropy of their syndrome is at most the sum of their mean code lengths.
"""

import math
from functools import reduce

import numpy as np

from ..arrays import Arrays
from ..claim import Claim
from ..directions import ALONG_AXES, bet_on_shots, shots_of
from ..generators import Generators
from ..syndromes import read_triads
from ..tests import Test
from .error_rates import code_lengths

ASSUMPTIONS = ALONG_AXES
MANY_PARTIES = True
MOST_MIXED_SITES = 6
"""A generator on more sites must be read as it stands by each setting that counts for it."""


def test(claim: Claim, *parties: list[int]) -> Test:
    """With `rates` the test is of the syndrome's entropy, and else of a fidelity."""
    pairs, cuts = Generators.checked(claim.arguments, len(claim.data["labels"])).across(parties)
    scores = scored(claim.data, claim.arguments, pairs)
    if "rates" in claim.arguments:
        return bet_on_shots(claim, scores, math.log2, None)
    return bet_on_shots(claim, scores, lambda k: k / 2**pairs, cuts)


def scored(data: Arrays, arguments: Arrays, pairs: int) -> np.ndarray:
    """The table of scores. Their mean is at most 1, or with `rates` the `pairs`, less the generators' mean losses."""
    shots = shots_of(data)
    count, sites, _ = shots.axes.shape
    generators, triads = Generators.checked(arguments, sites), read_triads(arguments, "frames", sites)
    weights = arguments.read("coefficients", float, (len(generators), count), -1e3, 1e3)
    losses = np.tile([0.0, 1.0], (len(generators), 1))
    if "rates" in arguments:
        losses = code_lengths(arguments.read("rates", float, (len(generators),), 1e-300, 1 - 1e-15))
    slopes, values, offset = losses @ [-0.5, 0.5], np.zeros(len(shots.rows)), -float(losses.mean(axis=1).sum())
    for own, slope, support, basis, sign in zip(
        weights, slopes, generators.support > 0, generators.bases, 1 - 2.0 * generators.signs, strict=True
    ):
        values += slope * own[shots.rows] * shots.signs[:, support].prod(axis=1)
        wanted = triads[support, basis[support]]
        offset -= abs(slope) * (residual(shots.axes[own != 0][:, support], sign * own[own != 0], wanted) + 1e-8 * sites)
    largest = abs(slopes) @ abs(weights)
    table = shots.table(values, -largest, largest)
    table[0] += offset + (pairs if "rates" in arguments else 1)
    return table


def residual(axes: np.ndarray, weights: np.ndarray, wanted: np.ndarray) -> float:
    """An upper bound on the norm of Σ weights[x] × the parity along `axes[x]`, less the parity along `wanted`."""
    if len(wanted) <= MOST_MIXED_SITES:
        return float(abs(weights @ products(axes) - products(wanted[None])[0]).sum())
    turns = np.sign((axes * wanted).sum(axis=2))
    distances = np.linalg.norm(axes - turns[..., None] * wanted, axis=2).sum(axis=1)
    return float(abs(weights @ turns.prod(axis=1) - 1) + abs(weights) @ distances)


def products(axes: np.ndarray) -> np.ndarray:
    """For each setting, the weight of each Pauli string in the product of its sites' axes."""
    return reduce(lambda left, right: (left[:, :, None] * right[:, None]).reshape(len(axes), -1), axes.swapaxes(0, 1))
