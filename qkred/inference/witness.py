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
    """A Schmidt-number witness fitted to the data: its mean is not negative if the Schmidt number is at most `k`.

    The form "reduction" is `k Ψ_A ⊗ I − |Ψ><Ψ|` for `side` "A", and `k I ⊗ Ψ_B − |Ψ><Ψ|` for "B" (Yi, Li and Zhu,
    Theorem 3). `vector` is Ψ, of shape (d_A d_B,), in the Kronecker order of the sites of A and then B as the cut lists
    them. `dims` is (d_A, d_B).

    For the forms "negativity" and "correlation", `matrix` is the witness itself and `vector` its lowest eigenvector.
    They do not depend on a side, and have "A". `operator()` gives the matrix of any form.
    """

    vector: np.ndarray
    dims: tuple[int, int]
    k: int
    side: str
    form: str = "reduction"
    matrix: np.ndarray | None = None

    def operator(self) -> np.ndarray:
        """The witness as a matrix."""
        if self.matrix is not None:
            return self.matrix.copy()
        state = BipartiteState(self.vector[:, None], self.dims)
        return self.k * embed(state.marginal(self.side), self.dims, self.side) - state.density_matrix()

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write `vector`, `dims`, `k`, `side`, `form` and `operator` to a new .npz file."""
        fields = {name: getattr(self, name) for name in ("vector", "dims", "k", "side", "form")}
        try:
            with open(path, "xb") as file:
                np.savez(file, operator=self.operator(), **fields)
        except OSError as error:
            raise InputError(f"Cannot write the witness to {path}: {error.strerror}. Choose another file.") from error
        return Path(path)

    def __repr__(self) -> str:
        kind = f"side {self.side}" if self.form == "reduction" else self.form
        return f"<LearnedWitness: Schmidt number > {self.k}, {kind}, dims {self.dims}>"
