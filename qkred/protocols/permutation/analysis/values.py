"""From the counts of permutation tests to the values of words, with their statistical and systematic errors.

The noise model: if a word's references have the mean r, where a perfect device gives 1, then on any state the word's
own circuit has a mean within 1 − r of r times its value. The shots that the references lose may hold anything.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.words import allowances, distinct_words, mean_limits, moment_coefficients
from qkred.protocols.permutation.record import REFERENCE_SIGNS, PermutationRecord, ShiftTest
from qkred.states.bipartite import qubits_for
from qkred.states.cut import Cut
from qkred.support.checks import whole_number
from qkred.support.errors import InputError


@dataclass(frozen=True, eq=False)
class WordData:
    """What a record says about each word.

    Attributes:
        counts: Shape (words, signs, 2): the shots that agreed with the ancilla's sign, and those that did not.
        contrast: The mean r of each word's references; 1 without noise.
        shift_allowance: A bound on the systematic error of each value, from the noise of its shift.
        copy_allowance: A further bound for every word, from differences between the copies.
    """

    words: tuple[str, ...]
    counts: np.ndarray
    contrast: np.ndarray
    shift_allowance: np.ndarray
    copy_allowance: float

    @classmethod
    def of(cls, data: Arrays, level: float = 0.0025, error: float = 0.0) -> Self:
        """The allowances are too small with chance at most `level`, and also cover a measurement `error`."""
        contrast, shift, copies = allowances(data, level)
        return cls(tuple(data["words"].tolist()), data["counts"], contrast, [1, error] @ shift, copies @ [1, error])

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


def word_counts(record: PermutationRecord, order: int) -> Arrays:
    """The kernel's data: the counts of the words up to `order` whose circuits have all run."""
    tallies, signs = record.tallies(), (1, -1) if record.noisy else (1,)

    def references(word: str, echo: bool = False) -> list[ShiftTest]:
        return [ShiftTest(word, source, sign, echo) for source, sign in REFERENCE_SIGNS.items()] if record.noisy else []

    def table(rows: Iterable[list[ShiftTest]], width: int) -> np.ndarray:
        return np.array([[tallies[probe] for probe in row] for row in rows], np.int64).reshape(-1, width, 2)

    own = {word: [ShiftTest(word, sign=sign) for sign in signs] for word in distinct_words(order)}
    words = [word for word, probes in own.items() if tallies.keys() >= {*probes, *references(word)}]
    cut = (record.a, record.b) if record.a and record.b else ((0,), (1,))
    data = noiseless_counts(words, table(map(own.__getitem__, words), len(signs)), register_dims(record), Cut(*cut))
    echo = [references("R" * record.order, is_echo) for is_echo in (False, True)]
    if record.noisy and words:
        data["references"] = table(map(references, words), len(REFERENCE_SIGNS))
        if tallies.keys() >= {*echo[0], *echo[1]}:
            data["echo"] = table(echo, len(REFERENCE_SIGNS))
    return data


def noiseless_counts(words: Sequence[str], counts: np.ndarray, dims: tuple[int, int], cut: Cut) -> Arrays:
    """The kernel's data for circuits that need no references."""
    labels, sites = np.array(cut.a + cut.b), dims if len(cut.a + cut.b) == 2 else (2,) * len(cut.a + cut.b)
    return Arrays(labels=labels, dims=sites, n_a=len(cut.a), d_b=dims[1], words=np.array(words, str), counts=counts)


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
    data = WordData.of(word_counts(record, order))
    if complete_order(data, order) < order:
        raise InputError(f"Some circuits of order {order} have not run. Resume the run, or ask for a lower order.")
    d_a, d_b = register_dims(record)
    table = moment_coefficients(order, whole_number("k", k, 1), d_b)
    table = np.vstack([np.eye(1, table.shape[1]) * d_a * d_b, table])
    spread = table[:, 1:] * data.errors
    return table[:, 0] + table[:, 1:] @ data.values, spread @ spread.T
