"""Counts of measurement outcomes, one sparse row for each circuit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from qkred.records.numerals import as_numbers, pack_digits, to_bytes, unpack_digits

Rows = slice | np.ndarray


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Row i saw the outcome `values[j]` `counts[j]` times, for j from `offsets[i]` up to `offsets[i + 1]`.

    An outcome is a number whose most significant digit belongs to the first measured site. `values` is int64 if all
    fit, and otherwise an array of Python ints; `digits` and `on_sites` read either.

    >>> Outcomes.from_shots(np.array([[0, 3, 3], [1, 1, 1]])).dense(4).tolist()
    [[1.0, 0.0, 0.0, 2.0], [0.0, 3.0, 0.0, 0.0]]
    """

    offsets: np.ndarray
    values: np.ndarray
    counts: np.ndarray

    @classmethod
    def from_entries(cls, rows: np.ndarray, values: np.ndarray, counts: np.ndarray, length: int) -> Self:
        """Collect (row, outcome, count) entries, in any order and with repeats, into `length` rows."""
        values = as_numbers(values)
        if values.dtype == object:
            order = np.argsort(values)
            order = order[np.argsort(rows[order], kind="stable")]
        else:
            order = np.lexsort((values, rows))
        order = order[counts[order] > 0]
        rows, values, counts = rows[order], values[order], counts[order].astype(np.int64)
        is_new = np.ones(len(rows), dtype=bool)
        is_new[1:] = (rows[1:] != rows[:-1]) | (values[1:] != values[:-1])
        first = np.flatnonzero(is_new)
        return cls(np.searchsorted(rows[first], np.arange(length + 1)), values[first], np.add.reduceat(counts, first))

    @classmethod
    def from_shots(cls, shots: np.ndarray) -> Self:
        """From an array of outcomes with shape (rows, shots)."""
        rows = np.repeat(np.arange(len(shots)), shots.shape[1])
        return cls.from_entries(rows, shots.ravel(), np.ones(shots.size, dtype=np.int64), len(shots))

    @classmethod
    def from_digits(
        cls, rows: np.ndarray, digits: np.ndarray, counts: np.ndarray, length: int, dims: Sequence[int]
    ) -> Self:
        """As `from_entries`, with the outcomes as digits of shape (entries, sites)."""
        return cls.from_entries(rows, pack_digits(digits, dims), counts, length)

    @classmethod
    def from_bits(cls, bits: np.ndarray) -> Self:
        """From an array of bits with shape (rows, shots, sites)."""
        return cls.from_shots(pack_digits(bits, (2,) * bits.shape[-1]))

    @classmethod
    def from_dense(cls, counts: np.ndarray) -> Self:
        """From an array of counts with shape (rows, possible outcomes)."""
        rows, values = np.nonzero(counts)
        return cls(np.searchsorted(rows, np.arange(len(counts) + 1)), values, counts[rows, values].astype(np.int64))

    @classmethod
    def from_mappings(cls, tables: Sequence[Mapping[int, int]]) -> Self:
        """From one {outcome: count} table a row."""
        rows = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        values = np.array([int(value) for table in tables for value in table], dtype=object)
        counts = np.array([count for table in tables for count in table.values()], dtype=np.int64)
        return cls.from_entries(rows, values, counts, len(tables))

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The rows of all `parts`, in order."""
        offsets = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)]).cumsum()
        values = [part.values for part in parts]
        if np.result_type(*{array.dtype for array in values}).kind == "f":  # what NumPy makes of int64 with uint64
            values = [as_numbers(array) for array in values]
        return cls(offsets, np.concatenate(values), np.concatenate([p.counts for p in parts]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, rows: Rows) -> Self:
        if isinstance(rows, slice) and rows.step is None:
            start, stop, _ = rows.indices(len(self))
            offsets = self.offsets[start : stop + 1]
            span = slice(offsets[0], offsets[-1])
            return type(self)(offsets - offsets[0], self.values[span], self.counts[span])
        starts = self.offsets[:-1][rows]
        lengths = self.offsets[1:][rows] - starts
        offsets = np.concatenate([[0], lengths.cumsum()])
        entries = np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])
        return type(self)(offsets, self.values[entries], self.counts[entries])

    @property
    def rows(self) -> np.ndarray:
        """The row of each entry of `values` and `counts`."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    @property
    def shots(self) -> np.ndarray:
        """The number of shots in each row."""
        return np.diff(np.concatenate([[0], self.counts.cumsum()])[self.offsets])

    def digits(self, dims: Sequence[int]) -> np.ndarray:
        """The digits of `values` for sites of dimensions `dims`: shape (entries, sites), narrowest unsigned type."""
        return unpack_digits(self.values, dims)

    def on_sites(self, dims: Sequence[int], sites: Sequence[int]) -> Self:
        """The counts of `sites` alone, in that order.

        >>> Outcomes.from_mappings([{0b100: 2, 0b110: 3}]).on_sites((2, 2, 2), [2, 0]).dense(4).tolist()
        [[0.0, 5.0, 0.0, 0.0]]
        """
        digits = unpack_digits(self.values, dims, sites)
        return self.from_digits(self.rows, digits, self.counts, len(self), [dims[site] for site in sites])

    def flipped(self, flips: np.ndarray) -> Self:
        """With the bits negated where `flips`, of shape (rows, qubits), is 1."""
        masks = pack_digits(flips.astype(np.uint8), (2,) * flips.shape[1])
        return type(self)(self.offsets, self.values ^ masks[self.rows], self.counts)

    def as_bytes(self, bits: int) -> np.ndarray:
        """`values` as bytes, most significant first. They are kept, as each cut of a scan asks for them."""
        kept = vars(self).setdefault("_bytes", {})
        if bits not in kept:
            kept[bits] = to_bytes(self.values, bits)
        return kept[bits]

    def dense(self, size: int) -> np.ndarray:
        """The counts as floats, with shape (rows, size)."""
        table = np.zeros((len(self), size))
        table[self.rows, as_numbers(self.values)] = self.counts
        return table
