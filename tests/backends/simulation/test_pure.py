"""State vectors, trajectories and independent pieces, against exact density matrices."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_unitary
from scipy.stats import chi2

import qkred
from qkred.backends.base import Task
from qkred.backends.opening.names import open_backend
from qkred.backends.simulation.local import LocalSimulator
from qkred.backends.simulation.pieces import PieceSampler
from qkred.backends.simulation.pure.chain import Chain
from qkred.backends.simulation.pure.program import PureCircuit
from qkred.backends.simulation.pure.sampler import PureSampler
from qkred.backends.simulation.pure.vector import Amplitudes
from qkred.preparation.load import load_preparation
from qkred.records.outcomes import Outcomes
from tests.backends.device.cases import assert_follows
from tests.backends.simulation.test_local import any_axes, born, paulis, uneven_model
from tests.protocols.overlap.circuits import chain, scrambler, w_state

BLANKS = [Amplitudes, lambda width: Chain(np.random.default_rng(0).permutation(width).tolist())]


@pytest.mark.parametrize("seed", range(4))
def test_fused_blocks_give_the_state_of_qiskit(seed):
    circuit = scrambler(9, 5, seed)
    circuit.ccx(7, 0, 3)
    circuit.unitary(random_unitary(4, seed), [8, 2])
    vector = PureCircuit(circuit).play(Amplitudes(9), np.random.default_rng(0)).vector(range(9)[::-1])
    assert abs(np.vdot(Statevector(circuit).data, vector)) == pytest.approx(1)


@pytest.mark.parametrize("settings", [any_axes(4, 7), paulis(3, 7)[np.array([0, 1, 0, 2])]])
@pytest.mark.parametrize("blank", BLANKS)
def test_shots_follow_the_born_rule(blank, settings):
    circuit, rng = scrambler(7, 4), np.random.default_rng(1)
    bits = PureCircuit(circuit).play(blank(7), rng).measure(settings.axes(), 20_000, rng)
    assert_follows(Outcomes.from_bits(bits), born(load_preparation(circuit).state().density_matrix(), settings))


@pytest.mark.parametrize("blank", BLANKS)
def test_measurements_resets_conditions_and_loops_average_to_the_exact_state(blank):
    circuit, rng = QuantumCircuit(3, 2).compose(scrambler(3, 2)), np.random.default_rng(2)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)) as otherwise:
        circuit.ry(1.0, 1)
    with otherwise:
        circuit.reset(2)
    with circuit.while_loop((0, 0)):
        circuit.rx(2.0, 0)
        circuit.cry(0.7, 0, 2)
        circuit.measure(0, 0)
    program, settings, count = PureCircuit(circuit), any_axes(1, 3), 1500
    bits = np.concatenate([program.play(blank(3), rng).measure(settings.axes(), 1, rng) for _ in range(count)], axis=1)
    means = count * born(load_preparation(circuit).state().density_matrix(), settings)[0]
    assert chi2.sf(((Outcomes.from_bits(bits).dense(8)[0] - means) ** 2 / means).sum(), 7) > 1e-4


def test_the_quicker_method_is_chosen_and_a_plain_circuit_is_simulated_once(monkeypatch):
    assert isinstance(PureSampler(w_state(22), tuple(range(22)), None)._state, Chain)
    backend, plays, play = open_backend("aer", load_preparation(scrambler(14, 12))), [], PureCircuit.play
    backend.chunk_size(paulis(5, 14), 10)
    monkeypatch.setattr(PureCircuit, "play", lambda self, state, rng: plays.append(state) or play(self, state, rng))
    for seed in range(3):
        backend.run(Task("t", paulis(5, 14), 10, seed))
    assert [type(state) for state in plays] == [Amplitudes]


def test_independent_pieces_are_exact_under_any_noise(monkeypatch):
    circuit = QuantumCircuit(5)
    circuit.ry(0.9, [3, 1])
    circuit.cx([3, 1, 0], [0, 4, 2])
    preparation, task = load_preparation(circuit, a=[4, 0], b=[3, 1]), Task("t", any_axes(5, 4), 20_000, 1)
    exact = open_backend("aer", preparation, noise_model=uneven_model(False)).run(Task("t", task.work, 10**8, 1))
    monkeypatch.setattr(LocalSimulator, "_exact", None)
    backend = open_backend("aer", preparation, noise_model=uneven_model(False))
    assert_follows(backend.run(task).outcomes, exact.outcomes.dense(16) / 10**8)
    assert isinstance(backend._simulators[4].sampler(task.work), PieceSampler) and not backend.describe()["notices"]


def test_a_long_simulation_is_announced_before_it_starts(monkeypatch, capsys):
    circuit, options = chain(range(14), 3), {"noise_model": qkred.uniform_noise(0.001, 0.01), "settings": 10**5}
    assert "The simulation will take about" in qkred.dry_run(circuit, **options).notes[-1]
    monkeypatch.delenv("QKRED_PROGRESS")
    monkeypatch.setattr(PureSampler, "sample", lambda *given: (_ for _ in ()).throw(KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        qkred.certify(circuit, **options)
    assert "minutes" in capsys.readouterr().err


def test_shared_errors_raise_no_warning_of_drift():
    made = qkred.certify(chain(range(13), 1), noise_model=qkred.uniform_noise(0.002, 0.03), settings=400, seed=1)
    assert "share one draw" in str(made) and not any("drift" in each for each in made.warnings)
