"""Local settings on a matrix-product state, with noisy gates as trajectories of Pauli errors."""

from collections.abc import Iterator

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.quantum_info import Operator

from qkred.backends.simulation.channels import Channel, Channels, Unsupported
from qkred.backends.simulation.frames import TWIRL_NOTICE, pooled
from qkred.backends.simulation.mps.order import chain_order
from qkred.backends.simulation.mps.state import Chain
from qkred.backends.simulation.readings import Observables
from qkred.circuits.local import axis_unitaries
from qkred.preparation.clifford.noise import pauli_chances
from qkred.records.outcomes import Outcomes
from qkred.states.paulis import PAULIS

_TRAJECTORY_NOTICE = f"{TWIRL_NOTICE} The shots of one setting share one draw of the preparation's errors."
_MOST_WORK = 2e9
_MOST_TRAJECTORY_WORK = 1e8
_ENTRIES = 1 << 17
_BITS_AT_ONCE = 1 << 24


class ChainSampler:
    """For the qubits `wires` of a unitary circuit. Raises `Unsupported` if its state does not fit."""

    def __init__(self, circuit: QuantumCircuit, wires: tuple[int, ...], noise: Channels | None) -> None:
        self._gates: list[Channel] = []
        self._errors: list[tuple[int, tuple[int, ...], np.ndarray]] = []
        index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
        for step in circuit.data:
            if step.name != "barrier":
                qubits = tuple(index[qubit] for qubit in step.qubits)
                self._gates += _unitaries(step.operation, qubits)
                if noise and (error := noise.error(step.operation, qubits)) is not None:
                    chances = pauli_chances(error.diagonal())[1:]
                    self._errors += [(len(self._gates), qubits, chances)] if chances.sum() > 1e-12 else []
        self._rates = np.array([chances.sum() for _, _, chances in self._errors])
        self._order = chain_order(circuit.num_qubits, [qubits for _, qubits in self._gates if len(qubits) == 2])
        self._places = np.argsort(self._order)[list(wires)]
        self.notices: tuple[str, ...] = (_TRAJECTORY_NOTICE,) if self._errors else ()
        self._chain = Chain(self._gates, self._order, _MOST_WORK)
        if self._errors and self._chain.work > _MOST_TRAJECTORY_WORK:
            raise Unsupported("with noisy gates its matrix-product state would take seconds for each setting")

    def chunk_size(self, shots: int) -> int:
        """A few seconds of work."""
        work = shots * float((self._chain.bonds**2 / 30 + 10).sum()) + bool(self._errors) * self._chain.work
        return int(np.clip(5e8 // work, 1, 4096))

    def sample(self, readings: Observables, shots: int, rng: np.random.Generator) -> Outcomes:
        """Draw the outcomes."""
        bond = int(self._chain.bonds.max())
        most = max(256, min(_ENTRIES // (2 * bond), _BITS_AT_ONCE // len(self._order)))
        step = 1 if self._errors else max(1, most // max(shots, bond))
        parts = []
        for start in range(0, len(readings), step):
            some, chain = readings[start : start + step], self._trajectory(rng)
            directions = some.directions()
            unitaries = np.tile(np.eye(2, dtype=complex), (len(some), len(self._order), 1, 1))
            unitaries[:, self._places] = axis_unitaries(directions)
            draws = (chain.measure(unitaries, min(most, shots - done), rng) for done in range(0, shots, most))
            read = (some.misread(bits.take(self._places, axis=2), directions, rng) for bits in draws)
            parts.append(pooled(list(map(Outcomes.from_bits, read))))
        return Outcomes.concatenate(parts)

    def _trajectory(self, rng: np.random.Generator) -> Chain:
        if not (struck := np.flatnonzero(rng.random(len(self._rates)) < self._rates)).size:
            return self._chain
        gates = list(self._gates)
        for which in struck[::-1]:
            position, qubits, chances = self._errors[which]
            string = 1 + rng.choice(len(chances), p=chances / chances.sum())
            gates[position:position] = [(PAULIS[string >> 2 * k & 3], (qubit,)) for k, qubit in enumerate(qubits)]
        return Chain(gates, self._order, np.inf)


def _unitaries(operation: Gate, qubits: tuple[int, ...]) -> Iterator[Channel]:
    """The operation as gates on one or two qubits."""
    if operation.name in ("barrier", "delay"):
        return
    if isinstance(operation, Gate) and len(qubits) <= 2:
        yield Operator(operation).data, qubits
    elif (parts := getattr(operation, "definition", None)) is None:
        raise Unsupported(f"a matrix-product state cannot take its instruction {operation.name}")
    else:
        for step in parts.data:
            if step.qubits:
                yield from _unitaries(step.operation, tuple(qubits[parts.find_bit(q).index] for q in step.qubits))
