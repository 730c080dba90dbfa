"""Gates with their modifiers, and Braket's pragmas and feed-forward, as instructions."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import openqasm3
from openqasm3 import ast
from qiskit.circuit import Gate, Qubit
from qiskit.circuit.library import GlobalPhaseGate, PhaseGate, RGate, XGate

from qkred.preparation.readers.qasm import gates
from qkred.preparation.readers.qasm.expressions import Evaluator
from qkred.preparation.readers.qasm.faults import InvalidError, UnsupportedError
from qkred.preparation.readers.qasm.logic import Word
from qkred.preparation.readers.qasm.machine import Slot, assembled
from qkred.preparation.readers.qasm.values import Kind, number, truth

_FLOAT = Kind("float")
_CU3 = "cu3 is read as the controlled u3, as pytket means it. hqslib1.inc defines it with another phase on the control."


class Operations(Evaluator):
    def __init__(self, version: int) -> None:
        super().__init__(version)
        self.builtins: Mapping[str, gates.Builtin] = gates.BRAKET if version == 3 else gates.COMMON
        self.defined: dict[str, tuple[ast.QuantumGateDefinition, dict[str, Any]]] = {}
        self._feedback: dict[float, Slot] = {}

    def run_apart(self, body: Sequence[Any], names: dict[str, Any]) -> None:
        raise NotImplementedError

    def angle(self, node: Any) -> float:
        angle = number(self.value(node))
        if isinstance(angle, complex) or not math.isfinite(angle):
            raise InvalidError("an angle is not finite and real")
        return float(angle)

    def gate(self, node: ast.QuantumGate) -> None:
        name, angles = node.name.name, [self.angle(argument) for argument in node.arguments]
        controls, powers = self._modifiers(node.modifiers)
        if name in self.defined:
            definition = self.defined[name][0]
            shape = len(definition.arguments), len(definition.qubits)
        elif name in self.builtins:
            shape = self.builtins[name].angles, self.builtins[name].qubits
            if name == "cu3" and self.builtins is gates.QUANTINUUM:
                self.machine.notices[_CU3] = None
        elif self.builtins is gates.BRAKET and name in ("measure_ff", "cc_prx") and not node.modifiers:
            return self._feed_forward(name, angles, node.qubits)
        else:
            raise UnsupportedError(
                f"the gate {name!r}, which the file does not define", "Define it, or correct its name"
            )
        if (len(angles), len(node.qubits) - len(controls)) != shape:
            raise InvalidError(f"{name!r} takes {shape[0]} angles and {shape[1] + len(controls)} qubits")
        for qubits in self._broadcast(node.qubits):
            if name not in self.defined:
                self._modified(self.builtins[name].make(*angles), controls, powers, qubits)
            elif node.modifiers:
                self._modified(self._as_gate(name, angles, shape[1]), controls, powers, qubits)
            else:
                self._expand(name, angles, qubits)

    def phase(self, node: ast.QuantumPhase) -> None:
        """A global phase, which a control makes a gate."""
        angle = self.angle(node.argument)
        controls, powers = self._modifiers(node.modifiers)
        for power in powers:
            angle = power * (math.pi - (math.pi - angle) % math.tau)
        if len(node.qubits) < len(controls):
            raise InvalidError("a control has no qubit")
        if not controls:
            return self.machine.emit(GlobalPhaseGate(angle), [])
        for qubits in self._broadcast(node.qubits[: len(controls)]):
            flips = [] if controls[-1] else qubits[-1:]
            self._flip(flips)
            self._modified(PhaseGate(angle), controls[:-1], [], qubits)
            self._flip(flips)

    def pragma(self, command: str) -> None:
        if match := re.fullmatch(r"braket\s+unitary\s*\(\s*\[(.*)\]\s*\)(.*)", command.strip()):
            rows = re.findall(r"\[([^\[\]]*)\]", re.sub(r"\s", "", match[1]).replace("im", "j"))
            try:
                gate = gates.from_matrix(np.array([[complex(entry) for entry in row.split(",")] for row in rows]))
                targets = openqasm3.parse(f"barrier {match[2]};").statements[0].qubits  # type: ignore[union-attr]
            except Exception as error:  # Qiskit and the parser raise several kinds
                raise InvalidError(
                    "the pragma needs a unitary matrix of numbers, to full precision, and qubits"
                ) from error
            qubits = [qubit for target in targets for qubit in self.qubits(target)]
            if not len(set(qubits)) == len(qubits) == gate.num_qubits:
                raise InvalidError(f"the matrix needs {gate.num_qubits} different qubits")
            self.machine.emit(gate, qubits)
        elif not re.match(r"\s*braket\s+(?:verbatim|result)\b", command):
            raise UnsupportedError("this pragma", "Remove it if it does not change the state")

    def _feed_forward(self, name: str, angles: list[float], operands: Sequence[Any]) -> None:
        qubits = [qubit for operand in operands for qubit in self.qubits(operand)]
        if len(qubits) != 1 or len(angles) != (1 if name == "measure_ff" else 3):
            raise InvalidError(f"{name!r} has the wrong number of arguments")
        if name == "measure_ff":
            slot = self._feedback.setdefault(angles[0], Slot(Kind("bit"), Word((False,)), 0))
            self.machine.write(slot, Word((self.machine.measure(qubits[0]),)))
        elif angles[2] in self._feedback:
            condition = truth(self._feedback[angles[2]].value)
            self.machine.branch(condition, lambda: self.machine.emit(RGate(*angles[:2]), qubits))
        else:
            raise InvalidError("no measure_ff has this feedback key")

    def _modifiers(self, modifiers: Sequence[Any]) -> tuple[list[bool], list[float]]:
        """The state of each control, and the powers from the innermost. Controls commute with powers."""
        controls, powers = [], []
        for modifier in modifiers:
            name = modifier.modifier.name
            if name in ("inv", "pow"):
                powers.append(-1 if name == "inv" else self.angle(modifier.argument))
            else:
                controls += [name == "ctrl"] * (self.size(modifier.argument) if modifier.argument else 1)
        return controls, powers[::-1]

    def _broadcast(self, operands: Sequence[Any]) -> Iterator[list[Qubit]]:
        rows = [self.qubits(operand) for operand in operands]
        lengths = {len(row) for row in rows} - {1}
        if len(lengths) > 1:
            raise InvalidError("the registers differ in size")
        for index in range(max(lengths, default=1)):
            qubits = [row[index % len(row)] for row in rows]
            if len(set(qubits)) < len(qubits):
                raise InvalidError("a gate has the same qubit twice")
            yield qubits

    def _expand(self, name: str, angles: list[float], qubits: list[Qubit]) -> None:
        """The body sees the gates that were defined before it, so a gate may wrap the built-in one of its name."""
        outer = self.defined
        definition, self.defined = outer[name]
        names: dict[str, Any] = {
            argument.name: Slot(_FLOAT, angle, 0, True)
            for argument, angle in zip(definition.arguments, angles, strict=True)
        }
        self.run_apart(definition.body, names | dict(zip((q.name for q in definition.qubits), qubits, strict=True)))
        self.defined = outer

    def _as_gate(self, name: str, angles: list[float], width: int) -> Gate:
        qubits = [Qubit() for _ in range(width)]
        steps = self.machine.recorded(lambda: self._expand(name, angles, qubits))
        circuit = assembled((step for step in steps if step.qubits and step.name != "barrier"), qubits, [])
        circuit.global_phase = sum(step.params[0] for step in steps if not step.qubits)
        circuit.name = "defined"  # Qiskit would take a gate called x for its own
        return circuit.to_gate()

    def _modified(self, gate: Gate, controls: list[bool], powers: list[float], qubits: list[Qubit]) -> None:
        for power in powers:
            self.machine.spend(4 ** min(gate.num_qubits, gates.MAX_MATRIX_QUBITS) * (abs(power) != 1) / 4)
            gate = gates.powered(gate, power)
        flips = [qubit for qubit, state in zip(qubits, controls, strict=False) if not state]
        self.machine.spend(len(controls) ** 2)
        self._flip(flips)
        self.machine.emit(gates.controlled(gate, len(controls)) if controls else gate, qubits)
        self._flip(flips)

    def _flip(self, qubits: list[Qubit]) -> None:
        for qubit in qubits:
            self.machine.emit(XGate(), [qubit])
