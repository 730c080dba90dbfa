"""Counts in fixed settings, as the reasons `matched`, `tilted`, `uncertainty` and `projectors` read them."""

from collections.abc import Callable

import numpy as np

from .arrays import Arrays, require
from .claim import Claim
from .counts import MOST_COUNTS, training_counts
from .tests import FixedTotals

FAIR_SAMPLING = (
    "The settings and the amount of data were fixed beforehand. Fixed settings cannot tell a drifting source from a "
    "steady one.",
    "Fair sampling: which pairs are lost does not depend on the setting, and the bound is for the detected pairs.",
)
IN_BASES = (
    *FAIR_SAMPLING,
    "Each side measured the bases that the proof lists. If it lists none, they are only declared to be mutually "
    "unbiased, with B's the conjugates of A's.",
)


class Bases:
    """The bases of `counts[x, i, j]`: in setting x, A saw outcome i and B outcome j. Get it from `bases_of`."""

    def __init__(self, data: Arrays) -> None:
        self._known, shape = Arrays(), np.shape(data["counts"])
        require(len(shape) == 3, "the counts are no matrices")
        self.dims, self.declared = (shape[1], shape[2]), "choices" not in data
        if self.declared:
            require(shape[1] == shape[2], "declared bases need equal dimensions")
            return
        self.choices = data.read("choices", int, (shape[0], 2), 0)
        self.unitaries = [data.read(f"bases_{s}", complex, (None, d, d)) for s, d in zip("ab", self.dims, strict=True)]
        for each in self.unitaries:  # U U† v = v for one generic v takes d² steps, where U U† takes d³
            probe = np.cos(np.arange(each.shape[1])[:, None] ** 2)
            back = each @ (each.swapaxes(1, 2) @ probe).conj()
            require(abs(back - probe) < 1e-7, "a basis is not unitary")

    def of(self, side: int, setting: int) -> np.ndarray:
        """The unitary `U[out, in]` of side 0 (A) or 1 (B)."""
        return self.unitaries[side][self.choices[setting, side]]

    def overlaps(self, side: int, x: int, y: int) -> np.ndarray:
        """`<x, i|y, j>` between one side's bases of the settings x and y."""
        if (first := self.choices[x, side]) > (second := self.choices[y, side]):
            return self.overlaps(side, y, x).conj().T
        return self._known.once((side, first, second), lambda: _times_adjoint(self.of(side, x), self.of(side, y)))


def bases_of(data: Arrays) -> Bases:
    """They are read once for all claims."""
    return data.once("bases", lambda: Bases(data))


def chosen_settings(data: Arrays, arguments: Arrays) -> list[int]:
    """The argument `settings`. No count may be tested twice."""
    settings = arguments.read("settings", int, (None,), 0, len(data["counts"]) - 1).tolist()
    require(len(set(settings)) == len(settings) > 1, "a claim needs two or more different settings")
    return settings


def tested_counts(claim: Claim, a: list[int], b: list[int]) -> np.ndarray:
    """The counts without the claim's `training_share`. The cut must be the table's: its first `n_a` sites are A."""
    data, share = claim.data, claim.arguments.read("training_share", float, (), 0, 1)
    require(a + b == list(range(len(data["labels"]))) and len(a) == data.read("n_a", int), "the cut is not the table's")

    def rest() -> np.ndarray:
        counts = data.read("counts", int, np.shape(data["counts"]), 0, MOST_COUNTS)
        require(counts.sum(dtype=float) <= MOST_COUNTS, "the counts are too many")
        return counts - training_counts(counts, share) if share else counts

    return data.once(("tested", share), rest)


def bet_on(claim: Claim, ceiling: Callable[[int], float], scores: np.ndarray, counts: np.ndarray) -> FixedTotals:
    """The bet on the sum of the settings' mean scores, with the claim's `centres`, `stakes` and `shares`."""
    scores, centres = scores.reshape(len(counts), -1), claim.arguments.read("centres", float, (len(counts),))
    stakes, shares = (claim.arguments.read(name, float, (None,), 0) for name in ("stakes", "shares"))
    span = float(np.ptp(scores, axis=1).sum())
    return FixedTotals(ceiling, scores, counts.reshape(scores.shape), span, centres, stakes, shares)


def _times_adjoint(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`left @ right†`. A standard basis has one entry in each row, and only picks columns."""
    if np.count_nonzero(right) == len(right):
        rows, columns = np.nonzero(right)
        picked = left.take(columns, axis=1)
        return np.multiply(picked, right[rows, columns].conj(), out=picked)
    return _times_adjoint(right, left).conj().T if np.count_nonzero(left) == len(left) else left @ right.conj().T
