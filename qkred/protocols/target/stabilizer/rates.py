"""Choose the generators whose error rates promise the highest bound."""

from dataclasses import dataclass

import numpy as np

from qkred.proof.ceilings.error_rates import longest_length
from qkred.protocols.outlook import EbitScale, ScoreOutlook
from qkred.protocols.target.stabilizer.checks import binary_entropy
from qkred.protocols.target.stabilizer.structure import pair_up


@dataclass(frozen=True, eq=False)
class RateScheme:
    """How the checks are measured.

    Attributes:
        commutation: Of the generators on A.
        classes: For each generator its class, of which a setting measures one, with the chance `chances`. If this is
            None, generators 2j and 2j + 1 are a block, check m + j is their product, and a setting measures one of
            each three at random.
    """

    commutation: np.ndarray
    classes: np.ndarray | None = None
    chances: np.ndarray | None = None

    @property
    def size(self) -> int:
        """The number of checks."""
        return len(self.commutation) * 3 // 2 if self.classes is None else len(self.commutation)

    def choose(self, rates: np.ndarray) -> tuple[np.ndarray, int]:
        """The checks of the pairs that cost less than they bring at these rates, and the number of those pairs."""
        count, costs = len(self.commutation), binary_entropy(rates)
        if self.classes is None:
            costs = np.repeat(costs[:count].reshape(-1, 2).sum(axis=1) + costs[count:], 2) / 3
        pairs = pair_up(self.commutation, costs)
        pairs = pairs[: 1 + np.argmax(np.cumsum(1 - costs[pairs].sum(axis=1)))] if len(pairs) else pairs
        kept = np.isin(np.arange(count), pairs)
        return (np.append(kept, kept[::2]) if self.classes is None else kept), len(pairs)

    def outlook(self, rates: np.ndarray, kept: np.ndarray, pairs: int, level: float, share: float) -> ScoreOutlook:
        """What the test of the `kept` checks would see at these rates."""
        entropies, noise = binary_entropy(rates) * kept, rates * (1 - rates) * np.log2(1 / rates - 1) ** 2 * kept
        if self.classes is None or self.chances is None:
            cost, within, between = 2 * entropies.sum() / 3, 4 * noise.sum() / 3, 0.0
        else:
            each = np.bincount(self.classes, entropies, len(self.chances))
            cost, within = each.sum(), (noise / self.chances[self.classes]).sum()
            between = (each**2 / self.chances).sum() - cost**2
        floor = pairs - longest_length(rates, kept, self.classes, self.chances)
        return ScoreOutlook(pairs - cost, within, max(between, 0.0), floor, pairs, EbitScale(), level, share)
