"""Qubits that a fixed list of settings measured along any axes, as the reasons `coherence` and `parities` read them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Arrays, require
from .claim import Claim
from .counts import MOST_COUNTS, batches, setting_count, training_counts
from .cuts import Cuts
from .tables import bet_on
from .tests import Test

ALONG_AXES = (
    "Each qubit is measured on its own, along the recorded axis.",
    "The list of settings and their numbers of shots did not depend on the outcomes.",
)
_MOST_CELLS = 2**26


@dataclass(frozen=True, eq=False)
class Shots:
    """Outcome j came `counts[j]` times in the setting `rows[j]`, with the eigenvalues `signs[j]` along its `axes`."""

    axes: np.ndarray
    signs: np.ndarray
    rows: np.ndarray
    counts: np.ndarray

    def table(self, values: np.ndarray, lows: np.ndarray | float = 0, highs: np.ndarray | float = 0) -> np.ndarray:
        """A row for each setting: the value of each of its outcomes, then `lows` to fill it, and last `highs`."""
        places = np.arange(len(self.rows)) - np.searchsorted(self.rows, self.rows)
        require(len(self.axes) * (places.max() + 3) <= _MOST_CELLS, "the settings have too many outcomes")
        table = np.zeros((len(self.axes), places.max() + 3), values.dtype) + np.reshape(lows, (-1, 1))
        table[self.rows, places], table[:, -1] = values, highs
        return table


def shots_of(data: Arrays) -> Shots:
    """They are read once for all claims. The data's `directions` are Bloch vectors, of shape (settings, sites, 3)."""

    def read() -> Shots:
        count, sites = setting_count(data), len(data.read("dims", int, (None,), 2, 2))
        axes = data.read("directions", float, (count, sites, 3), -2, 2)
        require(abs(np.linalg.norm(axes, axis=2) - 1) < 1e-12, "an axis is no unit vector")
        parts = list(batches(data, range(count)))
        counts = np.concatenate([each.counts for each in parts])
        require(counts.sum(dtype=float) < MOST_COUNTS, "there are too many counts")
        signs = 1 - 2 * np.concatenate([each.digits for each in parts]).astype(np.int8)
        return Shots(axes, signs, np.concatenate([each.rows + each.settings.start for each in parts]), counts)

    return data.once("shots", read)


def bet_on_shots(claim: Claim, scores: np.ndarray, ceiling: Callable[[int], float], cuts: Cuts | None) -> Test:
    """The bet on a `Shots.table` of scores, with the counts that the claim's `training_share` leaves."""
    shots, share = shots_of(claim.data), claim.arguments.read("training_share", float, (), 0, 1)
    tested = shots.table(shots.counts - training_counts(shots.counts, share))
    return replace(bet_on(claim, ceiling, scores, tested), cuts=cuts)
