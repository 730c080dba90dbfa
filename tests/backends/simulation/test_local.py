"""Local settings on every backend, against plain linear algebra and against Aer's run of the same circuits."""

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import PTM, random_clifford, random_density_matrix, random_unitary
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error, pauli_error, thermal_relaxation_error
from qiskit_ibm_runtime.fake_provider import FakeAlgiers
from scipy.stats import chi2

from qkred.backends.base import Backend, Task, outcomes_of
from qkred.backends.device.noise import CalibratedChannels, DeviceNoise
from qkred.backends.opening.names import open_backend
from qkred.backends.simulation.clifford import CliffordSampler
from qkred.backends.simulation.local import LocalSimulator, NoiselessSimulator
from qkred.backends.simulation.pure.sampler import PureSampler
from qkred.circuits.local import LocalSettings
from qkred.circuits.targets import restrict
from qkred.preparation.clifford.group import bloch_rotation
from qkred.preparation.load import load_preparation
from qkred.preparation.stabilizer import clifford_form
from qkred.states.paulis import PAULIS
from qkred.support.errors import InputError
from tests.backends.device.cases import assert_follows, bell_pairs, lopsided, task_for


def paulis(count, n, rotations=None, seed=0):
    rng = np.random.default_rng(seed)
    return LocalSettings.of_paulis(rng.integers(3, size=(count, n)), rng.integers(2, size=(count, n)), rotations)


def any_axes(count, n):
    menu = np.random.default_rng(1).normal(size=(n, count, 3))
    return LocalSettings(np.tile(np.arange(count)[:, None], n), menu / np.linalg.norm(menu, axis=2, keepdims=True))


def born(rho, settings):
    table = []
    for axes in settings.axes():
        unitary = np.eye(1)
        for axis in axes:
            unitary = np.kron(unitary, np.linalg.eigh(np.tensordot(axis, PAULIS[1:], 1))[1][:, ::-1])
        table.append((unitary.conj() * (rho @ unitary)).sum(axis=0).real)
    return np.array(table)


def assert_alike(ours, theirs, size):
    ours, theirs = ours.dense(size), theirs.dense(size)
    cells = ours + theirs >= 10
    assert chi2.sf(((ours - theirs)[cells] ** 2 / (ours + theirs)[cells]).sum(), cells.sum() - len(ours)) > 1e-4


@pytest.fixture
def wide(monkeypatch):
    """Treat every circuit as too wide for its exact state."""
    for kind in (LocalSimulator, NoiselessSimulator):
        monkeypatch.setattr(kind, "_exact", None)


class Own(Backend):
    name = "own"

    def run(self, task):
        result = AerSimulator().run(task.circuits(), shots=task.shots, seed_simulator=1).result()
        return task.result(result.get_counts())


def quiet_line():
    return GenericBackendV2(6, coupling_map=CouplingMap.from_line(6, bidirectional=False), noise_info=False)


@pytest.mark.parametrize("make", [lambda: "ideal", lambda: "aer", quiet_line, BasicSimulator, Own])
def test_every_backend_measures_along_the_axes(make):
    preparation = load_preparation(lopsided(), a=[3, 0], b=[2])
    backend, state = open_backend(make(), preparation), preparation.state()
    turned = paulis(12, 3, np.linalg.qr(np.random.default_rng(2).normal(size=(3, 3, 3)))[0])
    for settings in (paulis(12, 3), turned, any_axes(6, 3), any_axes(6, 2)):
        assert backend.chunk_size(settings, 500) > 0
        result = backend.run(Task("t", settings, 500, 1, None, preparation))
        assert_follows(
            result.outcomes, born(state.density_matrix() if settings.bits == 3 else state.marginal(), settings)
        )
        assert result.details["joined"] == [] and result.measured is None


@pytest.mark.parametrize("state", ["haar:d=16x32,seed=1,noise=0.2", "haar:d=3x4,seed=1,noise=0.3", "mixed"])
def test_known_states_are_exact(state):
    mixed = random_density_matrix(6, rank=3, seed=1).data
    preparation = load_preparation(mixed, dims="2x3") if state == "mixed" else load_preparation(state)
    settings = any_axes(4, len(preparation.a + preparation.b))
    outcomes = open_backend("aer", preparation).run(Task("t", settings, 20_000, 1)).outcomes
    assert_follows(outcomes, born(preparation.padded_state().density_matrix(), settings))


def clifford_with_feed_forward():
    circuit = QuantumCircuit(5, 1)
    circuit.compose(random_clifford(5, 3).to_circuit(), inplace=True)
    circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.y(3)
    circuit.reset(1)
    circuit.cx(0, 1)
    return circuit


def uneven_model(pauli_only):
    model = NoiseModel(basis_gates=["rz", "sx", "x", "cx"])
    model.add_all_qubit_quantum_error(pauli_error([("XI", 0.02), ("ZY", 0.01), ("II", 0.97)]), "cx")
    model.add_quantum_error(pauli_error([("Y", 0.04), ("Z", 0.02), ("I", 0.94)]), "sx", [3])
    model.add_readout_error(ReadoutError([[0.98, 0.02], [0.2, 0.8]]), [0])
    if not pauli_only:
        error = thermal_relaxation_error(50, 70, 2).compose(coherent_unitary_error(random_unitary(2, 1).power(0.05)))
        model.add_quantum_error(error, "sx", [2])
        model.add_all_qubit_quantum_error(thermal_relaxation_error(50, 70, 5), "measure")
    return model


def by_aer(backend, settings, shots):
    circuits = backend._local_circuits(settings)
    simulator = AerSimulator(noise_model=backend._model, method="density_matrix", seed_simulator=2)
    counts = simulator.run(circuits, shots=shots).result().get_counts()
    return outcomes_of(counts, circuits[0].num_clbits - settings.bits, settings.bits)


def test_small_noisy_states_are_exact_under_any_noise():
    backend = open_backend("aer", load_preparation(lopsided(), a=[3, 0], b=[2]), noise_model=uneven_model(False))
    settings = any_axes(5, 3)
    assert_alike(backend.run(Task("t", settings, 50_000, 1)).outcomes, by_aer(backend, settings, 50_000), 8)
    assert not backend.describe()["notices"]


@pytest.mark.parametrize("noisy", [False, True])
def test_stim_gives_the_exact_distribution_under_pauli_noise(noisy, monkeypatch):
    circuit = clifford_with_feed_forward()
    circuit.unitary(random_unitary(2, 5), [0])
    circuit.ry(0.3, 4)
    preparation = load_preparation(circuit, a=[3, 0], b=[4, 1])
    settings = paulis(20, 4, clifford_form(preparation.circuit).rotations[[3, 0, 4, 1]])
    task, model = Task("t", settings, 20_000, 1), uneven_model(True) if noisy else None
    exact = open_backend("aer", preparation, noise_model=model).run(task).outcomes
    for kind in (LocalSimulator, NoiselessSimulator):
        monkeypatch.setattr(kind, "_exact", None)
    monkeypatch.setattr("qkred.backends.simulation.clifford._BITS_AT_ONCE", 60_000)
    backend = open_backend("aer", preparation, noise_model=model)
    outcomes = backend.run(task).outcomes
    assert isinstance(backend._simulators[4].sampler(settings), CliffordSampler)
    assert_alike(outcomes, exact, 16)
    assert (outcomes.shots == 20_000).all()
    assert ("Pauli noise" in str(backend.describe())) == noisy
    if not noisy:
        assert_follows(outcomes, born(preparation.state().density_matrix(), settings))


@pytest.mark.parametrize("decoupling", [False, True])
def test_a_fake_device_agrees_with_aer_exactly_and_by_stim(decoupling, monkeypatch):
    circuit = bell_pairs(2)
    circuit.cz(0, 1)
    circuit.delay(8000, 1)
    circuit.u(0.3, 0.5, 0.7, 2)
    preparation, shots = load_preparation(circuit, a=[2, 1], b=[0, 3]), 20_000
    task = Task("t", paulis(8, 4, clifford_form(preparation.circuit).rotations[[2, 1, 0, 3]]), shots, 1)
    results = []
    for broken in ("_exact", "_clifford", "_chain", None):
        backend = open_backend(FakeAlgiers(), preparation, dynamical_decoupling=decoupling)
        if broken == "_chain":
            monkeypatch.setattr(type(backend), "_local", lambda *arguments: None)
        results.append(backend.run(task).outcomes)
        if broken == "_chain":
            break
        assert ("notes" in backend.describe()) == (broken == "_clifford")
        monkeypatch.setattr(LocalSimulator, broken, None)
    assert_alike(results[0], results[2], 16)
    assert_alike(results[1], results[2], 16)


def test_pauli_shadows_of_a_few_qubits_are_never_approximated(monkeypatch):
    monkeypatch.setattr(LocalSimulator, "_exact", None)
    backend, task = open_backend(quiet_line(), load_preparation(bell_pairs(1))), task_for("pauli", 1, 1, 3, 10)
    backend.chunk_size(task.work, 10)
    assert (backend.run(task).outcomes.shots == 10).all() and "notices" not in backend.describe()


def test_too_many_wide_shots_are_refused():
    with pytest.raises(InputError, match="more settings with fewer shots"):
        open_backend("ideal", load_preparation(bell_pairs(20))).chunk_size(paulis(2, 40), 10**9)


def test_the_formulas_of_calibrated_noise_are_those_of_aer():
    part = restrict(FakeAlgiers().target, [14, 11, 8])
    ours, errors = CalibratedChannels(part), DeviceNoise(part).model._local_quantum_errors
    assert {"cx", "sx", "reset"} <= errors.keys()
    for name, places in errors.items():
        for qubits, error in places.items():
            found = ours.error(part.operation_from_name(name), qubits)
            assert np.allclose(found, PTM(error.to_quantumchannel()).data, atol=1e-10)


@pytest.mark.parametrize("backend", ["ideal", "aer"])
def test_a_thousand_qubits_obey_their_stabilizers(backend):
    preparation = load_preparation(bell_pairs(500), a=range(500))
    half = paulis(6, 500).choices % 3
    flips = np.random.default_rng(1).integers(2, size=(6, 1000))
    task = Task("t", LocalSettings.of_paulis(np.tile(half, 2), flips), 20, 4)
    first, second = (open_backend(backend, preparation).run(task).outcomes for _ in range(2))
    bits = first.digits([2] * 1000) ^ flips[first.rows]
    assert np.array_equal(bits[:, :500] ^ bits[:, 500:], (half == 1)[first.rows])
    assert abs(bits[:, :500].mean() - 0.5) < 4 * 0.5 / (120 * 500) ** 0.5
    assert np.array_equal(first.values, second.values) and len(set(first.values)) == 120


def test_deep_random_cliffords_give_only_possible_outcomes():
    circuit = random_clifford(20, 1).to_circuit()
    preparation, settings = load_preparation(circuit, a=range(0, 20, 2)), paulis(5, 20)
    outcomes = open_backend("ideal", preparation).run(Task("t", settings, 4, 1)).outcomes
    for row, bits in zip(outcomes.rows, outcomes.digits([2] * 20), strict=True):
        simulator = stim.TableauSimulator()
        simulator.do(clifford_form(circuit).circuit)
        for qubit, choice, bit in zip(preparation.a + preparation.b, settings.choices[row], bits, strict=True):
            getattr(simulator, f"postselect_{'xyz'[choice % 3]}")(qubit, desired_value=bool(bit ^ choice // 3))


@pytest.mark.parametrize("clifford", [False, True])
def test_equal_settings_share_no_randomness(clifford, wide):
    circuit = bell_pairs(1)
    if not clifford:
        circuit.rzz(0.3, 0, 1)
    settings = LocalSettings.of_paulis(np.full((400, 2), 2), np.zeros((400, 2), dtype=int))
    ones = open_backend("ideal", load_preparation(circuit)).run(Task("t", settings, 300, 1)).outcomes.dense(4)[:, 3]
    assert 1e-3 < chi2.cdf((((ones[::2] - ones[1::2]) ** 2) / 150).sum(), 200) < 1 - 1e-3


def test_a_matrix_product_state_is_exact(wide):
    circuit = lopsided(6)
    circuit.ccx(4, 0, 2)
    circuit.unitary(random_unitary(4, 1), [5, 1])
    preparation, settings = load_preparation(circuit, a=[4, 1], b=[0, 5, 2]), any_axes(6, 5)
    outcomes = open_backend("ideal", preparation).run(Task("t", settings, 20_000, 1)).outcomes
    assert_follows(outcomes, born(preparation.state().density_matrix(), settings))


def test_trajectories_give_the_noisy_distribution(monkeypatch):
    circuit = QuantumCircuit(4)
    circuit.ry(0.5, [0, 3])
    circuit.cx([3, 0], [0, 2])
    preparation, repeats = load_preparation(circuit, a=[3], b=[0]), 2500
    model = uneven_model(True)
    model.add_quantum_error(pauli_error([("XZ", 0.3), ("II", 0.7)]), "cx", [3, 0], warnings=False)
    task = Task("t", LocalSettings.of_paulis(np.full((repeats, 2), 2), np.zeros((repeats, 2), dtype=int)), 1, 1)
    exact = open_backend("aer", preparation, noise_model=model).run(Task("t", task.work[:1], 10**8, 1))
    monkeypatch.setattr(LocalSimulator, "_exact", None)
    monkeypatch.setattr(LocalSimulator, "_pieces", None)
    backend = open_backend("aer", preparation, noise_model=model)
    seen, mean = backend.run(task).outcomes.dense(4).sum(axis=0), exact.outcomes.dense(4)[0] * repeats / 10**8
    assert chi2.sf(((seen - mean) ** 2 / mean).sum(), 3) > 1e-4
    assert "share one draw" in backend.describe()["notes"][0]


def ladder(rungs, numbers):
    circuit, rng = QuantumCircuit(2 * rungs), np.random.default_rng(0)
    legs = np.reshape(numbers, (2, rungs)).tolist()
    for first, second in [*zip(*legs, strict=True), *((leg[j], leg[j + 1]) for leg in legs for j in range(rungs - 1))]:
        circuit.ry(rng.uniform(0, 3), first)
        circuit.rxx(0.7, first, second)
    return circuit


@pytest.mark.parametrize("numbers", [np.arange(40), np.random.default_rng(3).permutation(40)])
def test_a_ladder_stays_small_however_it_is_numbered(numbers):
    assert PureSampler(ladder(20, numbers), tuple(range(40)), None)._state.bonds.max() <= 8


@pytest.mark.parametrize("backend", ["ideal", "aer"])
def test_what_will_not_fit_is_refused_and_not_truncated(backend, monkeypatch):
    monkeypatch.setattr("qkred.backends.simulation.pure.chain.MOST_BOND", 2)
    circuit = ladder(15, range(30))
    with pytest.raises(InputError, match="bond dimension above 2"):
        open_backend(backend, load_preparation(circuit)).chunk_size(paulis(3, 30), 10)


def faint_line(width):
    model = NoiseModel()
    for qubit in range(width - 1):
        model.add_quantum_error(pauli_error([("XX", 1e-9), ("II", 1 - 1e-9)]), "cx", [qubit, qubit + 1])
    return model


@pytest.mark.parametrize("where", ["noise model", "device"])
def test_routing_and_feed_forward_keep_a_wide_circuit_clifford(where):
    # Entanglement swapping joins qubits k and 15 + k through two others, far apart on a line.
    circuit, ends = QuantumCircuit(20, 10), [*range(5), *range(15, 20)]
    for k in range(5):
        circuit.h([k, 10 + k])
        circuit.cx([k, 10 + k, 5 + k], [5 + k, 15 + k, 10 + k])
        circuit.h(5 + k)
        circuit.measure([5 + k, 10 + k], [k, 5 + k])
        for bit, gate in ((k, circuit.z), (5 + k, circuit.x)):
            with circuit.if_test((bit, 1)):
                gate(15 + k)
    for qubit in ends:
        circuit.unitary(random_unitary(2, qubit), [qubit])
    circuit.h([5, 6, 7])
    preparation = load_preparation(circuit, a=ends[:5], b=[*ends[5:], 5, 6, 7])
    if where == "device":
        line = GenericBackendV2(21, coupling_map=CouplingMap.from_line(21), control_flow=True, noise_info=False)
        backend = open_backend(line, preparation, qubits=range(20))
    else:
        backend = open_backend("aer", preparation, noise_model=faint_line(20))
    turns = np.array([bloch_rotation(random_unitary(2, qubit).data) for qubit in ends] + [np.eye(3)] * 3)
    bases = np.repeat(np.arange(3)[:, None], 13, axis=1)
    outcomes = backend.run(Task("t", LocalSettings.of_paulis(bases, 0 * bases, turns), 50, 1)).outcomes
    bits = outcomes.digits([2] * 13)
    assert "Pauli noise" in backend.describe()["notes"][0]
    assert ((bits[:, :5] ^ bits[:, 5:10]) == (outcomes.rows == 1)[:, None]).all()
