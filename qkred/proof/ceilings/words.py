"""Permutation tests, each of which measures the trace of a *word* in the letters R, for ρ, and A, for ρ_A ⊗ I.

Schmidt number at most k gives 0 ≤ R_k ≤ k for R_k = k ρ_A ⊗ I − ρ (Yi, Li and Zhu). So Tr R_k f(R_k)² ≥ 0 for every
real polynomial f, also with a further factor k − R_k, and Tr R_k ρ ≥ 0. Each of these is linear in the words' traces.

On a noisy device the ceiling is raised by an allowance, which rests on the model in `ASSUMPTIONS`.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import product
from statistics import NormalDist

import numpy as np

from ..arrays import Arrays, require
from ..claim import Claim
from ..counts import MOST_COUNTS, training_counts
from ..tests import CAUTION, ROUNDING, FixedTotals, Test

ASSUMPTIONS = (
    "The number of shots was fixed beforehand, and the copies in a circuit are independent.",
    "Without reference circuits, the gates and the readout are exact, and all copies are the same state.",
    "With reference circuits, the noise is steady and is covered by the allowance for bounded random faults.",
)
MAX_WORD_LENGTH = 15
"""The number of words about doubles with each letter."""

FEWEST_NORMAL_SHOTS = 100
"""Tested shots in each circuit, from which simulations bear the normal approximation out."""

_LEAST_CONTRAST = 0.01  # keeps a division finite; the allowance is then far above any violation


def test(claim: Claim, a: list[int], b: list[int]) -> Test:
    """`order` 2 is the test of Tr R_k ρ, and a higher one that of `polynomial`. With a `stake` it is a bet."""
    data, arguments, k = claim.data, claim.arguments, claim.last_k
    n_a, sites = data.read("n_a", int), len(data["labels"])
    require((a, b) == (list(range(n_a)), list(range(n_a, sites))) and k < 2**20, "the words are of another cut")
    order, d_b = arguments.read("order", int, (), 2, MAX_WORD_LENGTH), data.read("d_b", int, (), 1)
    count, every = len(distinct_words(order)), data.read("counts", int, (None, None, 2), 0, MOST_COUNTS)
    require(tuple(data.read("words", str, (len(every),))[:count]) == distinct_words(order), "a word was not measured")
    inequality, size = np.array([0.0, k, -1.0]), k + 1.0
    if order > 2:
        f = arguments.read("polynomial", float, ((order + 1) // 2,))
        f, forms = f / np.linalg.norm(f), hankel_forms(order, k, d_b)
        inequality, size = f @ (f @ forms), float((abs(f) @ (abs(f) @ abs(forms))).sum())
    level = arguments.read("reference_level", float, (), 1e-300, 1) if "references" in data else 0.0
    contrast, shift, copies = data.once(level, lambda: allowances(data, level))
    # Tr R_k(ρ) σ ≥ 0 for any state σ, so the test of order 2 holds even if its copies differ.
    allowance, span = (shift[:, :count] + copies[:, None] * (order > 2)) @ abs(inequality[1:])
    ceiling = inequality[0] + allowance + size * ROUNDING / 100
    # The mean over the ancilla's two signs cancels any offset of its readout.
    slopes = np.repeat(-inequality[1:] / contrast[:count] / every.shape[1], every.shape[1])
    share = arguments.read("training_share", float, (), 0, 1)
    counts = data.once(("tested", share), lambda: every - training_counts(every, share))[:count].reshape(-1, 2)
    if "stake" not in arguments:
        require(counts.sum(axis=1) >= FEWEST_NORMAL_SHOTS, "a circuit has too few shots for an asymptotic test")
        return _SignsTest(lambda _: ceiling, slopes, counts, span, claim.level, shared_level=level)
    centres = slopes * arguments.read("centres", float, slopes.shape, -1, 1)
    stakes = np.array([arguments.read("stake", float)])
    scores = np.outer(slopes, [1, -1])
    return FixedTotals(lambda _: ceiling, scores, counts, span, centres, stakes, np.ones(1), shared_level=level)


def allowances(data: Arrays, level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each word's contrast; the allowance for the noise of its shift; and that of all for differences between copies.

    An allowance has two rows: its value, which is too small with chance at most `level`, and how fast it grows with a
    measurement error ε. That moves the mean of every circuit by up to 2ε, references included.
    """
    words = len(data["counts"])
    if "references" not in data:
        return np.ones(words), np.outer([0.0, 2.0], np.ones(words)), np.zeros(2)

    def pooled(counts: np.ndarray) -> tuple[np.ndarray, ...]:
        shots = counts.sum(axis=2)
        means = ((counts[..., 0] - counts[..., 1]) / shots).mean(axis=1)
        return means, *mean_limits(means, shots.shape[1] * shots.min(axis=1), level / (words + 2))

    seen, least, _ = pooled(data.read("references", int, (words, 4, 2), 0, MOST_COUNTS))
    # |mean − r̂ w| ≤ (1 − r) + |r − r̂|, which is largest at the least r that the counts allow.
    contrast = np.maximum(seen, _LEAST_CONTRAST)
    shift = np.array([1 + contrast - 2 * least, np.full(words, 6.0)]) / contrast
    if "echo" not in data:
        return contrast, shift, np.array([2.0, 0.0])
    _, low, high = pooled(data.read("echo", int, (2, 4, 2), 0, MOST_COUNTS))
    plain, echo = max(high[0], _LEAST_CONTRAST), low[1]
    return contrast, shift, np.array([max(1 - echo / plain, 0.0), 2 * (plain + abs(echo)) / plain**2])


def mean_limits(mean: np.ndarray, shots: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Chernoff limits on the expectation of a mean of independent signs. Each fails with chance at most `level`."""
    rate = -math.log(min(level, 1)) / np.maximum(shots, 1e-9)

    def distance(room: np.ndarray) -> np.ndarray:
        # How far a chance can lie above the frequency `room`: KL(x ‖ p) ≥ (p − x)² / (2 max(p, x)), and Pinsker.
        rising, falling = rate + np.sqrt(rate * (rate + 2 * room)), np.sqrt(2 * rate * (1 - room))
        return np.minimum(np.minimum(rising, falling), np.sqrt(rate / 2))

    return mean - 2 * distance((1 - mean) / 2), mean + 2 * distance((1 + mean) / 2)


@dataclass(frozen=True, eq=False)
class _SignsTest(Test):
    """A z-test of a weighted sum of means of signs.

    Each variance is taken at the worse end of its mean's Wilson interval, and the sum loses half a count. Otherwise a
    rare outcome that happens to be missing would shrink the error just when it shifts the mean.
    """

    slopes: np.ndarray
    counts: np.ndarray
    span: float
    level: float
    guarantee = "asymptotic"

    def p_value(self, mean: float, error: float) -> float:
        value, stderr = self.estimate(error)
        margin = value - mean - np.max(abs(self.slopes) / self.counts.sum(axis=1))
        return min(1.0, CAUTION * math.erfc(margin / max(stderr, 1e-100) / math.sqrt(2)) / 2)

    def estimate(self, error: float) -> tuple[float, float]:
        shots = self.counts.sum(axis=1)
        means, pull = self.counts @ [1, -1] / shots, max(NormalDist().inv_cdf(self.level or 0.5) ** 2, 4.0) / shots
        nearest = np.maximum(abs(means) - np.sqrt(pull * (1 - means**2 + pull)), 0) / (1 + pull)
        return float(self.slopes @ means - error * self.span), math.sqrt(self.slopes**2 @ ((1 - nearest**2) / shots))


def hankel_forms(order: int, k: int, d_b: int) -> np.ndarray:
    """The Hankel matrix of this order, with the coefficients of 1 and of each word along a last axis."""
    rows, powers = moment_coefficients(order, k, d_b), np.arange((order + 1) // 2)
    return (rows if order % 2 else k * rows[:-1] - rows[1:])[powers[:, None] + powers]


def canonical_word(word: str) -> str:
    """The one spelling of all the words that have the same value on every state.

    Rotation keeps a trace, reversal conjugates it, and Tr[ρ (ρ_A ⊗ I)^m] = Tr ρ_A^(m+1).

    >>> canonical_word("ARR"), canonical_word("ARA")
    ('RRA', 'AAA')
    """
    if word.count("R") < 2:
        return "A" * len(word)
    return max(text[i:] + text[:i] for text in (word, word[::-1]) for i in range(len(word)))


@cache
def _multiplicities(length: int) -> Counter[str]:
    return Counter(canonical_word("".join(letters)) for letters in product("AR", repeat=length))


@cache
def distinct_words(order: int) -> tuple[str, ...]:
    """The traces that permutation tests must measure to give the moments Tr R_k^n up to n = `order`, for every k.

    Each is written as a word in "R" for ρ and "A" for ρ_A ⊗ I, shortest first: "RRA" is Tr[ρ² (ρ_A ⊗ I)], and "AA" is
    Tr ρ_A². Products whose traces have the same real part on every state are listed once. At order 3 these are a2, p2,
    a3, t2 and p3 of Yi, Li and Zhu, section IV D.

    >>> distinct_words(3)
    ('AA', 'RR', 'AAA', 'RRA', 'RRR')
    """
    return tuple(word for length in range(2, order + 1) for word in sorted(_multiplicities(length)))


def moment_coefficients(order: int, k: int, d_b: int) -> np.ndarray:
    """The matrix C with Tr R_k^n = C[n − 1] · (1, values of `distinct_words(order)`), for n = 1, …, order.

    A word's value is the real part of its trace, except that "AA…A" stands for Tr ρ_A^n, without the factor d_B.

    >>> moment_coefficients(3, k=2, d_b=4).astype(int).tolist()
    [[7, 0, 0, 0, 0, 0], [0, 12, 1, 0, 0, 0], [0, 0, 0, 20, 6, -1]]
    """
    words = distinct_words(order)
    table = np.zeros((order, 1 + len(words)))
    table[0, 0] = k * d_b - 1
    for column, word in enumerate(words, 1):
        n, full = len(word), word.count("R")
        weight = _multiplicities(n)[word] * (-1) ** full * k ** (n - full) if full else (k * d_b - n) * k ** (n - 1)
        table[n - 1, column] = weight
    return table
