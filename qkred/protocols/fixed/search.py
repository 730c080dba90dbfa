"""What the searches of all three criteria share: their training counts, their stakes, and the claims that they make."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from qkred.inference import splitting
from qkred.inference.splitting import TRAINING_SHARE_TO_FIT
from qkred.inference.stakes import fixed_stakes
from qkred.proof.arrays import Arrays
from qkred.proof.claim import Claim
from qkred.proof.conclusion import with_test
from qkred.protocols.fixed.tables.table import LabData

_TARGET_COUNTS, _TARGET_NOISE = 10**6, 0.03  # a target is taken as so many counts of a slightly noisy source


@dataclass(frozen=True, eq=False)
class Training:
    """`counts` may shape a claim on what is left without this `share`. Of that rest, only the `totals` are known."""

    counts: np.ndarray
    totals: np.ndarray
    share: float
    source: str

    def bet(self, scores: np.ndarray, guess: np.ndarray, level: float, settings: Any = slice(None)) -> dict[str, Any]:
        """The arguments of a bet on the `scores` of these `settings`, where `guess` foresees each up to a factor."""
        return {"training_share": self.share, **fixed_stakes(scores, guess, self.totals[settings], level)}


@dataclass(frozen=True)
class Fidelity:
    """What a claim's mean score says about the fidelity with a maximally entangled `state`, which is named in words.

    Attributes:
        of_mean: From a mean to the least fidelity that it implies.
        exact: The same for all counts, taken as exact. It only describes.
    """

    state: str
    of_mean: Callable[[float], float]
    exact: float


@dataclass(eq=False)
class TableSearch:
    """The data of one analysis, and the claims made on them so far.

    Attributes:
        error: The measurement error at which a k counts as ruled out, so that no further claim is sought for it.
        split: Whether a part of the counts may be spent on training.
        made: How each claim was made, in words.
    """

    data: LabData
    error: float
    split: bool
    made: dict[Claim, str] = field(default_factory=dict)
    fidelities: dict[Claim, Fidelity] = field(default_factory=dict)

    @cached_property
    def in_bases(self) -> tuple[Arrays, list[Training]]:
        """The table of bases as the kernel reads it, and what may be learned from."""
        table = self.data.bases
        assert table
        listed = {"bases_a": table.bases[0], "bases_b": table.bases[1], "choices": table.pairs} if table.bases else {}
        return self._arrays(counts=table.counts, **listed), self._trainings(table.counts, table.expected)

    @cached_property
    def in_cells(self) -> tuple[Arrays, list[Training]]:
        """The same for the table of projectors."""
        table = self.data.cells
        assert table
        data = self._arrays(counts=table.counts, bras=table.bras, levels=np.array(table.dims))
        return data, self._trainings(table.counts, table.expected)

    def tested(self, claim: Claim, about: str, fidelity: Fidelity | None = None) -> Claim:
        """The claim with the kernel's test."""
        claim = with_test(claim, self.data.cut.a, self.data.cut.b)
        self.made[claim] = about
        if fidelity:
            self.fidelities[claim] = fidelity
        return claim

    def _arrays(self, **table: np.ndarray) -> Arrays:
        cut = self.data.cut
        return Arrays(labels=np.array(cut.a + cut.b), dims=np.array(self.data.site_dims), n_a=len(cut.a), **table)

    def _trainings(self, counts: np.ndarray, expected: np.ndarray | None) -> list[Training]:
        """A random part of the counts against the rest; and what a target would give against all counts."""
        found = []
        if self.split:
            part, totals = splitting.split_counts(counts, TRAINING_SHARE_TO_FIT)
            if part.any() and totals.any():
                found.append(
                    Training(part, totals, TRAINING_SHARE_TO_FIT, "a quarter of the counts, and tested on the rest")
                )
        if expected is not None:
            flat = expected.reshape(len(counts), -1)
            chances = (1 - _TARGET_NOISE) * flat / flat.sum(axis=1, keepdims=True).clip(1e-300)
            part = _TARGET_COUNTS * (chances + _TARGET_NOISE / flat.shape[1])
            found.append(Training(part.reshape(counts.shape), counts.reshape(flat.shape).sum(axis=1), 0, "the target"))
        return found
