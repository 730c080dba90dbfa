"""How near noise comes to faking a certificate from permutation tests, in the limit of infinitely many shots.

Each state has Schmidt number k and lies on or near the boundary of the test at k. The figure printed is the largest
apparent violation as a share of the allowance for noise; a false certificate needs a share above 1.
"""

from collections.abc import Iterator

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_hermitian, random_unitary
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeKolkataV2
from scipy.linalg import expm

from qkred.backends.aer.one_bit.sampler import sample_one_bit
from qkred.preparation.load import Preparation, load_preparation
from qkred.protocols.permutation.analysis.certificate import certify_permutation
from qkred.protocols.permutation.analysis.inequalities import hankel_inequality, purity_inequality, violation
from qkred.protocols.permutation.analysis.values import WordData, word_counts
from qkred.protocols.permutation.circuits.listing import PermutationTests
from qkred.protocols.permutation.record import PermutationRecord

TESTS = PermutationTests.for_order(3, noisy=True)
STRENGTHS = (0.001, 0.01, 0.05)


def states() -> Iterator[tuple[Preparation, int]]:
    rng = np.random.default_rng(0)
    for gate in ("z", "x", "h", "sx"):
        circuit = QuantumCircuit(2)
        getattr(circuit, gate)([0, 1])
        yield load_preparation(circuit, a=0), 1
    for mixing in ((0, 0), (0, 0), (0.5, 0), (np.pi / 2, 0), (0, 0.5), (np.pi / 2, np.pi / 2)):
        circuit = QuantumCircuit(4)
        for qubit in np.flatnonzero(mixing):
            circuit.ry(mixing[qubit], 2 + qubit)
            circuit.cx(2 + qubit, qubit)
        for qubit in (0, 1):
            circuit.unitary(random_unitary(2, seed=rng), qubit)
        yield load_preparation(circuit, a=0, b=1), 1
    for k, turned in ((1, False), (1, True), (2, False), (2, True)):
        circuit = QuantumCircuit(4)
        circuit.x([1, 3])
        if k == 2:
            circuit.h(0)
            circuit.cx(0, 2)
        for side in ([0, 1], [2, 3]) if turned else ():
            circuit.unitary(random_unitary(4, seed=rng), side)
        yield load_preparation(circuit, a=[0, 1]), k


def gate_model(kind: str, p: float) -> noise.NoiseModel:
    model = noise.NoiseModel()
    if kind == "readout":
        model.add_all_qubit_readout_error([[1 - p / 5, p / 5], [p, 1 - p]])
    elif kind == "depolarising":
        model.add_all_qubit_quantum_error(noise.depolarizing_error(p, 2), "cx")
    elif kind == "coherent":
        generator = random_hermitian(4, seed=1).data
        unitary = expm(1j * p * generator / np.linalg.norm(generator, 2))
        model.add_all_qubit_quantum_error(noise.coherent_unitary_error(unitary), "cx")
    else:
        error = noise.amplitude_damping_error(p) if kind == "damping" else noise.phase_damping_error(p)
        model.add_all_qubit_quantum_error(error.tensor(error), "cx")
        model.add_all_qubit_quantum_error(error, "sx")
    return model


def study(name: str, target: Target, models: list[noise.NoiseModel]) -> None:
    false, shares = 0, []
    for preparation, k in states():
        circuits = TESTS.circuits(preparation, target)
        for model in models:
            record = PermutationRecord(
                TESTS.probes, sample_one_bit(circuits, 10**15, 0, model), preparation.dims, 3, True
            )
            false += certify_permutation(record).schmidt_number_at_least > k
            data = WordData.of(word_counts(record, 3))
            exact = np.zeros(len(data.words))
            hankel = hankel_inequality(3, k, preparation.dims[1], data.values, data.variances, exact)[1]
            shares.append(
                max(
                    violation(c, data.values, exact) / (np.abs(c[1:]) @ allowance[: len(c) - 1])
                    for c, allowance in ((hankel, data.allowance), (purity_inequality(k), data.shift_allowance))
                )
            )
    print(f"{name:14} {len(shares):3} cases, {false} false certificates, largest share {max(shares):.2f}", flush=True)


if __name__ == "__main__":
    plain = AerSimulator(noise_model=gate_model("damping", 0.1)).target
    for kind in ("depolarising", "damping", "dephasing", "readout", "coherent"):
        study(kind, plain, [gate_model(kind, strength) for strength in STRENGTHS])
    for device in (FakeKolkataV2(), FakeFez()):
        study(device.name, device.target, [noise.NoiseModel.from_backend(device)])
