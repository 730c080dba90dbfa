"""The bound from error rates: log₂ k ≥ r − H(syndrome) for 2r generators that hold r Bell pairs.

Local operations make the state a mixture of the syndromes' eigenspaces, each of which has a chance of at most k 2^−r.
The entropy is at most the sum of the entropies of the classes of checks, and so at most Σ h(e_i).
"""

from dataclasses import dataclass

import numpy as np

from qkred.protocols.target.design import ERROR_RATES
from qkred.protocols.target.means import EbitScale, MeanTest
from qkred.protocols.target.outlook import ScoreOutlook, TargetBudget
from qkred.protocols.target.stabilizer.checks import Checks, binary_entropy, capped_length
from qkred.protocols.target.stabilizer.structure import pair_up


@dataclass(frozen=True, eq=False)
class RateScheme:
    """How the checks are measured.

    Attributes:
        commutation: Of the generators on A.
        classes: For each generator its class, of which a setting measures one, with the chance `chances`. If this is
            None, generators 2j and 2j + 1 are a block, check m + j is their product, and a setting measures one of
            each three at random. Any two of them generate the block, so by Shearer's lemma twice the entropy of what
            a setting sees is at least that of the whole syndrome.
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
            floor = pairs - 2 * float(capped_length(np.array(np.inf), np.array(pairs)))
        else:
            each, sizes = (np.bincount(self.classes, values, len(self.chances)) for values in (entropies, kept))
            cost, within = each.sum(), (noise / self.chances[self.classes]).sum()
            between = (each**2 / self.chances).sum() - cost**2
            worst = np.bincount(self.classes, -np.log2(np.minimum(rates, 1 - rates)) * kept, len(self.chances))
            floor = pairs - float((capped_length(worst, sizes) / self.chances).max())
        return ScoreOutlook(pairs - cost, within, max(between, 0.0), floor, pairs, EbitScale(), level, share)

    def test(
        self, checks: Checks, rates: np.ndarray, budget: TargetBudget, level: float, share: float
    ) -> tuple[MeanTest, np.ndarray]:
        """The test of `checks`, steered by `rates` that do not depend on them, and which checks it kept."""
        kept, pairs = self.choose(rates)
        outlook = self.outlook(rates, kept, pairs, level, share)
        weights = (
            2.0 if self.classes is None or self.chances is None else 1 / self.chances[self.classes[checks.which[:, 0]]]
        )
        scores = np.maximum(pairs - weights * checks.code_lengths(rates, kept), outlook.floor)  # against rounding
        return MeanTest(ERROR_RATES, scores, outlook.floor, pairs, EbitScale(), outlook.stake(budget), level), kept
