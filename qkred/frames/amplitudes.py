"""The Born rule for Clifford settings, from the amplitudes of a few vectors. It forms no D × D table.

After Hadamards on a few qubits, the X parts of a setting's generators are independent. Its group elements g_s then take
|0⟩ to every basis state, and the outcome b has the eigenvector Σ_s (−1)^(b·s) g_s |0⟩/√D.
"""

from dataclasses import replace

import numpy as np

from qkred.frames.clifford import CliffordFrame, group_elements
from qkred.frames.dense import walsh, working_type
from qkred.frames.ensemble import Ensemble


class AmplitudeBorn:
    """For settings that trace no qubit out. It is quicker than tables if settings × columns is below about D."""

    def __init__(self, ensemble: Ensemble, factor: np.ndarray) -> None:
        self._type = working_type(ensemble.size)
        self._factor = np.ascontiguousarray(factor, dtype=np.promote_types(self._type, np.complex64))
        self._slope = np.zeros_like(self._factor)
        self._last: tuple[CliffordFrame, list[int], np.ndarray, np.ndarray, np.ndarray] | None = None

    def probabilities(self, frame: CliffordFrame) -> np.ndarray:
        parts = self._measured(frame)[3].view(self._type) ** 2
        return (parts.reshape(-1, parts.shape[2]) @ np.ones(parts.shape[2], self._type)).reshape(frame.shape)

    def view(self, frame: CliffordFrame) -> np.ndarray:
        return frame.from_frequencies(self.probabilities(frame)).astype(float, copy=False)

    def weigh(self, frame: CliffordFrame, weights: np.ndarray) -> None:
        masks, places, phases, amplitudes = self._measured(frame)
        sums = self._walsh(amplitudes * weights.astype(self._type)[..., None]) * phases.conj()
        image = np.empty_like(self._factor)
        for column, mask in enumerate(masks):
            image[places[:, column]] = sums[:, column]
            self._slope += _hadamards(image, mask)

    def slope(self) -> np.ndarray:
        return self._slope

    def _measured(self, frame: CliffordFrame) -> tuple[list[int], np.ndarray, np.ndarray, np.ndarray]:
        """The Hadamards' masks; the place and conjugate phase of each g_s |0⟩; and the amplitudes of the outcomes."""
        if self._last is None or self._last[0] is not frame:
            settings, size = frame.settings, len(self._factor)
            masks = [_without_pivot(rows) & (size - 1) for rows in settings.x.tolist()]
            x, z, turned = settings.x, settings.z, np.array(masks, settings.x.dtype)[:, None]
            swapped, flipped = (x ^ z) & turned, np.bitwise_count(x & z & turned) & 1  # H Y H = −Y
            strings, powers = group_elements(
                replace(settings, x=x ^ swapped, z=z ^ swapped, signs=settings.signs ^ flipped)
            )
            places = (strings & (size - 1)).astype(np.intp)
            phases = (np.array([1, -1j, -1, 1j]) / size**0.5).astype(self._factor.dtype).take(powers & 3)[..., None]
            vectors = [
                _hadamards(self._factor, mask).take(own, axis=0) for mask, own in zip(masks, places.T, strict=True)
            ]
            self._last = frame, masks, places, phases, self._walsh(np.stack(vectors, axis=1) * phases)
        return self._last[1:]

    def _walsh(self, values: np.ndarray) -> np.ndarray:
        return walsh(values.reshape(len(values), -1).view(self._type)).view(values.dtype).reshape(values.shape)


def _without_pivot(rows: list[int]) -> int:
    """The mask of the columns in which elimination modulo 2 finds no pivot.

    >>> _without_pivot([0b110, 0b101, 0b011]) & 0b111
    1
    """
    pivots: dict[int, int] = {}
    for row in rows:
        while row.bit_length() in pivots:
            row ^= pivots[row.bit_length()]
        if row:
            pivots[row.bit_length()] = row
    return ~sum(1 << length - 1 for length in pivots)


def _hadamards(vectors: np.ndarray, mask: int) -> np.ndarray:
    index = np.arange(len(vectors))
    for bit in (1 << place for place in range(mask.bit_length()) if mask >> place & 1):
        signs = np.where(index & bit, -1, 1).astype(np.int8)[:, None]
        vectors = (vectors.take(index ^ bit, axis=0) + signs * vectors) * 0.5**0.5
    return vectors
