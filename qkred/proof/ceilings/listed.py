"""Stabilizers that a fixed list of Pauli bases reads, where every shot measured the same state.

A stabilizer that n of the N tested shots read has the weight N/n in each of them. The shots' scores then have the
wanted mean on average over the list, which is what the final wealth of a bet tests.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import require
from ..claim import Claim
from ..counts import MOST_COUNTS, setting_count, training_counts
from ..generators import Generators
from ..syndromes import Checks, read_singly
from ..tests import ROUNDING, Bet, Scores, Test
from .error_rates import code_lengths

ASSUMPTIONS = (
    "Each qubit is measured on its own, in the recorded Pauli basis.",
    "The list of bases and their numbers of shots did not depend on the outcomes.",
)
MANY_PARTIES = True


def test(claim: Claim, *parties: list[int]) -> Test:
    """The generators are arguments. With `rates` the test is of their syndrome's entropy, and else of a fidelity."""
    data, arguments = claim.data, claim.arguments
    generators, counts = Generators.checked(arguments, len(data["labels"])), data.read("counts", int, (None,), 0)
    require(counts.sum(dtype=float) < MOST_COUNTS, "there are too many counts")
    pairs, cuts = generators.across(parties)
    checks = read_singly(data, generators, np.ones(setting_count(data), bool))
    checks = replace(checks, counts=counts - training_counts(counts, arguments.read("training_share", float, (), 0, 1)))
    weights = shot_weights(checks, np.bincount(checks.rows, checks.counts))
    require(len(weights) > 0 and np.all(weights > 0), "no tested shot reads one of the stabilizers")
    if "rates" not in arguments:
        # A syndrome with a failure loses at least 1 on average over the list, so the mean is at most the fidelity.
        losses = checks.combine(np.outer(weights, [0, 1]), np.maximum)
        scores = _tallied(checks, 1, losses, float(weights.max()))
        return Bet.staked(arguments, lambda k: k / 2**pairs, scores, False, cuts)
    # The mean loss is Σ of each stabilizer's mean code length, which is at least the syndrome's entropy.
    table = weights[:, None] * code_lengths(arguments.read("rates", float, weights.shape, 1e-300, 1 - 1e-15))
    span = float((table.max(axis=1) @ (checks.which >= 0)).max())
    scores = _tallied(checks, pairs, checks.combine(table), span)
    return Bet.staked(arguments, lambda k: math.log2(k) + ROUNDING * span, scores, False)


def shot_weights(checks: Checks, shots: np.ndarray) -> np.ndarray:
    """N/n for each slot if the settings have so many `shots`, or 0 if none of them reads it."""
    read = (checks.which >= 0) @ shots
    return np.divide(shots.sum(), read, out=np.zeros(len(read)), where=read > 0)


def _tallied(checks: Checks, best: int, losses: np.ndarray, span: float) -> Scores:
    values, places = np.unique(best - losses, return_inverse=True)
    return Scores(values, span, best - span, span, np.bincount(places, checks.counts), tallied=True)
