"""The record of a randomised measurement, whatever produced it."""

from dataclasses import dataclass, field, replace
from typing import Self

from qkred.records.outcomes import Outcomes, Rows
from qkred.records.provenance import Provenance
from qkred.records.settings import Settings


@dataclass(frozen=True, eq=False, repr=False)
class ShadowRecord:
    """The data of randomized measurements: the bases that were measured, and what was seen in each.

    A site is one qubit or qudit, and a setting is one choice of measurement basis for all the sites.

    Attributes:
        settings: The settings, one in each row.
        outcomes: The outcomes and their counts, with one row for each setting.
        labels: The user's number for each site, if that is not its position.
        a, b: The cut that the measurement was made for, in the user's numbers; an analysis may choose another.
        marginal: Further settings on the sites `a` alone, in that order.
        provenance: Where the data came from.
    """

    settings: Settings
    outcomes: Outcomes
    labels: tuple[int, ...] | None = None
    a: tuple[int, ...] | None = None
    b: tuple[int, ...] | None = None
    marginal: "ShadowRecord | None" = None
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def sites(self) -> tuple[int, ...]:
        """The user's number for each site."""
        return self.labels or tuple(range(len(self.settings.dims)))

    def __len__(self) -> int:
        return len(self.settings)

    def __getitem__(self, rows: Rows) -> Self:
        return replace(self, settings=self.settings[rows], outcomes=self.outcomes[rows])

    def __repr__(self) -> str:
        return f"<ShadowRecord: {len(self)} settings, {self.outcomes.counts.sum()} shots, sites {self.settings.dims}>"
