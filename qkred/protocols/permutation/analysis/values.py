"""From the counts of permutation tests to the values of words, with their statistical and systematic errors.

The noise model: if a word's references have the mean r, where a perfect device gives 1, then on any state the word's
own circuit has a mean within 1 − r of r times its value. The shots that the references lose may hold anything.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from qkred.protocols.permutation.record import REFERENCE_SIGNS, PermutationRecord, ShiftTest
from qkred.protocols.permutation.words import distinct_words, moment_coefficients
from qkred.states.bipartite import qubits_for
from qkred.support.checks import whole_number
from qkred.support.errors import InputError

_LEAST_CONTRAST = 0.01  # keeps the division finite; the allowance is then far above any violation


@dataclass(frozen=True, eq=False)
class WordData:
    """What a record says about each word.

    Attributes:
        counts: Shape (words, signs, 2): the shots that agreed with the ancilla's sign, and those that did not.
        contrast: The mean r of each word's references; 1 without noise.
        shift_allowance: A bound on the systematic error of each value, from the noise of its shift.
        copy_allowance: A further bound for every word, from differences between the copies.
        noise_floor: What `shift_allowance` would be after infinitely many shots.
        copy_floor: The same for `copy_allowance`.
    """

    words: tuple[str, ...]
    counts: np.ndarray
    contrast: np.ndarray
    shift_allowance: np.ndarray
    noise_floor: np.ndarray
    copy_allowance: float = 0.0
    copy_floor: float = 0.0

    @classmethod
    def noiseless(cls, words: tuple[str, ...], counts: np.ndarray) -> Self:
        """Counts that have no systematic error."""
        return cls(words, counts, np.ones(len(words)), np.zeros(len(words)), np.zeros(len(words)))

    @cached_property
    def shots(self) -> np.ndarray:
        """The shots of each circuit, with shape (words, signs)."""
        return self.counts.sum(axis=2).astype(float)

    @cached_property
    def means(self) -> np.ndarray:
        """The raw mean of each circuit, times its sign."""
        return (self.counts[..., 0] - self.counts[..., 1]) / np.maximum(self.shots, 1)

    @cached_property
    def weights(self) -> np.ndarray:
        """The weight of each mean in its word's value. Averaging both signs cancels any offset of the ancilla."""
        return np.broadcast_to(1 / (self.contrast[:, None] * self.counts.shape[1]), self.shots.shape)

    @cached_property
    def values(self) -> np.ndarray:
        """The estimate of each word."""
        return np.sum(self.weights * self.means, axis=1)

    @cached_property
    def smoothed_means(self) -> np.ndarray:
        """The means after half a shot is added to each outcome, so that none is ±1."""
        return self.means * self.shots / (self.shots + 1)

    @cached_property
    def variances(self) -> np.ndarray:
        """The statistical variance of each value, which is never 0."""
        return np.sum(self.weights**2 * (1 - self.smoothed_means**2) / np.maximum(self.shots, 1), axis=1)

    @property
    def allowance(self) -> np.ndarray:
        """The whole bound on the systematic error of each value."""
        return self.shift_allowance + self.copy_allowance

    @property
    def errors(self) -> np.ndarray:
        """The standard error of each value, with the allowance added in quadrature."""
        return np.sqrt(self.variances + self.allowance**2)

    def interval(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        """Lower and upper limits for each value, each of which fails with chance at most `level`."""
        low, high = mean_limits(self.means.mean(axis=1), self.shots.min(axis=1) * self.shots.shape[1], level)
        return low / self.contrast - self.allowance, high / self.contrast + self.allowance

    def split(self, share: float) -> tuple[Self, Self]:
        """Two independent parts: each shot joins the first with chance `share`. Equal counts split equally."""
        first = np.random.default_rng(self.counts.astype(np.int64).ravel().view(np.uint32)).binomial(self.counts, share)
        return replace(self, counts=first), replace(self, counts=self.counts - first)


def mean_limits(mean: np.ndarray, shots: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Chernoff limits on the expectation of a mean of independent signs. Each fails with chance at most `level`."""
    rate = math.log(1 / level) / np.maximum(shots, 1e-9)

    def reach(room: np.ndarray) -> np.ndarray:
        # How far a chance can lie above the frequency `room`: KL(x ‖ p) ≥ (p − x)² / (2 max(p, x)), and Pinsker.
        rising, falling = rate + np.sqrt(rate * (rate + 2 * room)), np.sqrt(2 * rate * (1 - room))
        return np.minimum(np.minimum(rising, falling), np.sqrt(rate / 2))

    return mean - 2 * reach((1 - mean) / 2), mean + 2 * reach((1 + mean) / 2)


def read_words(record: PermutationRecord, order: int, level: float = 0.0025, error: float = 0.0) -> WordData:
    """The words up to `order` whose circuits have all run. The allowances are too small with chance ≤ `level`.

    They also cover a measurement `error` in every circuit, references included, which moves its mean by twice that.
    """
    tallies, slip = record.tallies(), 2 * error
    signs = (1, -1) if record.noisy else (1,)

    def references(word: str, echo: bool = False) -> list[ShiftTest]:
        return [ShiftTest(word, source, sign, echo) for source, sign in REFERENCE_SIGNS.items()] if record.noisy else []

    def pooled(probes: Sequence[ShiftTest]) -> tuple[float, float]:
        counts = np.array([tallies[probe] for probe in probes])
        shots = counts.sum(axis=1)
        return float(np.mean((counts[:, 0] - counts[:, 1]) / shots)), float(len(probes) * shots.min())

    def ran(probes: Sequence[ShiftTest]) -> bool:
        return all(probe in tallies for probe in probes)

    own = {word: [ShiftTest(word, sign=sign) for sign in signs] for word in distinct_words(order)}
    words = tuple(word for word, probes in own.items() if ran(probes + references(word)))
    counts = np.array([[tallies[probe] for probe in own[word]] for word in words], np.int64).reshape(-1, len(signs), 2)
    if not record.noisy or not words:
        return WordData(words, counts, np.ones(len(words)), np.full(len(words), slip), np.full(len(words), slip))

    level /= len(words) + 2
    seen, shots = np.array([pooled(references(word)) for word in words]).T
    least = mean_limits(seen, shots, level)[0] - slip
    contrast = np.maximum(seen, _LEAST_CONTRAST)
    # |mean − r̂ w| ≤ (1 − r) + |r − r̂|, which is largest at the least r that the counts allow.
    allowances, floors = (1 + contrast - 2 * least + slip) / contrast, (1 - contrast + 3 * slip) / contrast
    data = WordData(words, counts, contrast, allowances, floors)

    longest = "R" * record.order
    if not ran(references(longest) + references(longest, echo=True)):
        return replace(data, copy_allowance=2.0, copy_floor=0.0)
    seen, shots = np.array([pooled(references(longest)), pooled(references(longest, echo=True))]).T
    low, high = mean_limits(seen, shots, level)
    ends = ((high[0], low[1]), seen)
    allowance, floor = (1 - (echo - slip) / max(plain + slip, _LEAST_CONTRAST) for plain, echo in ends)
    return replace(data, copy_allowance=max(allowance, 0.0), copy_floor=max(floor, 0.0))


def complete_order(data: WordData, order: int) -> int:
    """The highest order up to `order` with no word missing; 1 if there is none."""
    present = set(data.words)
    return max(n for n in range(1, order + 1) if present.issuperset(distinct_words(n)))


def register_dims(record: PermutationRecord) -> tuple[int, int]:
    """The dimensions that the state is known to stay within. Noise can fill the unused levels of a padded qudit."""
    d_a, d_b = (1 << qubits_for(d) if record.noisy else d for d in record.dims)
    return d_a, d_b


def permutation_moments(record: PermutationRecord, k: int, order: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The moments q[n] = Tr (k ρ_A ⊗ I − ρ)^n for n = 0, …, order, and their covariance matrix.

    Without noise the estimates are unbiased. With noise they are corrected by the references, the covariance counts
    each word's allowance as an independent error, and a qudit has the dimension of the qubits that hold it.
    """
    if not isinstance(record, PermutationRecord):
        raise InputError(f"The record is a {type(record).__name__}; give the record of a run of permutation tests.")
    order = whole_number("order", record.order if order is None else order, 2, record.order)
    data = read_words(record, order)
    if complete_order(data, order) < order:
        raise InputError(f"Some circuits of order {order} have not run. Resume the run, or ask for a lower order.")
    d_a, d_b = register_dims(record)
    table = moment_coefficients(order, whole_number("k", k, 1), d_b)
    table = np.vstack([np.eye(1, table.shape[1]) * d_a * d_b, table])
    spread = table[:, 1:] * data.errors
    return table[:, 0] + table[:, 1:] @ data.values, spread @ spread.T
