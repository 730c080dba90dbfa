"""The record of a run that was designed for a target."""

from dataclasses import dataclass, field, replace
from typing import Self

from qkred.backends.base import Chip
from qkred.protocols.target.design import Design, TargetSettings
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance


@dataclass(frozen=True, eq=False, repr=False)
class TargetRecord:
    """Settings and their outcomes, row for row, in the order of measurement.

    Attributes:
        a, b: The cut that the design is for, in the user's numbers. The sites are those of `a` and then of `b`.
    """

    design: Design
    settings: TargetSettings
    outcomes: Outcomes
    a: tuple[int, ...]
    b: tuple[int, ...]
    provenance: Provenance = field(default_factory=Provenance)
    chip: Chip | None = None

    def __len__(self) -> int:
        return len(self.settings)

    def first(self, count: int) -> Self:
        """The record as it was after so many settings."""
        return replace(self, settings=self.settings[:count], outcomes=self.outcomes[:count])

    def __repr__(self) -> str:
        return f"<TargetRecord: {len(self)} settings, {self.outcomes.counts.sum()} shots, {self.settings.bits} qubits>"
