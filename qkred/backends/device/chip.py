"""Parts of a device: its usable couplings, their errors, and circuits moved between a part and the whole."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from heapq import nsmallest
from itertools import combinations

import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.transpiler import Target

from qkred.circuits.targets import BROKEN, gate_error

_PATHS_KEPT = 1000


def coupling_graph(target: Target, broken: bool = False) -> rx.PyGraph:
    """The qubits, weighted by their readout error, and the couplings, weighted by their best gate's error.

    Couplings that are out of order are left out, unless `broken` is set.
    """
    qubits = range(target.num_qubits)
    errors: dict[tuple[int, ...], float] = {}
    for name, places in target.items():
        operation = target.operation_from_name(name)
        if isinstance(operation, Gate) and operation.num_qubits == 2:
            for place in combinations(qubits, 2) if None in places else places:
                pair = tuple(sorted(place))
                errors[pair] = min(errors.get(pair, 1), gate_error(target, name, place))
    graph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from([gate_error(target, "measure", (q,)) + 4 * gate_error(target, "sx", (q,)) for q in qubits])
    graph.add_edges_from(
        [(first, second, error) for (first, second), error in sorted(errors.items()) if broken or error < BROKEN]
    )
    return graph


def cheapest_paths(
    graph: rx.PyGraph, nodes: Iterable[int], length: int, step_cost: Callable[[tuple[int, ...], int], float]
) -> list[tuple[int, ...]]:
    """Paths through `length` of the `nodes`, cheapest first, by a beam search over the cost of each further node."""
    allowed = set(nodes)
    paths: list[tuple[float, tuple[int, ...]]] = [(step_cost((), node), (node,)) for node in sorted(allowed)]
    for _ in range(length - 1):
        longer = (
            (cost + step_cost(path, node), (*path, node))
            for cost, path in paths
            for node in graph.neighbors(path[-1])
            if node in allowed and node not in path
        )
        paths = nsmallest(_PATHS_KEPT, longer)
    return [path for _, path in sorted(paths)]


def interactions(circuit: QuantumCircuit) -> Counter[tuple[int, int]]:
    """How many gates join each two qubits, the lower first."""
    index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    gates: Counter[tuple[int, int]] = Counter()
    for step in circuit.data:
        if len(step.qubits) > 1 and step.name != "barrier":
            qubits = [index[qubit] for qubit in step.qubits]
            if step.is_control_flow():
                inner = [pair for block in step.operation.blocks for pair in interactions(block).elements()]
            else:
                inner = list(combinations(range(len(qubits)), 2))
            gates.update((min(qubits[i], qubits[j]), max(qubits[i], qubits[j])) for i, j in inner)
    return gates


def active_qubits(circuit: QuantumCircuit) -> set[int]:
    """The qubits on which the circuit does more than wait."""
    used = {qubit for step in circuit.data if step.name not in ("barrier", "delay") for qubit in step.qubits}
    return {circuit.find_bit(qubit).index for qubit in used}


def depth(circuit: QuantumCircuit) -> int:
    """`circuit.depth()`, which takes longer than simulating a small circuit, at a quarter of the cost."""
    if circuit.has_control_flow_op():
        return circuit.depth()
    levels = dict.fromkeys([*circuit.qubits, *circuit.clbits], 0)
    for step in circuit.data:
        if len(bits := step.qubits) == 1 and step.is_standard_gate():
            levels[bits[0]] += 1
        elif bits := bits + step.clbits:
            levels.update(dict.fromkeys(bits, max(map(levels.__getitem__, bits)) + (step.name != "barrier")))
    return max(levels.values(), default=0)


def narrow(circuit: QuantumCircuit, qubits: Sequence[int]) -> QuantumCircuit:
    """The circuit on `qubits` alone, renumbered from 0. They must include its active qubits."""
    result = _blank(circuit, len(qubits))
    wire = {circuit.qubits[qubit]: new for qubit, new in zip(qubits, result.qubits, strict=True)}
    for step in circuit.data:
        kept = [wire[qubit] for qubit in step.qubits if qubit in wire]
        if kept and step.name == "barrier":
            result.barrier(kept)
        elif kept or not step.qubits:
            result._append(step.replace(qubits=kept))
    return result


def widen(circuit: QuantumCircuit, qubits: Sequence[int], width: int) -> QuantumCircuit:
    """The circuit on the `qubits` of a device with `width` qubits."""
    result = _blank(circuit, width)
    result.compose(circuit, qubits, inplace=True, copy=False)
    return result


def _blank(circuit: QuantumCircuit, width: int) -> QuantumCircuit:
    blank = QuantumCircuit(width, name=circuit.name)
    blank.add_bits(circuit.clbits)
    blank.add_register(*circuit.cregs)
    return blank
