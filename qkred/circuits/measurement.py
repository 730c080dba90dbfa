"""Qiskit circuits for settings, with any two qubits free to interact."""

from itertools import combinations
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector

from qkred.circuits.graph_form import graph_form
from qkred.circuits.local import LocalSettings, polar_angles
from qkred.circuits.native import NativeGates
from qkred.circuits.twirl import graph_circuits, twirl
from qkred.preparation.load import Preparation, load_preparation
from qkred.preparation.options import GivenDims
from qkred.records.settings import CliffordSettings
from qkred.states.cut import Sites
from qkred.support.errors import InputError


def measurement_circuits(settings: CliffordSettings | LocalSettings, seed: int = 0) -> list[QuantumCircuit]:
    """The change of basis for each of the `random_settings`, as Qiskit circuits without preparation or readout.

    Append one to your own preparation and measure in the Z basis: qubit j then gives bit j of the setting's outcome.
    Each CZ gate is Pauli-twirled, with Paulis drawn from `seed`. `shadow_circuits` builds the whole circuits.

    >>> from qkred import random_settings
    >>> circuits = measurement_circuits(random_settings(1, 1, 3, ensemble="pauli", seed=0))
    >>> [(circuit.num_qubits, circuit.num_nonlocal_gates()) for circuit in circuits]
    [(2, 0), (2, 0), (2, 0)]
    """
    blank = QuantumCircuit(settings.bits)
    circuits = [blank.copy() for _ in range(len(settings))]
    if isinstance(settings, LocalSettings):
        for circuit, angles in zip(circuits, np.stack(polar_angles(settings.axes()), axis=2), strict=True):
            for qubit, (theta, lam) in zip(blank.qubits, angles.tolist(), strict=True):
                circuit.u(theta, 0, lam, qubit)
        return circuits
    gates = NativeGates(blank.qubits)
    for circuit, measurement in zip(circuits, twirl(graph_circuits(settings), settings, seed), strict=True):
        gates.append(measurement, circuit)
    return circuits


def shadow_circuits(
    state: Any, settings: CliffordSettings, *, a: Sites = None, b: Sites = None, dims: GivenDims = None
) -> list[QuantumCircuit]:
    """One Qiskit circuit for each of the `random_settings`: the preparation, a barrier, the Clifford and the readout.

    `state`, `a`, `b` and `dims` are as for `certify`. The settings cover the qubits of A then B, or those of A alone.
    The last classical register holds the outcome with the first qubit of A as its highest bit, so Qiskit's bit strings
    read in the settings' order. Each CZ of the Clifford is Pauli-twirled. Source: Yi, Li and Zhu, section VI A.

    >>> from qkred import random_settings
    >>> bell = QuantumCircuit(2)
    >>> _ = bell.h(0), bell.cx(0, 1)
    >>> [circuit.num_clbits for circuit in shadow_circuits(bell, random_settings(1, 1, 3), a=0)]
    [2, 2, 2]
    """
    return setting_circuits(load_preparation(state, a=a, b=b, dims=dims), settings)


def setting_circuits(
    preparation: Preparation, settings: CliffordSettings | LocalSettings, seed: int = 0
) -> list[QuantumCircuit]:
    """As `shadow_circuits`, for settings of either kind. The `seed` varies the twirl."""
    n, sites = settings.bits, preparation.a + preparation.b
    if n not in (len(sites), len(preparation.a)):
        raise InputError(f"The settings cover {n} qubits. Sample them for the {len(sites)} of A and B, or for A alone.")
    return [with_readout(preparation.circuit, gates, sites[:n]) for gates in measurement_circuits(settings, seed)]


def with_readout(preparation: QuantumCircuit, clifford: QuantumCircuit, qubits: tuple[int, ...]) -> QuantumCircuit:
    """`preparation`, then `clifford` on `qubits`, which are read into a new register from its highest bit down."""
    circuit = preparation.copy()
    name = "shadow"
    while any(register.name == name for register in circuit.cregs):
        name += "_"
    circuit.add_register(readout := ClassicalRegister(len(qubits), name))
    circuit.barrier(qubits)
    circuit.compose(clifford, qubits, inplace=True, copy=False)
    circuit.measure(qubits, readout[::-1])
    return circuit


def measurement_sweep(settings: CliffordSettings) -> tuple[QuantumCircuit, dict[Parameter, list[float]]]:
    """One parametrised circuit, and for each parameter the values that make it each setting's Clifford in turn.

    Absent edges are rotations of angle 0, so this suits noiseless simulation only.
    """
    form, n = graph_form(settings), len(settings.dims)
    graphs = form.adjacency()
    pairs = [pair for block in settings.blocks for pair in combinations(block, 2)]
    angles = iter(ParameterVector("angle", 3 * n + len(pairs)))
    circuit, values = QuantumCircuit(n), {}

    def swept(column: np.ndarray) -> Parameter:
        values[parameter := next(angles)] = (np.pi * column).tolist()
        return parameter

    for j in range(n):  # U(0, 0, 0) = I, U(0, 0, −π/2) = S† and U(π/2, 0, π) = H
        circuit.u(swept((form.bases[:, j] == 2) / 2), 0, swept(np.array([0, -0.5, 1])[form.bases[:, j]]), j)
    for i, j in pairs:  # CZ = RZZ(−π/2) S⊗S, up to a phase
        circuit.rzz(swept(graphs[:, i, j] / -2), i, j)
    for j in range(n):  # U(π/2, 0, 0) = X H, and the last angle also takes an S for each edge
        circuit.u(np.pi / 2, 0, swept(1.0 - form.flips[:, j] + graphs[:, j].sum(axis=1) / 2), j)
    return circuit, values
