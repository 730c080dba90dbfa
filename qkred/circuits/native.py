"""Write a `CzCircuit` in a device's own gates, from a few small blocks that are each compiled once."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.quantum_info import Operator

from qkred.circuits.twirl import CzCircuit
from qkred.preparation.clifford.group import PRODUCTS, QISKIT_NAMES, WORDS, bloch_rotation, clifford_number

_AFTER = PRODUCTS.tolist()

Translator = Callable[[QuantumCircuit], QuantumCircuit]


@dataclass(frozen=True)
class _Entangler:
    """A CZ as the Cliffords `before`, the native `core` and the Cliffords `after`.

    A Clifford maps random Paulis to random Paulis, so a twirl of the CZ is a twirl of the core.
    """

    before: list[int]
    core: list[CircuitInstruction]
    after: list[int]


class NativeGates:
    """Makes instructions on `qubits`, one for each wire.

    Args:
        translator: Gives a compiler for circuits on one or two wires, which keeps them in place. By default the gates
            stay Qiskit's standard ones.
        kind: Wires of one kind have the same gates, and share their compiled blocks.
    """

    def __init__(
        self,
        qubits: Sequence[Qubit],
        translator: Callable[[tuple[int, ...]], Translator] = lambda wires: lambda circuit: circuit,
        kind: Callable[[tuple[int, ...]], Hashable] = len,
    ) -> None:
        self._qubits, self._translator, self._kind = qubits, translator, kind
        self._blocks: dict[Hashable, list[QuantumCircuit]] = {}
        self._turns: dict[int, list[list[CircuitInstruction]]] = {}
        self._entanglers: dict[tuple[int, int], _Entangler] = {}

    def append(self, measurement: CzCircuit, circuit: QuantumCircuit) -> None:
        """Add the measurement's gates, without its readout, to a circuit that has the qubits."""
        steps, held = [], dict[int, int]()
        for i, j, u, v in measurement.gates:
            gate = self._entangler(i, j)
            steps += self._turn(i)[_AFTER[gate.before[0]][_AFTER[u][held.get(i, 0)]]]
            steps += self._turn(j)[_AFTER[gate.before[1]][_AFTER[v][held.get(j, 0)]]]
            steps += gate.core
            held[i], held[j] = gate.after
        for wire in sorted({*held, *measurement.endings}):
            steps += self._turn(wire)[_AFTER[measurement.endings.get(wire, 0)][held.get(wire, 0)]]
        for step in steps:
            circuit._append(step)

    def _turn(self, wire: int) -> list[list[CircuitInstruction]]:
        if wire not in self._turns:
            self._turns[wire] = [self._placed(block.data, block, (wire,)) for block in self._compiled((wire,))]
        return self._turns[wire]

    def _entangler(self, first: int, second: int) -> _Entangler:
        if (wires := (first, second)) not in self._entanglers:
            (block,) = self._compiled(wires)
            steps = list(block.data)
            before = [_take_clifford(steps, qubit, False) for qubit in block.qubits]
            after = [_take_clifford(steps, qubit, True) for qubit in block.qubits]
            self._entanglers[wires] = _Entangler(before, self._placed(steps, block, wires), after)
        return self._entanglers[wires]

    def _compiled(self, wires: tuple[int, ...]) -> list[QuantumCircuit]:
        """On one wire the 24 Cliffords, and on two the CZ."""
        if (key := (len(wires), self._kind(wires))) not in self._blocks:
            translate, blocks = self._translator(wires), []
            for word in WORDS if len(wires) == 1 else [("CZ",)]:
                block = QuantumCircuit(len(wires))
                for name in word:
                    getattr(block, QISKIT_NAMES.get(name, "cz"))(*block.qubits)
                blocks.append(translate(block))
            self._blocks[key] = blocks
        return self._blocks[key]

    def _placed(
        self, steps: Sequence[CircuitInstruction], block: QuantumCircuit, wires: tuple[int, ...]
    ) -> list[CircuitInstruction]:
        qubit = dict(zip(block.qubits, (self._qubits[wire] for wire in wires), strict=True))
        return [step.replace(qubits=[qubit[each] for each in step.qubits]) for step in steps]


def _take_clifford(steps: list[CircuitInstruction], qubit: Qubit, last: bool) -> int:
    """Remove the qubit's first or last one-qubit gates if they make a Clifford, and return it."""
    joint = [index for index, step in enumerate(steps) if len(step.qubits) == 2]
    span = range(joint[-1] + 1, len(steps)) if last else range(joint[0])
    run = [index for index in span if steps[index].qubits[0] == qubit]
    unitary = np.eye(2)
    for index in run:
        unitary = Operator(steps[index].operation).data @ unitary
    if (number := clifford_number(bloch_rotation(unitary))) is None:
        return 0
    for index in reversed(run):
        del steps[index]
    return number
