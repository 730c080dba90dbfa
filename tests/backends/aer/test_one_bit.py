import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator, noise

from qkred.backends.aer.one_bit.channels import NoisyOperations
from qkred.backends.aer.one_bit.network import chance_of_one
from qkred.backends.aer.one_bit.sampler import sample_one_bit
from qkred.backends.aer.whole import noiseless_circuits
from qkred.preparation.load import load_preparation
from qkred.protocols.permutation.circuits.listing import PermutationTests
from tests.protocols.permutation.cases import bell_pairs, mixed_state, noise_model


def aer_chance(circuit, model, shots):
    counts = AerSimulator(noise_model=model).run(circuit, shots=shots, seed_simulator=1).result().get_counts()
    return sum(count for bits, count in counts.items() if bits[-1] == "1") / shots


def test_the_network_agrees_with_aers_density_matrix_on_a_device():
    backend = GenericBackendV2(7, seed=3)
    model = noise.NoiseModel.from_backend(backend, readout_error=False)
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.05), "rz")
    preparation = load_preparation(mixed_state((2, 2), 1, np.random.default_rng(0)))
    for circuit in PermutationTests.for_order(3, noisy=True)[6::9].circuits(preparation, backend.target):
        (ancilla,) = circuit.data[-1].qubits
        bare = circuit.remove_final_measurements(inplace=False)
        bare.delay(20, ancilla, unit="us")
        measured = bare.copy()
        measured.add_register(circuit.cregs[0])
        measured.measure(ancilla, 0)
        bare.save_probabilities([ancilla])
        result = AerSimulator(method="density_matrix", noise_model=model).run(bare, shots=1).result()
        assert chance_of_one(measured, NoisyOperations(model)) == pytest.approx(
            result.data()["probabilities"][1], abs=1e-8
        )


def test_feed_forward_resets_and_asymmetric_readout_agree_with_aers_shots():
    model = noise_model("readout", 0.2)
    model.add_all_qubit_quantum_error(noise.pauli_error([("X", 0.15), ("I", 0.85)]), ["measure", "reset", "x"])
    model.add_quantum_error(noise.pauli_error([("XI", 0.3), ("II", 0.7)]), "cx", [1, 2])
    circuit = QuantumCircuit(3, 3)
    circuit.ry(1.0, 1)
    circuit.cx(1, 2)
    circuit.measure([1, 2], [1, 2])
    circuit.reset(1)
    with circuit.if_test((circuit.cregs[0], 0b100)) as otherwise:
        circuit.x(0)
    with otherwise:
        circuit.cx(1, 0)
    circuit.measure(0, 0)
    expected = aer_chance(circuit, model, 40_000)
    assert chance_of_one(circuit, NoisyOperations(model)) == pytest.approx(expected, abs=4 * 0.5 / 200)


def test_a_loop_falls_back_on_aers_shots():
    circuit = QuantumCircuit(2, 2)
    circuit.x(1)
    circuit.measure(1, 1)
    with circuit.while_loop((circuit.clbits[1], 1)):
        circuit.h(1)
        circuit.measure(1, 1)
    circuit.measure(1, 0)
    outcomes = sample_one_bit([circuit], 2000, 0, noise_model("readout", 1e-9))
    assert outcomes.dense(2).tolist() == [[2000, 0]]


@pytest.mark.parametrize("state", ["mixed", "reset"])
def test_noiseless_counts_follow_the_exact_means(state):
    circuit = bell_pairs(2)
    circuit.reset(0)
    circuit.ry(0.7, 0)
    preparation = load_preparation(circuit if state == "reset" else mixed_state((3, 2), 2, np.random.default_rng(1)))
    tests = PermutationTests.for_order(3)
    counts = sample_one_bit(noiseless_circuits(tests, preparation), 10**10, 0).dense(2)
    assert counts @ [1e-10, -1e-10] == pytest.approx(tests.exact_means(preparation.state()), abs=5e-5)
