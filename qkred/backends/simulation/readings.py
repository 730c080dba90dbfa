"""What a noisy one-qubit measurement reads: an observable `α + β·σ`, whose value is +1 for the bit 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from qiskit import QuantumCircuit

from qkred.backends.simulation.channels import Channels
from qkred.circuits.local import LocalSettings, sweep_angles

_GRID = 2 * np.pi / 3 * np.arange(3)


@dataclass(frozen=True, eq=False)
class Observables:
    """In setting i, site j reads `offsets[i, j] + vectors[i, j]·σ` where it should read `axes[i, j]·σ`."""

    axes: np.ndarray
    offsets: np.ndarray
    vectors: np.ndarray

    @classmethod
    def perfect(cls, settings: LocalSettings) -> Self:
        """Without noise."""
        axes = settings.axes()
        return cls(axes, np.zeros(axes.shape[:2]), axes)

    def __len__(self) -> int:
        return len(self.axes)

    def __getitem__(self, rows: slice) -> Self:
        return type(self)(self.axes[rows], self.offsets[rows], self.vectors[rows])

    def directions(self) -> np.ndarray:
        """Unit vectors along `vectors`. A reading is a perfect measurement along one, and then `misread`."""
        lengths = np.linalg.norm(self.vectors, axis=2, keepdims=True)
        return np.where(lengths > 1e-12, self.vectors / lengths.clip(1e-12), self.axes)

    def misread(self, bits: np.ndarray, directions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What is read for `bits` of shape (settings, shots, n), which were measured along `directions`."""
        contrast = (self.vectors * directions).sum(axis=2)
        from_zero, from_one = (((1 - contrast + sign * self.offsets) / 2)[:, None] for sign in (-1, 1))
        if max(from_zero.max(), from_one.max()) < 1e-12:
            return bits
        chances = rng.random(bits.shape, dtype=np.float32)
        ones = bits.view(bool)
        return bits ^ (
            ones & (chances < from_one.astype(np.float32)) | ~ones & (chances < from_zero.astype(np.float32))
        )


class NoisySweep:
    """The readings of a circuit that turns each of `wires` by its two parameters, the `sweep_angles`, and reads it."""

    def __init__(self, circuit: QuantumCircuit, wires: Sequence[int], noise: Channels) -> None:
        # A reading is linear in the cosine and sine of each angle, so three values of each angle fix it.
        values = [
            [_observables(circuit.assign_parameters([first, second] * len(wires)), wires, noise) for second in _GRID]
            for first in _GRID
        ]
        inverse = np.linalg.inv(_harmonics(_GRID))
        self._table = np.einsum("ai,bj,ijnp->nabp", inverse, inverse, values).reshape(len(wires), 9, 4)

    def readings(self, settings: LocalSettings) -> Observables:
        """For settings of these sites."""
        axes = settings.axes()
        first, second = np.moveaxis(_harmonics(sweep_angles(axes)), (2, 1), (0, 1))
        terms = (first[..., :, None] * second[..., None, :]).reshape(settings.bits, -1, 9)
        observables = (terms @ self._table).swapaxes(0, 1)
        return Observables(axes, observables[..., 0], observables[..., 1:])


def _harmonics(angles: np.ndarray) -> np.ndarray:
    return np.stack([np.ones_like(angles), np.cos(angles), np.sin(angles)], axis=-1)


def _observables(circuit: QuantumCircuit, wires: Sequence[int], noise: Channels) -> np.ndarray:
    index = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
    transfers, read = dict.fromkeys(wires, np.eye(4)), set()
    for step in circuit.data:
        if step.name != "barrier" and (wire := index[step.qubits[0]]) in transfers and wire not in read:
            transfers[wire] = noise.transfer(step, (wire,)) @ transfers[wire]
            if step.name == "measure":
                read.add(wire)
    return np.array([[1, -1] @ noise.effects(wire) @ transfers[wire] for wire in wires])
