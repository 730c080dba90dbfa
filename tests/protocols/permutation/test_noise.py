"""Noise must never fake a certificate. With 10¹⁴ shots only the allowance for it stands in the way."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate
from qiskit.quantum_info import random_unitary
from qiskit_aer import AerSimulator, noise

from qkred.backends.aer.one_bit.channels import NoisyOperations
from qkred.backends.aer.one_bit.network import chance_of_one
from qkred.experiments.certify import certify
from qkred.frames.sampling import sample_bits
from qkred.inference.options import AnalysisOptions
from qkred.preparation.load import load_preparation
from qkred.protocols.permutation.analysis.certificate import certify_permutation
from qkred.protocols.permutation.analysis.values import permutation_moments
from qkred.protocols.permutation.circuits.listing import PermutationTests
from qkred.protocols.permutation.record import PermutationRecord
from tests.protocols.permutation.cases import bell_pairs, noise_model, pure_state

TESTS = PermutationTests.for_order(3, noisy=True)
TARGET = AerSimulator(noise_model=noise_model("depolarising", 0.1)).target
ENDLESS = 10**14


def boundary_circuits():
    """Preparations with their cuts and Schmidt numbers."""
    for gates in ("z", "x", "h"):
        circuit = QuantumCircuit(2)
        getattr(circuit, gates)([0, 1])
        yield circuit, [0], [1], 1
    mixed = QuantumCircuit(3)
    mixed.ry(1.2, 2)
    mixed.cx(2, 0)
    for qubit in (0, 1):
        mixed.unitary(random_unitary(2, seed=qubit), qubit)
    yield mixed, [0], [1], 1
    one_pair = QuantumCircuit(4)
    one_pair.h([0, 3])
    one_pair.cx(0, 2)
    one_pair.x(1)
    yield one_pair, [0, 1], [2, 3], 2


@pytest.fixture(scope="module")
def boundary():
    cases = [(load_preparation(circuit, a=a, b=b), k) for circuit, a, b, k in boundary_circuits()]
    return [(TESTS.circuits(preparation, TARGET), preparation.dims, k) for preparation, k in cases]


def exact_means(circuits, model):
    operations = NoisyOperations(model)
    return np.array([1 - 2 * chance_of_one(circuit, operations) for circuit in circuits])


def record(means, dims, shots, seed=0):
    return PermutationRecord(TESTS.probes, sample_bits(means, shots, np.random.default_rng(seed)), dims, 3, noisy=True)


@pytest.mark.parametrize("kind", ["depolarising", "damping", "readout"])
@pytest.mark.parametrize("strength", [0.001, 0.03])
def test_boundary_states_are_never_certified(boundary, kind, strength):
    for circuits, dims, k in boundary:
        means = exact_means(circuits, noise_model(kind, strength))
        for seed, shots in enumerate([20, 4096, 10**6, ENDLESS]):
            certificate = certify_permutation(record(means, dims, shots, seed))
            assert certificate.schmidt_number_at_least <= k
            assert not any("no state" in warning for warning in certificate.warnings)
            assert k > 1 or "inconclusive" in certificate.warnings[0]


def test_the_echo_catches_a_copy_whose_preparation_is_worse():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    model = noise.NoiseModel()
    model.add_quantum_error(noise.depolarizing_error(0.1, 1), "rx", [5])
    circuits = TESTS.circuits(load_preparation(circuit))
    # Give the preparation a gate of its own, so that the plain references cannot see its fault.
    for probe, test in zip(TESTS.probes, circuits, strict=True):
        own = [i for i, step in enumerate(test.data) if step.name == "x"][: 6 if probe.echo else 3]
        for index in own if probe.echo or probe.source == "state" else ():
            test.data[index] = test.data[index].replace(operation=RXGate(np.pi))
    means = exact_means(circuits, model)
    assert certify_permutation(record(means, (2, 2), ENDLESS)).schmidt_number_at_least == 1
    without_echo = np.where([probe.echo for probe in TESTS.probes], [probe.sign for probe in TESTS.probes], means)
    faked = certify_permutation(record(without_echo, (2, 2), ENDLESS))
    assert "no state has these moments" in faked.warnings[0]
    assert "no state" not in certify_permutation(record(means, (2, 2), ENDLESS)).warnings[0]


def test_asymmetric_readout_cancels_and_the_allowance_does_not_shrink():
    means = exact_means(TESTS.circuits(load_preparation(bell_pairs(1)), TARGET), noise_model("readout", 0.05))
    moments = certify_permutation(record(means, (2, 2), ENDLESS)).moments
    assert [moments[name].value for name in ("a2", "p2", "a3")] == pytest.approx([0.5, 1, 0.25], abs=1e-5)
    assert moments.a2.stderr == pytest.approx(0.06 / 0.94, abs=1e-5)


def test_padded_levels_count_only_under_noise():
    noisy = record(TESTS.exact_means(pure_state([1 / 3] * 3, (3, 3))), (3, 3), ENDLESS)
    assert permutation_moments(noisy, 2)[0][:2].tolist() == [16, 7]
    assert permutation_moments(replace(noisy, noisy=False), 2)[0][:2].tolist() == [9, 5]
    leaked = record(TESTS.exact_means(pure_state([0.25] * 4, (4, 4))), (3, 3), ENDLESS)
    assert certify_permutation(leaked).schmidt_number_at_least == 3


@pytest.mark.parametrize(("kind", "strength"), [("depolarising", 0.01), ("damping", 0.005), ("readout", 0.05)])
def test_a_bell_pair_survives_mild_noise(kind, strength):
    certificate = certify(bell_pairs(1), protocol="permutation", noise_model=noise_model(kind, strength), seed=1)
    assert (certificate.schmidt_number_at_least, certificate.guarantee) == (2, "finite-sample")
    assert any("Noise model" in assumption for assumption in certificate.assumptions)


def test_the_hankel_test_alone_survives_weak_noise():
    means = exact_means(TESTS.circuits(load_preparation(bell_pairs(1)), TARGET), noise_model("depolarising", 0.001))
    certificate = certify_permutation(record(means, (2, 2), 4096), AnalysisOptions(method="hankel"))
    assert certificate.bounds == {"hankel": 2}


def test_fake_fez_certifies_a_bell_pair_and_no_product_state():
    pytest.importorskip("qiskit_ibm_runtime")
    assert certify(bell_pairs(1), backend="fake_fez", protocol="permutation", seed=1).schmidt_number_at_least == 2
    product = QuantumCircuit(4)
    product.h([0, 2])
    product.cx(0, 1)
    product.x(3)
    certificate = certify(product, backend="fake_fez", protocol="permutation", shots=10**6, seed=1)
    assert certificate.schmidt_number_at_least == 1
    assert any("inconclusive" in warning for warning in certificate.warnings)
