"""The k-reduction witness W = k Ψ_A ⊗ I − |Ψ><Ψ|, and what shadows say of it."""

from dataclasses import dataclass

import numpy as np

from qkred.frames.ensemble import Ensemble
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.states.bipartite import BipartiteState
from qkred.states.operators import embed


@dataclass(frozen=True, eq=False)
class WitnessState:
    """A pure state Ψ and the side of its marginal, which together give a witness for every k."""

    state: BipartiteState
    side: str

    def operators(self) -> tuple[np.ndarray, np.ndarray]:
        """Ψ_A ⊗ I (or its mirror image) and |Ψ><Ψ|."""
        return embed(self.state.marginal(self.side), self.state.dims, self.side), self.state.density_matrix()

    def means(self, state: BipartiteState) -> np.ndarray:
        """The means of the two operators in a state."""
        overlaps = self.state.factor.conj().T @ state.factor
        local = np.vdot(self.state.marginal(self.side), state.marginal(self.side)).real
        return np.array([local, np.vdot(overlaps, overlaps).real + state.noise / len(state.factor)])

    def ranges(self, ensemble: Ensemble) -> np.ndarray:
        """For each operator, the least and the greatest value that a shot can estimate for it."""
        if len(ensemble.blocks) > 1:
            return np.array([ensemble.estimate_range(operator) for operator in self.operators()])
        # One block maps X to (size + 1) X − size Tr X / D, which needs no large eigenproblem.
        size, weights = ensemble.blocks[0].size, np.linalg.eigvalsh(self.state.marginal(self.side))
        spectra, means = np.array([weights[[0, -1]], [0, 1]]), np.array([[1 / len(weights)], [1 / ensemble.size]])
        return (size + 1) * spectra - size * means

    def readings(self, shadow: Shadow, model: BipartiteState, weights: np.ndarray) -> "Readings":
        """What each setting says of the sums of the two operators that the columns of `weights` give."""
        return readings(shadow, self.operators(), model.density_matrix(), weights)


@dataclass(frozen=True, eq=False)
class Readings:
    """Arrays with a row for each setting and a column for each observable.

    Attributes:
        seen: The mean score of the setting's shots, which estimates the observable's mean.
        expected: What a model state expects of `seen` in that setting.
        spans: The highest score of any outcome less the lowest. An error of ε in total variation moves the expectation
            of `seen` by at most ε times this.
    """

    seen: np.ndarray
    expected: np.ndarray
    spans: np.ndarray


def readings(shadow: Shadow, operators: tuple[np.ndarray, ...], model: np.ndarray, weights: np.ndarray) -> Readings:
    """Read the sums of `operators` that the columns of `weights` give."""
    *tables, model_table = (shadow.algebra.encode(shadow.ensemble, matrix) for matrix in (*operators, model))
    del operators, model
    parts = []
    for frame, frequencies, _ in shadow.frequencies():
        duals = [frame.invert(frame.gather(table)) for table in tables]
        seen, expected = (
            np.stack([frame.inner(dual, native) for dual in duals], axis=1) @ weights
            for native in (frequencies, frame.gather(model_table))
        )
        scores = np.stack([frame.expand(dual) for dual in duals])
        spans = np.stack([np.ptp(np.tensordot(column, scores, 1), axis=0) for column in weights.T], axis=1)
        parts.append((seen, expected, spans))
    return Readings(*map(np.concatenate, zip(*parts, strict=True)))
