"""Circuits, slow dense calculations, and a chip with faults of the test's choosing."""

from functools import reduce

import numpy as np
import stim
from qiskit import QuantumCircuit

from qkred.backends.base import Backend, TaskResult
from qkred.records.outcomes import Outcomes

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def bell_pairs(count):
    """Qubit j with qubit count + j, so that the halves are the cut."""
    circuit = QuantumCircuit(2 * count)
    circuit.h(range(count))
    circuit.cx(range(count), range(count, 2 * count))
    return circuit


def cluster(n):
    circuit = QuantumCircuit(n)
    circuit.h(range(n))
    circuit.cz(range(n - 1), range(1, n))
    return circuit


def random_clifford_circuit(n, depth, seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(n)
    for _ in range(depth):
        for qubit in range(n):
            getattr(circuit, rng.choice(["h", "s", "sx", "y"]))(qubit)
        for first, second in rng.permutation(n)[: n - n % 2].reshape(-1, 2).tolist():
            circuit.cx(first, second)
    return circuit


def matrices(rows):
    """Signed Pauli rows as dense matrices."""
    letters = np.array([0, 1, 3, 2])[rows.x + 2 * rows.z]
    return [(-1.0) ** sign * reduce(np.kron, PAULIS[row]) for row, sign in zip(letters, rows.signs, strict=True)]


def born(rho, axes):
    """The chances of the outcomes along one Bloch vector for each site."""
    bases = [np.linalg.eigh(-np.tensordot(axis, PAULIS[1:], 1))[1] for axis in axes]
    basis = reduce(np.kron, bases)
    return (basis.conj() * (rho @ basis)).sum(axis=0).real


def exact_outcomes(rho, settings, shots=10**9):
    """Counts that are the chances, to nine digits."""
    return Outcomes.from_dense(np.round(shots * np.array([born(rho, axes) for axes in settings.axes()])))


class StimChip(Backend):
    """Runs a stim circuit, whatever the target is, on the `sites` of A and then B. It misreads `lost` of the 1s."""

    name = "stim-chip"

    def __init__(self, text, sites, lost=0.0):
        self.circuit, self.sites, self.lost = stim.Circuit(text), list(sites), lost

    def run(self, task):
        rng, bits = np.random.default_rng(task.seed), []
        for choices in task.work.choices:
            reads = (
                f"M{'XYZ'[c % 3]} {'!' * (c > 2)}{site}" for site, c in zip(self.sites, choices.tolist(), strict=True)
            )
            sampler = (self.circuit + stim.Circuit("\n".join(reads))).compile_sampler(seed=int(rng.integers(2**62)))
            bits.append(sampler.sample(task.shots))
        bits = np.array(bits)
        return TaskResult(Outcomes.from_bits((bits & (rng.random(bits.shape) >= self.lost)).astype(np.uint8)))


def pairs_chip(count, noise="", error=0.0, **options):
    links = " ".join(f"{j} {count + j}" for j in range(count))
    text = f"H {' '.join(map(str, range(count)))}\nCX {links}\nDEPOLARIZE2({error}) {links}\n{noise}"
    return StimChip(text, range(2 * count), **options)
