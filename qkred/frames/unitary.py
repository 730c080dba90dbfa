"""One arbitrary unitary a site as a frame."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qkred.frames.ensemble import Ensemble
from qkred.records.settings import UnitarySettings
from qkred.states.operators import from_real, to_real


class UnitaryFrame:
    """The native form of an operator is its diagonal in each setting's basis: shape (D, settings).

    The sites are split in two halves of near equal dimension, whatever the cut. A table is the operator as a real
    matrix between the operator spaces of the halves, which turns all the work into large matrix products.
    """

    def __init__(self, ensemble: Ensemble, settings: UnitarySettings) -> None:
        self.ensemble = ensemble
        middle = _middle(ensemble.site_dims)
        self.left, self.right = _kron(settings.unitaries[:middle]), _kron(settings.unitaries[middle:])
        self._shape = (len(settings), *halves(ensemble))

    @staticmethod
    def encode(ensemble: Ensemble, operator: np.ndarray) -> np.ndarray:
        left, right = halves(ensemble)
        real = _swap_convention(to_real(operator).reshape(left, right, left, right))
        return real.transpose(0, 2, 1, 3).reshape(operator.shape)

    @staticmethod
    def decode(ensemble: Ensemble, table: np.ndarray) -> np.ndarray:
        left, right = halves(ensemble)
        real = table.reshape(left, left, right, right).transpose(0, 2, 1, 3)
        return from_real(_swap_convention(real).reshape(table.shape))

    def gather(self, table: np.ndarray) -> np.ndarray:
        count, d_left, _ = self._shape
        left, right = self._projectors
        half_done = left.reshape(-1, d_left**2) @ table.reshape(d_left**2, -1)
        return self.by_outcome(half_done.reshape(count, d_left, -1) @ right.swapaxes(1, 2))

    def scatter(self, native: np.ndarray, table: np.ndarray) -> None:
        _, d_left, d_right = self._shape
        left, right = self._projectors
        half_done = (self.by_setting(native) @ right).reshape(-1, d_right**2)
        table += (left.reshape(-1, d_left**2).T @ half_done).reshape(table.shape)

    def inner(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.einsum("bi,bi->i", left, right)

    def local(self, native: np.ndarray, side: str) -> np.ndarray:
        split = native.reshape(*self.ensemble.dims, -1)
        return np.broadcast_to(split.sum(axis=int(side == "A"), keepdims=True), split.shape).reshape(native.shape)

    def expand(self, native: np.ndarray) -> np.ndarray:
        return native

    def multiply(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return left * right

    def from_frequencies(self, frequencies: np.ndarray) -> np.ndarray:
        return frequencies

    def probabilities(self, table: np.ndarray) -> np.ndarray:
        return self.gather(table)

    def invert(self, native: np.ndarray, power: float = 1.0) -> np.ndarray:
        values = native.reshape(*self.ensemble.site_dims, -1)
        for axis, d in enumerate(self.ensemble.site_dims):
            weight = (d + 1) ** power
            values = weight * values - (weight - 1) * values.mean(axis=axis, keepdims=True)
        return values.reshape(native.shape)

    @cached_property
    def _projectors(self) -> list[np.ndarray]:
        """For each half, `to_real` of U†|b><b|U, with shape (settings, d, d²)."""
        projectors = []
        for unitary in (self.left, self.right):
            # Re + Im of conj(u_i) u_j is Re u_i (Re + Im) u_j + Im u_i (Im − Re) u_j.
            first = np.stack([unitary.real, unitary.imag], axis=-1)
            second = np.stack([to_real(unitary), unitary.imag - unitary.real], axis=-2)
            projectors.append((first @ second).reshape(*unitary.shape[:2], -1))
        return projectors

    def by_setting(self, native: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(native.T).reshape(self._shape)

    def by_outcome(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values.reshape(len(values), -1).T)


class UnitaryBorn:
    """The Born rule through amplitudes, which for a low rank is far cheaper than through tables."""

    def __init__(self, ensemble: Ensemble, factor: np.ndarray) -> None:
        self._vectors = factor.T.reshape(-1, 1, *halves(ensemble))
        self._slope = np.zeros_like(self._vectors)

    def probabilities(self, frame: UnitaryFrame) -> np.ndarray:
        self._amplitudes = frame.left @ self._vectors @ frame.right.swapaxes(1, 2)
        return frame.by_outcome((self._amplitudes.real**2 + self._amplitudes.imag**2).sum(axis=0))

    def weigh(self, frame: UnitaryFrame, weights: np.ndarray) -> None:
        terms = frame.left.conj().swapaxes(1, 2) @ (frame.by_setting(weights) * self._amplitudes) @ frame.right.conj()
        self._slope += terms.sum(axis=1, keepdims=True)

    def slope(self) -> np.ndarray:
        return self._slope.reshape(len(self._slope), -1).T


def halves(ensemble: Ensemble) -> tuple[int, int]:
    """The dimensions of the two halves."""
    left = math.prod(ensemble.site_dims[: _middle(ensemble.site_dims)])
    return left, ensemble.size // left


def _middle(dims: tuple[int, ...]) -> int:
    return min(range(1, len(dims)), key=lambda cut: max(math.prod(dims[:cut]), math.prod(dims[cut:])))


def _kron(sites: Sequence[np.ndarray]) -> np.ndarray:
    product = sites[0].astype(complex)
    for site in sites[1:]:
        size = product.shape[1] * site.shape[1]
        product = (product[:, :, None, :, None] * site[:, None, :, None, :]).reshape(-1, size, size)
    return product


def _swap_convention(real: np.ndarray) -> np.ndarray:
    """Between `to_real(P ⊗ Q)` and `to_real(P) ⊗ to_real(Q)`. The map is orthogonal and its own inverse."""
    return (real + real.transpose(2, 1, 0, 3) + real.transpose(0, 3, 2, 1) - real.transpose(2, 3, 0, 1)) / 2
