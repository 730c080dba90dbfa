"""Shots of qubits that were each measured along an axis, packed so that a parity costs one operation for 64 of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from qkred.frames.dense import walsh
from qkred.proof.windows import SETTINGS_AT_ONCE, bloch_axes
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
        packed, step = outcomes.as_bytes(sites), max(1, _BITS_AT_ONCE // (sites * width))
        for start in range(0, words.shape[1], step):
            stop = min(start + step, words.shape[1])
            span = slice(*np.searchsorted(places, [start * width, stop * width]))
            bits = np.zeros(((stop - start) * width, sites), dtype=np.uint8)
            bits[places[span] - start * width] = np.unpackbits(packed[entries[span]], axis=1)[:, -sites:]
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

    def parts(self, rows: range) -> Iterator[Self]:
        """These settings, a bounded number at a time."""
        return (self[start : min(start + SETTINGS_AT_ONCE, rows.stop)] for start in rows[::SETTINGS_AT_ONCE])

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

    def frequencies(self, sites: Sequence[int]) -> np.ndarray:
        """For each setting, the share of each outcome of `sites`, from the parities of all their subsets."""
        odd = np.zeros((1, self.words.shape[1]), dtype=self.words.dtype)
        for site in reversed(sites):
            odd = np.concatenate([odd, odd ^ self.words[site]])
        return walsh(self._mean_sign(odd)).T / len(odd)

    def basis_numbers(self, sites: Sequence[int]) -> np.ndarray:
        """For each Pauli setting, the bases of `sites` as the digits of one number."""
        return 3 ** np.arange(len(sites) - 1, -1, -1) @ self.axes[list(sites)]

    def vectors(self, sites: Sequence[int]) -> np.ndarray:
        """The Bloch vectors, with shape (sites, settings, 3)."""
        axes = self.axes[list(sites)]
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
    return np.array([bloch_axes(unitaries) for unitaries in settings.unitaries])
