"""A record reduced to one cut, as independent units that each estimate the state."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from qkred.frames.base import Algebra, Frame, FrameSettings, batch_rows, frame_type, make_frame
from qkred.frames.ensemble import Ensemble
from qkred.records.outcomes import Outcomes
from qkred.support.threads import stop_if_abandoned


@dataclass(frozen=True, eq=False)
class Shadow:
    """Independent, identically drawn settings on the sites of `ensemble`, and any further ones on A alone."""

    ensemble: Ensemble
    settings: FrameSettings
    outcomes: Outcomes
    marginal: "Shadow | None" = None

    def __len__(self) -> int:
        return len(self.settings)

    def __getitem__(self, rows: slice) -> Self:
        part = replace(self, settings=self.settings[rows], outcomes=self.outcomes[rows])
        part._frame.extend(frame[rows] for frame in self._frame)
        return part

    @cached_property
    def _frame(self) -> list[Frame]:
        """That of a shadow which is one batch, once it is made. The shadow's parts inherit it."""
        return []

    @property
    def algebra(self) -> type[Algebra]:
        """What encodes and decodes this shadow's tables."""
        return frame_type(self.settings)

    @cached_property
    def shots(self) -> int:
        """The number of shots in all."""
        return int(self.outcomes.counts.sum())

    @property
    def marginal_weight(self) -> float:
        """How many settings on AB one setting on A alone is worth, for estimating ρ_A."""
        return self.ensemble.mean_weight("A") / self.marginal.ensemble.mean_weight("A") if self.marginal else 0.0

    def batches(self) -> Iterator[tuple[Frame, Outcomes]]:
        """The frame and the outcomes of each batch of settings."""
        batches = list(batch_rows(self.ensemble, self.settings))
        if len(batches) == 1:
            if not self._frame:
                self._frame.append(make_frame(self.ensemble, self.settings))
            yield self._frame[0], self.outcomes
            return
        for rows in batches:
            stop_if_abandoned()
            yield make_frame(self.ensemble, self.settings[rows]), self.outcomes[rows]

    def frequencies(self) -> Iterator[tuple[Frame, np.ndarray, np.ndarray]]:
        """Batch by batch: the frame, the outcome frequencies in native form, and each setting's shots."""
        for frame, outcomes in self.batches():
            frequencies, rows, shots = (
                np.zeros((math.prod(self.settings.dims), len(outcomes))),
                outcomes.rows,
                outcomes.shots,
            )
            frequencies[outcomes.values, rows] = outcomes.counts / shots[rows]
            yield frame, frame.from_frequencies(frequencies), shots

    def snapshots(self) -> Iterator[tuple[Algebra, np.ndarray]]:
        """Batch by batch: the frame and each setting's unbiased estimate of the state, in native form."""
        for frame, frequencies, _ in self.frequencies():
            yield frame, frame.invert(frequencies)

    def total(self, power: float = 1.0) -> np.ndarray:
        """The sum of the snapshots as a matrix, with the channel inverted to the given power."""
        table = np.zeros((self.ensemble.size,) * 2)
        for frame, frequencies, _ in self.frequencies():
            frame.scatter(frame.invert(frequencies, power), table)
        return self.algebra.decode(self.ensemble, table)

    @property
    def training_count(self) -> int:
        """A fit needs a few settings and a few hundred shots for each dimension; it gets 20% to 40% of the settings."""
        size = self.ensemble.size
        wanted = max(100, 3 * size, 200 * size * len(self) / self.shots)
        return round(min(max(wanted, 0.2 * len(self)), 0.4 * len(self)))

    def as_shadow(self) -> "Shadow":
        """The data as independent random settings, which it already is."""
        return self
