"""Which of the measured stabilizers failed in each shot, and the scores that follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import entr

from qkred.protocols.target.design import setting_means

_ENTRIES_AT_ONCE = 2**21
_UNIFORM_SHARE = 1 / 32
"""The weight of the uniform distribution in the guess of a syndrome. It caps the cost of a bad shot."""


@dataclass(frozen=True, eq=False)
class Checks:
    """Setting i measured the checks numbered `which[i]`, where −1 is an empty slot.

    Outcome j came `counts[j]` times in the setting `rows[j]`, which rise, and `fails[j]` is 1 where a check failed.
    """

    which: np.ndarray
    fails: np.ndarray
    rows: np.ndarray
    counts: np.ndarray

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The settings of all `parts`, in order."""
        starts = np.cumsum([0, *map(len, parts)])
        rows = np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=False)])
        which, fails, counts = (
            np.concatenate([getattr(p, name) for p in parts]) for name in ("which", "fails", "counts")
        )
        return cls(which, fails, rows, counts)

    def __len__(self) -> int:
        return len(self.which)

    def split(self, count: int) -> tuple[Self, Self]:
        """The first `count` settings, and the rest."""
        edge, kind = np.searchsorted(self.rows, count), type(self)
        return (
            kind(self.which[:count], self.fails[:edge], self.rows[:edge], self.counts[:edge]),
            kind(self.which[count:], self.fails[edge:], self.rows[edge:] - count, self.counts[edge:]),
        )

    def tally(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """How often each of `size` checks failed, and how often it was measured."""
        failed, measured = np.zeros((2, size + 1))
        for span in self._spans():
            numbers, counts = self.which[self.rows[span]] + 1, self.counts[span, None]
            failed += np.bincount(numbers.ravel(), (self.fails[span] * counts).ravel(), size + 1)
        shots = np.bincount(self.rows, self.counts, len(self))
        measured += np.bincount(self.which.ravel() + 1, np.repeat(shots, self.which.shape[1]), size + 1)
        return failed[1:], measured[1:]

    def asked(self, values: np.ndarray) -> np.ndarray:
        """For each setting, the sum of a value for each check over those that it measured."""
        return np.append(values, 0.0)[self.which].sum(axis=1)

    def failed(self, values: np.ndarray) -> np.ndarray:
        """For each outcome, the sum of a value for each check over those that failed."""
        table, sums = np.append(values, 0.0)[self.which], np.zeros(len(self.rows))
        for span in self._spans():
            sums[span] = np.einsum("ij,ij->i", table[self.rows[span]], self.fails[span])
        return sums

    def means(self, values: np.ndarray) -> np.ndarray:
        """The mean over each setting's shots of a value for each outcome."""
        return setting_means(values, self.rows, self.counts, len(self))

    def code_lengths(self, rates: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """For each setting, the mean of −log₂ q(syndrome) over the `kept` checks, where q guesses independent `rates`.

        For any q this is at least the syndrome's entropy on average.
        """
        passing, failing = -np.log2(1 - rates) * kept, -np.log2(rates) * kept
        lengths = self.asked(passing)[self.rows] + self.failed(failing - passing)
        return self.means(capped_length(lengths, self.asked(kept)[self.rows]))

    def _spans(self) -> list[slice]:
        step = max(1, _ENTRIES_AT_ONCE // max(1, self.which.shape[1]))
        return [slice(start, start + step) for start in range(0, len(self.rows), step)]


def capped_length(length: np.ndarray, checks: np.ndarray) -> np.ndarray:
    """The code length of a syndrome of so many `checks`, once the uniform distribution is mixed into the guess."""
    return -np.logaddexp2(np.log2(1 - _UNIFORM_SHARE) - length, np.log2(_UNIFORM_SHARE) - checks)


def binary_entropy(rates: np.ndarray) -> np.ndarray:
    """h, in bits."""
    return (entr(rates) + entr(1 - rates)) / np.log(2)


def smoothed_rates(failed: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Estimates strictly between 0 and 1, by empirical Bayes.

    The checks that look best in a small sample are partly lucky, and a choice among them would promise too much. So
    the distribution of all the rates is fitted first, and each estimate is its mean given the check's own counts.
    """
    own = (failed + 0.5) / (measured + 1)
    pooled = (failed.sum() + 0.5) / (measured.sum() + 10)
    if not measured.any():
        return np.full(len(failed), pooled)
    grid = np.unique([pooled, *np.quantile(own[measured > 0], np.linspace(0, 1, 48), method="nearest")])
    logs = np.outer(failed, np.log(grid)) + np.outer(measured - failed, np.log1p(-grid))
    likelihoods, prior = np.exp(logs - logs.max(axis=1, keepdims=True)), np.ones(len(grid))
    for _ in range(24):
        posterior = likelihoods * prior
        posterior /= posterior.sum(axis=1, keepdims=True)
        prior = posterior.mean(axis=0)
    return posterior @ grid
