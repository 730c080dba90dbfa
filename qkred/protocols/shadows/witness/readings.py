"""The k-reduction witness W = k Ψ_A ⊗ I − |Ψ><Ψ|, and what shadows say of it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qkred.frames.ensemble import Ensemble
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.states.bipartite import BipartiteState
from qkred.states.operators import embed
from qkred.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Probe:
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

    def readings(self, shadow: Shadow, model: BipartiteState) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batch by batch, each setting's estimates of the two means, and what `model` expects of them in that setting.

        Both arrays have shape (settings, 2).
        """
        return readings(shadow, self.operators(), model.density_matrix())


def readings(
    shadow: Shadow, operators: tuple[np.ndarray, ...], model: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each setting's estimates of the means of `operators`, and their expectations in the state `model`."""
    *tables, model_table = (shadow.algebra.encode(shadow.ensemble, matrix) for matrix in (*operators, model))
    del operators, model
    for frame, frequencies, _ in shadow.frequencies():
        duals = [frame.invert(frame.gather(table)) for table in tables]
        seen, expected = (
            np.stack([frame.inner(dual, native) for dual in duals], axis=1)
            for native in (frequencies, frame.gather(model_table))
        )
        yield seen, expected


@dataclass(frozen=True, eq=False, repr=False)
class LearnedWitness:
    """An observable whose mean is non-negative in every state of Schmidt number at most `k`.

    It is `k Ψ_A ⊗ I − |Ψ><Ψ|` for `side` "A", and `k I ⊗ Ψ_B − |Ψ><Ψ|` for "B". `vector` is Ψ, in the Kronecker order
    of the sites of A and then B as the cut lists them, with dimensions `dims`.
    """

    vector: np.ndarray
    dims: tuple[int, int]
    k: int
    side: str

    def operator(self) -> np.ndarray:
        """The witness as a matrix."""
        local, projector = Probe(BipartiteState(self.vector[:, None], self.dims), self.side).operators()
        return self.k * local - projector

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write `vector`, `dims`, `k`, `side` and `operator` to a new .npz file."""
        try:
            with open(path, "xb") as file:
                np.savez(file, vector=self.vector, dims=self.dims, k=self.k, side=self.side, operator=self.operator())
        except OSError as error:
            raise InputError(f"Cannot write the witness to {path}: {error.strerror}. Choose another file.") from error
        return Path(path)

    def __repr__(self) -> str:
        return f"<LearnedWitness: Schmidt number > {self.k}, side {self.side}, dims {self.dims}>"
