"""What was measured in each setting. Sites are numbered from 0, the most significant digit of an outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from qkred.records.outcomes import Rows

Blocks = tuple[tuple[int, ...], ...]


def mask_type(bits: int) -> np.dtype:
    """The type of a mask of so many bits: uint16, uint32 or uint64, and past those Python ints."""
    return np.dtype(np.uint16 if bits <= 16 else np.uint32 if bits <= 32 else np.uint64 if bits <= 64 else object)


def site_bits(n: int) -> np.ndarray:
    """The bit that stands for each of n qubits in an outcome or a Pauli mask."""
    return np.array([1 << place for place in reversed(range(n))], dtype=mask_type(n))


@dataclass(frozen=True, eq=False)
class CliffordSettings:
    """Settings that each measure n commuting signed Paulis.

    Outcome bit j of setting i is 0 for the eigenvalue +1 of `(-1)^signs[i, j]` times the Pauli string with masks
    `x[i, j]` and `z[i, j]`, in which a qubit with both bits set is Y. The arrays have shape (settings, n); the masks
    are of `mask_type(n)` and the signs uint8. Each of the `blocks` of qubits got its own uniformly random Clifford.
    """

    x: np.ndarray
    z: np.ndarray
    signs: np.ndarray
    blocks: Blocks

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The settings of all `parts`, in order."""
        x, z, signs = (np.concatenate([getattr(part, name) for part in parts]) for name in ("x", "z", "signs"))
        return cls(x, z, signs, parts[0].blocks)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Rows) -> Self:
        return type(self)(self.x[rows], self.z[rows], self.signs[rows], self.blocks)

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each site."""
        return (2,) * self.bits

    @property
    def bits(self) -> int:
        """The number of bits in an outcome."""
        return self.x.shape[1]

    def letters(self) -> np.ndarray:
        """If each block is one qubit, its basis in each setting: 0, 1 or 2 for X, Y or Z."""
        return np.where(self.x == 0, 2, self.z != 0).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class PauliSettings:
    """One Pauli a qubit: `bases[i, j]` is 0, 1 or 2 for X, Y or Z, and outcome bit 0 is +1."""

    bases: np.ndarray

    def __len__(self) -> int:
        return len(self.bases)

    def __getitem__(self, rows: Rows) -> Self:
        return type(self)(self.bases[rows])

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each site."""
        return (2,) * self.bits

    @property
    def bits(self) -> int:
        """The number of bits in an outcome."""
        return self.bases.shape[1]

    def as_clifford(self) -> CliffordSettings:
        """The same settings as signed Pauli strings."""
        n = self.bits
        x, z = (self.bases != 2) * site_bits(n), (self.bases != 0) * site_bits(n)
        return CliffordSettings(x, z, np.zeros(x.shape, dtype=np.uint8), tuple((j,) for j in range(n)))


@dataclass(frozen=True, eq=False)
class UnitarySettings:
    """One unitary a site, of any dimension: `unitaries[j][i]` is `U[out, in]`, and digit b projects on `U†|b>`."""

    unitaries: tuple[np.ndarray, ...]

    def __len__(self) -> int:
        return len(self.unitaries[0])

    def __getitem__(self, rows: Rows) -> Self:
        return type(self)(tuple(site[rows] for site in self.unitaries))

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each site."""
        return tuple(site.shape[-1] for site in self.unitaries)


Settings = CliffordSettings | PauliSettings | UnitarySettings
