"""A cone that holds every state of Schmidt number at most k: `ρ ≥ 0`, `R_k ≥ 0` on both sides, `‖ρ^Γ‖₁ ≤ k Tr ρ`.

The nearest point of the cone is found by the alternating direction method of multipliers. Its multipliers give a
ceiling for any score by one eigenvalue, so an unfinished search can only weaken a test.
"""

from dataclasses import dataclass

import numpy as np

from qkred.inference.cells import CellTable
from qkred.states.operators import Dims, embed, from_real, partial_trace, to_real

_MOST_STEPS = 600
_CHECK_EVERY = 20
_OVERSHOOT = 1.6
_CLOSE, _ROUGHLY = 0.97, 0.85  # of the best separation
_MOST_POLISHED = 25
_INSIDE = 1e-12


@dataclass(frozen=True)
class SchmidtCone:
    """The cone, as four linear images of ρ that each lie in a set of spectra."""

    dims: Dims
    k: int

    def images(self, rho: np.ndarray) -> np.ndarray:
        """ρ, its two k-reductions and its partial transpose."""
        return np.array([rho, self._reduce(rho, "A"), self._reduce(rho, "B"), self._transpose(rho)])

    def adjoint(self, parts: np.ndarray) -> np.ndarray:
        """The adjoint of `images`."""
        return parts[0] + self._reduce(parts[1], "A") + self._reduce(parts[2], "B") + self._transpose(parts[3])

    def gram_power(self, operators: np.ndarray, power: float) -> np.ndarray:
        """A power of `adjoint ∘ images`. Its eigenspaces are I, each side's traceless operators, and the rest."""
        (d_a, d_b), size = self.dims, operators.shape[-1]
        on_a, on_b = (self.k * d_b - 1) ** 2, (self.k * d_a - 1) ** 2
        rest, a, b, both = (float(2 + value) ** power for value in (2, on_a + 1, on_b + 1, on_a + on_b))
        traces = np.trace(operators, axis1=-2, axis2=-1)[..., None, None]
        local = (a - rest) / d_b * self._marginal(operators, "A") + (b - rest) / d_a * self._marginal(operators, "B")
        return rest * operators + local + (both - a - b + rest) / size * traces * np.eye(size)

    def project(self, parts: np.ndarray) -> np.ndarray:
        """The nearest four operators that are allowed as `images`."""
        values, vectors = np.linalg.eigh(parts)
        values = np.vstack([values[:3].clip(0), self._limit_trace_norm(values[3])])
        return (vectors * values[:, None, :]) @ vectors.conj().swapaxes(1, 2)

    def _marginal(self, operators: np.ndarray, side: str) -> np.ndarray:
        return embed(partial_trace(operators, self.dims, side), self.dims, side)

    def _reduce(self, operator: np.ndarray, side: str) -> np.ndarray:
        return self.k * self._marginal(operator, side) - operator

    def _transpose(self, operator: np.ndarray) -> np.ndarray:
        return operator.reshape(*self.dims, *self.dims).swapaxes(1, 3).reshape(operator.shape)

    def _limit_trace_norm(self, values: np.ndarray) -> np.ndarray:
        """The nearest x with `‖x‖₁ ≤ k Σ x`: the values raised by k μ and shrunk by μ, for the least such μ."""
        k = self.k
        if k == 1 or abs(values).sum() <= k * values.sum():
            return values.clip(0) if k == 1 else values

        def shrunk(mu: np.ndarray | float) -> np.ndarray:
            return np.maximum(values + (k - 1) * mu, 0) + np.minimum(values + (k + 1) * mu, 0)

        kinks = np.sort(np.concatenate([[0], -values / (k - 1), -values / (k + 1)]).clip(0))
        at_kinks = shrunk(kinks[:, None])
        return shrunk(float(np.interp(0, k * at_kinks.sum(axis=1) - abs(at_kinks).sum(axis=1), kinks)))


def separate(table: CellTable, rates: np.ndarray, weights: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Scores that best tell `rates` from those of the cone, and their multipliers; None if the rates are in the cone.

    Best means in the norm `Σ weights · difference²`. The scores are the weighted difference from the nearest point.
    """
    cone, size = SchmidtCone(table.dims, k), table.bras.shape[1]
    roots = np.sqrt(weights.ravel())
    projectors = (table.design * roots[:, None]).reshape(-1, size, size)
    design = cone.gram_power(projectors, -0.5).reshape(len(roots), -1)
    strengths, directions = _principal(design)
    wanted = roots * rates.ravel()
    pull = from_real(np.tensordot(wanted, projectors, 1))
    directions = cone.gram_power(directions.reshape(-1, size, size), -0.5).reshape(len(strengths), -1)

    penalty, close = float(np.median(strengths)) / 4, _CLOSE if size <= _MOST_POLISHED else _ROUGHLY
    parts = cone.images(np.eye(size, dtype=complex) / size)
    duals, best, widest = np.zeros_like(parts), None, 0.0
    for step in range(1, _MOST_STEPS + 1):
        # The least squares step, by Woodbury's identity.
        right = to_real(pull / penalty + cone.adjoint(parts - duals))
        correction = (directions @ right.ravel() * strengths / (strengths + penalty)) @ directions
        real = cone.gram_power(right, -1) - correction.reshape(size, size)
        images = cone.images(from_real(real))
        moved = _OVERSHOOT * images + (1 - _OVERSHOOT) * parts + duals
        before, parts = parts, cone.project(moved)
        duals = moved - parts
        if step % _CHECK_EVERY:
            continue
        residual = wanted - projectors.reshape(len(roots), -1) @ real.ravel()
        if (distance := float(residual @ residual)) < _INSIDE * (wanted @ wanted):
            break
        scores, multipliers = roots * residual, -penalty * duals[1:]
        separation = (scores @ rates.ravel() - table.cone_ceiling(scores, multipliers, k)) / distance**0.5
        if separation > widest:
            best, widest = (scores.reshape(rates.shape), multipliers), separation
        if close < separation / distance**0.5 < 1 / close:
            break
        primal = np.linalg.norm(images - parts) / np.linalg.norm(parts)
        dual = np.linalg.norm(cone.adjoint(parts - before)) / (np.linalg.norm(duals) + 1e-30)
        factor = float(np.clip(np.sqrt(primal / (dual + 1e-30)), 0.3, 3))
        penalty, duals = penalty * factor, duals / factor
    return best


def _principal(design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The non-zero eigenvalues of `designᵀ design`, and its eigenvectors as rows."""
    wide = len(design) < design.shape[1]
    values, vectors = np.linalg.eigh(design @ design.T if wide else design.T @ design)
    kept = values > 1e-12 * values[-1]
    values, vectors = values[kept], vectors[:, kept].T
    return values, (vectors @ design) / np.sqrt(values)[:, None] if wide else vectors
