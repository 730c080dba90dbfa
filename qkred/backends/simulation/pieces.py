"""Local settings on a circuit that falls into small independent pieces, such as Bell pairs. Each is exact."""

import numpy as np
from qiskit import QuantumCircuit
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from qkred.backends.simulation.channels import Channels
from qkred.backends.simulation.dense import noisy_state
from qkred.backends.simulation.exact import ExactSampler
from qkred.backends.simulation.frames import pooled
from qkred.backends.simulation.fusion import Unsupported
from qkred.backends.simulation.readings import Observables
from qkred.records.outcomes import Outcomes

_LARGEST_PIECE = 6  # qubits; a setting along any axes then costs 4⁶ products
_BITS_AT_ONCE = 1 << 22


class PieceSampler:
    """For the qubits `wires` of a circuit without classical bits. Raises `Unsupported` if a piece is too large."""

    notices: tuple[str, ...] = ()

    def __init__(self, circuit: QuantumCircuit, wires: tuple[int, ...], noise: Channels) -> None:
        index = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
        steps = [(step, [index[q] for q in step.qubits]) for step in circuit.data if step.name != "barrier"]
        links = np.array([(own[0], other) for _, own in steps for other in own], int).reshape(-1, 2)
        graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(len(index), len(index)))
        labels = connected_components(graph, directed=False)[1]
        if np.bincount(labels).max() > _LARGEST_PIECE or any(
            step.clbits or step.is_control_flow() for step, _ in steps
        ):
            raise Unsupported
        parts = {label: QuantumCircuit(circuit.qubits) for label in labels[list(wires)].tolist()}
        for step, own in steps:
            if labels[own[0]] in parts:
                parts[labels[own[0]]]._append(step)
        sites = [np.flatnonzero(labels[list(wires)] == label) for label in parts]
        states = (noisy_state(x, noise, [wires[s] for s in own]) for x, own in zip(parts.values(), sites, strict=True))
        self._pieces, self._width = list(zip(sites, map(ExactSampler, states), strict=True)), len(wires)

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
