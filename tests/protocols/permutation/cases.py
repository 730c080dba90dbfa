"""States, noise models and dense calculations for the tests of the permutation protocol."""

from functools import reduce

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import noise

from qkred.states.bipartite import BipartiteState


def dense_word(rho, dims, word):
    marginal = np.einsum("ibjb->ij", rho.reshape(*dims, *dims))
    if "R" not in word:
        return np.trace(np.linalg.matrix_power(marginal, len(word)))
    letters = {"R": rho, "A": np.kron(marginal, np.eye(dims[1]))}
    return np.trace(reduce(np.matmul, [letters[letter] for letter in word]))


def dense_moments(state, k, order):
    operator = k * np.kron(state.marginal("A"), np.eye(state.dims[1])) - state.density_matrix()
    return np.array([np.sum(np.linalg.eigvalsh(operator) ** n) for n in range(order + 1)])


def mixed_state(dims, rank, rng, white=0.0):
    factor = rng.normal(size=(dims[0] * dims[1], rank, 2)) @ [1, 1j] * rng.uniform(0.2, 1, (dims[0] * dims[1], 1))
    return BipartiteState(factor / np.linalg.norm(factor) * np.sqrt(1 - white), dims, white)


def pure_state(weights, dims):
    amplitudes = np.zeros(dims, dtype=complex)
    amplitudes[range(len(weights)), range(len(weights))] = np.sqrt(weights)
    return BipartiteState(amplitudes.reshape(-1, 1), dims)


def bell_pairs(pairs):
    circuit = QuantumCircuit(2 * pairs)
    for qubit in range(pairs):
        circuit.h(qubit)
        circuit.cx(qubit, pairs + qubit)
    return circuit


def noise_model(kind, strength):
    model = noise.NoiseModel()
    if kind == "readout":
        model.add_all_qubit_readout_error([[1 - strength / 5, strength / 5], [strength, 1 - strength]])
    elif kind == "depolarising":
        model.add_all_qubit_quantum_error(noise.depolarizing_error(strength, 2), "cx")
        model.add_all_qubit_quantum_error(noise.depolarizing_error(strength / 10, 1), "sx")
    else:
        error = {"damping": noise.amplitude_damping_error, "dephasing": noise.phase_damping_error}[kind](strength)
        model.add_all_qubit_quantum_error(error.tensor(error), "cx")
        model.add_all_qubit_quantum_error(error, "sx")
    return model
