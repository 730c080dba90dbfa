"""Clifford settings as a frame: each reaches D Pauli strings, so no unitary is ever formed."""

from functools import cache, cached_property

import numpy as np

from qkred.frames.dense import column_products, plus_adjoint, walsh, walsh_table, working_type
from qkred.frames.ensemble import Ensemble
from qkred.records.settings import CliffordSettings
from qkred.states.operators import own_first, to_real

_BLOCK_ENTRIES = 1 << 16  # a larger table is shifted in place, a block at a time
_LARGEST_ADDED_AT_ONCE = 1024


class CliffordFrame:
    """The native form of an operator is its expectation in each string of a setting's group: shape (2^n, settings).

    The settings act on traced-out qubits first, then on A and B. Strings that touch a traced-out qubit count as zero.
    A table holds `Re + Im` of `Tr(operator X^x Z^z)` at [z, x]; one of the two parts always vanishes.
    """

    def __init__(self, ensemble: Ensemble, settings: CliffordSettings) -> None:
        self.ensemble, self.settings = ensemble, settings
        size, qubits = ensemble.size, len(settings.dims)
        strings, phase = group_elements(settings)
        outcomes = len(strings)
        self._support = (strings | strings >> qubits) & (outcomes - 1)
        self._signs = (1 - ((phase + 1) & 2).view(np.int8)).astype(working_type(size))  # Re − Im of i^phase
        self.share = size / outcomes
        if outcomes > size:
            inside = self._support < size
            self._signs *= inside
            self._support *= inside
            strings = ((strings >> qubits) * size + (strings & (size - 1))) * inside
        self._index = strings.astype(np.intp)

    def __getitem__(self, rows: slice) -> "CliffordFrame":
        part = object.__new__(CliffordFrame)
        part.ensemble, part.share, part._weights = self.ensemble, self.share, self._weights[:, rows]
        part.settings = self.settings[rows]
        part._support, part._signs, part._index = (
            np.ascontiguousarray(each[:, rows]) for each in (self._support, self._signs, self._index)
        )
        return part

    @staticmethod
    def encode(ensemble: Ensemble, operator: np.ndarray) -> np.ndarray:
        return walsh_table(_shift_rows(to_real(operator)))

    @staticmethod
    def decode(ensemble: Ensemble, table: np.ndarray) -> np.ndarray:
        return plus_adjoint(_shift_rows(walsh_table(table.copy())) * ((0.5 + 0.5j) / len(table)))

    def gather(self, table: np.ndarray) -> np.ndarray:
        native = self._take(table)
        return native if self.share == 1 else native * np.abs(self._signs)

    def _take(self, table: np.ndarray) -> np.ndarray:
        return table.take(self._index, mode="wrap")  # nothing wraps, but this mode has NumPy's quickest loop

    def scatter(self, native: np.ndarray, table: np.ndarray) -> None:
        if len(table) > _LARGEST_ADDED_AT_ONCE:
            self.scatter_rows(native[..., None], table.reshape(-1, 1))
        else:
            np.add.at(table.reshape(-1), self._index.reshape(-1), native.reshape(-1))

    def gather_rows(self, rows: np.ndarray) -> np.ndarray:
        """`gather` from each column of `rows`, which are flattened tables."""
        natives = np.moveaxis(rows.take(self._index, axis=0), -1, 0).copy()
        return natives if self.share == 1 else natives * np.abs(self._signs)

    def scatter_rows(self, natives: np.ndarray, rows: np.ndarray) -> None:
        """`scatter` to each column of `rows`, from the last axis of `natives`.

        `np.add.at` would stop every other thread while it waits for memory, so this goes setting by setting. Only the
        identity's place can repeat in one, for strings that count as zero, and the identity itself is written last.
        """
        whole = rows.view(f"V{rows[0].nbytes}")
        for places, values in zip(self._index[::-1].T.copy(), natives[::-1].swapaxes(0, 1), strict=True):
            sums = rows.take(places, axis=0, mode="wrap")
            sums += values
            whole.put(places, sums.view(whole.dtype), mode="wrap")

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
        return column_products(left, right) / self.ensemble.size

    def local(self, native: np.ndarray, side: str) -> np.ndarray:
        return native * self._tracing[side]

    def expand(self, native: np.ndarray) -> np.ndarray:
        return self._diagonals(native.astype(self._signs.dtype, copy=False))

    def multiply(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        native = self.from_frequencies(left * right).astype(float, copy=False)
        return native if self.share == 1 else native * self.share

    def from_frequencies(self, frequencies: np.ndarray) -> np.ndarray:
        native = walsh(frequencies)
        native *= self._signs
        return native

    def probabilities(self, table: np.ndarray) -> np.ndarray:
        diagonals = self._diagonals(self._take(table))
        return diagonals if self.share == 1 else diagonals * self.share

    def _diagonals(self, native: np.ndarray) -> np.ndarray:
        values = walsh(native * self._signs)
        values *= 1 / self.ensemble.size
        return values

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
    def _tracing(self) -> dict[str, np.ndarray]:
        return {side: own * float(own_first(self.ensemble.dims, side)[1]) for side, own in self._inside.items()}

    @cached_property
    def _inside(self) -> dict[str, np.ndarray]:
        d_b = self.ensemble.dims[1]
        return {"A": (self._support & (d_b - 1)) == 0, "B": self._support < d_b}


class CliffordBorn:
    """The Born rule through tables, which are made once for all the frames."""

    def __init__(self, ensemble: Ensemble, factor: np.ndarray) -> None:
        self._type = working_type(ensemble.size)
        self._factor = factor = np.ascontiguousarray(factor, dtype=np.promote_types(self._type, np.complex64))
        # Re + Im of u conj(v) is a real product of the parts of (1 − i) u and of v.
        self._table = walsh_table(_shift_rows((factor * (1 - 1j)).view(self._type) @ factor.view(self._type).T))
        self._slope = np.zeros(self._table.shape, self._type)  # it only steers a fit

    def probabilities(self, frame: CliffordFrame) -> np.ndarray:
        return frame.probabilities(self._table)

    def view(self, frame: CliffordFrame) -> np.ndarray:
        return frame.gather(self._table).astype(float, copy=False)

    def weigh(self, frame: CliffordFrame, weights: np.ndarray) -> None:
        weights = weights if frame.share == 1 else weights * frame.share
        frame.scatter(frame.from_frequencies(weights.astype(self._type, copy=False)), self._slope)

    def slope(self) -> np.ndarray:
        real = _shift_rows(walsh_table(self._slope))
        parts = (self._factor * ((0.5 + 0.5j) / len(real))).view(self._type)
        return (real @ parts).view(self._factor.dtype) - 1j * (real.T @ parts).view(self._factor.dtype)


def group_elements(settings: CliffordSettings) -> tuple[np.ndarray, np.ndarray]:
    """Every product i^phase X^x Z^z of each setting's generators, as the bits of z and then x, and the phase.

    Row r multiplies the generators in the bits of r.
    """
    n = settings.x.shape[1]
    own_strings = settings.z.astype(np.uint32) << n | settings.x.astype(np.uint32)
    own_phases = (np.bitwise_count(settings.x & settings.z) + 2 * settings.signs).astype(np.uint8)
    # Each row starts as its last generator, since NumPy is slow to broadcast short rows.
    last = _last_generators(n)
    strings, phase = own_strings.T.take(last, axis=0), own_phases.T.take(last, axis=0)
    strings[0] = phase[0] = 0
    for bit in range(1, n):
        old, new = slice(1 << bit), slice(1 << bit, 2 << bit)
        phase[new] += phase[old] + 2 * np.bitwise_count(strings[old] >> n & strings[new])
        strings[new] ^= strings[old]
    return strings, phase


@cache
def _last_generators(n: int) -> np.ndarray:
    """For each row but the first, the generator of its highest bit."""
    return np.array([n - max(row, 1).bit_length() for row in range(1 << n)])


def _shift_rows(table: np.ndarray) -> np.ndarray:
    """Move the entry [j, j xor x] to [j, x], which also moves it back. The argument is used up."""
    shifts = _shifts(len(table))
    if table.size <= _BLOCK_ENTRIES:
        return table.take(shifts)
    for start in range(0, len(table), len(shifts)):
        block = table[start : start + len(shifts)]
        block[...] = block.take(shifts ^ start, mode="wrap")
    return table


@cache
def _shifts(size: int) -> np.ndarray:
    """The flat position of the entry [j, j xor x], at [j, x], for the rows of the first block."""
    row = np.arange(min(size, _BLOCK_ENTRIES // size))[:, None]
    return row * size + (row ^ np.arange(size))
