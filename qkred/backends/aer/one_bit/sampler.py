"""Circuits with one bit of outcome. One bit has one probability, so it is computed once and the counts are drawn."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Qubit
from qiskit_aer.noise import NoiseModel

from qkred.backends.aer.one_bit.channels import NoisyOperations
from qkred.backends.aer.one_bit.network import chance_of_one
from qkred.backends.aer.sampling import run_aer, sample_circuits, simulated_width
from qkred.backends.base import outcomes_of
from qkred.frames.sampling import sample_bits
from qkred.records.outcomes import Outcomes
from qkred.support.errors import InputError

_MOST_WORK = 2e11  # amplitude updates in shot-by-shot simulation of one circuit: several minutes


def sample_one_bit(
    circuits: Sequence[QuantumCircuit], shots: int, seed: int, noise_model: NoiseModel | None = None
) -> Outcomes:
    """The counts of clbit 0 in each circuit. Under a noise model the circuits must already be in its gates."""
    rng, operations = np.random.default_rng(seed), NoisyOperations(noise_model)
    noiseless = noise_model is None or noise_model.is_ideal()
    rows = []
    for circuit in circuits:
        chance = _aer_chance(circuit) if noiseless else None
        chance = chance_of_one(circuit, operations) if chance is None else chance
        if chance is None:
            rows.append(_aer_counts(circuit, shots, int(rng.integers(2**31)), None if noiseless else noise_model))
        else:
            rows.append(sample_bits(np.array([1 - 2 * chance]), shots, rng))
    return Outcomes.concatenate(rows)


def _aer_chance(circuit: QuantumCircuit) -> float | None:
    """From Aer's state vector, if the circuit is unitary up to its last measurement."""
    *steps, last = [step for step in circuit.data if step.name not in ("barrier", "delay")]
    if not all(isinstance(step.operation, Gate) for step in steps):
        return None
    unitary = QuantumCircuit(circuit.qubits)
    used: set[Qubit] = set()
    for step in steps:
        if (
            step.name == "state_preparation"
            and used.isdisjoint(step.qubits)
            and len(step.params) == 2 ** len(step.qubits)
        ):
            unitary.initialize(step.params, step.qubits, normalize=True)  # Aer loads this in one pass
        else:
            unitary.append(step)
        used.update(step.qubits)
    unitary.save_probabilities(list(last.qubits))
    return float(run_aer([unitary], 1, np.random.default_rng(0), None).data(0)["probabilities"][1])


def _aer_counts(circuit: QuantumCircuit, shots: int, seed: int, noise_model: NoiseModel | None) -> Outcomes:
    width = simulated_width(circuit)
    if float(shots) * circuit.size() * max(2**width, 256) > _MOST_WORK:
        raise InputError(
            f"A circuit on {width} qubits must be simulated shot by shot, and {shots:,} shots would take hours. "
            "Ask for fewer shots, a lower order, or the backend ideal."
        )
    return outcomes_of(sample_circuits([circuit], shots, seed, noise_model), 0, 1)
