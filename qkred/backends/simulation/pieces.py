"""Local settings on a circuit that falls into small independent pieces, such as Bell pairs. Each is exact."""

import numpy as np
from qiskit import QuantumCircuit
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from qkred.backends.simulation.channels import Channels
from qkred.backends.simulation.clifford import pooled
from qkred.backends.simulation.dense import noisy_state
from qkred.backends.simulation.exact import ExactSampler
from qkred.backends.simulation.fusion import Unsupported
from qkred.backends.simulation.readings import Observables
from qkred.records.outcomes import Outcomes

_LARGEST_PIECE = 6  # qubits; a setting along any axes then costs 4⁶ products
_BITS_AT_ONCE = 1 << 22


def independent_pieces(circuit: QuantumCircuit) -> list[tuple[list[int], QuantumCircuit]]:
    """The qubits of each, and its circuit on those alone. A circuit with classical bits is one piece."""
    if any(step.clbits or step.is_control_flow() for step in circuit.data):
        return [(list(range(circuit.num_qubits)), circuit)]
    index = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
    steps = [(step, [index[q] for q in step.qubits]) for step in circuit.data if step.name != "barrier"]
    links = np.array([(own[0], other) for _, own in steps for other in own], int).reshape(-1, 2)
    count, labels = connected_components(coo_array((np.ones(len(links)), tuple(links.T)), (len(index),) * 2), False)
    wires = [np.flatnonzero(labels == label).tolist() for label in range(count)]
    circuits = [QuantumCircuit([circuit.qubits[wire] for wire in own]) for own in wires]
    for step, own in steps:
        circuits[labels[own[0]]]._append(step)
    return list(zip(wires, circuits, strict=True))


class PieceSampler:
    """For the qubits `wires` of a circuit without classical bits. Raises `Unsupported` if a piece is too large."""

    notices: tuple[str, ...] = ()

    def __init__(self, circuit: QuantumCircuit, wires: tuple[int, ...], noise: Channels) -> None:
        pieces, sites, self._width = (
            independent_pieces(circuit),
            {wire: site for site, wire in enumerate(wires)},
            len(wires),
        )
        if any(len(own) > _LARGEST_PIECE for own, _ in pieces) or any(piece.clbits for _, piece in pieces):
            raise Unsupported
        self._pieces = []
        for own, piece in pieces:
            if read := [wire for wire in own if wire in sites]:
                placed = QuantumCircuit(circuit.qubits).compose(piece, own)  # the noise knows each qubit by its number
                self._pieces.append(([sites[wire] for wire in read], ExactSampler(noisy_state(placed, noise, read))))

    def seconds(self, settings: int, shots: int) -> float:
        """About how long so many settings take."""
        return settings * shots * self._width * 3e-8

    def chunk_size(self, shots: int) -> int:
        """A few seconds of work."""
        return int(np.clip(32 * _BITS_AT_ONCE // (shots * self._width), 1, 4096))

    def sample(self, readings: Observables, shots: int, rng: np.random.Generator) -> Outcomes:
        """Draw the outcomes."""
        most, parts = _BITS_AT_ONCE // self._width, []
        for start in range(0, len(readings), step := max(1, most // shots)):
            some = readings[start : start + step]
            parts.append(pooled([self._draw(some, min(most, shots - done), rng) for done in range(0, shots, most)]))
        return Outcomes.concatenate(parts)

    def _draw(self, readings: Observables, shots: int, rng: np.random.Generator) -> Outcomes:
        bits = np.empty((len(readings), shots, self._width), np.uint8)
        for sites, sampler in self._pieces:
            own = Observables(readings.axes[:, sites], readings.offsets[:, sites], readings.vectors[:, sites])
            edges, chance = np.vstack(list(sampler.distributions(own))).cumsum(axis=1), rng.random(bits.shape[:2])
            values = sum(edge[:, None] <= chance for edge in edges.T[:-1])
            bits[..., sites] = np.asarray(values)[..., None] >> np.arange(len(sites))[::-1] & 1
        return Outcomes.from_bits(bits)
