"""Any scores on a small table of projectors. See docs/proof/fixed.md.

In a row of the table, a cell's chance is `<bra|ρ|bra> / Tr(S ρ)`, where S sums the row's projectors. So the mean scores
add up to `Tr(W ρ) / Tr(S ρ)`, with W = Σ score × projector. If `Tr(Y ρ) ≥ 0` for Schmidt number k, then the largest
eigenvalue of W + Y relative to S is a ceiling.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ..arrays import require
from ..claim import Claim
from ..cuts import fidelity_ceilings
from ..tables import FAIR_SAMPLING, bet_on, tested_counts
from ..tests import ROUNDING, Test

ASSUMPTIONS = (*FAIR_SAMPLING, "Within a row of the proof's table, the mean counts are in proportion to <bra|ρ|bra>.")
MANY_PARTIES = True
MOST_LEVELS = 1024
"""Of all parties together, so that a stranger's proof cannot ask for a huge matrix."""


@dataclass(frozen=True, eq=False)
class Cells:
    """`counts[x, c]`, with one of `bras` for each cell, on A ⊗ B of the dimensions `dims`."""

    counts: np.ndarray
    bras: np.ndarray
    dims: tuple[int, int]

    def operator(self, scores: np.ndarray) -> np.ndarray:
        """The sum of the cells' projectors, weighted by `scores`."""
        return (self.bras.conj().T * scores.ravel()) @ self.bras

    @cached_property
    def row_sum(self) -> np.ndarray:
        """S, which all rows must share: the identity for bases."""
        rows = self.bras.reshape(*self.counts.shape, -1)
        sums = rows.conj().swapaxes(1, 2) @ rows
        require(abs(sums - sums[0]) <= 1e-7 * abs(sums).max(), "the rows of a table have different sums of projectors")
        return sums.mean(axis=0)

    def ceiling(self, scores: np.ndarray, positive: np.ndarray, size: float) -> float:
        """A β with W + Y ≤ β S, where Y is `positive` and was added up from terms of this `size`."""
        total, (values, vectors) = self.operator(scores) + positive, np.linalg.eigh(self.row_sum)
        require(values[0] > 1e-10 * values[-1], "the projectors do not span the space")
        whitened = vectors / np.sqrt(values)
        beta = np.linalg.eigvalsh(whitened.conj().T @ total @ whitened)[-1]
        rounding = ROUNDING * (size + (abs(beta) + len(self.counts) * abs(scores).max()) * values[-1])
        return float(beta + max(0.0, np.linalg.eigvalsh(total - beta * self.row_sum)[-1] + rounding) / values[0])

    def cone_ceiling(self, scores: np.ndarray, multipliers: np.ndarray, k: int) -> float:
        """Any three `multipliers` give a Y, by k ρ_A ⊗ I ≥ ρ, its mirror image, and ‖ρ^Γ‖₁ ≤ k."""
        (d_a, d_b), size = self.dims, self.bras.shape[1]
        multipliers = (multipliers + multipliers.conj().swapaxes(1, 2)) / 2
        spectra = np.linalg.eigvalsh(multipliers)
        # A partial transpose of trace 1 has negative eigenvalues that add up to at most (k − 1)/2.
        least = spectra[:, 0] - [0, 0, (k - 1) / 2 * np.ptp(spectra[2])]
        on_a, on_b, transposed = (multipliers - least[:, None, None] * np.eye(size)).reshape(3, d_a, d_b, d_a, d_b)
        local = np.kron(np.einsum("ibjb->ij", on_a), np.eye(d_b)) + np.kron(np.eye(d_a), np.einsum("aiaj->ij", on_b))
        positive = k * local + (transposed.swapaxes(1, 3) - on_a - on_b).reshape(size, size)
        return self.ceiling(scores, positive, k * size * abs(spectra).max())

    def fidelity_ceiling(self, scores: np.ndarray, state: np.ndarray, k: int) -> float:
        """Y = C_k I − |ψ><ψ|, where C_k sums the k largest Schmidt weights of the `state` ψ."""
        weights = np.linalg.svd(state, compute_uv=False) ** 2
        positive = weights[:k].sum() * np.eye(state.size) - np.outer(state, state.conj())
        return self.ceiling(scores, positive, weights.sum())


def test(claim: Claim, a: list[int], *others: list[int]) -> Test:
    """With a `state` it speaks of every k. `multipliers` are taken for the claim's last k."""
    counts = tested_counts(claim, a, [site for party in others for site in party])
    d_a, d_b = claim.data.read("levels", int, (2,), 1).tolist()
    require(counts.ndim == 2 and d_a * d_b <= MOST_LEVELS, "the table of projectors is too large, or has no rows")
    cells = Cells(counts, claim.data.read("bras", complex, (counts.size, d_a * d_b)), (d_a, d_b))
    scores = claim.arguments.read("scores", float, counts.shape)
    if len(others) > 1:
        state, dims = claim.arguments.read("state", complex, (d_a, d_b)), claim.data["dims"].tolist()
        require(abs(cells.row_sum - np.eye(d_a * d_b)) < 1e-9, "many parties need whole bases")
        excess = cells.ceiling(scores, -np.outer(state, state.conj()), size := np.vdot(state, state).real)
        highest, cuts = fidelity_ceilings(state, dims, [a, *others], excess + 1e-9 * d_a * d_b * size)
        return replace(bet_on(claim, highest, scores, counts), cuts=cuts)
    if "state" in claim.arguments:
        state = claim.arguments.read("state", complex, (d_a, d_b))
        return bet_on(claim, cache(lambda k: cells.fidelity_ceiling(scores, state, k)), scores, counts)
    multipliers = claim.arguments.read("multipliers", complex, (3, d_a * d_b, d_a * d_b))
    ceiling = cells.cone_ceiling(scores, multipliers, min(claim.last_k, d_a, d_b))
    return bet_on(claim, lambda k: ceiling, scores, counts)
