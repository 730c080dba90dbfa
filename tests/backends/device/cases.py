"""Preparations, tasks and checks that the device tests share."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Pauli, partial_trace
from scipy.stats import chi2

from qkred.backends.base import Task
from qkred.backends.opening import devices
from qkred.circuits.cliffords import sample_settings
from qkred.circuits.ensembles import ensemble_blocks
from qkred.protocols.permutation.circuits.listing import NEEDS
from qkred.protocols.shadows.schedule import ensemble_needs


def bell_pairs(pairs=2):
    circuit = QuantumCircuit(2 * pairs)
    for qubit in range(pairs):
        circuit.h(qubit)
        circuit.cx(qubit, qubit + pairs)
    return circuit


def lopsided(width=4, seed=0):
    """A complex state with no symmetry, whose circuit ends in a swap that a transpiler would rather drop."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(width)
    for first, second in [(q, (q + 2) % width) for q in range(width)] + [(0, 1)]:
        circuit.u(*rng.uniform(0, 3, 3), first)
        circuit.cry(rng.uniform(1, 3), first, second)
    circuit.swap(0, width - 1)
    return circuit


def open_device(backend, preparation, ensemble="global", protocol="shadows", **options):
    needs = NEEDS if protocol == "permutation" else ensemble_needs(preparation, ensemble)
    return devices.open_device(backend, preparation, needs, **options)


def task_for(ensemble, n_a, n_b, count, shots, tag="tag", seed=1, **fields):
    settings = sample_settings(ensemble_blocks(ensemble, n_a, n_b), count, np.random.default_rng(seed))
    return Task(tag, settings, shots, seed, **fields)


def state_of(circuit, sites):
    """The density matrix of these qubits, the first most significant."""
    rho = partial_trace(DensityMatrix(circuit), [q for q in range(circuit.num_qubits) if q not in sites])
    axes = [len(sites) - 1 - sorted(sites).index(site) for site in sites]
    return rho.data.reshape([2] * 2 * len(sites)).transpose(axes + [len(sites) + a for a in axes]).reshape(rho.dim, -1)


def probabilities(rho, settings):
    """Each outcome's probability, from the product of its bits' projectors."""
    n = settings.x.shape[1]
    table = []
    for xs, zs, signs in zip(settings.x.tolist(), settings.z.tolist(), settings.signs.tolist(), strict=True):
        branches = [rho]
        for x, z, sign in zip(xs, zs, signs, strict=True):
            label = "".join("IXZY"[(x >> j & 1) + 2 * (z >> j & 1)] for j in reversed(range(n)))
            pauli = (-1) ** sign * Pauli(label).to_matrix()
            branches = [(branch + s * pauli @ branch) / 2 for branch in branches for s in (1, -1)]
        table.append([np.trace(branch).real for branch in branches])
    return np.array(table)


def assert_follows(outcomes, expected):
    """Pearson's test at the level 1e-4, with each row's rare outcomes pooled."""
    seen, mean = outcomes.dense(expected.shape[1]), expected * outcomes.shots[:, None]
    assert not seen[mean < 1e-9].any()
    common = mean >= 5
    seen, mean = (np.column_stack([table * common, (table * ~common).sum(axis=1)]) for table in (seen, mean))
    cells = mean >= 1
    statistic = ((seen - mean)[cells] ** 2 / mean[cells]).sum()
    assert chi2.sf(statistic, cells.sum() - len(mean)) > 1e-4
