"""Where on a device the copies of a permutation test go."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations, islice

from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import Target
from rustworkx import PyGraph, vf2_mapping

from qkred.circuits.targets import gate_error, restrict
from qkred.protocols.permutation.circuits.gates import fredkin_on_a_line
from qkred.support.checks import whole_number
from qkred.support.errors import InputError

_LAYOUT_TRIALS = 8
_FINALISTS = 4
_SHORT_WEIGHT = 4
_MOST_PLACES = 3000

_Place = tuple[int, ...]


def usable_qubits(target: Target, qubits: Sequence[int] | None, width: int) -> list[int]:
    """The largest connected set among `qubits`, or on the whole device. It may hold fewer than `width`."""
    size = target.num_qubits or None
    if qubits is None:
        pool = list(range(size or width))
    else:
        pool = [whole_number("A physical qubit", qubit, 0, size and size - 1) for qubit in qubits]
        if len(set(pool)) < len(pool):
            raise InputError(f"qubits repeats a qubit: {pool}. Name each physical qubit once.")
    if target.build_coupling_map() is None:
        return pool[:width]
    coupling = restrict(target, pool).build_coupling_map()
    if coupling is None:
        return pool[:1]
    return sorted(pool[position] for position in coupling.largest_connected_component())


def choose_layout(
    longest: QuantumCircuit, short: Sequence[QuantumCircuit], target: Target
) -> tuple[list[int], list[int]]:
    """The qubits of the target to use, and the position among them of each qubit of the `longest` test.

    The `short` shifts, on its first qubits, weigh more in the choice, because they are what survives noise.
    The arrangements with the fewest gates are found first, and then the place on the device where each errs least.
    """
    if target.build_coupling_map() is None:
        return list(range(longest.num_qubits)), list(range(longest.num_qubits))
    trials = []
    for seed in range(_LAYOUT_TRIALS):
        compiled = transpile(_spelling(longest, seed), target=target, optimization_level=2, seed_transpiler=seed)
        places = compiled.layout.initial_index_layout()[: longest.num_qubits]  # some providers add wires of their own
        region = sorted(set(places).union(*_usage(compiled)))
        part, start = restrict(target, region), [region.index(qubit) for qubit in places]
        usage = Counter({tuple(map(region.index, place)): count for place, count in _usage(compiled).items()})
        for shift in short:
            routed = _usage(route(shift, part, start[: shift.num_qubits], trials=2))
            usage.update({place: _SHORT_WEIGHT * count for place, count in routed.items()})
        trials.append((usage, region, start))
    trials.sort(key=lambda trial: trial[0].total())
    _, region, start = min((*_quietest(usage, region, target), start) for usage, region, start in trials[:_FINALISTS])
    return region, start


def route(circuit: QuantumCircuit, target: Target, start: Sequence[int], trials: int = 6) -> QuantumCircuit:
    """The circuit in the target's gates and on all its qubits, with qubit i starting at `start[i]`."""
    options = {"target": target, "initial_layout": list(start)}
    if target.build_coupling_map() is None:
        return transpile(circuit, optimization_level=1, seed_transpiler=0, **options)
    risks = _risks(target)
    return min(
        (
            transpile(_spelling(circuit, seed), optimization_level=2, seed_transpiler=seed, **options)
            for seed in range(trials)
        ),
        key=lambda routed: sum(count * risks.get(place, 0) for place, count in _usage(routed).items()),
    )


def _spelling(circuit: QuantumCircuit, trial: int) -> QuantumCircuit:
    """Every other trial writes the Fredkin gates for three qubits in a row, where Qiskit's own need a triangle."""
    if trial % 2:
        return circuit
    spelled = circuit.copy_empty_like()
    for step in circuit.data:
        if step.name == "cswap":
            spelled.compose(fredkin_on_a_line(), step.qubits, inplace=True)
        else:
            spelled.append(step)
    return spelled


def _usage(circuit: QuantumCircuit) -> Counter[_Place]:
    """How often each qubit is measured and each pair is coupled."""
    steps = (step for step in circuit.data if step.name == "measure" or len(step.qubits) > 1)
    return Counter(tuple(sorted(circuit.find_bit(qubit).index for qubit in step.qubits)) for step in steps)


def _risks(target: Target) -> dict[_Place, float]:
    """The signal that each measurement and each coupling costs. A small charge ranks uncalibrated targets too."""
    qubits = range(target.num_qubits)
    risks: dict[_Place, float] = {(qubit,): 2 * gate_error(target, "measure", (qubit,)) for qubit in qubits}
    decay = [0.0] * len(qubits)
    for qubit, times in enumerate(target.qubit_properties or ()):
        decay[qubit] = 0.2 / times.t1 + 0.4 / times.t2 if times and times.t1 and times.t2 else 0.0
    for name in sorted(target.operation_names):
        for place, properties in target[name].items():
            if place and len(place) == 2:
                relaxation = ((properties and properties.duration) or 0) * sum(decay[qubit] for qubit in place)
                risk = max(gate_error(target, name, place), relaxation, 1e-5)
                risk += sum(gate_error(target, "sx", (qubit,)) for qubit in place)
                pair = tuple(sorted(place))
                risks[pair] = min(risks.get(pair, risk), risk)
    return risks


def _quietest(usage: Counter[_Place], region: list[int], target: Target) -> tuple[float, list[int]]:
    """The least signal that this usage can cost on qubits that are coupled like `region`, and those qubits."""
    risks = _risks(target)
    device, pattern = PyGraph(), PyGraph()
    device.add_nodes_from(range(target.num_qubits))
    device.add_edges_from_no_data([(place[0], place[1]) for place in sorted(risks) if len(place) == 2])
    pattern.add_nodes_from(range(len(region)))
    pairs = combinations(range(len(region)), 2)
    pattern.add_edges_from_no_data([(i, j) for i, j in pairs if device.has_edge(region[i], region[j])])
    matches = vf2_mapping(device, pattern, subgraph=True, induced=False, id_order=False, call_limit=10**6)
    regions = [region, *(sorted(match, key=match.__getitem__) for match in islice(matches, _MOST_PLACES))]

    def loss(qubits: list[int]) -> float:
        return math.fsum(n * risks.get(tuple(sorted(qubits[i] for i in place)), 0) for place, n in usage.items())

    return min((loss(qubits), qubits) for qubits in regions)
