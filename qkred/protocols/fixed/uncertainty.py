"""Claims by the entropic uncertainty relation, for errors that fall on few outcomes."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.matched import MOST_PAIRS
from qkred.proof.ceilings.uncertainty import incompatibility, scored
from qkred.proof.claim import Claim
from qkred.proof.tables import bases_of
from qkred.protocols.fixed.search import TableSearch, Training

_MOST_SETTINGS = 12
"""Every pair of them is tried, so only the most predictable settings are."""

_MOST_CANDIDATES = 2000
_PRIOR_COUNTS = 4.0 ** np.arange(-1, 11)
"""Strengths of smoothing, from almost none to the counts of a large table."""

_LEAST_SPREAD = 1e-3  # so that one stray count costs at most ten bits more than a blind guess


class _Guess(NamedTuple):
    """The kernel's form of q(b|a), and the `entropy` that it foresees."""

    entropy: float
    sign: int
    profile: np.ndarray
    spread: float


def uncertainty_claims(search: TableSearch, level: float) -> list[Claim]:
    """For each training part, the claim on the side and the two settings that promise most."""
    trainings = search.in_bases[1]
    return [claim for each in trainings if (claim := _best_claim(search, each, level / len(trainings)))]


def _best_claim(search: TableSearch, training: Training, level: float) -> Claim | None:
    data, counts, totals = search.in_bases[0], training.counts, training.totals
    settings = [x for x in np.argsort(-totals)[:_MOST_CANDIDATES].tolist() if totals[x] and counts[x].any()]
    bases, options = bases_of(data), []
    for side in (1, 0):
        guesses = {x: _guess(counts[x] if side else counts[x].T) for x in settings}
        costs = {x: guess.entropy + 3 / math.sqrt(totals[x]) for x, guess in guesses.items()}
        best = sorted(settings, key=costs.__getitem__)[: min(_MOST_SETTINGS, max(2, MOST_PAIRS // max(bases.dims)))]
        for x, y in combinations(best, 2):
            if (bits := incompatibility(bases, side, x, y)) > 1e-6:
                options.append((bits - costs[x] - costs[y], side, [x, y], (guesses[x], guesses[y])))
    if not options:
        return None
    _, side, pair, chosen = max(options, key=lambda option: option[0])
    _, signs, profiles, spreads = map(np.array, zip(*chosen, strict=True))
    tallies = (own := counts[pair]).round().astype(np.int64, copy=False).swapaxes(1, 2 - side)
    arguments = Arrays(settings=pair, side=side, tallies=tallies, signs=signs, profiles=profiles, spreads=spreads)
    arguments |= training.bet(scored(bases, arguments), own, level, pair)
    claim = Claim("uncertainty", "uncertainty", data, arguments, level, shown={"side": "BA"[side]})
    return search.tested(claim, f"the entropies of two bases, with chances guessed from {training.source}")


def _guess(counts: np.ndarray) -> _Guess:
    """The counts of row a, blended with those of all rows by their distance from a diagonal.

    The diagonal and the blend are those that best foresee each count from the others.
    """
    rows, columns = np.nonzero(counts)
    seen, d = counts[rows, columns].astype(float), counts.shape[1]
    total, others = seen.sum(), (seen - 1).clip(0)
    in_row, spread = (np.bincount(rows, seen)[rows] - 1).clip(0), min(0.5, max(2 / total, _LEAST_SPREAD))
    options = []
    for sign in (-1, 1):
        profile = np.bincount(offsets := (columns + sign * rows) % d, seen, d)
        prior = ((profile[offsets] - 1).clip(0) + 1 / d) / max(total, 1)
        for weight in _PRIOR_COUNTS:
            chances = (1 - spread) * (others + weight * prior) / (in_row + weight) + spread / d
            entropy = -float(seen @ np.log2(chances)) / total
            options.append(_Guess(entropy, sign, weight * (profile + 1 / d) / (total + 1), spread))
    return min(options, key=lambda guess: guess.entropy)
