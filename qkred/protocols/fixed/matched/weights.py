"""The weight of each setting, and the gain of each level, that promise the highest bound."""

import math
from typing import Any

import numpy as np

from qkred.inference.stakes import BET_SIGMAS
from qkred.proof.ceilings.matched import Matching
from qkred.protocols.fixed.search import Training

_Z, _Z_AVERAGED = 2.6, 2.9  # the standard errors that a binomial test needs at a typical level
_PRIOR_COUNTS = 20
"""A basis with fewer counts than this is weighted mostly by the mean error of all."""

_MOST_KNEES = 16


def miss_rates_of(training: np.ndarray, matching: Matching) -> np.ndarray:
    """The foreseen chance of unmatched outcomes in each setting, drawn towards the mean where counts are few."""
    totals = training.sum(axis=(1, 2))[matching.settings]
    misses = totals - matching.hits(training)
    return (misses + _PRIOR_COUNTS * (misses.sum() + 0.5) / (totals.sum() + 1)) / (totals + _PRIOR_COUNTS)


def choose_trials(matching: Matching, all_totals: np.ndarray, miss_rates: np.ndarray) -> np.ndarray:
    """How many trials each setting counts for, at most its total, so that the foreseen fidelity limit is highest.

    Equal weights give the lowest λ₂, and weights in proportion to the totals the least variance.
    """
    totals = all_totals[matching.settings]

    def foreseen(members: list[int]) -> tuple[float, np.ndarray]:
        options = []
        for cap in {totals[members].min(), np.sort(totals[members])[len(members) // 2], totals[members].max()}:
            trials = np.zeros(len(totals), dtype=np.int64)
            trials[members] = np.minimum(totals[members], cap)
            count = max(int(trials.sum()), 1)
            weights, z = trials / count, _Z if cap == totals[members].max() else _Z_AVERAGED
            rate = float(weights @ miss_rates)
            loss = rate + weights @ matching.misses + z * math.sqrt(rate * (1 - rate) / count) + z**2 / (2 * count)
            gap = 1 - (matching.couplings[members] @ weights).max()
            options.append((float(loss / max(gap, 1e-9)) if trials.any() else math.inf, trials))
        return min(options, key=lambda option: option[0])

    order = np.argsort(miss_rates + matching.misses + 2 / np.sqrt(totals + 1e-9), kind="stable").tolist()
    members = min(([order[0], other] for other in order[1:]), key=lambda pair: foreseen(pair)[0])
    best = foreseen(members)
    for other in order:
        if other not in members and (trial := foreseen([*members, other]))[0] < best[0]:
            members, best = [*members, other], trial
    return min(best, foreseen(order), key=lambda option: option[0])[1]


def choose_gains(matching: Matching, training: Training, trials: np.ndarray, miss_rates: np.ndarray) -> dict[str, Any]:
    """The `gains` on the first setting and the k to `aim` at, or nothing if the training counts foresee no use.

    Gains of (1/weight)^¼ show the whole rank of a pure state. Limits on them bear more noise.
    """
    totals, (rows, columns) = training.totals[matching.settings], matching.pairs[0]
    counts = training.counts[matching.settings[0]]
    if not (matching.conjugate and totals[0] and counts.any()):
        return {}
    offset, slope = matching.line(w := trials / trials.sum())
    if slope < 1e-6:
        return {}
    overlap, chances = (1 - w @ miss_rates - offset) / slope, counts / counts.sum()
    variance = float(w**2 @ (miss_rates * (1 - miss_rates) / np.maximum(totals, 1))) / slope**2
    populations = (counts.sum(axis=1)[rows] + counts.sum(axis=0)[columns]) / 2 + 1

    def foreseen(least: float, most: float) -> tuple[float, np.ndarray]:
        """The bound as a real number, and the gains, for populations held within these limits."""
        on_a, on_b = np.ones(len(counts)), np.ones(counts.shape[1])
        on_a[rows] = on_b[columns] = gains = (most / populations.clip(least, most)) ** 0.25
        mean = on_a @ chances @ on_b
        spread = max(on_a**2 @ chances @ on_b**2 - mean**2, 0) / totals[0]
        lowest = (overlap - BET_SIGMAS * math.sqrt(variance + spread * (overlap / mean) ** 2)) / mean
        sums = np.sort(matching.weights / gains**2)[::-1].cumsum()
        return float(np.interp(lowest, np.append(0, sums), np.arange(len(sums) + 1))), gains

    knees = np.unique(np.quantile(populations, np.linspace(0, 1, _MOST_KNEES)))
    options = [foreseen(least, most) for most in knees[::-4] for least in knees[::-1] if least <= most]
    bound, gains = max(options, key=lambda option: option[0])
    return {"gains": gains, "aim": math.ceil(bound) - 1} if bound > 1 and bound >= options[0][0] + 0.1 else {}
