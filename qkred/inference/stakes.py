"""The fractions of its wealth that a bet stakes. Any choice is valid; these lose little at any size of effect."""

import math
from typing import Any

import numpy as np

BET_SIGMAS = 3.7
"""The standard errors that a bet needs at a typical level."""

_FRACTIONS = (0.01, 0.03, 0.08, 0.2, 0.4, 0.65, 0.85, 0.97)  # any stake is within a factor of 2 of one of these
_PLANNED_UNITS = 10**5  # the stakes must not depend on when a run stops, so all runs spread them alike
_MULTIPLES = np.array([1 / 16, 1 / 3, 1, 3])  # of the best stake for the foreseen variance, which may be wrong
REHEARSED_SETTINGS = 512
"""The last training settings, on which a stake is chosen. Growth is flat near the best stake, so more add little."""

_SHARES = np.array([0.05, 0.2, 0.55, 0.2])
"""Of the first wealth. The favoured stake has over half, so hedging costs less than a bit of evidence."""

_LARGEST_LOSS = 0.95  # of the wealth, on one count


def stakes(favoured: float | None = None, share: float = 0.7, units: float = _PLANNED_UNITS) -> dict[str, Any]:
    """A bet's arguments: `share` of the wealth on any `favoured` fraction, and the rest on all down to 1/√`units`.

    >>> stakes(0.3, units=100)["shares"].round(4).tolist()[-2:]
    [0.0375, 0.7]
    """
    steps = math.ceil(math.log(_FRACTIONS[0] * math.sqrt(max(units, 1)), 3))
    fractions = [*_FRACTIONS[0] / 3.0 ** np.arange(1, 1 + steps), *_FRACTIONS]
    shares = np.full(len(fractions), 1 / len(fractions))
    if favoured is None:
        return {"fractions": np.array(fractions), "shares": shares}
    return {"fractions": np.array([*fractions, favoured]), "shares": np.append((1 - share) * shares, share)}


def fixed_stakes(scores: np.ndarray, guess: np.ndarray, totals: np.ndarray, level: float) -> dict[str, Any]:
    """The arguments of a bet on fixed `totals`. In each setting, `guess` foresees the counts up to a factor."""
    scores, guess = scores.reshape(len(scores), -1), guess.reshape(len(scores), -1)
    sums, steps = np.maximum(guess.sum(axis=1), 1e-300), (totals > 0) / np.maximum(totals, 1)
    centres = np.einsum("xc,xc->x", guess, scores) / sums
    excess = scores - centres[:, None]
    variance = float(steps @ (np.einsum("xc,xc,xc->x", guess, excess, excess) / sums))
    loss = max((-excess.min(axis=1) * steps).max(), 1e-3 * (excess.max(axis=1) * steps).max(), 1e-100)
    best = math.sqrt(-2 * math.log(level * _SHARES.max()) / max(variance, 1e-200))
    own = np.minimum(min(best, _LARGEST_LOSS / loss) * _MULTIPLES, _LARGEST_LOSS / loss)
    return {"centres": centres, "stakes": own, "shares": _SHARES}
