"""The search for inequalities that are linear in the words.

An inequality is a vector c, and says c · (1, words) ≥ 0. Every polynomial f gives one, Tr R f(R)² ≥ 0 (times k − R at
even orders), and B_N is positive exactly when all of them hold. One part of the shots picks f; the rest tests it.
"""

import math
from dataclasses import replace

import numpy as np

from qkred.inference import splitting
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.words import FEWEST_NORMAL_SHOTS, hankel_forms
from qkred.proof.claim import Claim
from qkred.protocols.permutation.analysis.values import WordData

PILOT_SHARE = 0.15
"""The training part chooses only a few coefficients. It costs the test 8% of its precision."""

_SCALES = 2.0 ** np.arange(-3, 2.5, 0.5)
_LARGEST_LOSS = 0.75  # of a bet's wealth, on one shot


class InequalitySearch:
    """Chooses claims about the words up to `order` from a pilot part of the shots, for tests of one `guarantee`."""

    def __init__(self, data: Arrays, order: int, guarantee: str, reference_level: float = 1.0, error: float = 0.0):
        self.data, self.order, self.guarantee, self.reference_level = data, order, guarantee, reference_level
        pilot, self.tested_shots = splitting.split_counts(data["counts"].reshape(-1, 2), PILOT_SHARE)
        self.pilot = replace(WordData.of(data, reference_level, error), counts=pilot.reshape(data["counts"].shape))

    def claims(self, k: int, order: int, level: float) -> list[Claim]:
        """Those of the Hankel test of this order; order 2 stands for the purity test."""
        pilot, name, inequality = self.pilot, "purity" if order == 2 else "hankel", purity_inequality(k)
        arguments = Arrays(order=order, training_share=PILOT_SHARE, reference_level=self.reference_level)
        if order > 2:
            known = self.data["d_b"], pilot.values, pilot.variances, pilot.allowance
            arguments["polynomial"], inequality = hankel_inequality(order, k, *known)
        count = len(inequality) - 1
        slopes = (inequality[1:, None] * pilot.weights[:count]).ravel()
        shots, centres = np.maximum(self.tested_shots[: len(slopes)], 1), pilot.smoothed_means[:count].ravel()
        # The stake is the best one for a rejection at this level.
        spread = math.sqrt(np.sum(slopes**2 * (1 - centres**2) / shots)) + 1e-100
        loss = np.max((np.abs(slopes) - slopes * centres) / shots) + 1e-100
        stake = min(math.sqrt(2 * math.log(1 / level)) / spread, _LARGEST_LOSS / loss)
        normal = Claim(name, "words", self.data, arguments, level, k, k, shown={"order": order})
        bet = replace(normal, arguments=Arrays(arguments, centres=centres, stake=stake))
        if self.guarantee == "finite-sample" or shots.min() < FEWEST_NORMAL_SHOTS:
            return [bet] * (self.guarantee != "asymptotic")
        return [normal, *[replace(bet, confirms=True)] * (self.guarantee == "any")]


def purity_inequality(k: int) -> np.ndarray:
    """Tr R ρ = k a₂ − p₂ ≥ 0."""
    return np.array([0.0, k, -1.0])


def hankel_inequality(
    order: int, k: int, d_b: int, values: np.ndarray, variances: np.ndarray, allowance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The polynomial and the inequality of B_order that these values of the words violate by the most standard errors.

    The candidates for f are lowest eigenvectors of B_order in several scalings of the monomials.
    """
    forms = hankel_forms(order, k, d_b)  # B_order = forms · (1, words)
    count, powers = forms.shape[2] - 1, np.arange(len(forms))
    values, variances, allowance = values[:count], variances[:count], allowance[:count]
    scalings = _SCALES[:, None] ** powers / np.sqrt(np.linalg.norm(forms[powers, powers], axis=1))
    assumed, found = np.broadcast_to(values, (len(_SCALES), count)), []
    for _ in range(3 if allowance.any() else 1):
        matrices = forms[..., 0] + np.einsum("ijw,sw->sij", forms[..., 1:], assumed)
        f = scalings * np.linalg.eigh(scalings[:, :, None] * matrices * scalings[:, None, :])[1][..., 0]
        f /= np.linalg.norm(f, axis=1, keepdims=True)
        found.append((f, np.einsum("si,sj,ijw->sw", f, f, forms)))
        assumed = values + np.sign(found[-1][1][:, 1:]) * allowance  # the systematic errors that hurt this f most
    polynomials, candidates = (np.concatenate(each) for each in zip(*found, strict=True))
    spread = np.sqrt(candidates[:, 1:] ** 2 @ variances) + 1e-300
    best = np.argmax(violation(candidates, values, allowance) / spread)
    return polynomials[best], candidates[best]


def violation(inequality: np.ndarray, values: np.ndarray, allowance: np.ndarray) -> np.ndarray:
    """By how much the values break an inequality (or each of several), whatever the systematic errors are."""
    slopes = inequality[..., 1:]
    count = slopes.shape[-1]
    return -(inequality[..., 0] + slopes @ values[:count] + np.abs(slopes) @ allowance[:count])


def standard_error(inequality: np.ndarray, variances: np.ndarray) -> float:
    """The statistical error of `violation`."""
    return math.sqrt(inequality[1:] ** 2 @ variances[: len(inequality) - 1])
