"""Simulated labs."""

from functools import reduce

import numpy as np
from scipy.stats import unitary_group

import qkred
from qkred.protocols.fixed.simulation import POLARISATIONS, all_pairs, draw_bases, unbiased_bases
from qkred.protocols.fixed.tables.bases import PAULI_BASES
from qkred.states.bipartite import BipartiteState


def chances_of(psi, bases_a, bases_b, noise=0.0):
    """For the state with the matrix of amplitudes `psi`, mixed with white noise."""
    chances = abs(bases_a @ psi @ bases_b.swapaxes(1, 2)) ** 2 / np.linalg.norm(psi) ** 2
    return (1 - noise) * chances + noise / psi.size


def counts_of(psi, bases_a, bases_b, totals, noise=0.0, seed=0):
    return draw_bases(chances_of(psi, bases_a, bases_b, noise), totals, np.random.default_rng(seed))


def measure(psi, bases_a, bases_b, totals, noise=0.0, seed=0):
    return qkred.from_unitaries([bases_a, bases_b], counts=counts_of(psi, bases_a, bases_b, totals, noise, seed))


def matched(d, count, totals, noise=0.0, seed=0, psi=None):
    bases = unbiased_bases(d, count)
    return measure(np.eye(d) if psi is None else psi, bases, bases.conj(), totals, noise, seed)


def declared(d, count, totals, noise=0.0, seed=0, psi=None):
    bases = unbiased_bases(d, count)
    return qkred.from_mub_counts(counts_of(np.eye(d) if psi is None else psi, bases, bases.conj(), totals, noise, seed))


def pauli_counts(vector, names, shots, noise=0.0, seed=0):
    """{basis: {bits: count}} for a vector of qubits."""
    rng, tables = np.random.default_rng(seed), {}
    for name in names:
        chances = abs(reduce(np.kron, [PAULI_BASES["XYZ".index(letter)] for letter in name]) @ vector) ** 2
        counts = rng.multinomial(shots, (1 - noise) * chances / chances.sum() + noise / len(chances))
        tables[name] = {f"{value:0{len(name)}b}": int(count) for value, count in enumerate(counts) if count}
    return tables


def polarisation_kets(names):
    return tuple(np.array([POLARISATIONS[name[side]] for name in names]) for side in (0, 1))


def overcomplete_kets(d):
    kets = unbiased_bases(d, d + 1).conj().reshape(1, -1, d)
    return all_pairs(kets, kets.conj())


def pure(psi, noise=0.0):
    return BipartiteState((psi / np.linalg.norm(psi)).reshape(-1, 1) * (1 - noise) ** 0.5 + 0j, psi.shape, noise)


def haar(d, seed, count=None):
    return unitary_group.rvs(d, size=count or 1, random_state=seed)


def highest_mean(operator, dims, k, rng, starts=4):
    """The highest mean found among pure states of Schmidt rank k, by optimising one side's support at a time."""
    best = -np.inf
    for _ in range(starts):
        psi = rng.normal(size=(*dims, 2)) @ [1, 1j]
        for step in range(30):
            left, _, right = np.linalg.svd(psi)
            frame = np.kron(left[:, :k], np.eye(dims[1])) if step % 2 else np.kron(np.eye(dims[0]), right[:k].T)
            values, vectors = np.linalg.eigh(frame.conj().T @ operator @ frame)
            psi = (frame @ vectors[:, -1]).reshape(dims)
        best = max(best, values[-1])
    return best
