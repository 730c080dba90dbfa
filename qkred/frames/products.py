"""Operators on a few sites in a basis of products, in which one basis a site sees little.

Each site's operators are the identity and d² − 1 traceless ones. The products that are traceless on exactly one set of
sites form a sector. A product basis sees each sector through its own Π (d − 1) diagonal operators, so the map from an
operator to its diagonal is block diagonal: for n qubits it has 4ⁿ entries, not 8ⁿ.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import helmert

from qkred.states.operators import to_real


@dataclass(frozen=True, eq=False)
class ProductBasis:
    """Orthogonal maps into the basis, whose elements are sorted by sector.

    Attributes:
        operators: Takes the flattened `to_real` of an operator.
        diagonals: Takes a diagonal.
        sectors: For each sector, its places among the diagonal operators and among all.
    """

    operators: sparse.csr_array
    diagonals: np.ndarray
    sectors: list[tuple[slice, slice]]


@lru_cache(maxsize=8)
def product_basis(dims: tuple[int, ...]) -> ProductBasis:
    """The basis for sites of these dimensions."""
    operators, diagonals = sparse.csr_array(np.ones((1, 1))), np.ones((1, 1))
    for d in dims:
        operators = sparse.kron(operators, _site_operators(d), format="csr")
        diagonals = np.kron(diagonals, helmert(d, full=True))
    # A Kronecker product lists each site's row and column together; a matrix has all the rows first.
    places = np.arange(math.prod(dims) ** 2).reshape([d for d in dims for _ in range(2)])
    operators = operators[:, places.transpose(*range(0, places.ndim, 2), *range(1, places.ndim, 2)).ravel()]
    labels = _sector_labels(dims), _sector_labels([d * d for d in dims])
    edges = [np.append(0, np.bincount(each).cumsum()).tolist() for each in labels]
    sectors = list(zip(*(map(slice, each, each[1:]) for each in edges), strict=True))
    few, every = (np.argsort(each, kind="stable") for each in labels)
    real = sparse.csr_array((to_real(operators.data), operators.indices, operators.indptr), shape=operators.shape)
    return ProductBasis(real[every], diagonals[few], sectors)


def sector_views(unitaries: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each sector, each setting's diagonal operators in the sector's basis: shape (diagonals, settings, all)."""
    count = len(unitaries[0])
    views = [np.ones((1, count, 1))]
    for unitary in unitaries:
        d = unitary.shape[1]
        projectors = to_real(unitary.conj()[:, :, :, None] * unitary[:, :, None, :]).reshape(-1, d * d)
        coefficients = (product_basis((d,)).operators @ projectors.T)[1:].T.reshape(count, d, -1)
        site = (product_basis((d,)).diagonals[1:] @ coefficients).swapaxes(0, 1)
        wider = (view[:, None, :, :, None] * site[None, :, :, None, :] for view in views)
        pairs = zip(views, wider, strict=True)
        views = [each for view, more in pairs for each in (view, more.reshape(len(view) * (d - 1), count, -1))]
    return views


def _site_operators(d: int) -> sparse.csr_array:
    """Rows are an orthonormal basis of Hermitian matrices, with the identity first."""
    m, n = np.nonzero(1 - np.eye(d))
    rows = np.concatenate([np.repeat(np.arange(d), d), np.tile(d + np.arange(len(m)), 2)])
    columns = np.concatenate([np.tile(np.arange(d) * (d + 1), d), m * d + n, n * d + m])
    values = np.concatenate([helmert(d, full=True).ravel(), np.repeat([0.5 + 0.5j, 0.5 - 0.5j], len(m))])
    return sparse.csr_array((values, (rows, columns)), shape=(d * d, d * d))


def _sector_labels(sizes: Sequence[int]) -> np.ndarray:
    """For each product, the sites at which it is not the first element, as bits."""
    labels = np.zeros(1, dtype=int)
    for size in sizes:
        labels = (2 * labels[:, None] + (np.arange(size) > 0)).ravel()
    return labels
