"""The fractions of its wealth that a bet stakes. Any choice is valid; these lose little at any size of effect."""

import math
from dataclasses import dataclass

import numpy as np

_FRACTIONS = np.array([0.01, 0.03, 0.08, 0.2, 0.4, 0.65, 0.85, 0.97])


@dataclass(frozen=True, eq=False)
class Stakes:
    """Fractions between 0 and 1, and the share of the wealth that starts on each. They depend on no tested score."""

    fractions: np.ndarray
    shares: np.ndarray

    @classmethod
    def spread(cls, count: int | None = None) -> "Stakes":
        """Fractions over the whole range. With very many scores, pass their planned `count` to add smaller ones."""
        smallest = 1 / math.sqrt(max(count or 1, 1))
        more = _FRACTIONS[0] / 3.0 ** np.arange(1, 1 + max(0, math.ceil(math.log(_FRACTIONS[0] / smallest, 3))))
        fractions = np.concatenate([more, _FRACTIONS])
        return cls(fractions, np.full(len(fractions), 1 / len(fractions)))

    def favouring(self, fraction: float, share: float = 0.7) -> "Stakes":
        """These stakes, with `share` of the wealth moved to a fraction that is expected to be the best."""
        return Stakes(np.append(self.fractions, fraction), np.append((1 - share) * self.shares, share))
