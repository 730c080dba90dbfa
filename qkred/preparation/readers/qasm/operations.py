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
_PHASE = (
    "On line {line}, ctrl or pow makes the global phase of {name} matter, and the OpenQASM 3 specification gives it "
    "another than Qiskit and Braket do. It is read as {reading}. A gate such as rx, ry, p or cu means the same in all."
)
_QISKITS_CX = "gate cx c, t { ctrl @ U(pi, 0, pi) c, t; }"
_GATES_PER_CONTROL = 10
"""About how many gates each gate of a definition becomes for each control."""


class Operations(Evaluator):
    def __init__(self, version: int) -> None:
        super().__init__(version)
        self.builtins: Mapping[str, gates.Builtin] = gates.BRAKET if version == 3 else gates.COMMON
        self.defined: dict[str, tuple[ast.QuantumGateDefinition, dict[str, Any]]] = {}
        self.sizes: dict[str, int] = {}
        """The fewest steps that a call of each defined gate or subroutine takes."""
        self._feedback: dict[float, Slot] = {}
        self._phase_matters = False
        self.exporter: str | None = "Braket"
        """Whose phases the file means. Braket writes no definition, nor stdgates.inc, and Qiskit a cx of its own."""

    def run_apart(self, body: Sequence[Any], names: dict[str, Any]) -> None:
        raise NotImplementedError

    def angle(self, node: Any) -> float:
        angle = number(self.value(node))
        if isinstance(angle, complex) or not math.isfinite(angle):
            raise InvalidError("an angle is not finite and real")
        self.report_truncation()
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
                self.machine.notices[name] = _CU3
        elif self.builtins is gates.BRAKET and name in ("measure_ff", "cc_prx") and not node.modifiers:
            return self._feed_forward(name, angles, node.qubits)
        else:
            raise UnsupportedError(
                f"the gate {name!r}, which the file does not define", "Define it, or correct its name"
            )
        if (len(angles), len(node.qubits) - len(controls)) != shape:
            raise InvalidError(f"{name!r} takes {shape[0]} angles and {shape[1] + len(controls)} qubits")
        outer = self._phase_matters
        self._phase_matters = outer or bool(controls) or any(power % 1 for power in powers)
        rows = list(self._broadcast(node.qubits))
        self.machine.foresee(len(rows) * self.sizes.get(name, 1))
        for qubits in rows:
            if name not in self.defined:
                self._modified(self._builtin(node, angles), controls, powers, qubits)
            elif node.modifiers:
                before = self.machine.spent
                gate = self._as_gate(name, angles, shape[1])
                self.machine.spend((self.machine.spent - before) * _GATES_PER_CONTROL * len(controls))
                self._modified(gate, controls, powers, qubits)
            else:
                self._expand(name, angles, qubits)
        self._phase_matters = outer

    def _builtin(self, node: ast.QuantumGate, angles: list[float]) -> Gate:
        """With the specification's phase, unless the file is plainly from an exporter that means another."""
        name = node.name.name
        gate = self.builtins[name].make(*angles)
        if not (self._phase_matters and name in gates.SPECIFIED_PHASES):
            return gate
        factor = np.exp(1j * gates.SPECIFIED_PHASES[name](*angles))
        if np.isclose(factor, 1, rtol=0, atol=1e-12):
            return gate
        reading = f"{self.exporter} means it" if self.exporter else "the specification says"
        line = node.span.start_line if node.span else "?"
        self.machine.notices.setdefault(name, _PHASE.format(line=line, name=name, reading=reading))
        return gate if self.exporter else gates.from_matrix(factor * gate.to_matrix())

    def define(self, node: ast.QuantumGateDefinition) -> None:
        if (name := node.name.name) in self.defined:
            raise InvalidError(f"the gate {name!r} is defined twice")
        self.machine.spend(len(self.defined) / 100)
        self.defined = {**self.defined, name: (node, self.defined)}
        if name == "cx" and openqasm3.dumps(node).split() == _QISKITS_CX.split():
            self.exporter = "Qiskit"
        elif self.exporter == "Braket":
            self.exporter = None
        self.count(name, node.body)

    def count(self, name: str, body: Sequence[Any]) -> None:
        """Add up a definition's calls as far as its first other statement, which might return."""
        size = 1
        for node in body:
            node = node.expression if isinstance(node, ast.ExpressionStatement) else node
            if isinstance(node, ast.QuantumGate | ast.FunctionCall):
                size += self.sizes.get(node.name.name, 2)  # a built-in gate is a statement and an instruction
            elif not isinstance(node, ast.QuantumPhase | ast.QuantumBarrier):
                break
        self.sizes[name] = size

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
