"""The exact outcome probability of a noisy one-bit circuit, by contracting a tensor network.

Each operation is its Pauli transfer matrix, with one leg of size 4 for each qubit in and out. A permutation test is
long and thin, so its network stays small where a density matrix of all its qubits would not fit in memory.
The order of contraction is chosen here: opt_einsum's greedy search takes three to four times as long on these networks,
and its largest tensor can be four times the size.
"""

import heapq
import random
from collections.abc import Iterable
from functools import reduce
from itertools import count

import numpy as np
from qiskit import QuantumCircuit

from qkred.backends.simulation.channels import BASIS_STATES, TRACE, Channels
from qkred.backends.simulation.fusion import Channel, Unsupported, fuse, kron

_MOST_LEGS = 12  # 128 MB

_Tensor = tuple[np.ndarray, list[int]]
_Steps = list[tuple[int, int]]


def chance_of_one(circuit: QuantumCircuit, operations: Channels) -> float | None:
    """The chance that clbit 0 reads 1, or None if the circuit is unsupported or its network is too large."""
    try:
        tensors = _network(operations.channels(circuit), circuit.num_qubits)
    except Unsupported:
        return None
    if (steps := _plan([legs for _, legs in tensors])) is None:
        return None
    live: dict[int, _Tensor] = dict(enumerate(tensors))
    for new, (first, second) in enumerate(steps, len(tensors)):
        (x, x_legs), (y, y_legs) = live.pop(first), live.pop(second)
        shared = [leg for leg in x_legs if leg in y_legs]
        axes = [x_legs.index(leg) for leg in shared], [y_legs.index(leg) for leg in shared]
        live[new] = np.tensordot(x, y, axes), [leg for leg in x_legs + y_legs if leg not in shared]
    return float(np.prod([value for value, _ in live.values()]))


def _network(channels: Iterable[Channel], result: int) -> list[_Tensor]:
    """The tensors, with the labels of their legs. The wire `result` is found in |1⟩ and the others are traced out."""
    tensors: list[_Tensor] = []
    open_leg: dict[int, int] = {}
    (blocks, endings), labels = fuse(channels), count()
    for matrix, wires in blocks:
        wires = wires[::-1]
        # A wire's first tensor takes |0⟩ instead of a leg.
        matrix = matrix @ reduce(kron, [np.eye(4) if wire in open_leg else BASIS_STATES[:1].T for wire in wires])
        legs = [next(labels) for _ in wires] + [open_leg[wire] for wire in wires if wire in open_leg]
        open_leg.update(zip(wires, legs, strict=False))
        tensors.append((matrix.reshape([4] * len(legs)), legs))
    for wire, leg in open_leg.items():
        tensors.append(((BASIS_STATES[1] / 2 if wire == result else TRACE) @ endings.get(wire, np.eye(4)), [leg]))
    return tensors


def _plan(all_legs: list[list[int]]) -> _Steps | None:
    """The cheapest of a few greedy orders of contraction, or None if each makes a tensor that is too large."""
    rng = random.Random(0)
    best: tuple[float, _Steps | None] = (np.inf, None)
    for attempt in range(24):
        best = min(best, _greedy(all_legs, rng, jitter=min(attempt, 1)), key=lambda plan: plan[0])
        if best[0] < 2e7 * (attempt + 1):  # one more attempt would cost more than it can save
            break
    return best[1]


def _greedy(all_legs: list[list[int]], rng: random.Random, jitter: float) -> tuple[float, _Steps | None]:
    """Always join the two neighbours whose product frees the most memory. Returns the cost and the steps."""
    live = {number: frozenset(legs) for number, legs in enumerate(all_legs)}
    owners: dict[int, set[int]] = {}
    queue: list[tuple[float, int, int]] = []
    credit = 1 + jitter * rng.uniform(-0.7, 3)

    def enter(number: int) -> None:
        for other in {other for leg in live[number] for other in owners.setdefault(leg, set())}:
            x, y = live[number], live[other]
            score = 4 ** len(x ^ y) * (1 + jitter * rng.random()) - credit * (4 ** len(x) + 4 ** len(y))
            heapq.heappush(queue, (score, other, number))
        for leg in live[number]:
            owners[leg].add(number)

    for number in list(live):
        enter(number)
    steps: _Steps = []
    cost = 0.0
    while queue:
        _, first, second = heapq.heappop(queue)
        if first not in live or second not in live:
            continue
        x, y = live.pop(first), live.pop(second)
        if len(x ^ y) > _MOST_LEGS:
            return np.inf, None
        for leg in x | y:
            owners[leg] -= {first, second}
        cost += 4 ** len(x | y) / 8 + 4 ** len(x ^ y) + 4 ** len(x) + 4 ** len(y)
        live[len(all_legs) + len(steps)] = x ^ y
        enter(len(all_legs) + len(steps))
        steps.append((first, second))
    return cost, steps
