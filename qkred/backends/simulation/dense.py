"""Exact noisy states of a few qubits, as the expectations of all their Pauli strings."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import islice

import numpy as np
from qiskit import QuantumCircuit

from qkred.backends.simulation.channels import BASIS_STATES, TRACE, Channels
from qkred.backends.simulation.fusion import Channel, Unsupported, fuse, kron
from qkred.frames.sampling import draw_outcomes
from qkred.records.outcomes import Outcomes

MOST_DENSE_QUBITS = 12
"""4¹² expectations take 128 MB. A qubit counts from its first gate with another to its last, or to its readout."""

_IDENTITY = np.eye(4)
_BATCH = 256


def noisy_state(circuit: QuantumCircuit, noise: Channels, wires: Sequence[int]) -> np.ndarray:
    """The Pauli expectations of `wires` after the circuit, with one axis each. Raises `Unsupported` if too large."""
    if len(wires) > MOST_DENSE_QUBITS:
        raise Unsupported
    return _evolve(np.ones(()), (), noise.channels(circuit), dict.fromkeys(wires, _IDENTITY))


def worth_dense(preparation: QuantumCircuit, wires: int, shots: int) -> bool:
    """Whether joint measurements of so many wires cost less from the exact state than shot by shot."""
    return 2**wires <= max(512, 8 * shots, shots * len(preparation) // 50)


class PreparedState:
    """The state after a noisy circuit. The noise is local and has no memory, so every setting starts from it."""

    def __init__(self, circuit: QuantumCircuit, noise: Channels) -> None:
        self.circuit, self._noise = circuit, noise
        self.states: dict[tuple[int, ...], np.ndarray] = {}

    def sample(
        self, wires: tuple[int, ...], circuits: Iterable[tuple[QuantumCircuit, int]], shots: int, seed: int
    ) -> Outcomes:
        """Outcomes of measurements of `wires`; each is a circuit's instructions from a position on.

        They are gates and then one readout of each site, into bits that make the highest one the outcome's first digit.
        Raises `Unsupported` if they cost less shot by shot.
        """
        if not worth_dense(self.circuit, len(wires), shots):
            raise Unsupported
        if wires not in self.states:
            self.states[wires] = np.ascontiguousarray(noisy_state(self.circuit, self._noise, wires))
        distributions = (distribution(self.states[wires], wires, *each, self._noise) for each in circuits)
        rng, parts = np.random.default_rng(seed), []
        while batch := list(islice(distributions, _BATCH)):
            parts.append(draw_outcomes(np.array(batch), shots, rng))
        return Outcomes.concatenate(parts)


def distribution(
    state: np.ndarray, wires: Sequence[int], circuit: QuantumCircuit, start: int, noise: Channels
) -> np.ndarray:
    """The exact distribution of one such measurement."""
    index = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
    read: dict[int, int] = {}

    def channels() -> Iterator[Channel]:
        for step in circuit.data[start:]:
            if (name := step.name) != "barrier":
                place = tuple([index[qubit] for qubit in step.qubits])
                if place[0] in wires and place[0] not in read:
                    yield noise.transfer(step, place), place
                if name == "measure":
                    read[place[0]] = circuit.find_bit(step.clbits[0]).index

    steps = list(channels())
    endings = {wire: noise.effects(wire) for wire in sorted(read, key=read.__getitem__, reverse=True)}
    return _evolve(state, wires, steps, endings).ravel()


def _evolve(
    state: np.ndarray, wires: Sequence[int], channels: Iterable[Channel], endings: Mapping[int, np.ndarray]
) -> np.ndarray:
    """The tensor, with an axis for each of `endings` in order, after the channels and then those matrices.

    Any wire that is not among `wires` starts in |0⟩, and any without an ending is traced out.
    """
    blocks, waiting = fuse(channels)
    last = {wire: index for index, (_, place) in enumerate(blocks) for wire in place}
    closing = {
        wire: endings.get(wire, TRACE[None]) @ waiting.get(wire, _IDENTITY) for wire in {*wires, *last, *endings}
    }
    lone = [(_IDENTITY, (wire,)) for wire in sorted(closing.keys() - last.keys())]
    blocks = [block for block in lone if block[1][0] in wires] + blocks
    blocks += [block for block in lone if block[1][0] not in wires]

    sizes = dict.fromkeys(wires, 4)
    steps, total = [], state.size
    last = {wire: index for index, (_, place) in enumerate(blocks) for wire in place}
    for index, (matrix, place) in enumerate(blocks):
        place = place[::-1]
        if any(wire not in sizes for wire in place):
            matrix = matrix @ reduce(kron, [_IDENTITY if wire in sizes else BASIS_STATES[:1].T for wire in place])
        ends = [closing[wire] if last[wire] == index else _IDENTITY for wire in place]
        if any(end is not _IDENTITY for end in ends):
            matrix = reduce(kron, ends) @ matrix
        steps.append((matrix.reshape([len(end) for end in ends] + [sizes.get(wire, 1) for wire in place]), place))
        sizes.update(zip(place, map(len, ends), strict=True))
        if (total := total // matrix.shape[1] * len(matrix)) > 4**MOST_DENSE_QUBITS:
            raise Unsupported

    order = list(wires)
    for gate, place in steps:
        state, order = _apply(state, order, gate, place)
    return state.transpose([order.index(wire) for wire in endings])


def _apply(
    state: np.ndarray, order: list[int], gate: np.ndarray, place: tuple[int, ...]
) -> tuple[np.ndarray, list[int]]:
    """`gate` has an output axis for each wire of `place` and then an input axis. An axis of length 1 is left out."""
    count = len(place)
    present = sorted(order.index(wire) for wire in place if wire in order)
    first = present[0] if present else 0
    if present and present[-1] - first >= len(present):
        axes = [*range(first), *present, *(axis for axis in range(first, len(order)) if axis not in present)]
        state, order = state.transpose(axes), [order[axis] for axis in axes]
    ranks = sorted(range(count), key=lambda k: order.index(place[k]) if place[k] in order else len(order))
    gate = gate.transpose(ranks + [count + rank for rank in ranks])
    matrix = gate.reshape(math.prod(gate.shape[:count]), -1)
    before, after = state.shape[:first], state.shape[first + len(present) :]
    if (inner := math.prod(after)) < 8:  # one large product is quicker than many thin ones
        result = state.reshape(math.prod(before), -1) @ kron(matrix, np.eye(inner)).T
    else:
        result = matrix @ state.reshape(math.prod(before), -1, inner)
    kept = [(place[rank], size) for rank, size in zip(ranks, gate.shape, strict=False) if size > 1]
    order = [*order[:first], *(wire for wire, _ in kept), *order[first + len(present) :]]
    return result.reshape([*before, *(size for _, size in kept), *after]), order
