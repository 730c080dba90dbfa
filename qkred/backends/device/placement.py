"""Choose qubits and compile the preparation, once, so that it leaves the measured qubits on the lines they need."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Delay
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix
from scipy.optimize import linear_sum_assignment

from qkred.backends.device.chip import active_qubits, cheapest_paths, coupling_graph, narrow
from qkred.backends.device.starts import Start, dead_couplers, free_starts, named_start, own_start
from qkred.circuits.endings import split_endings
from qkred.circuits.targets import gate_error, restrict
from qkred.circuits.work import Line
from qkred.preparation.load import Preparation
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError

SiteOrder = tuple[int, ...]

_LARGE_CIRCUIT = 500
_PATHS_COMPARED = 50


@dataclass(frozen=True, eq=False)
class Placement:
    """A compiled preparation. Sites number the measured qubits: those of A, then those of B.

    Attributes:
        circuit: In the device's gates. Its wire i is the device's qubit `qubits[i]`.
        wires: The wire on which each site ends up.
        order: The sites in the order in which they lie along their lines.
        notices: Why the circuit does not run as it was written.
    """

    circuit: QuantumCircuit
    qubits: tuple[int, ...]
    wires: tuple[int, ...]
    order: SiteOrder
    notices: tuple[str, ...] = ()


def place(preparation: Preparation, lines: Sequence[Line], target: Target, qubits: Sequence[int] | None) -> Placement:
    """The compilation with the least expected error among a few.

    Given `qubits`, the circuit starts on the first of them and may be routed through the rest. Otherwise a circuit that
    was written for the device's own qubits starts on those.
    """
    circuit, measured = _aligned(preparation.circuit, target), preparation.a + preparation.b
    reasons = ["no path of working couplings is long enough"]

    def best(starts: Iterable[Start]) -> Placement | None:
        found: list[Placement] = []
        parts: dict[tuple[int, ...], Target] = {}
        for seed, (region, layout) in enumerate(starts):
            if region not in parts:
                parts[region] = restrict(target, region)
            try:
                placement = _compile(circuit, measured, lines, parts[region], region, layout, seed)
            except QiskitError as error:
                reasons.append(str(error).strip("'\".")[:300])
                continue
            found += [placement] if placement else []
            if len(found) > 1 and found[0].circuit.num_nonlocal_gates() > _LARGE_CIRCUIT:
                break
        graph = coupling_graph(target)
        return min(
            found,
            key=lambda p: (_expected_error(p, lines, target, graph), p.circuit.num_nonlocal_gates()),
            default=None,
        )

    dead = ""
    if qubits is None:
        own, notices = own_start(preparation, target, bool(lines))
        placement = (own and best([own])) or best(free_starts(circuit, measured, target, bool(lines)))
    else:
        dead = dead_couplers(circuit, qubits, target)
        notices = (f"{dead} They were routed around.",) if dead else ()
        placement = best([named_start(qubits, circuit.num_qubits)])
    if placement is None:
        where = "this device" if qubits is None else f"qubits {list(qubits)}"
        advice = dead or (
            "The global ensemble needs A and B on one path of coupled qubits, party needs a path for each, and pauli "
            "needs none."
        )
        raise InputError(
            f"The circuits cannot be compiled for {where}: {reasons[-1]}. {advice} Choose other qubits, another "
            "ensemble or another device."
        )
    return replace(placement, notices=notices)


def _aligned(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """With each delay rounded to the grid on which the device can start an instruction."""
    if not target.dt or "delay" not in circuit.count_ops():
        return circuit
    grid, result = math.lcm(target.pulse_alignment, target.acquire_alignment), circuit.copy_empty_like()
    for step in circuit.data:
        if step.name == "delay":
            delay = step.operation
            ticks = delay.duration if delay.unit == "dt" else apply_prefix(delay.duration, delay.unit) / target.dt
            step = step.replace(operation=Delay(round(ticks / grid) * grid))
        result._append(step)
    return result


def _route(
    circuit: QuantumCircuit, part: Target, layout: list[int] | None, seed: int
) -> tuple[QuantumCircuit, Sequence[int]]:
    """The circuit in the device's gates, and the wire on which each of its qubits ends."""
    # A wide circuit must stay Clifford for its rehearsal. Level 2 would rewrite pairs of qubits with any angles.
    wide = circuit.num_qubits > MAX_QUBITS
    body, endings = split_endings(circuit) if wide else (circuit, None)
    routed = transpile(body, target=part, initial_layout=layout, optimization_level=2 - wide, seed_transpiler=seed)
    # The transpiler may have dropped swaps into the layout.
    final = routed.layout.final_index_layout() if routed.layout else range(circuit.num_qubits)
    if endings is not None:
        routed, trivial = routed.compose(endings, final), list(range(routed.num_qubits))
        routed = transpile(routed, target=part, initial_layout=trivial, routing_method="none", optimization_level=1)
    return routed, final


def _compile(
    circuit: QuantumCircuit,
    measured: SiteOrder,
    lines: Sequence[Line],
    part: Target,
    region: Sequence[int],
    layout: list[int] | None,
    seed: int,
) -> Placement | None:
    routed, final = _route(circuit, part, layout, seed)
    wires = [final[qubit] for qubit in measured]
    graph = coupling_graph(part)
    orders = [_along(graph, wires, line) for line in lines]
    if all(orders):
        order = tuple(site for sites in orders for site in sites) or tuple(range(len(wires)))
    elif goal := _gather(graph, wires, [sites for line in lines for sites in line]):
        moves = {wires[site]: wire for site, wire in goal.items()}
        for first, second in rx.graph_token_swapper(graph, moves, trials=8, seed=0):
            routed.swap(first, second)
        trivial = list(range(len(region)))
        routed = transpile(routed, target=part, initial_layout=trivial, routing_method="none", seed_transpiler=seed)
        final = routed.layout.final_index_layout()
        order, wires = tuple(goal), [final[goal[site]] for site in range(len(wires))]
    else:
        return None
    used = sorted(active_qubits(routed) | set(wires))
    return Placement(narrow(routed, used), tuple(region[w] for w in used), tuple(map(used.index, wires)), order)


def _along(graph: rx.PyGraph, wires: Sequence[int], line: Line) -> SiteOrder:
    """The sites of `line` in the order of a path that they already form, or nothing."""
    wanted = [{wires[site] for site in sites} for sites in line for _ in sites]

    def step_cost(path: tuple[int, ...], node: int) -> float:
        return np.inf if node not in wanted[len(path)] else graph.get_edge_data(path[-1], node) if path else 0

    for path in islice(cheapest_paths(graph, set().union(*wanted), len(wanted), step_cost), 1):
        if all(node in allowed for node, allowed in zip(path, wanted, strict=True)):
            return tuple(map(wires.index, path))
    return ()


def _gather(graph: rx.PyGraph, wires: Sequence[int], groups: Sequence[SiteOrder]) -> dict[int, int]:
    """A wire for each site, in the order of a path that takes the groups in turn and is few swaps away."""
    distance = rx.distance_matrix(graph, null_value=np.inf)
    np.fill_diagonal(distance, 0)
    group_at = [sites for sites in groups for _ in sites]
    nearest = [distance[[wires[site] for site in sites]].min(axis=0) for sites in group_at]
    paths = cheapest_paths(graph, graph.node_indices(), len(group_at), lambda path, node: nearest[len(path)][node])
    allowed = np.array([[site in sites for site in range(len(wires))] for sites in group_at])
    least, goal = np.inf, {}
    for path in paths[:_PATHS_COMPARED]:
        steps = distance[np.ix_(path, wires)]
        if np.isfinite(steps).all():
            cost = np.where(allowed, steps**1.1, np.inf)  # The power prefers moves that do not overtake each other.
            places, sites = linear_sum_assignment(cost)
            if (total := cost[places, sites].sum()) < least:
                least, goal = total, dict(zip(sites.tolist(), path, strict=True))
    return goal


def _expected_error(placement: Placement, lines: Sequence[Line], target: Target, graph: rx.PyGraph) -> float:
    circuit = placement.circuit
    qubit_of = dict(zip(circuit.qubits, placement.qubits, strict=True))
    total = sum(gate_error(target, step.name, tuple(qubit_of[q] for q in step.qubits)) for step in circuit.data)
    along = [placement.qubits[placement.wires[site]] for site in placement.order]
    total += sum(graph[qubit] for qubit in along)
    for line in lines:
        length = sum(map(len, line))
        # A setting spends about as many gates on a bond as there are qubits on its shorter side.
        total += sum(min(j, length - j) * graph.get_edge_data(along[j - 1], along[j]) for j in range(1, length))
        along = along[length:]
    return total
