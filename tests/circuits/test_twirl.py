from dataclasses import replace
from functools import reduce
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXXGate, RZZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, depolarizing_error

import qkred
from qkred.backends.base import Task
from qkred.backends.opening.names import open_backend
from qkred.backends.simulation.channels import unitary_transfer
from qkred.circuits.cliffords import sample_settings
from qkred.circuits.measurement import measurement_circuits
from qkred.circuits.native import NativeGates
from qkred.circuits.twirl import CzCircuit, graph_circuits, twirl
from qkred.preparation.load import load_preparation
from tests.backends.device.cases import open_device


def operator(measurement, width, error=None):
    plain = QuantumCircuit(width)
    NativeGates(plain.qubits).append(measurement, plain)
    return with_error(plain, error)


def with_error(circuit, error):
    faulty = QuantumCircuit(circuit.qubits)
    for step in circuit.data:
        faulty.append(step)
        if error and len(step.qubits) == 2:
            faulty.append(error, step.qubits)
    return Operator(faulty)


def coherent(gate, pairs=None):
    model, error = NoiseModel(), coherent_unitary_error(RZZGate(0.1).to_matrix())
    for pair in pairs or ():
        model.add_quantum_error(error, gate, pair)
    if not pairs:
        model.add_all_qubit_quantum_error(error, gate)
    return model


def every_twirl(measurement):
    for paulis in product(range(4), repeat=2 * len(measurement.gates)):
        yield measurement.twirled(SimpleNamespace(integers=lambda _, size, paulis=paulis: np.reshape(paulis, size)))


def test_a_twirl_changes_neither_the_unitary_nor_the_two_qubit_gates():
    settings = sample_settings(((0, 1, 2, 3),), 10, np.random.default_rng(1))
    plain = graph_circuits(settings)
    for before, after in zip(plain, twirl(plain, settings), strict=True):
        assert operator(before, 4).equiv(operator(after, 4))
        assert [gate[:2] for gate in before.gates] == [gate[:2] for gate in after.gates]
    assert twirl(plain, settings, 1) == twirl(plain, settings, 1) != twirl(plain, settings, 2)


@pytest.mark.parametrize("gate", ["cz", "cx", "ecr", "rzz", "rxx"])
def test_a_coherent_error_on_any_native_gate_averages_to_a_pauli_channel(gate):
    model = NoiseModel()
    model.add_quantum_error(depolarizing_error(0.1, 2), gate, (1, 0))
    native = open_backend("aer", load_preparation(QuantumCircuit(2)), noise_model=model)._compiler._native
    measurement, transfers = CzCircuit([(0, 1, 4, 9)], {0: 7}, (0, 1)), []
    for each in every_twirl(measurement):
        native.append(each, circuit := QuantumCircuit(2))
        assert circuit.count_ops()[gate] == circuit.num_nonlocal_gates() == 1
        assert Operator(circuit).equiv(operator(measurement, 2))
        transfers.append(unitary_transfer(with_error(circuit, RXXGate(0.1)).data))
    ideal = unitary_transfer(operator(measurement, 2).data)
    one, mean = transfers[0] @ ideal.T, np.mean(transfers, axis=0) @ ideal.T
    assert np.allclose(mean, np.diag(mean.diagonal())) and np.abs(one - np.diag(one.diagonal())).max() > 0.05


def test_successive_gates_are_twirled_independently():
    measurement = CzCircuit([(0, 1, 4, 0), (1, 0, 4, 6)], {}, (0, 1))
    mean = np.mean([unitary_transfer(operator(each, 2, RZZGate(0.3)).data) for each in every_twirl(measurement)], 0)
    parts = [CzCircuit([gate], {}, (0, 1)) for gate in measurement.gates[::-1]]
    noise = np.diag(unitary_transfer(RZZGate(0.3).to_matrix()).diagonal())
    assert np.allclose(mean, reduce(np.matmul, [noise @ unitary_transfer(operator(part, 2).data) for part in parts]))


def test_routing_is_twirled_and_reported():
    # Qubits 0 and 2 of A meet only through qubit 1, of B.
    preparation = load_preparation(QuantumCircuit(3), a=[0, 2], b=[1])
    settings = sample_settings(((0, 1), (2,)), 20, np.random.default_rng(1))
    routed = open_backend("aer", preparation, noise_model=coherent("cz", [(0, 1), (1, 2)]))
    task = Task("t", settings, 1, 1, None, preparation)
    assert routed.run(task).details == {"twirled": True, "joined": [[0, 1, 2]]}
    row = next(row for row, each in enumerate(graph_circuits(settings)) if each.gates)
    repeats = routed._compiler.measurements(settings[np.full(60, row)], 1)
    assert len(repeats[0].gates) == 4
    assert all(len({each.gates[place][2:] for each in repeats}) > 12 for place in range(4))
    line = GenericBackendV2(3, coupling_map=CouplingMap.from_line(3), seed=1)
    direct = open_backend("aer", preparation, noise_model=coherent("cz"))
    for backend in (direct, open_backend("aer", preparation), open_device(line, preparation, "party")):
        details = backend.run(task).details
        assert details["twirled"] and details["joined"] == [[0, 1]]
    assert task.result([{0: 1}] * 20).details == {"twirled": True, "joined": [[0, 1]]}
    assert task.circuits() == task.circuits() != replace(task, seed=2).circuits()


def test_a_devices_circuits_are_twirled():
    preparation = load_preparation(QuantumCircuit(2))
    compiler = open_device(GenericBackendV2(2, basis_gates=["rz", "sx", "x", "ecr"], seed=1), preparation).compiler
    settings = sample_settings(((0, 1),), 20, np.random.default_rng(1))
    row = next(row for row, each in enumerate(measurement_circuits(settings)) if each.num_nonlocal_gates())
    circuits = compiler.compile(settings[np.full(100, row)]).circuits
    heads = {str(each.data[: [step.name for step in each.data].index("ecr")]) for each in circuits}
    assert len(heads) == 16 and {each.num_nonlocal_gates() for each in circuits} == {1}


def test_coherent_errors_certify_a_product_state_only_without_the_twirl(monkeypatch):
    circuit = QuantumCircuit(2)
    circuit.h([0, 1])

    def false_certificates(runs):
        options = {"noise_model": coherent("cz"), "ensemble": "global", "settings": 1000, "shots": 1000}
        return sum(qkred.certify(circuit, **options, seed=seed).schmidt_number_at_least > 1 for seed in range(runs))

    assert false_certificates(6) == 0
    monkeypatch.setattr(CzCircuit, "twirled", lambda self, rng: self)
    assert false_certificates(2) == 2
