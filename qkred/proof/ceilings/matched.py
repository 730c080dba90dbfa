"""How often the outcomes of A and B match, averaged over settings with weights w. See docs/proof/fixed.md.

Let P_x project on the matched pairs of setting x, ψ_x be the unit vector along P_x ψ, and Q_x = P_x − |ψ_x><ψ_x|. Then
Q_x ψ = 0, so `Σ w_x P_x ≤ (λ₂ + Σ w_x √δ_x) I + (1 − λ₂) |ψ><ψ|`, where λ₂ = ‖Σ w_x Q_x‖ and δ_x = 1 − ‖P_x ψ‖². For
Schmidt number k, <ψ|ρ|ψ> is at most the sum of ψ's k largest Schmidt weights.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..arrays import Arrays, require
from ..claim import Claim
from ..tables import IN_BASES, Bases, bases_of, chosen_settings, tested_counts
from ..tests import ROUNDING, Binomial, Test

ASSUMPTIONS = IN_BASES
MOST_PAIRS = 6000
"""The most settings times levels of listed bases, so that their overlaps fit in memory."""

_MOST_DENSE = 400  # pairs, up to which λ₂ is found exactly
_NEGLIGIBLE = 1e-4  # a norm that is cheaper to add to the ceiling than to sharpen


@dataclass(frozen=True, eq=False)
class Matching:
    """What the bases say about matched outcomes. In `settings[x]`, A's `pairs[x, 0]` go with B's `pairs[x, 1]`.

    Attributes:
        weights: The Schmidt weights of ψ, on the pairs of the first setting.
        misses: For each setting, √δ.
        couplings: Upper bounds on ‖Q_x Q_y‖.
        gram: The blocks Q_x Q_y themselves, if they are small and matter.
        conjugate: False for declared bases with unequal labels matched, where no ψ is known.
    """

    settings: list[int]
    pairs: np.ndarray
    weights: np.ndarray
    misses: np.ndarray
    couplings: np.ndarray
    gram: np.ndarray | None = None
    conjugate: bool = True

    def hits(self, counts: np.ndarray) -> np.ndarray:
        """The counts of matched outcomes in each of the settings."""
        return counts[np.array(self.settings)[:, None], self.pairs[:, 0], self.pairs[:, 1]].sum(axis=1)

    def line(self, w: np.ndarray) -> tuple[float, float]:
        """The offset and the slope of the highest chance of a match, as a function of <ψ|ρ|ψ>."""
        matrix = self.couplings if self.gram is None else self.gram
        roots = np.repeat(np.sqrt(w), len(matrix) // len(w))
        second = min(1.0, float(np.linalg.eigvalsh(roots[:, None] * matrix * roots)[-1]) + ROUNDING)
        return second + float(w @ self.misses), 1 - second

    def ceilings(self, w: np.ndarray) -> np.ndarray:
        """The highest chance of a match for k = 1, 2, … d."""
        (offset, slope), sums, d = self.line(w), np.sort(self.weights)[::-1].cumsum(), len(self.weights)
        if self.conjugate:
            return offset + slope * sums
        # With Π on the support of ρ_A, ‖P_x Π P_y‖ ≤ √(k/d); and the correlation matrix has trace norm ≤ k − 1/d.
        return np.minimum(offset + slope * np.sqrt(sums), 1 / d + offset * (d * sums - 1 / d))


def test(claim: Claim, a: list[int], b: list[int]) -> Test:
    """Setting x stands for `trials[x]` trials, at most its counts, which also gives its weight."""
    counts, matching = tested_counts(claim, a, b), matching_of(claim.data, claim.arguments)
    totals = counts.sum(axis=(1, 2))[matching.settings]
    trials = claim.arguments.read("trials", int, totals.shape, 0)
    require(np.all(trials <= totals) and trials.any(), "a claim has more trials than counts, or none")
    hits, ceilings = matching.hits(counts) @ (trials / np.maximum(totals, 1)), matching.ceilings(trials / trials.sum())
    return Binomial(
        lambda k: float(ceilings[min(k, len(ceilings)) - 1]),
        float(hits),
        int(trials.sum()),
        averaged=bool(np.any((trials > 0) & (trials < totals))),
        choices=claim.arguments.read("choices", float, (), 1),
    )


def matching_of(data: Arrays, arguments: Arrays) -> Matching:
    """From the arguments `settings`, `pairs` and, for listed bases, ψ's `amplitudes` on the first setting's pairs."""
    bases, settings = bases_of(data), chosen_settings(data, arguments)
    count, d = len(settings), min(bases.dims)
    pairs = arguments.read("pairs", int, (count, 2, d), 0)
    require(np.all(np.diff(np.sort(pairs)) > 0) and np.all(pairs.max(axis=(0, 2)) < bases.dims), "pairs share outcomes")
    if bases.declared:
        conjugate = np.array_equal(pairs[:, 0], pairs[:, 1])
        return Matching(settings, pairs, np.full(d, 1 / d), np.zeros(count), np.eye(count), None, conjugate)
    require(count * max(bases.dims) <= MOST_PAIRS, "a claim matches too many bases")
    psi = arguments.read("amplitudes", complex, (d,))
    require(1e-9 < (norm := np.linalg.norm(psi)) < 1e9, "the amplitudes are no state")
    key = tuple(settings), pairs.tobytes(), psi.tobytes()
    return data.once(key, lambda: _listed(bases, settings, pairs, psi / norm))


def pair_overlaps(bases: Bases, x: int, y: int, pairs_x: np.ndarray, pairs_y: np.ndarray) -> np.ndarray:
    """The overlaps of the matched product vectors of two settings."""
    a, b = (bases.overlaps(side, x, y)[np.ix_(pairs_x[side], pairs_y[side])] for side in (0, 1))
    return np.multiply(a, b, out=a)


def _listed(bases: Bases, settings: list[int], pairs: np.ndarray, psi: np.ndarray) -> Matching:
    count, d = len(settings), len(psi)
    states, misses, couplings = [psi] * count, np.zeros(count), np.eye(count)
    gram = np.zeros((count, d, count, d), complex) if count * d <= _MOST_DENSE else None
    for y, x in combinations(range(count), 2):
        block = pair_overlaps(bases, settings[x], settings[y], pairs[x], pairs[y])
        if y == 0:  # these come first, and give ψ_x. Where P_x ψ = 0, any unit vector serves.
            norm = np.linalg.norm(part := block @ psi)
            states[x], misses[x] = part / norm if norm > 1e-9 else psi, np.sqrt(abs(1 - norm**2) + 1e-14)
        # In these phases the overlaps of exactly matched bases are real, which makes their norm quicker to find.
        block *= np.exp(-1j * np.angle(states[x]))[:, None]
        block *= np.exp(1j * np.angle(states[y]))
        left, right = abs(states[x]), abs(states[y])
        block -= np.outer(left, left @ block)
        block -= np.outer(block @ right, right)
        couplings[x, y] = couplings[y, x] = _norm(block)
        if gram is not None:
            gram[x, :, y], gram[y, :, x] = block, block.conj().T
    biased = couplings.sum() > count + _NEGLIGIBLE
    whole = gram.reshape(count * d, -1) + np.eye(count * d) if gram is not None and biased else None
    return Matching(settings, pairs, abs(psi) ** 2, misses, couplings, whole)


def _norm(matrix: np.ndarray) -> float:
    """An upper bound on the operator norm."""
    if (whole := float(np.linalg.norm(matrix))) < _NEGLIGIBLE:
        return whole
    rest = float(np.linalg.norm(matrix.imag))
    matrix, rest = (np.ascontiguousarray(matrix.real), rest) if rest < _NEGLIGIBLE else (matrix, 0.0)
    return float(np.linalg.eigvalsh(matrix.conj().T @ matrix)[-1]) ** 0.5 + rest
