"""From a device's calibration to its best matching, its best tree and a graph state of all of it."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import rustworkx as rx

from qkred.backends.device.chip import coupling_graph
from qkred.circuits.graph_state import GraphState
from qkred.support.checks import MAX_WIDE_QUBITS
from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qiskit.transpiler import Target

Edge = tuple[int, int]

_GUESS = 0.01  # the error of each qubit and coupler on a device that reports none
_LEAST = 1e-4  # keeps a tree's cost growing where only some errors are reported
_WORST_QUBIT, _WORST_COUPLER = 0.2, 0.2  # beyond these, a generator fails too often to join any neighbour
_BY_READOUT, _BY_GATE = 1.5, 1.25  # a pair's infidelity, for each error of a readout and of its gate
_MOST_NEIGHBOURS = 3  # a heavy-hex chip's; each further one adds its errors to a generator


@dataclass(frozen=True)
class ChipErrors:
    """Those of the usable qubits and couplers. `guessed` if the device reports none."""

    qubits: dict[int, float]
    couplers: dict[Edge, float]
    guessed: bool

    @classmethod
    def of(cls, target: "Target", allowed: Iterable[int] | None = None) -> Self:
        """Within the `allowed` qubits, if they are given."""
        chosen = range(target.num_qubits) if allowed is None else sorted(allowed)
        if len(chosen) > MAX_WIDE_QUBITS:
            raise InputError(f"A chip's score takes {MAX_WIDE_QUBITS} qubits at most. Name so many with qubits.")
        graph = coupling_graph(target)
        guess = _GUESS * (not any([*graph.nodes(), *graph.edges()]))
        qubits = {qubit: graph[qubit] + guess + _LEAST for qubit in chosen if graph[qubit] < _WORST_QUBIT}
        listed = graph.weighted_edge_list()
        couplers = {(i, j): e + guess for i, j, e in listed if i in qubits and j in qubits and e < _WORST_COUPLER}
        if not couplers:
            raise InputError("No working coupler joins two working qubits here. Choose another device or other qubits.")
        return cls(qubits, couplers, bool(guess))

    def infidelity(self, edge: Edge) -> float:
        """Of a Bell pair on a coupler."""
        return _BY_GATE * self.couplers[edge] + _BY_READOUT * (self.qubits[edge[0]] + self.qubits[edge[1]])


def best_matching(errors: ChipErrors) -> GraphState:
    """A pair of fidelity F adds log₂ 2F ebits."""
    graph = rx.PyGraph()
    graph.add_nodes_from(range(max(errors.qubits) + 1))
    for edge in errors.couplers:
        graph.add_edge(*edge, max(1, round(1e6 * math.log2(2 * max(1 - errors.infidelity(edge), 0.5)))))
    edges = sorted((min(edge), max(edge)) for edge in rx.max_weight_matching(graph, weight_fn=int))
    a, b = zip(*edges, strict=True)
    return GraphState(a, b, tuple(edges))


def best_tree(errors: ChipErrors, most: float) -> tuple[GraphState, float]:
    """The largest tree whose errors add up to about `most`, and their sum. It is grown greedily from each qubit."""
    around: dict[int, list[tuple[float, int, int]]] = {}
    for (i, j), error in errors.couplers.items():
        for old, new in ((i, j), (j, i)):
            around.setdefault(old, []).append((_BY_GATE * error + errors.qubits[new], old, new))
    trees = []
    for start in around:
        degrees, total, edges, queue = {start: 0}, errors.qubits[start], list[Edge](), sorted(around[start])
        while queue and (not edges or total + queue[0][0] <= most):
            cost, old, new = heapq.heappop(queue)
            if new not in degrees and degrees[old] < _MOST_NEIGHBOURS:
                degrees[old], degrees[new], total = degrees[old] + 1, 1, total + cost
                edges.append((min(old, new), max(old, new)))
                for step in around[new]:
                    heapq.heappush(queue, step)
        trees.append((-len(edges), total, edges))
    _, total, edges = min(trees)
    return _of_parties(edges), total


def whole_graph(errors: ChipErrors) -> GraphState:
    """The best couplers that join all usable qubits, and the further ones that leave two classes of settings."""
    order = sorted(errors.couplers, key=errors.infidelity)
    pieces, colours, degrees = {q: [q] for q in errors.qubits}, dict.fromkeys(errors.qubits, 0), dict[int, int]()
    edges = []
    for may_crowd in (False, True):
        for i, j in order:
            is_crowded = max(degrees.get(i, 0), degrees.get(j, 0)) >= _MOST_NEIGHBOURS
            if pieces[i] is pieces[j] and (may_crowd or is_crowded or colours[i] == colours[j]):
                continue
            if pieces[i] is not pieces[j]:
                if is_crowded and not may_crowd:
                    continue
                flip, moved = colours[i] == colours[j], pieces[j]
                pieces[i] += moved
                for qubit in moved:
                    pieces[qubit], colours[qubit] = pieces[i], colours[qubit] ^ flip
            edges.append((i, j))
            degrees |= {qubit: degrees.get(qubit, 0) + 1 for qubit in (i, j)}
    return _of_parties(edges)


def _of_parties(edges: Sequence[Edge]) -> GraphState:
    """The gates go in layers that share no qubit, so the depth is about the most neighbours that any has."""
    layers: list[dict[int, Edge]] = []
    for edge in sorted(edges):
        if (layer := next((each for each in layers if not each.keys() & edge), None)) is None:
            layers.append(layer := {})
        layer |= dict.fromkeys(edge, edge)
    first, *others = sorted({qubit for edge in edges for qubit in edge})
    ordered = tuple(edge for layer in layers for edge in dict.fromkeys(layer.values()))
    return GraphState((first,), tuple(others), ordered, each=True)
