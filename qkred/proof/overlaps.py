"""The witness that a known pure state suggests, and its test. See docs/proof/overlap.md.

Let Φ be any vector, and L any operator on one side that is at least the marginal of Φ there. Schmidt number at most k
gives ⟨Φ|ρ|Φ⟩ ≤ k Tr ρL (Yi, Li and Zhu, Theorem 3). Both are made from the Schmidt weights λ of the known state: L has
the eigenvalues (1 + λ/shift)^(−tilt), and Φ has Schmidt weights as large as those, times (λ/shift)² where λ < shift.
"""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Arrays, require
from .claim import Claim
from .tests import Scores, Student, Test, spoilt_to

RANDOM_AXES = (
    "Each setting is drawn independently of the state and of the others, with a basis from a 2-design on each qubit.",
    "Each qubit is measured on its own, in the basis that the data give for it.",
)
FEWEST_SETTINGS = 75
"""From here on, simulated states on the ceiling keep the error rate of Student's test."""

INVERSE = np.array([[2.0, -1.0], [-1.0, 2.0]])
"""Takes an observable's diagonal in a qubit's random basis to the scores that estimate it without bias."""

SLACK = 1e-8
"""By this part a ceiling is raised. The Schmidt weights from the least shift up are at least so exact."""

LEAST_SHIFT = 1e-6
"""Schmidt weights come with an error of about 10⁻¹⁶, so from here up they are exact to within `SLACK`."""


@dataclass(frozen=True, eq=False)
class SchmidtForm:
    """Normalised `states`, as matrices from the other side to the own side, and the spectra of their marginals."""

    states: np.ndarray
    weights: np.ndarray
    bases: np.ndarray

    @classmethod
    def of(cls, states: np.ndarray) -> "SchmidtForm":
        """A state that is zero stays so."""
        states = states / np.linalg.norm(states, axis=(-2, -1), keepdims=True).clip(1e-100)
        weights, bases = np.linalg.eigh(states @ states.conj().swapaxes(-1, -2))
        return cls(states, weights.clip(1e-100), bases)

    def spectra(self, shift: float, tilt: float) -> tuple[np.ndarray, np.ndarray]:
        """The Schmidt coefficients of Φ, and the eigenvalues of L."""
        local = (1 + self.weights / shift) ** -tilt
        return np.sqrt(local) * np.minimum(1, self.weights / shift), local

    def witness(self, shift: float, tilt: float) -> np.ndarray:
        """Φ, in the shape of the states."""
        return self.operator(self.spectra(shift, tilt)[0] / np.sqrt(self.weights)) @ self.states

    def operator(self, eigenvalues: np.ndarray) -> np.ndarray:
        """On the own side, with the marginal's eigenvectors."""
        return self.bases * eigenvalues[..., None, :] @ self.bases.conj().swapaxes(-1, -2)

    def means(self, shift: float, tilt: float) -> tuple[np.ndarray, np.ndarray]:
        """Those of |Φ⟩⟨Φ| and of L in the states themselves."""
        coefficients, local = self.spectra(shift, tilt)
        return (coefficients * np.sqrt(self.weights)).sum(axis=-1) ** 2, (local * self.weights).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Ratio(Test):
    """Student's test of "the mean of `upper` is at most k times that of `lower`", after Fieller (1954).

    The estimate of upper − k lower, less some standard errors, is concave in k. So the rejected k form an interval,
    and one counts only if that reaches down to 1. `lower` has a mean of at most 1, and `upper` of at least 0.
    """

    upper: Scores
    lower: Scores
    guarantee = "asymptotic"

    def p_value(self, mean: float, error: float) -> float:
        tests = (Student(self.ceiling, [self._less(k)], unspoilt=spoilt_to(-k)) for k in {mean, min(mean, 1.0)})
        return max(each.p_value(0.0, error) for each in tests)

    def estimate(self, error: float) -> tuple[float, float]:
        if not (lower := float(np.mean(self.lower.values + error * self.lower.spans))) > 0:
            return math.nan, math.nan
        ratio = float(self.upper.less_error(error).mean()) / lower
        return ratio, Student(self.ceiling, [self._less(max(ratio, 0.0))]).estimate(error)[1] / lower

    def _less(self, k: float) -> Scores:
        return Scores(self.upper.values - k * self.lower.values, self.upper.spans + k * self.lower.spans)


def ratio_test(upper: Scores, lower: Scores) -> Ratio:
    """From the scores of |Φ⟩⟨Φ| and of L in each setting."""
    require(len(upper.values) >= FEWEST_SETTINGS, "there are too few settings for an asymptotic test")
    return Ratio(ceiling, upper, lower)


def ceiling(k: int) -> float:
    """Of the ratio of the two means."""
    return k * (1 + SLACK)


def read_sides(claim: Claim, name: str, a: list[int], b: list[int]) -> tuple[list[int], list[int]]:
    """The qubits that the argument `name` lists, by side. The side that has fewer comes first, and is the own one."""
    sites = claim.arguments.read(name, int, (None,)).tolist()
    require(len(set(sites)) == len(sites) and set(sites) <= {*a, *b}, "a witness has sites outside the cut")
    require(claim.data["dims"][sites] == 2, "an overlap with a target needs qubits")
    own, other = sorted(([site for site in sites if site in side] for side in (a, b)), key=len)
    require(len(own) > 0, "a witness has no site on one side")
    return own, other


def read_shape(arguments: Arrays) -> tuple[float, float]:
    """The shift and the tilt."""
    return arguments.read("shift", float, (), LEAST_SHIFT, 1), arguments.read("tilt", float, (), 0, 1)
