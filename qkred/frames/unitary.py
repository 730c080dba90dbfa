"""One arbitrary unitary a site as a frame."""

import math
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from qkred.frames.ensemble import Ensemble
from qkred.frames.products import ProductBasis, product_basis, sector_views
from qkred.records.settings import UnitarySettings
from qkred.states.operators import from_real, to_real


class UnitaryFrame:
    """The native form of an operator is its diagonal in each setting's basis: shape (D, settings).

    The sites are split in two halves of near equal dimension, whatever the cut. A table is the operator as a real
    matrix between the product bases of the halves, which turns all the work into large matrix products.
    """

    def __init__(self, ensemble: Ensemble, settings: UnitarySettings) -> None:
        self.ensemble, self._settings = ensemble, settings
        middle = _middle(ensemble.site_dims)
        self._sites = settings.unitaries[:middle], settings.unitaries[middle:]
        self._shape = (len(settings), *halves(ensemble))

    def __getitem__(self, rows: slice) -> "UnitaryFrame":
        return UnitaryFrame(self.ensemble, self._settings[rows])

    @cached_property
    def unitaries(self) -> tuple[np.ndarray, np.ndarray]:
        """Each setting's unitary on each half."""
        return _kron(self._sites[0]), _kron(self._sites[1])

    @staticmethod
    def encode(ensemble: Ensemble, operator: np.ndarray) -> np.ndarray:
        (left, right), bases = halves(ensemble), _bases(ensemble)
        real = _swap_convention(to_real(operator).reshape(left, right, left, right))
        table = bases[1].operators @ real.transpose(1, 3, 0, 2).reshape(right**2, left**2)
        return (bases[0].operators @ table.T).reshape(operator.shape)

    @staticmethod
    def decode(ensemble: Ensemble, table: np.ndarray) -> np.ndarray:
        (left, right), bases = halves(ensemble), _bases(ensemble)
        real = bases[1].operators.T @ (bases[0].operators.T @ table.reshape(left**2, right**2)).T
        real = real.reshape(right, right, left, left).transpose(2, 0, 3, 1)
        return from_real(_swap_convention(real).reshape(table.shape))

    def gather(self, table: np.ndarray) -> np.ndarray:
        (count, d_left, d_right), (left, right) = self._shape, _bases(self.ensemble)
        table = table.reshape(d_left**2, -1)
        half_done, done = np.empty((d_left, count, d_right**2)), np.empty(self._shape)
        for (few, every), view in zip(left.sectors, self._views[0], strict=True):
            np.matmul(view.reshape(-1, view.shape[2]), table[every], out=half_done[few].reshape(-1, d_right**2))
        for (few, every), view in zip(right.sectors, self._views[1], strict=True):
            done[:, :, few] = half_done[:, :, every].swapaxes(0, 1) @ view.transpose(1, 2, 0)
        return self.by_outcome(left.diagonals.T @ done @ right.diagonals)

    def scatter(self, native: np.ndarray, table: np.ndarray) -> None:
        (count, d_left, d_right), (left, right) = self._shape, _bases(self.ensemble)
        table = table.reshape(d_left**2, -1)
        start = (left.diagonals @ self.by_setting(native) @ right.diagonals.T).swapaxes(0, 1)
        half_done = np.empty((d_left, count, d_right**2))
        for (few, every), view in zip(right.sectors, self._views[1], strict=True):
            if len(view) == 1:
                np.multiply(start[:, :, few], view, out=half_done[:, :, every])
            else:
                half_done[:, :, every] = (start[:, :, few].swapaxes(0, 1) @ view.swapaxes(0, 1)).swapaxes(0, 1)
        for (few, every), view in zip(left.sectors, self._views[0], strict=True):
            table[every] += view.reshape(-1, view.shape[2]).T @ half_done[few].reshape(-1, d_right**2)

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
    def _views(self) -> list[list[np.ndarray]]:
        return [sector_views(sites) for sites in self._sites]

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
        left, right = frame.unitaries
        self._amplitudes = left @ self._vectors @ right.swapaxes(1, 2)
        return frame.by_outcome((self._amplitudes.real**2 + self._amplitudes.imag**2).sum(axis=0))

    def view(self, frame: UnitaryFrame) -> np.ndarray:
        return self.probabilities(frame)

    def weigh(self, frame: UnitaryFrame, weights: np.ndarray) -> None:
        left, right = frame.unitaries
        terms = (frame.by_setting(weights) * self._amplitudes.conj()) @ right
        stacked = terms.reshape(len(terms), 1, -1, terms.shape[-1])
        self._slope += (left.reshape(-1, left.shape[-1]).T @ stacked).conj()

    def slope(self) -> np.ndarray:
        return self._slope.reshape(len(self._slope), -1).T


def halves(ensemble: Ensemble) -> tuple[int, int]:
    """The dimensions of the two halves."""
    left = math.prod(ensemble.site_dims[: _middle(ensemble.site_dims)])
    return left, ensemble.size // left


def _bases(ensemble: Ensemble) -> tuple[ProductBasis, ProductBasis]:
    dims, middle = ensemble.site_dims, _middle(ensemble.site_dims)
    return product_basis(dims[:middle]), product_basis(dims[middle:])


@cache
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
