"""The witness that a certificate can hand over."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qkred.states.bipartite import BipartiteState
from qkred.states.operators import embed
from qkred.support.errors import InputError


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
        state = BipartiteState(self.vector[:, None], self.dims)
        return self.k * embed(state.marginal(self.side), self.dims, self.side) - state.density_matrix()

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
