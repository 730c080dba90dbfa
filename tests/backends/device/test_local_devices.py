import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeAlgiers
from scipy.stats import chi2

from qkred.backends.base import Task
from qkred.backends.device.base import MAX_EXECUTIONS
from qkred.backends.opening.devices import restore_device
from qkred.experiments.certify import certify
from qkred.preparation.load import load_preparation
from qkred.protocols.permutation.circuits.listing import PermutationTests
from qkred.runs.storage.directory import read_run
from qkred.support.errors import InputError
from tests.backends.device.cases import (
    assert_follows,
    bell_pairs,
    lopsided,
    open_device,
    probabilities,
    state_of,
    task_for,
)


def run(backend, task):
    return backend.collect(task, backend.submit(task))


@cache
def whole_device():
    device = FakeAlgiers()
    return device, AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(device), seed_simulator=5)


@pytest.mark.parametrize(("ensemble", "reuse"), [("global", False), ("global", True), ("pauli", True)])
def test_the_noise_of_the_active_qubits_gives_the_distribution_of_the_whole_device(ensemble, reuse, monkeypatch):
    monkeypatch.setattr("qkred.backends.simulation.dense.worth_dense", lambda *arguments: reuse)
    (device, whole), circuit, shots = whole_device(), lopsided(), 50_000
    circuit.barrier()
    if reuse:
        circuit.reset(2)
    circuit.cx(1, 2)
    ideal = state_of(circuit, [3, 0, 1])
    circuit.delay(20, 0, unit="us")
    preparation = load_preparation(circuit, a=[3, 0], b=[1])
    backend = open_device(device, preparation, ensemble=ensemble, qubits=[14, 11, 8, 5], dynamical_decoupling=reuse)
    task = task_for(ensemble, 2, 1, 4, shots)
    result = run(backend, task)
    program = backend.compiler.compile(task.work, task.seed)
    circuits = program.for_device(device.target)
    circuits = circuits if program.values is None else [circuits[0].assign_parameters(row) for row in program.values]
    counts = whole.run(circuits, shots=shots).result().get_counts()
    theirs, ours = program.outcomes([table.int_outcomes() for table in counts]).dense(8), result.outcomes.dense(8)
    assert chi2.sf(((ours - theirs) ** 2 / (ours + theirs)).sum(), 4 * 7) > 1e-4
    noiseless = shots * probabilities(ideal, result.measured)
    assert ((ours - noiseless) ** 2 / (ours + noiseless)).sum() > 300


@pytest.mark.parametrize("ensemble", ["global", "party", "pauli"])
@pytest.mark.parametrize(
    "make",
    [
        AerSimulator,
        BasicSimulator,
        lambda: GenericBackendV2(6, coupling_map=CouplingMap.from_line(6, bidirectional=False), noise_info=False),
    ],
)
def test_any_noiseless_backend_follows_the_exact_distribution(make, ensemble):
    backend = open_device(make(), load_preparation(lopsided(), a=[2], b=[3, 0]), ensemble=ensemble)
    result = run(backend, task_for(ensemble, 1, 2, 10, 500))
    assert_follows(result.outcomes, probabilities(state_of(lopsided(), [2, 3, 0]), result.measured))


@pytest.mark.parametrize("make", [AerSimulator, lambda: GenericBackendV2(4, control_flow=True, noise_info=False)])
@pytest.mark.parametrize("ensemble", ["global", "pauli"])
def test_a_preparation_with_measurement_and_feed_forward(make, ensemble):
    circuit = QuantumCircuit(3, 1)
    circuit.h([0, 1])
    circuit.cx([0, 1], 2)
    circuit.measure(2, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    backend = open_device(make(), load_preparation(circuit, a=[0], b=[1]), ensemble=ensemble)
    result = run(backend, task_for(ensemble, 1, 1, 20, 100))
    assert_follows(result.outcomes, probabilities(state_of(bell_pairs(1), [0, 1]), result.measured))


@pytest.mark.parametrize("make", [AerSimulator, lambda: GenericBackendV2(2, noise_info=False)])
def test_equal_circuits_of_many_shots_do_not_share_random_numbers(make):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.reset(1)
    backend = open_device(make(), load_preparation(circuit), ensemble="global")
    task, shots = task_for("global", 1, 1, 1, 1), 10_000
    repeats = run(backend, replace(task, work=task.work[np.zeros(8, dtype=int)], shots=shots)).outcomes.dense(4)
    # Streams that overlap in 79% of their shots would shrink the differences between neighbours fivefold.
    spread = ((repeats[::2] - repeats[1::2]) ** 2 / (repeats[::2] + repeats[1::2]).clip(1)).sum()
    assert spread > chi2.ppf(0.01, 4 * ((repeats.sum(axis=0) > 0).sum() - 1))


@pytest.mark.parametrize("ensemble", ["global", "pauli"])
def test_a_restored_fake_device_gives_the_same_outcomes(ensemble):
    preparation = load_preparation(lopsided(), a=[0, 2])
    first = open_device("fake_algiers", preparation, ensemble=ensemble, dynamical_decoupling=True)
    values, files = first.save()
    second = restore_device(json.loads(json.dumps(values)), files, preparation)
    task = task_for(ensemble, 2, 2, 5, 100)
    assert np.array_equal(run(first, task).outcomes.dense(16), run(second, task).outcomes.dense(16))
    assert first.describe() == second.describe()
    with pytest.raises(InputError, match="damaged"):
        restore_device(values, {name: data[:40] for name, data in files.items()}, preparation)


def test_a_run_on_a_backend_object_needs_it_again():
    preparation = load_preparation(bell_pairs(1))
    saved = open_device(AerSimulator(), preparation).save()
    with pytest.raises(InputError, match="backend=that_object"):
        restore_device(*saved, preparation)
    assert restore_device(*saved, preparation, AerSimulator()).name == "aer_simulator"


def test_permutation_tests_on_a_backend_object_go_on_only_with_the_same_calibration():
    preparation, tests = load_preparation(bell_pairs(1)), PermutationTests.for_order(3)
    simulator = AerSimulator.from_backend(GenericBackendV2(7, coupling_map=CouplingMap.from_ring(7), seed=1))
    saved = open_device(simulator, preparation, protocol="permutation").save()
    counts = run(restore_device(*saved, preparation, simulator), Task("tag", tests, 10**7, 1)).outcomes.dense(2)
    share = (counts[:, 0] - counts[:, 1]) / 10**7 / tests.exact_means(preparation.state())
    assert ((share > 0.6) & (share < 1)).all()
    simulator.target.update_instruction_properties("sx", (0,), InstructionProperties(1e-8, 0.1))
    with pytest.raises(InputError, match="have changed"):
        restore_device(*saved, preparation, simulator)


def test_permutation_shots_beyond_one_job_are_split_and_pooled(tmp_path, monkeypatch):
    arguments = {"backend": "fake_algiers", "protocol": "permutation", "seed": 1}
    with pytest.raises(InputError, match="over 10,000 jobs"):
        certify(bell_pairs(1), **arguments, shots=10**11)
    monkeypatch.setattr("qkred.backends.device.base.DeviceBackend.most_shots", 10_000)
    assert certify(bell_pairs(1), **arguments, shots=10_001, out=tmp_path / "run").schmidt_number_at_least == 2
    run = read_run(tmp_path / "run")
    assert [(chunk.start, chunk.shots) for chunk in run.manifest.chunks] == [(0, 5000), (0, 5001)]


def test_jobs_stay_within_the_limits_and_the_estimate_follows_the_repetition_delay():
    preparation = load_preparation(bell_pairs())
    for name, delay in (("fake_algiers", 250e-6), ("fake_miami", 4e-3)):
        backend = open_device(name, preparation, ensemble="global")
        tasks = [task_for("global", 2, 2, 100, 1000, tag) for tag in "ab"]
        cost = backend.cost(tasks)
        assert (cost.jobs, cost.executions) == (2, 200_000) and 2 < cost.two_qubit_gates < 6
        assert backend.most_shots == pytest.approx(1800 / delay, abs=1)
        assert 4 + 200_000 * delay < cost.qpu_seconds < 4 + 200_000 * (delay + 10e-6)
    backend = open_device("fake_manila", preparation, circuits_per_job=10**6)
    assert backend.chunk_size(tasks[0].work, 3_000_000) == 3
    assert backend.chunk_size(tasks[0].work, 1) < 26_800_000 / 100
    with pytest.raises(InputError, match="at most 10,000,000 executions"):
        backend.chunk_size(tasks[0].work, MAX_EXECUTIONS + 1)


@pytest.mark.parametrize("decoupling", [False, True])
def test_permutation_tests_on_a_fake_device_are_near_their_exact_means(decoupling):
    preparation = load_preparation(bell_pairs(1))
    backend = open_device("fake_fez", preparation, protocol="permutation", dynamical_decoupling=decoupling)
    tests = PermutationTests.for_order(3)
    counts = run(backend, Task("tag", tests, 10**6, 1)).outcomes.dense(2)
    share = (counts[:, 0] - counts[:, 1]) / 10**6 / tests.exact_means(preparation.state())
    assert ((share > 0.6) & (share < 1)).all()
    assert len(backend.describe()["physical_qubits"]) >= 7


def test_unknown_small_and_broken_devices():
    broken = GenericBackendV2(2, coupling_map=[[0, 1]], seed=1)
    broken.target.update_instruction_properties("cx", (0, 1), InstructionProperties(1e-7, 1.0))
    with pytest.raises(InputError, match="Try fake_fez"):
        open_device("fake_fezz", load_preparation(bell_pairs()))
    with pytest.raises(InputError, match="working couplings join at most 1"):
        open_device(broken, load_preparation(bell_pairs(1)))
    with pytest.raises(InputError, match="needs 6 qubits and the device has 5"):
        open_device("fake_manila", load_preparation(bell_pairs(3)))


def test_fake_fez_certifies_two_bell_pairs_and_nothing_for_a_product_state():
    product = QuantumCircuit(4)
    product.h([0, 2])
    product.cx([0, 2], [1, 3])
    for circuit, bound in ((bell_pairs(), 4), (product, 1)):
        assert certify(circuit, backend="fake_fez", settings=1000, shots=100, seed=1).schmidt_number_at_least == bound
