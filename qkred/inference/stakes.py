"""The fractions of its wealth that a bet stakes. Any choice is valid; these lose little at any size of effect."""

import math
from typing import Any

import numpy as np

_FRACTIONS = (0.01, 0.03, 0.08, 0.2, 0.4, 0.65, 0.85, 0.97)  # any stake is within a factor of 2 of one of these
_PLANNED_UNITS = 10**5  # the stakes must not depend on when a run stops, so all runs spread them alike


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
