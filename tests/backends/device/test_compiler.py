from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_ibm_runtime.fake_provider import FakeAlgiers, FakeFez, FakeSherbrooke

from qkred.backends.device.compiler import Compiler, check_instructions
from qkred.backends.device.options import DeviceOptions
from qkred.preparation.load import load_preparation
from qkred.protocols.shadows.schedule import ensemble_needs
from qkred.support.errors import BackendError, InputError
from tests.backends.device.cases import bell_pairs, lopsided, probabilities, state_of, task_for


@cache
def target(name):
    if name == "grid":
        return GenericBackendV2(12, coupling_map=CouplingMap.from_grid(3, 4), seed=1).target
    return {"cz": FakeFez, "ecr": FakeSherbrooke, "cx": FakeAlgiers}[name]().target


def compiler_for(circuit, a, b, device, ensemble, marginal=False, **options):
    device = target(device) if isinstance(device, str) else device
    compiler = Compiler(load_preparation(circuit, a=a, b=b), device, DeviceOptions.of(**options))
    compiler.place(ensemble_needs(compiler.preparation, ensemble, marginal).lines)
    return compiler


def bound(program):
    if program.values is None:
        return program.circuits
    return [program.circuits[0].assign_parameters(row) for row in program.values]


def exact_distribution(circuit):
    """Of the compiled circuit's classical register, by plain linear algebra."""
    read = {circuit.find_bit(s.clbits[0]).index: circuit.find_bit(s.qubits[0]).index for s in circuit if s.clbits}
    return Statevector(circuit.remove_final_measurements(inplace=False)).probabilities([read[c] for c in sorted(read)])


def split_at_fence(circuit):
    fence = next(index for index, step in enumerate(circuit.data) if step.name == "barrier")
    assert len(circuit.data[fence].qubits) == circuit.num_qubits
    return circuit.data[:fence], circuit.data[fence + 1 :]


@pytest.mark.parametrize(
    ("device", "ensemble", "options"),
    [
        ("cz", "global", {}),
        ("cz", "party", {"dynamical_decoupling": True}),
        ("cz", "pauli", {"dynamical_decoupling": True}),
        ("ecr", "global", {}),
        ("cx", "party", {"qubits": [5, 1, 3, 2, 4, 8]}),
        ("cx", "global", {"qubits": [0, 2, 4, 3, 1, 7]}),
        ("grid", "global", {}),
        ("grid", "pauli", {}),
    ],
)
def test_compiled_circuits_give_the_distribution_of_what_they_say_they_measure(device, ensemble, options):
    circuit, a, b = lopsided(6), [4, 0, 3], [5, 1]
    compiler = compiler_for(circuit, a, b, device, ensemble, marginal=True, **options)
    for sites, n_b in ((a + b, 2), (a, 0)):
        program = compiler.compile(task_for(ensemble, 3, n_b, 8, 1).work)
        program.for_device(target(device))
        found = [exact_distribution(each) for each in bound(program)]
        assert np.allclose(found, probabilities(state_of(circuit, sites), program.measured), atol=1e-7)
        assert program.details()["depth"] == np.mean([each.depth() for each in program.circuits])
        assert set(program.qubits) <= set(options.get("qubits", program.qubits))


def test_every_setting_has_the_same_preparation_before_a_barrier():
    compiler = compiler_for(lopsided(), [0, 2], None, "cz", "global", marginal=True)
    for n_b in (2, 0):
        for circuit in compiler.compile(task_for("global", 2, n_b, 20, 1).work).circuits:
            assert split_at_fence(circuit)[0] == list(compiler.placement.circuit.data)


@pytest.mark.parametrize(("ensemble", "n_b"), [("party", 3), ("global", 0)])
def test_party_and_marginal_settings_stay_on_their_side(ensemble, n_b):
    compiler = compiler_for(bell_pairs(3), [0, 1, 2], None, "cz", ensemble, marginal=True)
    program, about = compiler.compile(task_for(ensemble, 3, n_b, 50, 1).work), compiler.describe()
    sides = [set(about["physical_a"]), set(about["physical_b"])][: 1 + bool(n_b)]
    touched = {
        frozenset(circuit.find_bit(qubit).index for qubit in step.qubits)
        for circuit in program.for_device(target("cz"))
        for step in circuit.data[len(compiler.placement.circuit) :]
        if step.name != "barrier"
    }
    assert all(any(qubits <= side for side in sides) for qubits in touched)
    assert sum(len(qubits) == 2 for qubits in touched) == 2 * len(sides)


def test_pauli_settings_are_one_sweep_without_two_qubit_gates():
    program = compiler_for(bell_pairs(), [0, 1], None, "cz", "pauli").compile(task_for("pauli", 2, 2, 1000, 1).work)
    assert len(program.circuits) == 1 and program.values.shape == (1000, 8)
    assert {step.name for step in split_at_fence(program.circuits[0])[1]} == {"rz", "sx", "barrier", "measure"}
    assert program.gate_counts()["two_qubit_gates"] == 2


@pytest.mark.parametrize("ensemble", ["global", "party", "pauli"])
def test_each_raw_bit_is_a_fair_coin_of_its_own_so_readout_bias_averages_out(ensemble):
    count = 400
    compiler = compiler_for(QuantumCircuit(3), [0], None, "cx", ensemble)
    program = compiler.compile(task_for(ensemble, 1, 2, count, 1).work)
    distributions = np.array([exact_distribution(circuit) for circuit in bound(program)])
    # Without the flips, |000> would favour some raw outcomes. With them every parity has mean 0.
    parities = distributions @ (-1.0) ** np.bitwise_count(np.arange(8)[:, None] & np.arange(1, 8))
    assert (np.abs(parities.sum(axis=0)) < 4 * np.sqrt((parities**2).sum(axis=0))).all()
    assert ((parities**2).sum(axis=0) > 5).all()


def test_decoupling_fills_idle_time_with_pairs_of_x():
    work = task_for("global", 3, 3, 10, 1).work
    plain, decoupled = (
        compiler_for(bell_pairs(3), [0, 1, 2], None, "cz", "global", dynamical_decoupling=flag).compile(work)
        for flag in (False, True)
    )
    pairs = zip(plain.circuits, decoupled.circuits, strict=True)
    added = np.array([after.count_ops().get("x", 0) - before.count_ops().get("x", 0) for before, after in pairs])
    assert (added > 0).all() and not (added % 2).any()


def test_qubits_with_bad_readout_or_broken_couplings_are_avoided():
    device = GenericBackendV2(10, coupling_map=CouplingMap.from_line(10), seed=2).target
    device.update_instruction_properties("measure", (8,), InstructionProperties(1e-6, 0.3))
    for pair in ((3, 4), (4, 3)):
        device.update_instruction_properties("cx", pair, InstructionProperties(1e-7, 1.0))
    device.update_instruction_properties("measure", (1,), InstructionProperties(1e-6, 0.3))
    assert sorted(compiler_for(bell_pairs(), [0, 1], None, device, "global").placement.qubits) == [4, 5, 6, 7]


def test_users_qubits_follow_their_numbering_with_or_without_idle_qubits():
    circuit = QuantumCircuit(4)
    circuit.h(3)
    circuit.cx(3, 1)
    for qubits in ([9, 2, 7, 3], "2,3"):
        about = compiler_for(circuit, [3], [1], "cx", "global", qubits=qubits).describe()
        assert (about["physical_a"], about["physical_b"]) == ([3], [2])


def test_separate_lines_serve_party_settings_but_not_global_ones():
    circuit = QuantumCircuit(4)
    circuit.h([0, 2])
    circuit.cx([0, 2], [1, 3])
    about = compiler_for(circuit, [0, 1], None, "cx", "party", qubits=[0, 1, 25, 26]).describe()
    assert (about["physical_a"], about["physical_b"]) == ([0, 1], [25, 26])
    with pytest.raises(InputError, match="one path of coupled qubits"):
        compiler_for(circuit, [0, 1], None, "cx", "global", qubits=[0, 1, 25, 26])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"qubits": [0, 1, 2]}, "uses 4"),
        ({"qubits": [0, 1, 2, 27]}, "no qubit 27"),
        ({"qubits": [0, 1, 1, 2]}, "once"),
        ({"qubits": "0,1,x,2"}, "whole number"),
        ({"qubits": [0, 8, 16, 26]}, "cannot be compiled"),
        ({"mode": "session"}, "job, batch"),
        ({"dynamical_decoupling": "no"}, "true or false"),
        ({"token": "secret"}, "no argument"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        compiler_for(bell_pairs(), [0, 1], None, "cx", "global", **options)


def test_settings_of_another_ensemble_are_refused_when_their_qubits_are_not_neighbours():
    compiler = compiler_for(bell_pairs(), [0, 1], None, "cx", "pauli", qubits=[0, 25, 1, 26])
    with pytest.raises(InputError, match="another ensemble"):
        compiler.compile(task_for("party", 2, 2, 3, 1).work)


@pytest.mark.parametrize("gate", [lambda c: c.h(0), lambda c: c.cx(0, 5)])
def test_the_instruction_check_refuses_foreign_gates_and_couplings(gate):
    circuit = QuantumCircuit(27)
    gate(circuit)
    with pytest.raises(BackendError, match="not sent"):
        check_instructions([circuit], target("cx"))
