from functools import cache
from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_ibm_runtime.fake_provider import FakeFez

from qkred.backends.base import Task
from qkred.backends.device.chip import coupling_graph
from qkred.backends.device.compiler import Compiler
from qkred.backends.device.options import DeviceOptions
from qkred.backends.device.simulated import SimulatedDevice
from qkred.circuits.local import LocalSettings
from qkred.preparation.load import load_preparation
from qkred.preparation.stabilizer import clifford_form
from qkred.support.errors import InputError
from tests.backends.device.cases import bell_pairs


@cache
def fez():
    return FakeFez().target


def placed(circuit, target, a=None, lines=(), **options):
    compiler = Compiler(load_preparation(circuit, a=a), target, DeviceOptions.of(**options))
    compiler.place(lines)
    return SimulatedDevice("copy", compiler, None)


def graph_state(width, edges):
    circuit = QuantumCircuit(width)
    circuit.h(sorted({qubit for edge in edges for qubit in edge}))
    for edge in edges:
        circuit.cz(*edge)
    return circuit


@pytest.mark.parametrize("seed", range(3))
def test_pairs_lie_on_the_best_matching(seed):
    target = GenericBackendV2(9, coupling_map=CouplingMap.from_grid(3, 3), seed=seed).target
    graph, sites = coupling_graph(target), placed(bell_pairs(3), target).chip().sites

    def cost(pairs):
        return sum(graph[i] + graph[j] + graph.get_edge_data(i, j) for i, j in pairs)

    matchings = (pairs for pairs in combinations(graph.edge_list(), 3) if len({*np.ravel(pairs)}) == 6)
    assert cost(zip(sites[:3], sites[3:], strict=True)) == pytest.approx(min(map(cost, matchings)), rel=1e-3)


def test_sixty_pairs_lie_on_working_couplers_and_are_correlated():
    backend = placed(bell_pairs(60), fez())
    chip, zeros = backend.chip(), np.zeros((1, 120), dtype=int)
    assert {tuple(sorted(pair)) for pair in zip(chip.sites[:60], chip.sites[60:], strict=True)} <= set(chip.couplers)
    assert backend.describe()["preparation_two_qubit_gates"] == 60
    rehearsal, settings = backend.rehearsal(), LocalSettings.of_paulis(zeros, zeros)
    rehearsal.chunk_size(settings, 500)
    assert "Pauli noise" in rehearsal.describe()["notes"][0]
    bits = rehearsal.run(Task("t", settings, 500, 1)).outcomes.digits([2] * 120)
    assert 0.01 < (bits[:, :60] ^ bits[:, 60:]).mean() < 0.05


@pytest.mark.parametrize(
    ("edges", "gates"), [([(0, 1), (1, 2)], 2), ([(0, 1), (0, 2), (0, 3)], 3), ([(0, 1), (1, 2), (0, 2)], 6)]
)
def test_larger_pieces_and_their_endings(edges, gates):
    size = np.max(edges) + 1
    circuit = graph_state(12 * size, [(size * k + i, size * k + j) for k in range(12) for i, j in edges])
    circuit.ry(0.3, range(12 * size))
    placement = placed(circuit, fez()).compiler.placement
    assert placement.circuit.num_nonlocal_gates() <= 12 * gates and len(placement.qubits) == 12 * size
    assert clifford_form(placement.circuit) is not None


def test_a_circuit_for_the_chip_stays_on_its_qubits_unless_a_coupler_is_dead():
    working, every = (list(coupling_graph(fez(), broken).edge_list()) for broken in (False, True))
    backend = placed(graph_state(156, working), fez(), a=range(78))
    assert backend.chip().sites == tuple(range(156))
    assert backend.describe()["preparation_two_qubit_gates"] == len(working)
    first, second = min(set(every) - set(working))
    with pytest.raises(InputError, match=f"dead: {first}–{second}"):
        placed(graph_state(156, every), fez())


def test_small_circuits_for_a_chip():
    device = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), seed=1)
    device.target.update_instruction_properties("measure", (4,), InstructionProperties(1e-6, 0.2))
    compiled = transpile(bell_pairs(1), device, initial_layout=[4, 3])

    def where(lines=(), **options):
        compiler = Compiler(load_preparation(compiled, a=4, b=3), device.target, DeviceOptions.of(**options))
        compiler.place(lines)
        return compiler.chip().sites, compiler.describe().get("notices")

    assert where() == where((((0, 1),),)) == ((4, 3), None)
    for pair in ((3, 4), (4, 3)):
        device.target.update_instruction_properties("cx", pair, InstructionProperties(1e-7, 1.0))
    sites, notices = where()
    assert 4 not in sites and "dead: 3–4" in notices[0]
    with pytest.raises(InputError, match="dead: 3–4"):
        where(qubits=[3, 4])


def test_a_delay_off_the_devices_grid_is_rounded():
    circuit = bell_pairs(1)
    circuit.delay(1001, 0)
    device = GenericBackendV2(2, seed=1)
    device.target.pulse_alignment = 16
    steps = placed(circuit, device.target).compiler.placement.circuit.get_instructions("delay")
    assert [step.operation.duration for step in steps] == [1008]
