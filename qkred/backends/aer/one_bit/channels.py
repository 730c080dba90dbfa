"""A circuit under an Aer noise model, as a list of Pauli transfer matrices.

A classical bit is a wire like a qubit, which only ever holds |0⟩ or |1⟩. As in Qiskit, the first wire of a matrix is
its last Kronecker factor. Aer has no public way to look up a model's errors, so the tests compare with its results.
"""

from collections.abc import Hashable, Iterator, Sequence
from itertools import count

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Delay, Gate, IfElseOp, Instruction, Reset
from qiskit.quantum_info import PTM
from qiskit_aer.noise import NoiseModel

Channel = tuple[np.ndarray, tuple[int, ...]]

BASIS_STATES = np.array([[1.0, 0, 0, 1], [1.0, 0, 0, -1]])
"""|0⟩ and |1⟩ by their Pauli expectations. Half of each is the effect of finding that state."""
TRACE = np.array([1.0, 0, 0, 0])

_MOST_GATE_QUBITS = 4
_KEEP = [np.outer(state, state) / 2 for state in BASIS_STATES]
_SET = [np.outer(state, TRACE) for state in BASIS_STATES]


class Unsupported(Exception):
    """The circuit has a loop, a classical expression or a large gate, and is left to Aer."""


class NoisyOperations:
    """Turns circuits into channels, and remembers the matrices that it has worked out."""

    def __init__(self, noise_model: NoiseModel | None) -> None:
        self.model = noise_model or NoiseModel()
        self._known: dict[Hashable, np.ndarray] = {}

    def channels(self, circuit: QuantumCircuit) -> Iterator[Channel]:
        """The circuit's channels. Wire i is qubit i, and the clbits follow the qubits."""
        if any(getattr(extra, "_ops", None) != (Delay,) for extra in self.model._custom_noise_passes):
            raise Unsupported
        wires = range(circuit.num_qubits + circuit.num_clbits)
        return self._walk(circuit, wires, count(len(wires)))

    def _walk(self, circuit: QuantumCircuit, wires: Sequence[int], spare: Iterator[int]) -> Iterator[Channel]:
        wire = dict(zip([*circuit.qubits, *circuit.clbits], wires, strict=True))
        for step in circuit.data:
            operation, place = step.operation, tuple(wire[bit] for bit in step.qubits + step.clbits)
            if isinstance(operation, IfElseOp) and isinstance(operation.condition, tuple):
                (bits, value), flag = operation.condition, next(spare)
                yield _SET[1], (flag,)
                for position, bit in enumerate([bits] if isinstance(bits, Clbit) else bits):
                    wanted = int(value) >> position & 1
                    yield np.kron(_KEEP[wanted], np.eye(4)) + np.kron(_KEEP[1 - wanted], _SET[0]), (flag, wire[bit])
                for taken, body in zip((1, 0), operation.blocks, strict=False):
                    for matrix, inner in self._walk(body, place, spare):
                        if len(inner) >= _MOST_GATE_QUBITS:
                            raise Unsupported
                        yield (
                            np.kron(_KEEP[taken], matrix) + np.kron(_KEEP[1 - taken], np.eye(len(matrix))),
                            (*inner, flag),
                        )
            elif step.name == "measure":
                yield self._error("measure", place[:1]), place[:1]
                yield self._readout(place[0]), place
            elif isinstance(operation, Delay):
                yield self._relaxation(operation, place[0]) @ self._error("delay", place), place
            elif isinstance(operation, Gate | Reset) and len(place) <= _MOST_GATE_QUBITS:
                yield self._error(operation.label or step.name, place) @ self._ideal(operation), place
            elif step.name != "barrier":
                raise Unsupported

    def _ideal(self, operation: Instruction) -> np.ndarray:
        if not all(isinstance(value, float) for value in operation.params):
            return PTM(operation).data.real
        if (key := (operation.name, *operation.params)) not in self._known:
            self._known[key] = PTM(operation).data.real
        return self._known[key]

    def _error(self, name: str, qubits: tuple[int, ...]) -> np.ndarray:
        """An error for these qubits overrides the one for all."""
        if (name, qubits) not in self._known:
            error = self.model._local_quantum_errors.get(name, {}).get(qubits)
            error = self.model._default_quantum_errors.get(name) if error is None else error
            matrix = np.eye(4 ** len(qubits)) if error is None else PTM(error.to_quantumchannel()).data.real
            if len(matrix) != 4 ** len(qubits):
                raise Unsupported
            self._known[name, qubits] = matrix
        return self._known[name, qubits]

    def _relaxation(self, delay: Delay, qubit: int) -> np.ndarray:
        """What the passes of a device's model add to a delay."""
        if (key := (qubit, delay.duration, delay.unit)) not in self._known:
            idle = QuantumCircuit(qubit + 1)
            idle.append(delay, [qubit])
            passes, self._known[key] = self.model._pass_manager(), np.eye(4)
            for step in passes.run(idle).data[1:] if passes else ():
                self._known[key] = PTM(step.operation).data.real @ self._known[key]
        return self._known[key]

    def _readout(self, qubit: int) -> np.ndarray:
        """Collapse the qubit, and overwrite a clbit with what is read."""
        error = self.model._local_readout_errors.get((qubit,), self.model._default_readout_error)
        chances = np.eye(2) if error is None else error.probabilities
        return np.sum([chances[found, read] * np.kron(_SET[read], _KEEP[found]) for found, read in np.ndindex(2, 2)], 0)
