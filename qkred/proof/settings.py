"""What the settings of shadows measured, and the score that an observable gives each of their outcomes.

Data hold one of three kinds: Pauli `bases`, `unitaries/<site>`, or Cliffords as `x`, `z`, `signs` and `blocks`. An
observable on some `sites` is a Hermitian matrix, or a vector that stands for its projector.
"""

import math
from collections.abc import Callable

import numpy as np

from .algebra import on_each_site
from .arrays import Arrays, require

_PAULI_UNITARIES = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], [[2**0.5, 0], [0, 2**0.5]]]) / 2**0.5
_HADAMARD = np.array([[1.0, 1.0], [1.0, -1.0]])
_NEARLY_UNITARY = 1e-8  # the phases of a large Fourier matrix are only about this exact
_MOST_CLIFFORD_QUBITS = 16  # each setting's 2ⁿ Pauli strings are listed


def local_unitaries(data: Arrays, site: int, rows: slice) -> np.ndarray:
    """U[out, in] of one site in each of these settings. Its digit b projects on U†|b⟩."""
    d, bases = data["dims"][site], np.asarray(data.get("bases", ()))
    if "bases" in data:
        require(d == 2 and bases.ndim == 2, "Pauli bases must be of qubits")
        return _PAULI_UNITARIES[Arrays(bases=bases[rows, site]).read("bases", int, (None,), 0, 2)]
    unitaries = data.read(f"unitaries/{site}", complex, (None, d, d))[rows]
    misfit = unitaries @ unitaries.conj().swapaxes(1, 2) - np.eye(d)
    require(abs(misfit) <= _NEARLY_UNITARY, "a setting's matrix is not unitary")
    return unitaries


def scorer(data: Arrays, sites: list[int], observable: np.ndarray, inverse: bool = True) -> Callable[..., np.ndarray]:
    """From a slice of settings to ⟨b|U M⁻¹(X) U†|b⟩, with a row for each setting and a column for each outcome b.

    M is the mean effect of measuring, so the mean of this score in any state ρ is Tr Xρ. Without `inverse`, M⁻¹ is left
    out, which for a state X is the Born rule. The `sites` are consecutive, and X is the identity on all others.
    """
    return (_clifford_scorer if "x" in data else _local_scorer)(data, sites, observable, inverse)


def score_range(data: Arrays, sites: list[int], observable: np.ndarray) -> np.ndarray:
    """The least and the greatest eigenvalue of M⁻¹(X). Every score lies between them.

    On a block of dimension d, M⁻¹(X) = (d + 1) X − d E(X), where E puts white noise in the place of the block.
    """
    dims, blocks = [int(data["dims"][site]) for site in sites], _blocks(data)
    if observable.ndim == 1 and len(blocks) == 1:  # no need for a large eigenproblem
        return np.vdot(observable, observable).real * (np.array([0, blocks[0][1] + 1]) - blocks[0][1] / len(observable))
    matrix = _matrix(observable)
    for block, size in blocks:
        erased = matrix
        for place in (sites.index(site) for site in block if site in sites):
            shape = (math.prod(dims[:place]), dims[place], math.prod(dims[place + 1 :]))
            traced = np.einsum("aibcid->abcd", erased.reshape(shape + shape))
            erased = np.einsum("abcd,ij->aibcjd", traced, np.eye(shape[1]) / shape[1]).reshape(matrix.shape)
        matrix = (size + 1) * matrix - size * erased
    return np.linalg.eigvalsh(matrix)[[0, -1]]


def _blocks(data: Arrays) -> list[tuple[list[int], int]]:
    """The sites that got one random unitary, and its dimension."""
    dims = data.read("dims", int, (None,), 1).tolist()
    numbers = data.read("blocks", int, (len(dims),)).tolist() if "x" in data else range(len(dims))
    blocks = ([site for site, own in enumerate(numbers) if own == number] for number in dict.fromkeys(numbers))
    return [(block, math.prod(dims[site] for site in block)) for block in blocks]


def _matrix(observable: np.ndarray) -> np.ndarray:
    return np.outer(observable, observable.conj()) if observable.ndim == 1 else observable


def _local_scorer(data: Arrays, sites: list[int], observable: np.ndarray, inverse: bool) -> Callable[..., np.ndarray]:
    every = data.read("dims", int, (None,), 1).tolist()
    before, dims, after = every[: sites[0]], every[sites[0] : sites[-1] + 1], every[sites[-1] + 1 :]
    if observable.ndim == 2:  # bring each site's row and column together
        order = np.arange(2 * len(dims)).reshape(2, -1).T.ravel()
        paired = observable.reshape(dims + dims).transpose(order).reshape(1, -1)

    def scores(rows: slice) -> np.ndarray:
        unitaries = [local_unitaries(data, site, rows) for site in sites]
        if observable.ndim == 1:
            values = abs(on_each_site(observable[None], unitaries)) ** 2
        else:
            projectors = [(u[..., :, None] * u[..., None, :].conj()).reshape(*u.shape[:2], -1) for u in unitaries]
            values = on_each_site(paired, projectors).real
        if inverse:
            values = on_each_site(values, [(d + 1) * np.eye(d) - 1 for d in dims])
        return np.tile(values.repeat(math.prod(after), axis=1), math.prod(before))

    return scores


def _clifford_scorer(
    data: Arrays, sites: list[int], observable: np.ndarray, inverse: bool
) -> Callable[..., np.ndarray]:
    """A setting sees X through the Pauli strings that it measures. M⁻¹ weighs one by d + 1 for each block in it."""
    n, size = len(data["dims"]), 2 ** len(sites)
    require(n <= _MOST_CLIFFORD_QUBITS and np.all(data["dims"] == 2), "Cliffords must be of at most 16 qubits")
    blocks = [(sum(1 << (n - 1 - site) for site in block), d) for block, d in _blocks(data)]
    shift, index = n - 1 - sites[-1], np.arange(size)
    traces = on_each_site(_matrix(observable)[index, index ^ index[:, None]], [_HADAMARD] * len(sites))  # of X Xˣ Zᶻ
    supports = np.arange(2**n)
    weights = math.prod(np.where(supports & mask, d + 1.0, 1.0) for mask, d in blocks) if inverse else 1.0
    weights = weights * ((supports & ~((size - 1) << shift)) == 0) / size

    def scores(rows: slice) -> np.ndarray:
        x, z, phases = _measured_strings(data, rows, [mask for mask, _ in blocks])
        seen = (phases * traces[(x >> shift) % size, (z >> shift) % size]).real
        return on_each_site(seen * weights[x | z], [_HADAMARD] * n)

    return scores


def _measured_strings(data: Arrays, rows: slice, blocks: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each product `phase` Xˣ Zᶻ of a setting's generators. Column r has those in the bits of r, the first highest."""
    n, part = len(data["dims"]), Arrays({name: np.asarray(data[name])[rows] for name in ("x", "z", "signs")})
    own_x, own_z, signs = (part.read(name, int, (None, n), 0, 1 if name == "signs" else 2**n - 1) for name in part)
    ones = data.once("ones", lambda: np.array([number.bit_count() for number in range(2**n)]))
    crossings = ones[own_x[:, :, None] & own_z[:, None, :]]
    require((crossings + crossings.swapaxes(1, 2)) % 2 == 0, "a setting's Pauli strings do not commute")
    require(sum(((own_x | own_z) & mask) > 0 for mask in blocks) == 1, "a setting's Pauli string is not in one block")
    x = z = quarters = np.zeros((len(signs), 1), int)
    for j in reversed(range(n)):
        new_x, new_z = own_x[:, [j]], own_z[:, [j]]
        quarters = np.hstack([quarters, quarters + 2 * signs[:, [j]] + ones[new_x & new_z] + 2 * ones[z & new_x]])
        x, z = np.hstack([x, x ^ new_x]), np.hstack([z, z ^ new_z])
    require((x | z)[:, 1:] > 0, "a setting's Pauli strings are not independent")
    return x, z, np.array([1, 1j, -1, -1j])[quarters % 4]
