"""Where on a device a preparation may start."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qkred.backends.device.chip import cheapest_paths, coupling_graph, interactions
from qkred.backends.device.pieces import lay_pieces
from qkred.preparation.load import Preparation
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError

_COUPLERS_NAMED = 12


class Start(NamedTuple):
    """A `region` of the device, and the place in it of each of the circuit's qubits, or None to let Qiskit choose."""

    region: tuple[int, ...]
    layout: list[int] | None


def named_start(qubits: Sequence[int], width: int) -> Start:
    """On the first of `qubits`, with the rest free for routing."""
    return Start(tuple(qubits), list(range(width)))


def own_start(preparation: Preparation, target: Target, routed: bool) -> tuple[Start | None, tuple[str, ...]]:
    """The circuit's own qubits, if it was written for this chip and can stay there, and any notice that it cannot.

    With `routed`, the measurement may need other qubits too.
    """
    labels, size = preparation.labels, target.num_qubits
    if not (preparation.compiled or preparation.declared_qubits == size) or max(labels) >= size:
        return None, ()
    couplers = coupling_graph(target, broken=True)
    if not all(couplers.has_edge(labels[i], labels[j]) for i, j in interactions(preparation.circuit)):
        return None, ()
    if not (dead := dead_couplers(preparation.circuit, labels, target)):
        return Start(tuple(range(size)), list(labels)) if routed else named_start(labels, len(labels)), ()
    if len(labels) > MAX_QUBITS:
        raise InputError(
            f"The circuit is written for this device's own qubits. {dead} Leave those gates out. Or name the qubits "
            "with the option qubits, and the gates are routed around."
        )
    return None, (f"{dead} It was moved to other qubits.",)


def dead_couplers(circuit: QuantumCircuit, qubits: Sequence[int], target: Target) -> str:
    """A sentence that names the couplers out of order on which the circuit would act from `qubits`, if any."""
    every, working = coupling_graph(target, broken=True), coupling_graph(target)
    pairs = sorted(sorted((qubits[i], qubits[j])) for i, j in interactions(circuit))
    dead = [f"{i}–{j}" for i, j in pairs if every.has_edge(i, j) and not working.has_edge(i, j)]
    more = f" and {len(dead) - _COUPLERS_NAMED} more" if len(dead) > _COUPLERS_NAMED else ""
    listed = ", ".join(dead[:_COUPLERS_NAMED]) + more
    return f"The circuit has gates on couplers that the device reports as dead: {listed}." if dead else ""


def free_starts(circuit: QuantumCircuit, measured: Sequence[int], target: Target, routed: bool) -> Iterator[Start]:
    """A few promising starts. Unless the measurement is `routed`, the circuit's pieces may lie apart."""
    width, graph, gates = circuit.num_qubits, coupling_graph(target), interactions(circuit)
    couplings = target.build_coupling_map()
    coupled = couplings is not None and couplings.size() > 0
    if coupled and not routed and (layout := lay_pieces(width, gates, set(measured), graph)):
        yield named_start(layout, width)
        if all(graph.has_edge(layout[i], layout[j]) for i, j in gates):
            return
    path = best_path(graph, width, (gates.total() + routed * len(measured) ** 2 / 4) / width)
    if path:
        yield Start(path, None)
    if coupled:
        region = max(map(sorted, rx.connected_components(graph)), key=lambda nodes: len(nodes))
        if len(region) >= width:
            yield Start(tuple(region), None)
        elif routed or not layout:
            raise InputError(
                f"The preparation needs {width} connected qubits, and the device's working couplings join at most "
                f"{len(region)}. Choose another device, or name the qubits."
            )
    if path and width <= MAX_QUBITS:
        others = [qubit for qubit in range(width) if qubit not in measured]
        yield Start(path, list(range(width)))
        yield Start(path, np.argsort([*measured, *others]).tolist())
        yield from [Start(path, None)] * 3


def best_path(graph: rx.PyGraph, length: int, gates_per_coupling: float) -> tuple[int, ...] | None:
    """The path of qubits with the least readout and gate error."""

    def step_cost(path: tuple[int, ...], node: int) -> float:
        return graph[node] + (gates_per_coupling * graph.get_edge_data(path[-1], node) if path else 0)

    return next(iter(cheapest_paths(graph, graph.node_indices(), length, step_cost)), None)
