"""Add up the rows of each basis, and see whether that hides anything."""

import math

import numpy as np

from qkred.inference.faults import Fault, chi_squared_excess
from qkred.records.outcomes import Outcomes
from qkred.records.resampling import merge_rows


def pool(outcomes: Outcomes, groups: np.ndarray, count: int) -> tuple[Outcomes, tuple[Fault, ...]]:
    """One row for each of `count` groups, and the fault if the rows of a group differ by more than their shot noise."""
    pooled, shots = merge_rows(outcomes, groups, count), outcomes.shots
    repeats, totals = np.bincount(groups, minlength=count), pooled.shots
    # The exact mean of Pearson's statistic given its margins (Haldane 1940), which also holds for sparse tables.
    freedom = ((repeats - 1) * (np.diff(pooled.offsets) - 1) * totals / np.maximum(totals - 1, 1)).sum()
    if not freedom or shots.max() == 1:
        return pooled, ()
    rows = outcomes.rows
    kinds = np.unique_inverse(outcomes.values).inverse_indices
    cells = np.unique_inverse(groups[rows] * (kinds.max() + 1) + kinds).inverse_indices
    expected = np.bincount(cells, outcomes.counts)[cells] * (shots / totals[groups])[rows]
    statistic = (outcomes.counts.astype(float) ** 2 / expected).sum() - totals.sum()
    excess, sigmas = chi_squared_excess(statistic, freedom, totals[repeats > 1].sum())
    # One row is off by at most half that, and the mean of several by less; 3 standard errors of it are allowed for.
    size = excess / 2 * min(1.0, 3 / math.sqrt(len(groups) / count))
    remedy = "The state drifted or jittered; measure more rows, each in a basis drawn at random."
    return pooled, (Fault("rows with the same basis differ by more than their shot noise", remedy, size, sigmas),)
