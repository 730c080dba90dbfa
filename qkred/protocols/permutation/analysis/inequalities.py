"""Tests of inequalities that are linear in the words.

An inequality is a vector c, and says c · (1, words) ≥ 0. Every polynomial f gives one, Tr R f(R)² ≥ 0 (times k − R at
even orders), and B_N is positive exactly when all of them hold. One part of the shots picks f; the rest tests it.
"""

import math
from statistics import NormalDist

import numpy as np

from qkred.inference.certificate import HypothesisTest
from qkred.inference.jackknife import RESERVE
from qkred.protocols.permutation.analysis.values import WordData
from qkred.protocols.permutation.words import moment_coefficients

PILOT_SHARE = 0.15
LEAST_ASYMPTOTIC_SHOTS = 100
_SCALES = 2.0 ** np.arange(-3, 2.5, 0.5)


class Battery:
    """The words up to `order`, split into pilot shots and tested ones, for tests of one `guarantee`."""

    def __init__(self, data: WordData, d_b: int, order: int, guarantee: str = "any") -> None:
        self.pilot, self.data = data.split(PILOT_SHARE) if data.words else (data, data)
        self.d_b, self.order, self.guarantee = d_b, order, guarantee

    def test(self, k: int, order: int, level: float) -> HypothesisTest:
        """The Hankel test of this order; order 2 stands for the purity test."""
        pilot, data, guarantee = self.pilot, self.data, self.guarantee
        if order == 2:
            # Tr R(ρ) σ ≥ 0 for any state σ, so this test holds even if its two copies differ.
            inequality, allowance = purity_inequality(k), data.shift_allowance
        else:
            allowance = data.allowance
            inequality = hankel_inequality(order, k, self.d_b, pilot.values, pilot.variances, allowance)

        p_value, kind = 1.0, "finite-sample"
        if guarantee != "asymptotic":
            p_value = finite_sample_p_value(inequality, allowance, pilot, data, level)
        # Both tests judge one statistic, and the bet needs the larger value of it. So "any" may try one after the
        # other: where the z-test holds, it rejects whenever the bet does.
        if guarantee == "asymptotic" or (guarantee == "any" and p_value > level):
            approximate = asymptotic_p_value(inequality, allowance, data, level)
            if guarantee == "asymptotic" or approximate < p_value:
                p_value, kind = approximate, "asymptotic"
        margin, stderr = (
            float(violation(inequality, data.values, allowance)),
            standard_error(inequality, data.variances),
        )
        return HypothesisTest("purity" if order == 2 else "hankel", k, "A", order, p_value, level, margin, stderr, kind)


def purity_inequality(k: int) -> np.ndarray:
    """Tr R ρ = k a₂ − p₂ ≥ 0."""
    return np.array([0.0, k, -1.0])


def hankel_inequality(
    order: int, k: int, d_b: int, values: np.ndarray, variances: np.ndarray, allowance: np.ndarray
) -> np.ndarray:
    """The inequality of B_order that these values of the words violate by the most standard errors.

    The candidates for f are lowest eigenvectors of B_order in several scalings of the monomials.
    """
    rows = moment_coefficients(order, k, d_b)
    rows = rows[: 2 * ((order + 1) // 2) - 1] if order % 2 else k * rows[:-1] - rows[1:]
    count, powers = rows.shape[1] - 1, np.arange((order + 1) // 2)
    values, variances, allowance = values[:count], variances[:count], allowance[:count]
    forms = rows[powers[:, None] + powers]  # B_order = forms · (1, words)
    scalings = _SCALES[:, None] ** powers / np.sqrt(np.linalg.norm(rows[2 * powers], axis=1))

    assumed, found = np.broadcast_to(values, (len(_SCALES), count)), []
    for _ in range(3 if allowance.any() else 1):
        matrices = forms[..., 0] + np.einsum("ijw,sw->sij", forms[..., 1:], assumed)
        f = scalings * np.linalg.eigh(scalings[:, :, None] * matrices * scalings[:, None, :])[1][..., 0]
        f /= np.linalg.norm(f, axis=1, keepdims=True)
        found.append(np.einsum("si,sj,ijw->sw", f, f, forms))
        assumed = values + np.sign(found[-1][:, 1:]) * allowance  # the systematic errors that hurt this f most
    candidates = np.concatenate(found)
    spread = np.sqrt(candidates[:, 1:] ** 2 @ variances) + 1e-300
    return candidates[np.argmax(violation(candidates, values, allowance) / spread)]


def violation(inequality: np.ndarray, values: np.ndarray, allowance: np.ndarray) -> np.ndarray:
    """By how much the values break an inequality (or each of several), whatever the systematic errors are."""
    slopes = inequality[..., 1:]
    count = slopes.shape[-1]
    return -(inequality[..., 0] + slopes @ values[:count] + np.abs(slopes) @ allowance[:count])


def standard_error(inequality: np.ndarray, variances: np.ndarray) -> float:
    """The statistical error of `violation`."""
    return math.sqrt(inequality[1:] ** 2 @ variances[: len(inequality) - 1])


def finite_sample_p_value(
    inequality: np.ndarray, allowance: np.ndarray, pilot: WordData, data: WordData, level: float
) -> float:
    """A p-value that is valid for any number of shots, from a bet on each shot of `data`.

    Let the inequality be L(μ) = c₀ + Σ c_j μ_j ≥ 0 in the circuits' means, and let m_j and λ come from the pilot. Then
    E = exp(−λ L(m)) Π_j Π_shots (1 − λ c_j (x − m_j) / n_j) has an expectation of at most exp(−λ L(μ)) ≤ 1, because
    1 + y ≤ e^y. So 1/E is a p-value. The stake λ is the best one for a rejection at `level`.
    """
    count = len(inequality) - 1
    slopes, shots = inequality[1:, None] * data.weights[:count], data.shots[:count]
    if not shots.all() or not slopes.any():
        return 1.0
    centres = pilot.smoothed_means[:count]
    spread = math.sqrt(np.sum(slopes**2 * (1 - centres**2) / shots)) + 1e-300
    largest_loss = np.max((np.abs(slopes) - slopes * centres) / shots) + 1e-300
    stake = min(math.sqrt(2 * math.log(1 / level)) / spread, 0.75 / largest_loss)
    at_centres = inequality[0] + np.abs(inequality[1:]) @ allowance[:count] + np.sum(slopes * centres)
    gains = np.log1p(-(stake * slopes / shots)[..., None] * (np.array([1, -1]) - centres[..., None]))
    return math.exp(-max(np.sum(data.counts[:count] * gains) - stake * at_centres, 0.0))


def asymptotic_p_value(inequality: np.ndarray, allowance: np.ndarray, data: WordData, level: float) -> float:
    """The p-value of a z-test, or 1 if a circuit has too few shots for one.

    Each variance is taken at the worse end of its mean's Wilson interval, and the margin loses half a count.
    Otherwise a rare outcome that happens to be missing would shrink the error just when it shifts the mean.
    """
    count = len(inequality) - 1
    slopes, shots, means = inequality[1:, None] * data.weights[:count], data.shots[:count], data.means[:count]
    if shots.min() < LEAST_ASYMPTOTIC_SHOTS or not slopes.any():
        return 1.0
    pull = max(NormalDist().inv_cdf(level) ** 2, 4.0) / shots
    nearest = np.maximum(np.abs(means) - np.sqrt(pull * (1 - means**2 + pull)), 0) / (1 + pull)
    spread = math.sqrt(np.sum(slopes**2 * (1 - nearest**2) / shots))
    margin = violation(inequality, data.values, allowance) - np.max(np.abs(slopes) / shots)
    return min(1.0, RESERVE * 0.5 * math.erfc(margin / spread / math.sqrt(2)))
