"""Settings that measure each qubit along an axis of its own, at any width."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from qkred.circuits.graph_state import GraphState
from qkred.records.outcomes import Rows
from qkred.records.settings import CliffordSettings

PAULI_AXES = np.concatenate([np.eye(3), -np.eye(3)])
"""+X, +Y, +Z, −X, −Y and −Z. An axis and its opposite differ by a flip just before the readout."""


@dataclass(frozen=True, eq=False)
class LocalSettings:
    """In setting i, site j is measured along the Bloch vector `menu[j, choices[i, j]]`; bit 0 is the eigenvalue +1.

    `choices` has shape (settings, n), and `menu` holds unit vectors with shape (n, any, 3). On a device, settings may
    follow a `state` of their own, in place of the run's preparation.
    """

    choices: np.ndarray
    menu: np.ndarray
    state: GraphState | None = field(default=None, kw_only=True)

    @classmethod
    def of_paulis(cls, bases: np.ndarray, flips: np.ndarray, rotations: np.ndarray | None = None) -> Self:
        """X, Y or Z for `bases` 0, 1 or 2, negated where `flips` is 1. `rotations[j]` turns site j's Bloch vectors."""
        turned = np.broadcast_to(np.eye(3), (bases.shape[1], 3, 3)) if rotations is None else rotations
        return cls((bases + 3 * flips).astype(np.uint8), PAULI_AXES @ turned.swapaxes(1, 2))

    @classmethod
    def of_clifford(cls, settings: CliffordSettings) -> Self:
        """The same settings, if each block is one qubit."""
        x, z = settings.x != 0, settings.z != 0
        return cls.of_paulis(np.where(x, z, 2), settings.signs)

    def __len__(self) -> int:
        return len(self.choices)

    def __getitem__(self, rows: Rows) -> Self:
        return replace(self, choices=self.choices[rows])

    @property
    def bits(self) -> int:
        """The number of sites, and so of bits in an outcome."""
        return self.choices.shape[1]

    def axes(self) -> np.ndarray:
        """The measured Bloch vectors, with shape (settings, n, 3)."""
        return self.menu[np.arange(self.bits), self.choices]


def polar_angles(axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """θ and λ such that reading Z after RZ(λ) and then RY(θ) measures along each axis."""
    x, y, z = np.moveaxis(axes, -1, 0)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y + 0.0, 0.0 - x)


def sweep_angles(axes: np.ndarray) -> np.ndarray:
    """The same as the angles, along a last axis, of the two RZ gates in RZ, √X, RZ, √X."""
    theta, lam = polar_angles(axes)
    return np.stack([lam, theta + np.pi], axis=-1)


def axis_unitaries(axes: np.ndarray) -> np.ndarray:
    """The same as matrices, along two last axes."""
    theta, lam = polar_angles(axes)
    cos, sin, phase = np.cos(theta / 2), np.sin(theta / 2), np.exp(1j * lam)
    return np.stack([cos, -sin * phase, sin, cos * phase], axis=-1).reshape(*theta.shape, 2, 2)


def upward(axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each axis and its opposite always the same one, and whether the bit must then be flipped."""
    flips = axes @ [1, np.e / 10, np.pi] < 0  # no axis that a lab would choose lies at right angles to this one
    return np.where(flips[..., None], -axes, axes) + 0.0, flips


def random_axes(ensemble: str, settings: int, sites: int, rng: np.random.Generator) -> np.ndarray:
    """Random axes of the ensemble "pauli" or "haar", with shape (settings, sites, 3)."""
    if ensemble == "pauli":
        return np.eye(3)[rng.integers(3, size=(settings, sites))]
    directions = rng.standard_normal((settings, sites, 3))
    return directions / np.linalg.norm(directions, axis=2, keepdims=True)
