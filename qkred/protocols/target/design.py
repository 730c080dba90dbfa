"""What the two kinds of target share: their settings, and what a design must do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qkred.circuits.local import LocalSettings
from qkred.inference.witness import LearnedWitness
from qkred.protocols.target.means import MeanTest
from qkred.records.numerals import unpack_digits
from qkred.records.outcomes import Outcomes, Rows
from qkred.support.errors import InputError

FIDELITY, ERROR_RATES, WITNESS = "fidelity", "error-rates", "witness"

_BITS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class TargetSettings(LocalSettings):
    """Local settings that remember why they were drawn.

    Attributes:
        kinds: The class of generators that each setting measures, or a negative number if it measures a random
            stabilizer.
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
        plain: dict[str, np.ndarray] = {
            "kinds": np.full(len(bases), -1, np.int16),
            "picks": np.zeros((len(bases), 0), np.uint8),
        }
        return cls(local.choices, local.menu, **plain | why)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The settings of all `parts`, in order."""
        choices, kinds, picks = (np.concatenate([getattr(p, name) for p in parts]) for name in _BY_ROW)
        return cls(choices, parts[0].menu, kinds, picks)

    def __getitem__(self, rows: Rows) -> Self:
        return type(self)(self.choices[rows], self.menu, self.kinds[rows], self.picks[rows])

    def batches(self, outcomes: Outcomes, most_rows: int | None = None) -> Iterator[tuple[Self, Outcomes, np.ndarray]]:
        """A few settings at a time, their outcomes, and each outcome's bits with the random signs undone."""
        step = max(1, _BITS_AT_ONCE // (self.bits * int(np.diff(outcomes.offsets).max(initial=1))))
        step = min(step, most_rows or step)
        for start in range(0, len(self), step):
            settings, seen = self[start : start + step], outcomes[start : start + step]
            yield settings, seen, unpack_digits(seen.values, (2,) * self.bits) ^ (settings.choices // 3)[seen.rows]


_BY_ROW = ("choices", "kinds", "picks")


Rehearse = Callable[[TargetSettings, int], Outcomes]
"""Simulates settings with so many shots each, under a backend's noise."""


@dataclass(frozen=True)
class TargetPart:
    """A generator with its Pauli `letters` on `sites` and the chance that it fails; or a pair with its infidelity.

    A pair has no letters, and `generator` is the number of its first. A part that was never measured has the rate NaN.
    """

    generator: int
    sites: tuple[int, ...]
    letters: str
    error_rate: float


@dataclass(frozen=True)
class TargetEvidence:
    """The tests of one record on one cut.

    Attributes:
        most: The highest bound that the tests could give with a perfect state.
        pairs, parts: The ebits that the generators of a stabilizer target hold, and their error rates.
        used: For each test of such a target, which generators it counts, and the ebits that those hold.
        witness: From the place of a test and a k that it rules out, the witness behind that.
    """

    tests: Sequence[MeanTest]
    most: int
    pairs: int | None = None
    parts: Sequence[TargetPart] = ()
    used: Sequence[tuple[np.ndarray, int]] = ()
    witness: Callable[[int, int], LearnedWitness] | None = None


class Design(ABC):
    """How settings are drawn for one target, and how their outcomes are scored. It is fixed before the first shot."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> TargetSettings:
        """Independent settings."""

    @abstractmethod
    def examine(
        self,
        settings: TargetSettings,
        outcomes: Outcomes,
        a: Sequence[int],
        b: Sequence[int],
        method: str,
        alpha: float,
    ) -> TargetEvidence:
        """The tests for the cut into the sites `a` and `b`, whose levels add up to no more than `alpha`."""

    @abstractmethod
    def arrays(self) -> dict[str, Any]:
        """What a run directory keeps of it."""


def check_criterion(method: str, known: Sequence[str]) -> None:
    """Refuse a `method` that a design lacks."""
    if method not in ("auto", *known):
        raise InputError(f"The method {method} does not apply to this target. Use auto, {' or '.join(known)}.")


def setting_means(values: np.ndarray, rows: np.ndarray, counts: np.ndarray, length: int) -> np.ndarray:
    """The mean over each setting's shots of a value for each outcome."""
    return np.bincount(rows, values * counts, length) / np.bincount(rows, counts, length)
