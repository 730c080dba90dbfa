"""What the two kinds of target share: their settings, what a design must do, and the record of a run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from qkred.backends.base import Chip
from qkred.circuits.local import PAULI_AXES, LocalSettings
from qkred.inference.faults import Fault
from qkred.inference.misfit.parities import misfit_of_parities
from qkred.inference.options import AnalysisOptions
from qkred.inference.proofs import outcome_data
from qkred.proof.arrays import Arrays
from qkred.protocols.target.criteria import TargetEvidence
from qkred.records.outcomes import Outcomes, Rows
from qkred.records.provenance import Provenance

_FEWEST_ROWS = 10  # of which a parity is the mean, since the source may differ between settings
_BY_ROW = ("choices", "kinds", "picks")


@dataclass(frozen=True, eq=False)
class TargetSettings(LocalSettings):
    """Local settings that remember why they were drawn.

    Attributes:
        kinds: The class of generators that each setting measures, or −1 − g if it measures a random stabilizer of
            the group numbered g.
        picks: The generators whose product that stabilizer is, packed eight to a byte.
    """

    kinds: np.ndarray
    picks: np.ndarray

    @classmethod
    def signed(
        cls, bases: np.ndarray, rotations: np.ndarray | None, rng: np.random.Generator, **why: np.ndarray
    ) -> Self:
        """Pauli bases with a random sign for each site, which makes a biased readout symmetric."""
        local = LocalSettings.of_paulis(bases, rng.integers(2, size=bases.shape, dtype=np.uint8), rotations)
        plain: dict[str, Any] = {
            "kinds": np.full(len(bases), -1, np.int16),
            "picks": np.zeros((len(bases), 0), np.uint8),
        }
        return cls(local.choices, local.menu, **(plain | dict[str, Any](why)))

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The settings of all `parts`, in order."""
        choices, kinds, picks = (np.concatenate([getattr(p, name) for p in parts]) for name in _BY_ROW)
        return cls(choices, parts[0].menu, kinds, picks)

    def __getitem__(self, rows: Rows) -> Self:
        return replace(self, choices=self.choices[rows], kinds=self.kinds[rows], picks=self.picks[rows])

    def with_flags(self, count: int) -> Self:
        """With so many further sites that are always read in Z, or for a negative count without the last sites."""
        if count < 0:
            return replace(self, choices=self.choices[:, :count], menu=self.menu[:count])
        choices = np.pad(self.choices, [(0, 0), (0, count)], constant_values=2)
        return replace(self, choices=choices, menu=np.concatenate([self.menu, np.tile(PAULI_AXES, (count, 1, 1))]))

    def arrays(self) -> dict[str, np.ndarray]:
        """What a run directory keeps of them."""
        return {name: getattr(self, name) for name in ("menu", *_BY_ROW)}

    def measured(self, outcomes: Outcomes, **drawing: Any) -> Arrays:
        """The `data` of a rehearsal, without the settings in which a herald kept no shot."""
        return self[outcomes.shots > 0].data(outcomes[outcomes.shots > 0], range(self.bits), **drawing)

    def data(self, outcomes: Outcomes, labels: Sequence[int], **drawing: Any) -> Arrays:
        """With their outcomes and how they were drawn, as the kernel reads them."""
        own = {name: getattr(self, name) for name in _BY_ROW}
        return outcome_data(outcomes, labels, [2] * self.bits, axes=self.menu[:, :3], **own, **drawing)


Rehearse = Callable[[TargetSettings, int], Outcomes]
"""Simulates settings with so many shots each, under a backend's noise."""


class Design(ABC):
    """How settings are drawn for one target, and what is claimed of their outcomes. It precedes the first shot."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> TargetSettings:
        """Independent settings."""

    @abstractmethod
    def drawing(self) -> dict[str, Any]:
        """The distribution of those, for a proof's data."""

    @abstractmethod
    def evidence(self, record: "TargetRecord", a: list[int], b: list[int], options: AnalysisOptions) -> TargetEvidence:
        """The claims for the cut into the places `a` and `b`, whose levels add up to no more than 1 − confidence."""

    @abstractmethod
    def party_evidence(
        self, record: "TargetRecord", parties: list[list[int]], method: str, alpha: float
    ) -> TargetEvidence:
        """The same for many parties."""

    @abstractmethod
    def arrays(self) -> dict[str, Any]:
        """What a run directory keeps of it."""


@dataclass(frozen=True, eq=False, repr=False)
class TargetRecord:
    """Settings and their outcomes, row for row, in the order of measurement.

    Attributes:
        a, b: The cut that the design is for, in the user's numbers. The sites are those of `a` and then of `b`.
        by_peak: The run was planned for the peak wealth of its bets, although its length may have been fixed.
    """

    design: Design
    settings: TargetSettings
    outcomes: Outcomes
    a: tuple[int, ...]
    b: tuple[int, ...]
    provenance: Provenance = field(default_factory=Provenance)
    chip: Chip | None = None
    by_peak: bool = False

    def __len__(self) -> int:
        return len(self.settings)

    def __getitem__(self, rows: slice) -> Self:
        return replace(self, settings=self.settings[rows], outcomes=self.outcomes[rows])

    def first(self, count: int) -> Self:
        """The record as it was after so many settings."""
        return self[:count]

    @cached_property
    def data(self) -> Arrays:
        """What its claims test. All cuts share it, and so the work of reading it."""
        drawing = self.design.drawing()
        return self.settings.data(self.outcomes, self.a + self.b, stopped_early=self.provenance.sequential, **drawing)

    @cached_property
    def faults(self) -> list[Fault]:
        """The signs that the outcomes fit no state."""
        return misfit_of_parities(self.settings.axes(), self.outcomes, self.a + self.b, fewest_rows=_FEWEST_ROWS)

    def __repr__(self) -> str:
        return f"<TargetRecord: {len(self)} settings, {self.outcomes.counts.sum()} shots, {self.settings.bits} qubits>"
