"""Clifford settings as a frame: each reaches D Pauli strings, so no unitary is ever formed."""

from functools import cache, cached_property

import numpy as np

from qkred.frames.dense import plus_adjoint, tall_walsh, walsh_table
from qkred.frames.ensemble import Ensemble
from qkred.records.settings import CliffordSettings
from qkred.states.operators import own_first

_SIGN_OF_PHASE = np.array([1.0, -1.0, -1.0, 1.0])
_BLOCK_ENTRIES = 1 << 16  # a larger table is shifted in place, a block at a time


class CliffordFrame:
    """The native form of an operator is its expectation in each string of a setting's group: shape (2^n, settings).

    The settings act on traced-out qubits first, then on A and B. Strings that touch a traced-out qubit count as zero.
    A table holds `Re + Im` of `Tr(operator X^x Z^z)` at [z, x]; one of the two parts always vanishes.
    """

    def __init__(self, ensemble: Ensemble, settings: CliffordSettings) -> None:
        self.ensemble = ensemble
        size = ensemble.size
        x, z, phase = _groups(settings)
        self._support = x | z
        self._signs = _SIGN_OF_PHASE.take(phase & 3)
        self.share = size / len(x)
        if len(x) > size:
            inside = self._support < size
            self._signs *= inside
            x, z, self._support = x * inside, z * inside, self._support * inside
        self._index = z.astype(np.intp) * size + x

    def __getitem__(self, rows: slice) -> "CliffordFrame":
        part = object.__new__(CliffordFrame)
        part.ensemble, part.share, part._weights = self.ensemble, self.share, self._weights[:, rows]
        part._support, part._signs, part._index = (
            np.ascontiguousarray(each[:, rows]) for each in (self._support, self._signs, self._index)
        )
        return part

    @staticmethod
    def encode(ensemble: Ensemble, operator: np.ndarray) -> np.ndarray:
        return walsh_table(_shift_rows(np.add(operator.real, operator.imag, dtype=float)))

    @staticmethod
    def decode(ensemble: Ensemble, table: np.ndarray) -> np.ndarray:
        return plus_adjoint(_shift_rows(walsh_table(table.copy())) * ((0.5 + 0.5j) / len(table)))

    def gather(self, table: np.ndarray) -> np.ndarray:
        native = table.take(self._index)
        return native if self.share == 1 else native * np.abs(self._signs)

    def scatter(self, native: np.ndarray, table: np.ndarray) -> None:
        np.add.at(table.reshape(-1), self._index.reshape(-1), native.reshape(-1))

    def gather_rows(self, rows: np.ndarray) -> np.ndarray:
        """`gather` from each column of `rows`, which are flattened tables."""
        natives = np.moveaxis(rows.take(self._index, axis=0), -1, 0).copy()
        return natives if self.share == 1 else natives * np.abs(self._signs)

    def scatter_rows(self, natives: np.ndarray, rows: np.ndarray) -> None:
        """`scatter` to each column of `rows`, from the last axis of `natives`. Two columns are one complex number."""
        pairs = rows.shape[1] // 2
        places = np.stack([self._index * pairs + pair for pair in range(pairs)], axis=-1)
        np.add.at(rows.view(complex).reshape(-1), places.reshape(-1), natives.view(complex).reshape(-1))

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the native form."""
        return self._index.shape

    @cached_property
    def local_strings(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each side, the flat places of its own strings in the native form, and in a table of that side alone."""
        (d_a, d_b), found = self.ensemble.dims, {}
        for side, d, step in (("A", d_a, d_b), ("B", d_b, 1)):
            places = np.flatnonzero(self._inside[side])
            places = places[self._signs.take(places) != 0]
            z, x = np.divmod(self._index.take(places), d_a * d_b)
            found[side] = places, z // step * d + x // step
        return found

    def inner(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.einsum("zi,zi->i", left, right) / self.ensemble.size

    def local(self, native: np.ndarray, side: str) -> np.ndarray:
        return native * self._inside[side] * float(own_first(self.ensemble.dims, side)[1])

    def expand(self, native: np.ndarray) -> np.ndarray:
        values = tall_walsh(native * self._signs)
        values /= self.ensemble.size
        return values

    def multiply(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        native = self.from_frequencies(left * right)
        return native if self.share == 1 else native * self.share

    def from_frequencies(self, frequencies: np.ndarray) -> np.ndarray:
        native = tall_walsh(frequencies)
        native *= self._signs
        return native

    def probabilities(self, table: np.ndarray) -> np.ndarray:
        return self.expand(table.take(self._index)) * self.share

    def invert(self, native: np.ndarray, power: float = 1.0) -> np.ndarray:
        return native * (self._weights if power == 1 else self._weights**power)

    @cached_property
    def _weights(self) -> np.ndarray:
        supports, last = np.arange(self.ensemble.size), len(self.ensemble.site_dims) - 1
        weights = np.ones(len(supports))
        for block in self.ensemble.blocks:
            weights[(supports & sum(1 << (last - site) for site in block.sites)) > 0] *= block.size + 1
        return weights.take(self._support)

    @cached_property
    def _inside(self) -> dict[str, np.ndarray]:
        d_b = self.ensemble.dims[1]
        return {"A": (self._support & (d_b - 1)) == 0, "B": self._support < d_b}


class CliffordBorn:
    """The Born rule through tables, which are made once for all the frames."""

    def __init__(self, ensemble: Ensemble, factor: np.ndarray) -> None:
        self._factor = factor
        # Re + Im of u conj(v) is a real product of the parts of (1 − i) u and of v.
        real = (factor * (1 - 1j)).copy().view(float) @ np.ascontiguousarray(factor, dtype=complex).view(float).T
        self._table = walsh_table(_shift_rows(real))
        self._slope = np.zeros(self._table.shape)

    def probabilities(self, frame: CliffordFrame) -> np.ndarray:
        return frame.probabilities(self._table)

    def view(self, frame: CliffordFrame) -> np.ndarray:
        return frame.gather(self._table)

    def weigh(self, frame: CliffordFrame, weights: np.ndarray) -> None:
        frame.scatter(frame.from_frequencies(weights * frame.share), self._slope)

    def slope(self) -> np.ndarray:
        real = _shift_rows(walsh_table(self._slope))
        parts = np.ascontiguousarray(self._factor * ((0.5 + 0.5j) / len(real))).view(float)
        return (real @ parts).view(complex) - 1j * (real.T @ parts).view(complex)


def _groups(settings: CliffordSettings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every product of each setting's generators, as i^phase X^x Z^z. Row r multiplies those in the bits of r."""
    count, n = settings.x.shape
    x, z = np.zeros((2, 1 << n, count), dtype=np.uint16)
    phase = np.zeros((1 << n, count), dtype=np.uint8)
    own_phases = np.bitwise_count(settings.x & settings.z) + 2 * settings.signs
    generators = zip(*(part.T[::-1].copy() for part in (settings.x, settings.z, own_phases)), strict=True)
    for bit, (new_x, new_z, new_phase) in enumerate(generators):
        old, new = slice(1 << bit), slice(1 << bit, 2 << bit)
        x[new], z[new] = x[old] ^ new_x, z[old] ^ new_z
        phase[new] = phase[old] + new_phase + 2 * np.bitwise_count(z[old] & new_x)
    return x, z, phase


def _shift_rows(table: np.ndarray) -> np.ndarray:
    """Move the entry [j, j xor x] to [j, x], which also moves it back. The argument is used up."""
    shifts = _shifts(len(table))
    if table.size <= _BLOCK_ENTRIES:
        return table.take(shifts)
    for start in range(0, len(table), len(shifts)):
        block = table[start : start + len(shifts)]
        block[...] = block.take(shifts ^ start)
    return table


@cache
def _shifts(size: int) -> np.ndarray:
    """The flat position of the entry [j, j xor x], at [j, x], for the rows of the first block."""
    row = np.arange(min(size, _BLOCK_ENTRIES // size))[:, None]
    return row * size + (row ^ np.arange(size))
