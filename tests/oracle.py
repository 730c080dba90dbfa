"""Slow, obvious calculations with dense matrices, and small simulated records, for the tests to compare against."""

import itertools
from functools import reduce

import numpy as np
from scipy.stats import unitary_group

from qkred.circuits.cliffords import sample_settings
from qkred.circuits.ensembles import ensemble_blocks
from qkred.frames.sampling import sample_outcomes
from qkred.records.provenance import Provenance
from qkred.records.settings import CliffordSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord

PAULI = {(0, 0): np.eye(2), (1, 0): np.array([[0, 1], [1, 0]]), (0, 1): np.diag([1, -1])}
PAULI[1, 1] = np.array([[0, -1j], [1j, 0]])


def random_state(size, rank, rng):
    factor = rng.normal(size=(size, rank)) + 1j * rng.normal(size=(size, rank))
    factor *= rng.uniform(0.3, 1, size=(size, 1))
    return factor @ factor.conj().T / np.linalg.norm(factor) ** 2


def schmidt_state(weights, dims, rng=None, noise=0.0):
    """The pure state with these Schmidt weights, in random local bases if `rng` is given, under white noise."""
    amplitudes = np.zeros(dims, dtype=complex)
    amplitudes[range(len(weights)), range(len(weights))] = np.sqrt(weights)
    if rng is not None:
        amplitudes = unitary_group.rvs(dims[0], random_state=rng) @ amplitudes
        amplitudes = amplitudes @ unitary_group.rvs(dims[1], random_state=rng)
    vector = amplitudes.ravel()
    return (1 - noise) * np.outer(vector, vector.conj()) + noise * np.eye(len(vector)) / len(vector)


def reduce_to(operator, dims, keep):
    """Trace out all sites but `keep`, and put those in the order given."""
    n = len(dims)
    columns = [n + site if site in keep else site for site in range(n)]
    kept = np.einsum(operator.reshape(*dims, *dims), [*range(n), *columns], [*keep, *(n + site for site in keep)])
    size = int(np.prod([dims[site] for site in keep]))
    return kept.reshape(size, size)


def projector(settings, row, outcome):
    dims = settings.dims
    digits = np.unravel_index(outcome, dims)
    if isinstance(settings, UnitarySettings):
        vector = reduce(
            np.kron, [site[row][digit].conj() for site, digit in zip(settings.unitaries, digits, strict=True)]
        )
        return np.outer(vector, vector.conj())
    n, result = len(dims), np.eye(2 ** len(dims))
    for j in range(n):
        x, z = int(settings.x[row, j]), int(settings.z[row, j])
        string = reduce(np.kron, [PAULI[x >> bit & 1, z >> bit & 1] for bit in range(n - 1, -1, -1)])
        result = result @ (np.eye(2**n) + (-1) ** (int(digits[j]) + int(settings.signs[row, j])) * string) / 2
    return result


def invert_channel(operator, settings):
    dims = settings.dims
    for block in settings.blocks if isinstance(settings, CliffordSettings) else [(j,) for j in range(len(dims))]:
        before, d = int(np.prod(dims[: block[0]])), int(np.prod([dims[site] for site in block]))
        shape = (before, d, len(operator) // (before * d))
        traced = np.einsum("aibcid,jk->ajbckd", operator.reshape(shape + shape), np.eye(d))
        operator = (d + 1) * operator - traced.reshape(operator.shape)
    return operator


def snapshots(record, keep):
    """Each setting's dense snapshot on the sites `keep`."""
    result = []
    for row in range(len(record)):
        seen = record.outcomes[row : row + 1]
        mean = sum(c * projector(record.settings, row, v) for v, c in zip(seen.values, seen.counts, strict=True))
        result.append(reduce_to(invert_channel(mean / seen.counts.sum(), record.settings), record.settings.dims, keep))
    return result


def lift(rho, dims, side):
    """ρ_A ⊗ I or I ⊗ ρ_B."""
    if side == "A":
        return np.kron(reduce_to(rho, dims, [0]), np.eye(dims[1]))
    return np.kron(np.eye(dims[0]), reduce_to(rho, dims, [1]))


def tuple_mean(*places):
    """The mean of Tr(X_i Y_j …) over distinct i, j, …; each place lists (weight, matrix) for every unit."""
    total = weight = 0
    for units in itertools.permutations(range(len(places[0])), len(places)):
        weights, matrices = zip(*(place[unit] for place, unit in zip(places, units, strict=True)), strict=True)
        total += np.prod(weights) * np.trace(reduce(np.matmul, matrices)).real
        weight += np.prod(weights)
    return total / weight


def exact_moments(rho, dims):
    values = [np.trace(rho @ rho), np.trace(rho @ rho @ rho)]
    for side, other in (("A", dims[1]), ("B", dims[0])):
        local = lift(rho, dims, side)
        values += [
            np.trace(local @ local) / other,
            np.trace(local @ local @ local) / other,
            np.trace(local @ rho @ rho),
        ]
    return dict(zip(("p2", "p3", "a2", "a3", "t2", "b2", "b3", "u2"), np.real(values), strict=True))


def haar_settings(dims, count, rng):
    return UnitarySettings(tuple(unitary_group.rvs(d, size=count, random_state=rng) for d in dims))


def simulate(rho, n_a, n_b, ensemble, settings, shots, rng, marginal=0):
    """A record as qkred would take it on n_a + n_b qubits; the ensemble may also be "haar"."""
    n = n_a + n_b
    if ensemble == "haar":
        drawn = haar_settings((2,) * n, settings, rng)
    else:
        drawn = sample_settings(ensemble_blocks(ensemble, n_a, n_b), settings, rng)
    extra = (
        simulate(reduce_to(rho, (2**n_a, 2**n_b), [0]), n_a, 0, ensemble, marginal, shots, rng) if marginal else None
    )
    return ShadowRecord(
        drawn,
        sample_outcomes(rho, drawn, shots, rng),
        a=tuple(range(n_a)),
        b=tuple(range(n_a, n)),
        marginal=extra,
        provenance=Provenance(drawn_by_qkred=True),
    )
