"""A noisy circuit as a list of Pauli transfer matrices.

A classical bit is a wire like a qubit, which only ever holds |0⟩ or |1⟩. As in Qiskit, the first wire of a matrix is
its last Kronecker factor.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Delay, Gate, IfElseOp, Reset
from qiskit.quantum_info import Operator

from qkred.backends.simulation.fusion import Channel, Unsupported, kron
from qkred.states.paulis import pauli_strings

BASIS_STATES = np.array([[1.0, 0, 0, 1], [1.0, 0, 0, -1]])
"""|0⟩ and |1⟩ by their Pauli expectations. Half of each is the effect of finding that state."""
TRACE = np.array([1.0, 0, 0, 0])

_MOST_GATE_QUBITS = 4
_KEEP = [np.outer(state, state) / 2 for state in BASIS_STATES]
_SET = [np.outer(state, TRACE) for state in BASIS_STATES]


class Channels:
    """Turns circuits into channels, and remembers the matrices. A subclass adds noise by `error` and `confusion`."""

    def __init__(self) -> None:
        self._transfers: dict[Hashable, np.ndarray] = {}

    def error(self, operation: Any, qubits: tuple[int, ...]) -> np.ndarray | None:
        """The transfer matrix of the error that follows an instruction, or that precedes a measurement."""
        return None

    def confusion(self, qubit: int) -> np.ndarray:
        """The chance of reading each bit (column) from a qubit in each state (row)."""
        return np.eye(2)

    def channels(self, circuit: QuantumCircuit) -> Iterator[Channel]:
        """The circuit's channels. Wire i is qubit i, and the clbits follow the qubits."""
        wires = range(circuit.num_qubits + circuit.num_clbits)
        return self._walk(circuit, wires, count(len(wires)))

    def transfer(self, step: CircuitInstruction, qubits: tuple[int, ...]) -> np.ndarray:
        """A gate, reset or delay with its error. Of a measurement, the error alone."""
        if not step.is_standard_gate():
            return self._transfer(step.operation, qubits)
        if (key := (step.name, step.label, qubits, *step.params)) not in self._transfers:
            self._transfers[key] = self._transfer(step.operation, qubits)
        return self._transfers[key]

    def effects(self, qubit: int) -> np.ndarray:
        """For each bit that may be read, the row that takes a qubit's Pauli expectations to its chance."""
        return self.confusion(qubit).T @ BASIS_STATES / 2

    def _transfer(self, operation: Any, qubits: tuple[int, ...]) -> np.ndarray:
        if isinstance(operation, Delay) or operation.name == "measure":
            ideal = np.eye(4)
        elif isinstance(operation, Reset):
            ideal = _SET[0]
        elif isinstance(operation, Gate) and len(qubits) <= _MOST_GATE_QUBITS:
            ideal = unitary_transfer(Operator(operation).data)
        else:
            raise Unsupported
        return ideal if (error := self.error(operation, qubits)) is None else error @ ideal

    def _walk(self, circuit: QuantumCircuit, wires: Sequence[int], spare: Iterator[int]) -> Iterator[Channel]:
        wire = dict(zip([*circuit.qubits, *circuit.clbits], wires, strict=True))
        for step in circuit.data:
            place = tuple(wire[bit] for bit in step.qubits + step.clbits)
            if step.is_control_flow():
                yield from self._branches(step.operation, place, wire, spare)
            elif step.name == "measure":
                yield self.transfer(step, place[:1]), place[:1]
                yield self._readout(place[0]), place
            elif step.name != "barrier":
                yield self.transfer(step, place), place

    def _branches(
        self, operation: Any, place: tuple[int, ...], wire: Mapping[Any, int], spare: Iterator[int]
    ) -> Iterator[Channel]:
        if not (isinstance(operation, IfElseOp) and isinstance(operation.condition, tuple)):
            raise Unsupported
        (bits, value), flag = operation.condition, next(spare)
        yield _SET[1], (flag,)
        for position, bit in enumerate([bits] if isinstance(bits, Clbit) else bits):
            wanted = int(value) >> position & 1
            yield np.kron(_KEEP[wanted], np.eye(4)) + np.kron(_KEEP[1 - wanted], _SET[0]), (flag, wire[bit])
        for taken, body in zip((1, 0), operation.blocks, strict=False):
            for matrix, inner in self._walk(body, place, spare):
                if len(inner) >= _MOST_GATE_QUBITS:
                    raise Unsupported
                yield np.kron(_KEEP[taken], matrix) + np.kron(_KEEP[1 - taken], np.eye(len(matrix))), (*inner, flag)

    def _readout(self, qubit: int) -> np.ndarray:
        """Collapse the qubit, and overwrite a clbit with what is read."""
        chances = self.confusion(qubit)
        return np.sum([chances[found, read] * np.kron(_SET[read], _KEEP[found]) for found, read in np.ndindex(2, 2)], 0)


def unitary_transfer(unitary: np.ndarray) -> np.ndarray:
    """The matrix Tr(P U Q U†) / d over Pauli strings P and Q."""
    basis = pauli_strings(len(unitary).bit_length() - 1).reshape(unitary.size, -1)
    return (basis.conj() @ kron(unitary, unitary.conj()) @ basis.T).real / len(unitary)
