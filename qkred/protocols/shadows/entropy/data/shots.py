"""Shots of qubits that were each measured along an axis, packed so that a parity costs one operation for 64 of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from qkred.records.numerals import unpack_digits
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings, UnitarySettings

_BITS_AT_ONCE = 1 << 24


@dataclass(frozen=True, eq=False)
class LocalShots:
    """Independent settings, each with at least one shot.

    Attributes:
        axes: For each site and setting, 0, 1 or 2 for X, Y or Z; or with a last axis of 3, the Bloch vector of bit 0.
        words: For each site, its bits. Setting i has the words from `offsets[i]` up to `offsets[i + 1]`.
        weights, filled: For each word, how many shots each of its bits stands for, and how many bits are in use.
    """

    axes: np.ndarray
    words: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray
    filled: np.ndarray

    @classmethod
    def of(cls, settings: PauliSettings | UnitarySettings, outcomes: Outcomes) -> Self:
        """Pack a record. An outcome is stored once for each binary digit 1 of its count."""
        sites, planes = len(settings.dims), int(outcomes.counts.max()).bit_length()
        chosen = [np.flatnonzero(outcomes.counts >> plane & 1) for plane in range(planes)]
        rows = outcomes.rows
        keys = np.concatenate([rows[entries] * planes + plane for plane, entries in enumerate(chosen)])
        order = np.argsort(keys, kind="stable")
        entries = np.concatenate(chosen)[order]
        groups, sizes = np.unique_counts(keys[order])
        width = 8 if sizes.mean() <= 16 else 64
        lengths = -(-sizes // width)
        first_word = np.concatenate([[0], lengths.cumsum()])
        places = np.arange(len(entries)) + np.repeat(width * first_word[:-1] - (sizes.cumsum() - sizes), sizes)

        words = np.empty((sites, first_word[-1]), dtype=f"u{width // 8}")
        step = max(1, _BITS_AT_ONCE // (sites * width))
        for start in range(0, words.shape[1], step):
            stop = min(start + step, words.shape[1])
            span = slice(*np.searchsorted(places, [start * width, stop * width]))
            bits = np.zeros(((stop - start) * width, sites), dtype=np.uint8)
            bits[places[span] - start * width] = unpack_digits(outcomes.values[entries[span]], settings.dims)
            octets = np.einsum("wbs,b->ws", bits.reshape(-1, 8, sites), 1 << np.arange(8, dtype=np.uint8))
            words[:, start:stop] = np.ascontiguousarray(octets.T).view(words.dtype)
        offsets = first_word[np.searchsorted(groups // planes, np.arange(len(outcomes) + 1))]
        return cls(
            _axes(settings), words, offsets, np.repeat(2.0 ** (groups % planes), lengths), np.bincount(places // width)
        )

    def __len__(self) -> int:
        return self.axes.shape[1]

    def __getitem__(self, rows: slice) -> Self:
        start, stop, _ = rows.indices(len(self))
        offsets = self.offsets[start : stop + 1]
        span = slice(offsets[0], offsets[-1])
        return type(self)(
            self.axes[:, start:stop], self.words[:, span], offsets - offsets[0], self.weights[span], self.filled[span]
        )

    @property
    def is_pauli(self) -> bool:
        """Whether every axis is X, Y or Z."""
        return self.axes.ndim == 2

    @cached_property
    def shots(self) -> np.ndarray:
        """The shots of each setting."""
        return np.add.reduceat(self.weights * self.filled, self.offsets[:-1])

    def parity(self, sites: Sequence[int]) -> np.ndarray:
        """For each setting, the mean product of the signs of `sites`."""
        return self._mean_sign(np.bitwise_xor.reduce(self.words[list(sites)]))

    def parities(self, sites: Sequence[int]) -> np.ndarray:
        """`parity` of every subset, with shape (2^sites, settings). The first site is the highest bit of the index."""
        odd = np.zeros((1, self.words.shape[1]), dtype=self.words.dtype)
        for site in reversed(sites):
            odd = np.concatenate([odd, odd ^ self.words[site]])
        return self._mean_sign(odd)

    def basis_numbers(self, sites: Sequence[int]) -> np.ndarray:
        """For each Pauli setting, the bases of `sites` as the digits of one number."""
        return 3 ** np.arange(len(sites) - 1, -1, -1) @ self.axes[list(sites)]

    def vectors(self, sites: Sequence[int], rows: slice | np.ndarray = slice(None)) -> np.ndarray:
        """The Bloch vectors, with shape (sites, settings, 3)."""
        axes = self.axes[:, rows][list(sites)]
        return np.eye(3)[axes] if self.is_pauli else axes

    def sample(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """The settings and the signs (sites, shots) of at most `most` shots, drawn evenly from all settings."""
        rng, each = np.random.default_rng(0), min(-(-most // len(self)), int(self.shots.max()))
        rows = np.tile(np.arange(len(self)), each)[:most]
        sizes = self.weights * self.filled
        ends = sizes.cumsum()
        turns = (np.arange(len(rows)) // len(self) + rng.random(len(self))[rows]) / each
        shots = np.floor((ends - sizes)[self.offsets[rows]] + turns * self.shots[rows])
        words = np.searchsorted(ends, shots, side="right").clip(max=len(ends) - 1)
        places = ((shots - (ends - sizes)[words]) // self.weights[words]).astype(self.words.dtype)
        return rows, 1 - 2 * (self.words[:, words] >> places & 1).astype(np.int8)

    def _mean_sign(self, odd: np.ndarray) -> np.ndarray:
        return 1 - 2 * np.add.reduceat(np.bitwise_count(odd) * self.weights, self.offsets[:-1], axis=-1) / self.shots


def _axes(settings: PauliSettings | UnitarySettings) -> np.ndarray:
    if isinstance(settings, PauliSettings):
        return np.ascontiguousarray(settings.bases.T, dtype=np.uint8)
    axes = np.empty((len(settings.dims), len(settings), 3))
    for site, unitaries in zip(axes, settings.unitaries, strict=True):
        up, down = unitaries[:, 0].conj().T  # the ket U†|0>
        cross = 2 * up.conj() * down
        site[:] = np.stack([cross.real, cross.imag, abs(up) ** 2 - abs(down) ** 2], axis=1)
    return axes / np.linalg.norm(axes, axis=2, keepdims=True)
