"""A known state of two parties."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qkred.support.checks import MAX_QUBITS, one_of
from qkred.support.errors import InputError

MAX_DIMENSION = 2**MAX_QUBITS
SIDES = ("A", "B")
ARITHMETIC_ERROR = 1e-12
"""What every criterion allows for double-precision arithmetic, as an error of the density matrix."""
AMPLITUDE_ERROR = 1e-7
"""Amplitudes are often square roots of computed probabilities, so they are trusted to half of double precision."""


def qubits_for(dimension: int) -> int:
    """The fewest qubits that hold this many levels."""
    return (dimension - 1).bit_length()


def check_dimension(size: int) -> None:
    """Refuse a total dimension past the limit."""
    if size > MAX_DIMENSION:
        raise InputError(
            f"The state has dimension {size:,}, and the limit is {MAX_DIMENSION:,} ({MAX_QUBITS} qubits in A and B). "
            "Use a smaller state, or trace some of it out."
        )


@dataclass(frozen=True, eq=False)
class BipartiteState:
    """A known state of two parties, as the exact criteria take it. `load_state` and `named_state` make one.

    The density matrix is `factor @ factor† + noise · I/D`, where D = d_A d_B and A is the first Kronecker factor.

    Attributes:
        factor: An array of shape (D, K). For a pure state its one column is the state vector.
        dims: The dimensions (d_A, d_B).
        noise: The weight of the maximally mixed state.
        rounding: The largest error of an entry of the array that the state was read from, or 0 if it is exact.
        notices: What was assumed or repaired when the state was read.
        matrix_error: If that array was a matrix, the true state is within this distance in the Frobenius norm.
        vector_error: If it was a vector, the true state is within the angle arcsin(`vector_error`).
    """

    factor: np.ndarray
    dims: tuple[int, int]
    noise: float = 0.0
    rounding: float = 0.0
    notices: tuple[str, ...] = ()
    matrix_error: float = 0.0
    vector_error: float = 0.0

    @property
    def is_rounded(self) -> bool:
        """Whether the state is known less well than double precision allows."""
        return self.error() > 2 * ARITHMETIC_ERROR

    def error(self, side: str | None = None) -> float:
        """A bound on the Frobenius distance to the true state, or between the two marginals on `side`."""
        matrix_error = self.matrix_error
        if not (self.matrix_error or self.vector_error):
            matrix_error = math.sqrt(2) * len(self.factor) * self.rounding
        if side is not None:
            matrix_error *= math.sqrt(self.dims[side == "A"])
        # Pure states at angle θ are 2 sin θ apart in trace norm, which no partial trace increases.
        return matrix_error + math.sqrt(2) * self.vector_error + ARITHMETIC_ERROR

    def seen_from(self, side: str) -> "BipartiteState":
        """The state with `side` as its first party."""
        if one_of("side", side, SIDES) == "A":
            return self
        factor = self.factor.reshape(*self.dims, -1).transpose(1, 0, 2).reshape(self.factor.shape)
        return replace(self, factor=factor, dims=(self.dims[1], self.dims[0]))

    def purity(self) -> float:
        """Tr ρ²."""
        gram = self.factor.conj().T @ self.factor
        return float(np.vdot(gram, gram).real + self.noise * (2 - self.noise) / len(self.factor))

    def density_matrix(self) -> np.ndarray:
        """The D × D matrix."""
        size = len(self.factor)
        return self.factor @ self.factor.conj().T + self.noise / size * np.eye(size)

    def marginal(self, side: str = "A") -> np.ndarray:
        """The reduced state of side "A" or "B"."""
        amplitudes = self.factor.reshape(*self.dims, -1)
        if side == "B":
            amplitudes = amplitudes.transpose(1, 0, 2)
        rows = amplitudes.reshape(len(amplitudes), -1)
        return rows @ rows.conj().T + self.noise / len(rows) * np.eye(len(rows))
