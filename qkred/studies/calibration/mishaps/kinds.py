"""What can go wrong between a source and its file of counts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

LOST = -1
"""Stands for a digit of a shot that was never recorded."""


@dataclass(frozen=True, eq=False)
class Readings:
    """Digits below `d`, of shape (settings, shots, sites). The first half of the sites is A.

    `true` is what a sound apparatus records, and `unturned` what the same shots give without their change of basis.
    """

    true: np.ndarray
    unturned: np.ndarray
    d: int
    rng: np.random.Generator

    @property
    def on_a(self) -> np.ndarray:
        """Whether each site is A's."""
        return np.arange(self.true.shape[2]) < max(1, self.true.shape[2] // 2)

    @property
    def first_site(self) -> np.ndarray:
        """True for that alone."""
        return np.arange(self.true.shape[2]) == 0

    @property
    def late(self) -> np.ndarray:
        """True for the second half of the settings."""
        return (2 * np.arange(len(self.true)) >= len(self.true))[:, None, None]

    def noise(self) -> np.ndarray:
        """Uniform digits."""
        return self.rng.integers(self.d, size=self.true.shape)

    def some(self, share: float) -> np.ndarray:
        """True for this share of the shots."""
        return self.rng.random((*self.true.shape[:2], 1)) < share


def _saturated(seen: Readings) -> np.ndarray:
    """No outcome of a setting is counted more than half as often as the commonest."""
    digits = seen.true.copy()
    for own in digits:
        _, outcome, counts = np.unique(own, axis=0, return_inverse=True, return_counts=True)
        own[seen.rng.random(len(own)) * counts[outcome.ravel()] > max(1, counts.max() / 2)] = LOST
    return digits


def _read_twice(seen: Readings) -> np.ndarray:
    return seen.true[..., np.arange(len(seen.on_a)) % seen.on_a.sum()]


MISHAPS: dict[str, Callable[[Readings], np.ndarray]] = {
    "a dead site": lambda seen: np.where(seen.first_site, seen.noise(), seen.true),
    "a stuck site": lambda seen: np.where(seen.first_site, 0, seen.true),
    "the drive is off": lambda seen: 0 * seen.true,
    "a hot pixel": lambda seen: np.where(seen.some(0.6), 0, seen.true),
    "no change of basis": lambda seen: seen.unturned,
    "no change of basis on A": lambda seen: np.where(seen.on_a, seen.unturned, seen.true),
    "settings labelled one late": lambda seen: np.roll(seen.true, 1, axis=0),
    "sites in reverse": lambda seen: seen.true[..., ::-1],
    "one file given for two settings": lambda seen: seen.true[np.arange(len(seen.true)) // 2 * 2],
    "every shot counted four times": lambda seen: seen.true[:, np.arange(seen.true.shape[1]) // 4],
    "A's detectors recorded as B's too": _read_twice,
    "saturated detectors": _saturated,
    "a blind detector": lambda seen: np.where(seen.first_site & (seen.true == seen.d - 1), LOST, seen.true),
    "a source that dies into noise": lambda seen: np.where(seen.late, seen.noise(), seen.true),
    "a source that dies into darkness": lambda seen: np.where(seen.late, 0, seen.true),
}
