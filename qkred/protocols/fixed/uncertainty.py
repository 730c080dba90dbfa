"""The entropic uncertainty relation, for errors that fall on few outcomes.

For two bases of B whose squared overlaps are at most c, `−S(B|A) ≥ −log₂ c − H(Z_B|Z_A) − H(X_B|X_A)` (Berta et al.
2010), and `log₂ k ≥ −S(B|A)`. For any guess q, the mean of `log₂ q(b|a)` is at most −H, so a learned q gives a score.
"""

import math
from itertools import combinations

import numpy as np

from qkred.protocols.fixed.limits import ScoreTest, bet_on
from qkred.protocols.fixed.matched.geometry import BasisOverlaps
from qkred.protocols.fixed.tables.parts import CountLesson

_MOST_SETTINGS = 12
_MOST_CANDIDATES = 2000
_PRIOR_COUNTS = 4.0 ** np.arange(-1, 11)
_LEAST_SPREAD = 1e-3


def uncertainty_tests(overlaps: BasisOverlaps, lessons: list[CountLesson], level: float) -> list[ScoreTest]:
    """For each lesson, the test of the side and the two settings that promise most."""
    return [test for lesson in lessons if (test := _best_test(overlaps, lesson, level / len(lessons)))]


def _best_test(overlaps: BasisOverlaps, lesson: CountLesson, level: float) -> ScoreTest | None:
    table, totals = overlaps.table, lesson.testing.sum(axis=(1, 2))
    settings = [x for x in np.argsort(-totals)[:_MOST_CANDIDATES].tolist() if totals[x] and lesson.training[x].any()]
    options = []
    for side in (1, 0):
        guesses = {x: _Guess(lesson.training[x] if side else lesson.training[x].T) for x in settings}
        costs = {x: guess.entropy + 3 / math.sqrt(totals[x]) for x, guess in guesses.items()}
        best = sorted(settings, key=costs.__getitem__)[: min(_MOST_SETTINGS, overlaps.most_settings)]
        for x, y in combinations(best, 2):
            largest = 1 / table.dims[side] if table.bases is None else abs(overlaps.on_side(side, x, y)).max() ** 2
            bits = -math.log2(largest) - 1e-12
            options.append((bits - costs[x] - costs[y], bits, side, [x, y], [guesses[x], guesses[y]]))
    if not options:
        return None
    _, bits, side, pair, chosen = max(options, key=lambda option: option[0])
    if bits < 1e-6:
        return None
    scores = np.array([(guess.scores() if side else guess.scores().T).ravel() for guess in chosen])
    mean = bet_on(scores, lesson.training[pair].reshape(2, -1), lesson.testing[pair].reshape(2, -1), level)
    reach = float(np.ptp(scores, axis=1).sum())
    offset = table.rounding * reach - bits
    about = f"the entropies of two bases, with chances guessed from {lesson.source}"
    return ScoreTest(mean, lambda k: math.log2(k) + offset, level, reach * table.leverage, about, "BA"[side])


class _Guess:
    """q(b|a): the counts of row a, blended with those of all rows by their distance from a diagonal.

    The diagonal and the blend are those that best foresee each count from the others; `entropy` is how well.
    """

    def __init__(self, counts: np.ndarray) -> None:
        self.counts = counts
        rows, columns = np.nonzero(counts)
        seen, d = counts[rows, columns].astype(float), counts.shape[1]
        total, others = seen.sum(), (seen - 1).clip(0)
        in_row = (np.bincount(rows, seen)[rows] - 1).clip(0)
        self.spread = min(0.5, max(2 / total, _LEAST_SPREAD))
        options = []
        for sign in (-1, 1):
            offsets = (columns + sign * rows) % d
            profile = np.bincount(offsets, seen, d)
            prior = ((profile[offsets] - 1).clip(0) + 1 / d) / max(total, 1)
            for weight in _PRIOR_COUNTS:
                chances = (1 - self.spread) * (others + weight * prior) / (in_row + weight) + self.spread / d
                options.append((-float(seen @ np.log2(chances)) / total, sign, weight, profile))
        self.entropy, self.sign, self.weight, self.profile = min(options, key=lambda option: option[0])

    def scores(self) -> np.ndarray:
        """log₂ q(b|a) for every cell."""
        height, d = self.counts.shape
        prior = (self.profile + 1 / d) / (self.profile.sum() + 1)
        blend = self.counts + self.weight * prior[(np.arange(d) + self.sign * np.arange(height)[:, None]) % d]
        return np.log2((1 - self.spread) * blend / blend.sum(axis=1, keepdims=True) + self.spread / d)
