"""A table of all bases: a fixed design, whose only randomness is in the shots."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from qkred.frames.base import Algebra, FrameSettings
from qkred.frames.ensemble import Ensemble
from qkred.inference.cells import CellTable, can_fit
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.records.outcomes import Outcomes
from qkred.records.resampling import deal, generator_for, merge_rows, redraw
from qkred.records.settings import UnitarySettings
from qkred.states.operators import embed, from_real, hermitian_part, kron_each, partial_trace, to_real
from qkred.states.paulis import PAULI_BASES

_MOST_REPLICATES = 64
"""Student's distribution is then close to the normal one, and each costs a matrix."""

_MOST_MATRIX_ENTRIES = 1 << 25


@dataclass(frozen=True, eq=False)
class CompleteTable:
    """The shots of every basis, dealt into replicates of the whole table. The replicates are the independent units.

    Row `r * bases + b` of `outcomes` is basis b in replicate r. With `exact_draws`, `as_shadow` leaves some shots
    unused so that its settings are exactly independent, as a finite-sample test needs.
    """

    ensemble: Ensemble
    settings: FrameSettings
    outcomes: Outcomes
    exact_draws: bool = False
    marginal = None
    marginal_weight = 0.0

    @classmethod
    def from_counts(cls, ensemble: Ensemble, settings: FrameSettings, outcomes: Outcomes, exact_draws: bool) -> Self:
        """From one row of outcomes for each basis."""
        count = min(int(outcomes.shots.min()), _MOST_REPLICATES, max(8, _MOST_MATRIX_ENTRIES // ensemble.size**2))
        dealt = deal(outcomes, np.full(len(outcomes), count), generator_for(outcomes))
        return cls(ensemble, settings, dealt[np.arange(len(dealt)).reshape(-1, count).T.ravel()], exact_draws)

    def __len__(self) -> int:
        return len(self.outcomes) // len(self.settings)

    def __getitem__(self, replicates: slice) -> Self:
        start, stop, _ = replicates.indices(len(self))
        return replace(self, outcomes=self.outcomes[start * len(self.settings) : stop * len(self.settings)])

    @property
    def algebra(self) -> type[Algebra]:
        """What encodes and decodes this table's operators."""
        return _DenseAlgebra

    def snapshots(self) -> Iterator[tuple[Algebra, np.ndarray]]:
        """Each replicate's unbiased estimate of the state."""
        for matrix in self._matrices:
            yield _DenseAlgebra(self.ensemble), matrix

    def total(self) -> np.ndarray:
        """The sum of the replicates' estimates."""
        return np.sum(self._matrices, axis=0)

    @property
    def training_count(self) -> int:
        """The replicates that a fit gets."""
        return round(0.3 * len(self))

    def as_shadow(self) -> Shadow:
        """The same shots as a random experiment: bases drawn uniformly, each given shots that no other draw got."""
        bases, merged = len(self.settings), self._merged
        rng = generator_for(merged)
        draws = rng.integers(bases, size=max(20_000, 40 * bases) if self.exact_draws else max(2000, 10 * bases))
        rows, outcomes = redraw(merged, draws, rng, fixed_shots=self.exact_draws)
        return Shadow(self.ensemble, self.settings[rows], outcomes)

    def cells(self) -> CellTable | None:
        """The same counts for a fit, if they are few enough."""
        settings, size = self.settings, self.ensemble.size
        if not can_fit(len(settings) * size, self.ensemble.dims):
            return None
        sites = settings.unitaries if isinstance(settings, UnitarySettings) else PAULI_BASES[settings.letters().T]
        return CellTable(self._merged.dense(size), reduce(kron_each, sites).reshape(-1, size), self.ensemble.dims)

    @cached_property
    def _merged(self) -> Outcomes:
        return merge_rows(self.outcomes, np.arange(len(self.outcomes)) % len(self.settings), len(self.settings))

    @cached_property
    def _matrices(self) -> list[np.ndarray]:
        tables = (Shadow(self.ensemble, self.settings, self[r : r + 1].outcomes) for r in range(len(self)))
        return [table.total() / len(table) for table in tables]


@dataclass(frozen=True)
class _DenseAlgebra:
    """A batch of one unit, whose native form is its matrix."""

    ensemble: Ensemble

    @staticmethod
    def encode(ensemble: Ensemble, operator: np.ndarray) -> np.ndarray:
        return to_real(operator)

    @staticmethod
    def decode(ensemble: Ensemble, table: np.ndarray) -> np.ndarray:
        return from_real(table)

    def gather(self, table: np.ndarray) -> np.ndarray:
        return from_real(table)

    def scatter(self, native: np.ndarray, table: np.ndarray) -> None:
        table += to_real(native)

    def inner(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.array([np.vdot(left, right).real])

    def local(self, native: np.ndarray, side: str) -> np.ndarray:
        return embed(partial_trace(native, self.ensemble.dims, side), self.ensemble.dims, side)

    def expand(self, native: np.ndarray) -> np.ndarray:
        return native

    def multiply(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return hermitian_part(left @ right)


Units = Shadow | CompleteTable
