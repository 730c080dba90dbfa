from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SuperOp, random_density_matrix, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    PauliError,
    ReadoutError,
    coherent_unitary_error,
    depolarizing_error,
    pauli_error,
    thermal_relaxation_error,
)
from scipy.stats import chi2

from qkred.backends.aer.noise import noise_from_json, noise_to_json, uniform_noise
from qkred.backends.aer.sampling import sample_circuits, sample_sweep
from qkred.backends.base import Task
from qkred.backends.opening.names import open_backend, restore_backend
from qkred.circuits.cliffords import sample_settings
from qkred.circuits.ensembles import ensemble_blocks
from qkred.circuits.graph_form import graph_form
from qkred.frames.sampling import outcome_probabilities
from qkred.preparation.load import load_preparation
from qkred.support.errors import InputError

CIRCUITS = Path(__file__).parents[3] / "circuits"
STATES = {
    "shallow": lambda: load_preparation(random_circuit(4, 4, max_operands=3, seed=1), a=[3], b=[0, 2]),
    "deep": lambda: load_preparation(random_circuit(6, 25, max_operands=2, seed=2), a=[4, 1], b=[2]),
    "qudits": lambda: load_preparation(random_density_matrix(6, rank=2, seed=3).data, dims="3x2"),
    "white noise": lambda: load_preparation("haar:d=2x4,seed=1,noise=0.3"),
    "only noise": lambda: load_preparation(np.eye(4) / 4, dims="2x2"),
    "feed-forward": lambda: load_preparation(CIRCUITS / "entanglement_swapping.qasm", a=3, b=0),
}


def noise_on(gates, width, strength, pairs=None):
    model = NoiseModel()
    for pair in pairs or ():
        model.add_quantum_error(depolarizing_error(strength, width), gates, pair)
    if not pairs:
        model.add_all_qubit_quantum_error(depolarizing_error(strength, width), gates)
    return model


def draw(preparation, ensemble="global", count=30, marginal=False):
    blocks = ensemble_blocks(ensemble, len(preparation.a), 0 if marginal else len(preparation.b))
    return sample_settings(blocks, count, np.random.default_rng(7))


def fit(backend, settings, rho, shots=300):
    """The p-value of Pearson's test of the backend's counts against the state rho."""
    counts = backend.run(Task("t", settings, shots, 11)).outcomes.dense(len(rho))
    expected = shots * outcome_probabilities(rho, settings)
    assert (counts.sum(axis=1) == shots).all()
    possible = expected > 1e-6
    if counts[~possible].any():
        return 0.0
    return chi2.sf(((counts - expected)[possible] ** 2 / expected[possible]).sum(), possible.sum() - len(settings))


@pytest.mark.parametrize("name", STATES)
@pytest.mark.parametrize(
    ("backend", "noise"),
    [("ideal", None), ("aer", None), ("aer", noise_on(["cx"], 2, 1e-12))],
    ids=["ideal", "aer", "noise"],
)
def test_outcomes_follow_the_exact_distribution(name, backend, noise):
    preparation = STATES[name]()
    opened, state = open_backend(backend, preparation, noise_model=noise), preparation.padded_state()
    count = 8 if noise else 30
    assert fit(opened, draw(preparation, count=count), state.density_matrix()) > 1e-4
    assert fit(opened, draw(preparation, "pauli", count, marginal=True), state.marginal()) > 1e-4


def test_the_fit_notices_a_wrong_state():
    preparation = STATES["shallow"]()
    rho = preparation.state().density_matrix()
    assert fit(open_backend("aer", preparation), draw(preparation), rho.conj()) < 1e-9


@pytest.mark.parametrize("gates", [["cx"], ["cz"], ["ecr"], ["rzz"]])
@pytest.mark.parametrize("pairs", [None, [(5, 3), (3, 2)]], ids=["everywhere", "on a line"])
def test_measurement_gates_get_the_two_qubit_noise(gates, pairs):
    # The preparation has no gate, and a fully depolarising gate leaves every outcome equally likely.
    preparation = load_preparation(QuantumCircuit(6), a=5, b=2)
    settings = draw(preparation, count=20)
    backend = open_backend("aer", preparation, noise_model=noise_on(gates, 2, 1, pairs))
    entangling = graph_form(settings).neighbours.any(axis=1)
    assert fit(backend, settings[entangling], np.eye(4) / 4) > 1e-4
    assert fit(backend, settings[~entangling], np.diag([1.0, 0, 0, 0])) > 1e-4


@pytest.mark.parametrize("gates", [["h"], ["sx"], ["u"], ["u3"], ["rx", "ry"]])
def test_measurement_gates_get_the_one_qubit_noise(gates):
    circuit = QuantumCircuit(2)
    preparation = load_preparation(circuit)
    settings = draw(preparation)
    settings = settings[graph_form(settings).neighbours.any(axis=1)]
    backend = open_backend("aer", preparation, noise_model=noise_on(gates, 1, 1))
    assert fit(backend, settings, np.eye(4) / 4) > 1e-4
    assert fit(open_backend("aer", preparation), settings, np.eye(4) / 4) < 1e-9


def test_routing_keeps_the_distribution():
    preparation = load_preparation(random_circuit(4, 3, max_operands=2, seed=4), a=[3, 0], b=[1])
    model = noise_on(["cx"], 2, 1e-12, [(0, 4), (4, 1), (1, 2), (3, 2), (3, 9)])
    backend = open_backend("aer", preparation, noise_model=model)
    assert fit(backend, draw(preparation, count=12), preparation.state().density_matrix()) > 1e-4


@pytest.mark.parametrize("gate", ["cswap", "idle"])
def test_errors_on_wide_and_labelled_gates_of_the_preparation(gate):
    circuit = QuantumCircuit(3)
    circuit.cswap(0, 1, 2)
    circuit.unitary(np.eye(8), range(3), label="idle")
    model = noise_on([gate], 3, 1)
    model.add_basis_gates(["unitary"])
    preparation = load_preparation(circuit, a=0, b=2)
    backend = open_backend("aer", preparation, noise_model=model)
    assert fit(backend, draw(preparation, count=4), np.eye(4) / 4) > 1e-4


def test_a_deep_noisy_preparation_is_simulated_once_to_the_same_effect(monkeypatch):
    preparation, model = STATES["deep"](), uniform_noise(0.002, 0.005, 0.03, 0.002)
    task, tables = Task("t", draw(preparation, count=3), 2000, 1), []
    for dense in (True, False):
        monkeypatch.setattr("qkred.backends.simulation.dense.worth_dense", lambda *arguments, dense=dense: dense)
        backend = open_backend("aer", preparation, noise_model=model)
        tables.append(backend.run(task).outcomes.dense(8))
        assert bool(backend._prepared.states) == dense
    assert chi2.sf(((tables[0] - tables[1]) ** 2 / sum(tables)).sum(), 3 * 7) > 1e-4
    assert fit(backend, task.work, preparation.state().density_matrix(), 2000) < 1e-9


def test_noise_on_some_pairs_only_is_reported():
    backend = open_backend("aer", STATES["shallow"](), noise_model=noise_on(["cx"], 2, 0.1, [(0, 1)]))
    assert "some pairs only" in backend.describe()["notices"][0]


def test_local_errors_follow_the_users_qubit_numbers():
    model = NoiseModel()
    model.add_readout_error(ReadoutError([[0, 1], [1, 0]]), [7])
    preparation = load_preparation(QuantumCircuit(9), a=7, b=4)
    task = Task("t", draw(preparation, "pauli"), 20, 1)
    counts = open_backend(AerSimulator(noise_model=model), preparation).run(task).outcomes.dense(4)
    possible = outcome_probabilities(np.diag([1.0, 0, 0, 0]), task.work) > 1e-9
    assert not counts[~possible[:, [2, 3, 0, 1]]].any() and counts[~possible].any()


@pytest.mark.parametrize(("kind", "shots"), [("plain", 3000), ("sweep", 3000), ("dense", 3000), ("reset", 20)])
def test_settings_share_no_randomness(kind, shots):
    # Equal circuits: streams that overlap would make the counts of neighbours differ by too little.
    circuit, angle, repeats = QuantumCircuit(1, 1), Parameter("angle"), 100
    if kind == "reset":
        circuit.h(0)
        circuit.reset(0)
    circuit.ry(angle, 0)
    circuit.measure(0, 0)
    noise = noise_on(["ry"], 1, 0.1) if kind == "dense" else None
    if kind == "sweep":
        tables = sample_sweep(circuit, {angle: [np.pi / 2] * repeats}, shots, 3)
    else:
        tables = sample_circuits([circuit.assign_parameters([np.pi / 2])] * repeats, shots, 3, noise)
    ones = np.array([table.get(1, 0) for table in tables])
    differences = (ones[::2] - ones[1::2]) / (shots / 2) ** 0.5
    assert 1e-3 < chi2.cdf((differences**2).sum(), len(differences)) < 1 - 1e-3


def test_long_circuits_repeat_no_shots_of_their_neighbours(monkeypatch):
    runs, original = [], AerSimulator.run

    def recording(self, *arguments, **options):
        job = original(self, *arguments, memory=True, **options)
        runs.extend(part.data.memory for part in job.result().results)
        return job

    monkeypatch.setattr(AerSimulator, "run", recording)
    circuit, angle = QuantumCircuit(1, 1), Parameter("angle")
    circuit.h(0)
    circuit.reset(0)  # forces a simulation for each shot
    circuit.ry(angle, 0)
    circuit.measure(0, 0)
    bound = [circuit.assign_parameters([np.pi / 2])] * 2
    AerSimulator(method="statevector").run(bound, shots=2200)
    sample_circuits(bound, 2200, 3)
    plain, ours = ("".join(runs[i + 1][:64]) in "".join(runs[i]) for i in (0, 2))
    assert not ours
    if not plain:
        pytest.skip("this version of Aer has no overlap to avoid")


def test_noise_models_survive_json():
    errors = {
        "sx": thermal_relaxation_error(50, 70, 5),
        "x": thermal_relaxation_error(50, 30, 5, 0.1),
        "h": coherent_unitary_error(random_unitary(2, seed=1).data),
        "cz": pauli_error([("IX", 0.2), ("ZY", 0.1), ("II", 0.7)]),
        "cx": PauliError(["II", "XZ"], [0.9, 0.1]),
    }
    model = NoiseModel()
    for gate, error in errors.items():
        model.add_all_qubit_quantum_error(error, gate)
    model.add_readout_error(ReadoutError([[0.9, 0.1], [0.3, 0.7]]), [3])
    copy = noise_from_json(noise_to_json(model))
    assert copy.basis_gates == model.basis_gates
    assert copy._local_readout_errors == model._local_readout_errors
    for gate, error in errors.items():
        assert SuperOp(copy._default_quantum_errors[gate].to_quantumchannel()) == SuperOp(error.to_quantumchannel())


def test_a_restored_backend_repeats_its_outcomes():
    preparation = STATES["shallow"]()
    backend = open_backend("aer", preparation, noise_model=uniform_noise(0.01, 0.05, 0.02, 0.01))
    task = Task("t", draw(preparation, count=5), 50, 5)
    again = restore_backend(*backend.save(), preparation)
    assert again.noisy and np.array_equal(backend.run(task).outcomes.dense(8), again.run(task).outcomes.dense(8))


@pytest.mark.parametrize(
    ("backend", "options", "message"),
    [
        ("ideal", {"noise_model": NoiseModel()}, "aer backend only"),
        ("aer", {"noise_model": 0.01}, "NoiseModel"),
        ("aer", {"qubits": [1, 2]}, "applies to devices"),
        ("fez", {}, "choose ideal"),
        (3, {}, "choose ideal"),
    ],
)
def test_bad_backends(backend, options, message):
    with pytest.raises(InputError, match=message):
        open_backend(backend, load_preparation("bell"), **options)
