"""What a fitted state predicts of a family of witnesses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qkred.frames.ensemble import Ensemble
from qkred.proof.ceilings.witness import Witness


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays with a row for each k and a column for each candidate.

    Attributes:
        means, variances: Of the score of kL − F in one shot.
        highest: The most that a shot can score, as it is under global Cliffords.
        witness: Builds the candidate of a column.
    """

    means: np.ndarray
    variances: np.ndarray
    highest: np.ndarray
    witness: Callable[[int], Witness]

    def scores(self, betting: bool) -> np.ndarray:
        """The t-statistic of one shot, or with `betting` the gain in the logarithm of the wealth where it has one."""
        scores = -self.means / np.sqrt(self.variances)
        if not betting:
            return scores
        stakes = np.minimum(np.abs(self.means) / self.variances, 0.75 / self.highest)
        return np.where(self.means < 0, -self.means * stakes - self.variances * stakes**2 / 2, scores)


def white_variance(ensemble: Ensemble, on_a: np.ndarray, on_b: np.ndarray, on_both: np.ndarray) -> np.ndarray:
    """The variance of a shot of white noise, from the squared norms of an operator's three traceless sectors."""
    weights = [ensemble.mean_weight(sector) / ensemble.size for sector in ("A", "B", "AB")]
    return weights[0] * on_a + weights[1] * on_b + weights[2] * on_both
