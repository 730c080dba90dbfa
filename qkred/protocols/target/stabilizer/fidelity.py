"""Choose the blocks of generators whose fidelity promises the highest bound."""

import math

import numpy as np

from qkred.proof.ceilings.stabilizers import penalties
from qkred.proof.syndromes import VOID, Checks
from qkred.protocols.outlook import LinearScale, ScoreOutlook, TargetBudget
from qkred.protocols.target.stabilizer.checks import smoothed_rates

_CAUTION = 2  # standard errors


def block_moments(training: Checks, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean score and its mean square in each block, which has `sizes` generators."""
    shots, lows = training.counts.sum(), penalties(sizes)
    failed, voids = (np.array([training.counts @ (each == mark) for each in training.fails]) for mark in (1, VOID))
    failing = smoothed_rates(failed + voids / 2, np.full(len(voids), shots))
    return np.maximum(1 - failing * (1 + lows), 1e-9), 1 - failing * (1 - lows**2) - voids / (shots + 1)


def best_blocks(
    fidelities: np.ndarray,
    squares: np.ndarray,
    sizes: np.ndarray,
    pairs: np.ndarray,
    budget: TargetBudget,
    level: float,
    share: float,
) -> tuple[np.ndarray, float]:
    """The blocks that promise the highest bound if they fail independently, with these moments, and their stake.

    Each has `sizes` generators, and holds `pairs` across the cut.
    """
    order = np.flatnonzero(pairs)
    order = order[np.argsort(-np.log(fidelities[order]) / pairs[order], kind="stable")]
    columns = (
        np.cumsum(pairs[order]).tolist(),
        np.cumprod(fidelities[order]).tolist(),
        np.cumprod(squares[order]).tolist(),
        np.maximum.accumulate(penalties(sizes)[order]).tolist(),
    )
    outlooks = [fidelity_outlook(*each, level, share) for each in zip(*columns, strict=True)]
    count = most_promising(outlooks, budget) + 1
    return np.isin(np.arange(len(sizes)), order[:count]), outlooks[count - 1].stake(budget)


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
