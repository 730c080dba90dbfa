"""Lay a circuit's independent pieces on the best disjoint sets of a device's qubits.

Each way to lay a piece on working couplers has a cost, the sum of its gate and readout errors. An integer program picks
the cheapest ways that share no qubit. For pairs that is a minimum-weight matching.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from itertools import islice, pairwise

import numpy as np
import rustworkx as rx
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from qkred.backends.simulation.pure.order import chain_order

_QUBITS_TRIED = 200_000  # over all the ways to lay one shape
_SEARCH_STEPS = 2_000_000
_UNREAD = 0.1  # the weight of a spectator's errors, which are mostly those of a readout that it does not have

_Shape = tuple[tuple[bool, ...], tuple[tuple[int, int, int], ...]]
"""Whether each qubit of a piece is measured, and the number of gates between each two that interact."""


def lay_pieces(
    width: int, gates: Mapping[tuple[int, int], int], measured: Collection[int], device: rx.PyGraph
) -> list[int] | None:
    """A device qubit for each of `width` qubits, or None if the pieces do not all fit.

    `gates` counts the gates on each pair of qubits, and `device` is a `coupling_graph`.
    """
    circuit = rx.PyGraph()
    circuit.add_nodes_from(range(width))
    circuit.add_edges_from([(*pair, count) for pair, count in gates.items()])
    pieces: dict[_Shape, list[list[int]]] = defaultdict(list)
    for qubits in sorted(map(sorted, rx.connected_components(circuit))):
        inner = {qubit: index for index, qubit in enumerate(qubits)}
        edges = sorted((inner[i], inner[j], count) for (i, j), count in gates.items() if i in inner)
        pieces[tuple(qubit in measured for qubit in qubits), tuple(edges)].append(qubits)

    ways = []
    for kind, shape in enumerate(pieces):
        if not (found := _ways(shape, device) or _ways(_as_path(shape), device)):
            return None
        ways += [(kind, cost, place) for cost, place in found]
    # One row for each device qubit, which may be used once, and one for each shape, which must be laid so many times.
    size, counts = device.num_nodes(), [len(each) for each in pieces.values()]
    entries = [(row, column) for column, (kind, _, place) in enumerate(ways) for row in (*place, size + kind)]
    uses = csr_array(
        (np.ones(len(entries)), tuple(np.array(entries, dtype=np.int32).T)), (size + len(pieces), len(ways))
    )
    result = milp(
        [cost for _, cost, _ in ways],
        integrality=np.ones(len(ways)),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(uses, [0] * size + counts, [1] * size + counts),
        options={"mip_rel_gap": 1e-3, "node_limit": 200, "time_limit": 60},
    )
    if result.x is None:
        return None
    layout, waiting = dict[int, int](), [iter(each) for each in pieces.values()]
    for kind, _, place in sorted(ways[index] for index in np.flatnonzero(result.x > 0.5)):
        layout.update(zip(next(waiting[kind]), place, strict=True))
    return [layout[qubit] for qubit in range(width)]


def _ways(shape: _Shape, device: rx.PyGraph) -> list[tuple[float, tuple[int, ...]]]:
    """The cheapest way to lay the shape on each set of qubits that can hold it without routing."""
    measured, edges = shape
    pattern = rx.PyGraph()
    pattern.add_nodes_from(measured)
    pattern.add_edges_from(list(edges))
    mappings = rx.vf2_mapping(device, pattern, id_order=False, subgraph=True, induced=False, call_limit=_SEARCH_STEPS)
    best: dict[frozenset[int], tuple[float, tuple[int, ...]]] = {}
    for mapping in islice(mappings, _QUBITS_TRIED // len(measured)):
        place = tuple(sorted(mapping.keys(), key=mapping.__getitem__))
        cost = sum(device[qubit] * (1 if read else _UNREAD) for qubit, read in zip(place, measured, strict=True))
        cost += sum(count * device.get_edge_data(place[i], place[j]) for i, j, count in edges)
        best[frozenset(place)] = min((cost, place), best.get(frozenset(place), (np.inf, ())))
    return sorted(best.values())


def _as_path(shape: _Shape) -> _Shape:
    """A line of qubits along which the piece can be routed, with the gates that cross each bond."""
    measured, edges = shape
    order = chain_order(len(measured), [(i, j) for i, j, count in edges for _ in range(count)])
    crossing: Counter[int] = Counter()
    for i, j, count in edges:
        crossing.update(dict.fromkeys(range(*sorted((order.index(i), order.index(j)))), count))
    return measured, tuple((i, j, crossing[bond]) for bond, (i, j) in enumerate(pairwise(order)))
