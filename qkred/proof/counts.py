"""The counts in a claim's data, and the one way in which counts are split."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .arrays import Arrays, require

MOST_COUNTS = 2**53
"""Up to here a float holds every whole number."""

_DIGITS_AT_ONCE = 1 << 22


@dataclass(frozen=True, eq=False)
class Batch:
    """The outcomes of the consecutive `settings`. `digits[j]` came `counts[j]` times in number `rows[j]` of them."""

    settings: slice
    rows: np.ndarray
    digits: np.ndarray
    counts: np.ndarray

    def means(self, scores: np.ndarray) -> np.ndarray:
        """The mean over each setting's shots of a score for each outcome."""
        return np.bincount(self.rows, scores * self.counts) / np.bincount(self.rows, self.counts)


def setting_count(data: Arrays) -> int:
    """The number of settings in data that hold `offsets`, `values` and `counts`, as a run's files of outcomes do."""
    return len(data.read("offsets", int, (None,))) - 1


def batches(data: Arrays, rows: range, most: int = _DIGITS_AT_ONCE) -> Iterator[Batch]:
    """The outcomes of these settings, at `most` so many at a time. Each setting must have a shot."""
    dims, counts = data.read("dims", int, (None,), 1), data.read("counts", int, (None,), 0, MOST_COUNTS)
    offsets, values = data.read("offsets", int, (None,), 0, len(counts)), np.asarray(data["values"])
    require(len(values) == len(counts) and values.dtype.kind in "iu", "the outcomes do not fit their counts")
    require(np.diff(offsets) > 0, "a setting has no outcomes")
    step = max(1, min(most, _DIGITS_AT_ONCE // (len(dims) * int(np.diff(offsets).max()))))
    for start in rows[::step]:
        edges = offsets[start : min(start + step, rows.stop) + 1]
        seen, own = values[edges[0] : edges[-1]], np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        if seen.ndim == 2:  # the bytes of a number that is too long for 63 bits
            require((dims == 2) & (8 * seen.shape[1] >= len(dims)), "wide outcomes must be of qubits, a bit for each")
            digits = np.unpackbits(seen, axis=1)[:, -len(dims) :]
        else:
            digits, rest = np.zeros((len(seen), len(dims)), np.min_scalar_type(dims.max())), seen.astype(np.int64)
            for site in reversed(range(len(dims))):
                rest, digits[:, site] = np.divmod(rest, dims[site])
            require(rest == 0, "an outcome is out of range")
        yield Batch(slice(start, start + len(edges) - 1), own, digits, counts[edges[0] : edges[-1]])


def group_edges(count: int, most: int) -> np.ndarray:
    """Where each of at `most` so many nearly equal groups of consecutive settings starts, and last their `count`."""
    return -(-np.arange(min(count, most) + 1) * count // min(count, most))


def training_counts(counts: np.ndarray, share: float | np.ndarray, turn: int = 0) -> np.ndarray:
    """Each count is kept with the chance `share`, and the rest is then independent of those kept.

    The random numbers follow from the counts and the `turn` alone, so nobody chooses them. NumPy promises that the
    stream of `RandomState` never changes.
    """
    places = np.nonzero(counts)
    seen = counts[places].astype("<i8")
    seed = np.frombuffer(hashlib.sha256(seen.tobytes() + bytes([turn])).digest(), "<u4")
    kept = np.zeros(counts.shape, np.int64)
    kept[places] = np.random.RandomState(seed).binomial(seen, np.broadcast_to(share, counts.shape)[places])
    return kept
