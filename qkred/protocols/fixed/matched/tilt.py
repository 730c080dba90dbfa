"""The test of matched bases for uneven Schmidt weights.

A local filter cannot raise a Schmidt number. So for ψ = Σ c_m |m m> and any gains g_m ≥ 1 on that basis,
`<ψ|ρ|ψ> ≤ C_k G`, where G = Σ g_m g_n p(m, n) is measured and C_k sums the k largest |c_m/g_m|². Gains of
(1/weight)^¼ show the whole rank of a pure state. Limits on them bear more noise, and the training part sets those.
"""

import math

import numpy as np

from qkred.protocols.fixed.limits import ScoreTest, bet_on
from qkred.protocols.fixed.matched.agreement import choose_trials, hits_of
from qkred.protocols.fixed.matched.geometry import BasisOverlaps, MatchedBases
from qkred.protocols.fixed.tables.parts import CountLesson

_Z = 3.7
_MOST_KNEES = 16


def tilted_test(
    overlaps: BasisOverlaps, bases: MatchedBases, lesson: CountLesson, miss_rates: np.ndarray, level: float
) -> ScoreTest | None:
    """The test with gains on the first setting, or None if the training part foresees nothing from them."""
    table, anchor = overlaps.table, bases.settings[0]
    totals = lesson.testing.sum(axis=(1, 2))[bases.settings]
    training, (rows, columns) = lesson.training[anchor], bases.matchings[anchor]
    if not (bases.conjugate and totals[0] and training.any()):
        return None
    trials = choose_trials(bases, totals, miss_rates)
    weights = trials / trials.sum()
    second = bases.second_eigenvalue(weights)
    if second > 1 - 1e-6:
        return None
    floor, gap = second + float(weights @ bases.misses) + table.rounding, 1 - second
    overlap = (1 - weights @ miss_rates - floor) / gap
    variance = float(weights**2 @ (miss_rates * (1 - miss_rates) / np.maximum(totals, 1))) / gap**2
    squares, chances = abs(bases.amplitudes[0]) ** 2, training / training.sum()
    populations = (training.sum(axis=1)[rows] + training.sum(axis=0)[columns]) / 2 + 1

    def foreseen(least: float, most: float) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The bound as a real number, the gains of A and B, and C_k, for populations held within these limits."""
        gains = (most / populations.clip(least, most)) ** 0.25
        on_a, on_b = np.ones(table.dims[0]), np.ones(table.dims[1])
        on_a[rows] = on_b[columns] = gains
        mean = on_a @ chances @ on_b
        spread = max(on_a**2 @ chances @ on_b**2 - mean**2, 0) / totals[0]
        lowest = (overlap - _Z * math.sqrt(variance + spread * (overlap / mean) ** 2)) / mean
        sums = np.sort(squares / gains**2)[::-1].cumsum()
        return float(np.interp(lowest, np.append(0, sums), np.arange(len(sums) + 1))), on_a, on_b, sums

    knees = np.unique(np.quantile(populations, np.linspace(0, 1, _MOST_KNEES)))
    options = [foreseen(least, most) for most in knees[::-4] for least in knees[::-1] if least <= most]
    reached, on_a, on_b, sums = max(options, key=lambda option: option[0])
    if (aim := math.ceil(reached) - 1) < 1 or reached < options[0][0] + 0.1:
        return None

    used = [place for place, weight in enumerate(weights) if weight or not place]
    scores = np.zeros((len(used), *table.dims))
    for score, place in zip(scores, used, strict=True):
        score[bases.matchings[bases.settings[place]]] = weights[place]
    scores[0] -= gap * sums[aim - 1] * np.outer(on_a, on_b)
    settings, flat = [bases.settings[place] for place in used], scores.reshape(len(used), -1)
    guess, counts = (part[settings].reshape(flat.shape) for part in (lesson.training, lesson.testing))
    reach = float(np.ptp(flat, axis=1).sum())
    # For other k: G ≥ 1 below the aim, and above it G ≥ <ψ|ρ|ψ>/C_k, where that fidelity has its plain ceiling.
    plain = np.sort(squares)[::-1].cumsum()
    excess = np.where(sums <= sums[aim - 1], sums - sums[aim - 1], (1 - sums[aim - 1] / sums) * plain)
    ceilings = floor + gap * excess + table.rounding * reach
    about = f"{len(used)} matched bases, weighted for uneven Schmidt weights as chosen from {lesson.source}"
    return ScoreTest(
        bet_on(flat, guess, counts, level), lambda k: float(ceilings[k - 1]), level, reach * table.leverage, about
    )


def miss_rates_of(training: np.ndarray, bases: MatchedBases) -> np.ndarray:
    """The foreseen chance of unmatched outcomes in each setting, drawn towards the mean where counts are few."""
    totals = training.sum(axis=(1, 2))[bases.settings]
    misses = totals - hits_of(training, bases)
    return (misses + 20 * (misses.sum() + 0.5) / (totals.sum() + 1)) / (totals + 20)
