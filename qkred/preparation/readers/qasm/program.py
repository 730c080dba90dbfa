"""A program's statements, worked through once: constants are folded, and loops and calls are unrolled."""

import re
from collections import ChainMap
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from openqasm3 import ast
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Barrier, Delay, Qubit, Reset
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Layout, TranspileLayout

from qkred.preparation.cleaning import NOTICES
from qkred.preparation.readers.limits import MAX_CIRCUIT_BITS
from qkred.preparation.readers.qasm import gates, values
from qkred.preparation.readers.qasm.faults import InvalidError, ProgramError, UnsupportedError
from qkred.preparation.readers.qasm.logic import Bit, joined, negation
from qkred.preparation.readers.qasm.machine import Jump, Slot, assembled
from qkred.preparation.readers.qasm.operations import Operations
from qkred.preparation.readers.qasm.values import Duration, Unknown, truth

_STRETCH = "Delays of a length left to the compiler (stretch, durationof) were dropped. The ideal state is the same."


def circuit_of(program: ast.Program, version: int, physical: int) -> QuantumCircuit:
    """`physical` is one more than the highest physical qubit, such as $3, that the program names."""
    reader = _Reader(version, physical)
    with suppress(Jump):
        reader.run(program.statements)
    circuit = assembled(reader.machine.steps, reader.wires, reader.machine.clbits)
    circuit.metadata = {NOTICES: list(reader.machine.notices.values())}
    if physical:  # a layout marks the circuit as compiled, and has no public setter
        positions = {qubit: index for index, qubit in enumerate(reader.wires)}
        circuit._layout = TranspileLayout(Layout(positions), positions, None, physical, reader.wires)
    return circuit


class _Reader(Operations):
    def __init__(self, version: int, physical: int) -> None:
        super().__init__(version)
        self.wires = list(QuantumRegister(physical, "q"))
        self.names.update({f"${index}": qubit for index, qubit in enumerate(self.wires)})
        self._subroutines: dict[str, Any] = {}

    def run(self, statements: Sequence[Any]) -> None:
        for node in statements:
            try:
                self._checked(node)
            except ProgramError as fault:
                fault.line = fault.line or node.span.start_line
                raise

    def run_apart(self, body: Sequence[Any], names: dict[str, Any]) -> None:
        """Run the body of a gate or a subroutine, which sees none of its caller's local names."""
        self._within(ChainMap(names, self.names.maps[-1]), body)

    def _block(self, body: Sequence[Any], names: dict[str, Any] | None = None) -> None:
        self._within(self.names.new_child(names), body)

    def _within(self, names: ChainMap[str, Any], body: Sequence[Any]) -> None:
        outer, self.names = self.names, names
        try:
            self.run(body)
        finally:
            self.names = outer

    def _checked(self, node: Any) -> None:
        self.machine.spend()
        self.truncation = None
        try:
            self._statement(node)
        except RecursionError:
            raise UnsupportedError("calls or blocks nested so deeply", "Check that the recursion ends") from None
        except ArithmeticError:
            raise InvalidError("a number is too large, or is divided by zero") from None
        except (TypeError, ValueError, IndexError, AttributeError, QiskitError) as error:
            raise UnsupportedError(f"these operands ({str(error)[:100]})", "Check their types and values") from error

    def _statement(self, node: Any) -> None:
        match node:
            case ast.QuantumGate(name=ast.Identifier(name=name)) if name in self._subroutines and not node.modifiers:
                self.call(name, [*node.arguments, *node.qubits])
            case ast.QuantumGate():
                self.gate(node)
            case ast.QuantumPhase():
                self.phase(node)
            case ast.QuantumMeasurementStatement():
                result = self.value(node.measure)
                if node.target:
                    place = self.place(node.target)
                    if len(result.bits) != (len(place) if isinstance(place, list) else 1):
                        raise InvalidError("the qubits and the bits differ in number")
                    self.assign(place, result)
            case ast.QuantumReset():
                for qubit in self.qubits(node.qubits):
                    self.machine.emit(Reset(), [qubit])
            case ast.QuantumBarrier() | ast.DelayInstruction():
                self._wait(node)
            case ast.ClassicalAssignment():
                value, place = self.value(node.rvalue), self.place(node.lvalue)
                op = node.op.name[:-1]
                self.assign(place, values.binary(op, self.read(place), value) if op else value)
            case ast.ExpressionStatement():
                self.value(node.expression)
            case ast.BranchingStatement():
                blocks = (partial(self._block, block) for block in (node.if_block, node.else_block))
                self.machine.branch(truth(self.value(node.condition)), *blocks)
            case ast.SwitchStatement():
                self._switch(node)
            case ast.ForInLoop():
                for member in self.sequence(node.set_declaration):
                    self.assign(place := self.variable(node.type, node.identifier.name), member)
                    if not self._round(node.block, {node.identifier.name: place}):
                        break
            case ast.WhileLoop():
                self._while(node)
            case ast.Box():
                self._block(node.body)
            case ast.CompoundStatement():
                self._block(node.statements)
            case ast.ReturnStatement():
                raise Jump("return", node.expression and self.value(node.expression))
            case ast.BreakStatement() | ast.ContinueStatement() | ast.EndStatement():
                raise Jump(type(node).__name__.removesuffix("Statement").lower())
            case ast.Pragma():
                self.pragma(node.command)
            case _:
                self._declaration(node)

    def _declaration(self, node: Any) -> None:
        match node:
            case ast.Include():
                if node.filename not in gates.INCLUDES:
                    raise UnsupportedError(f"including {node.filename!r}", "Paste its definitions into the file")
                if self.builtins is not gates.QUANTINUUM:
                    self.builtins = gates.INCLUDES[node.filename]
                if self.builtins is not gates.BRAKET:
                    self.exporter = None
            case ast.QubitDeclaration():
                if "$0" in self.names:
                    raise UnsupportedError("declared qubits beside physical ones", "Use one kind")
                qubits = [Qubit() for _ in range(self.size(node.size) if node.size else 1)]
                self.wires += qubits
                if len(self.wires) > MAX_CIRCUIT_BITS:
                    raise UnsupportedError(f"qubits past the limit of {MAX_CIRCUIT_BITS:,}", "Use smaller registers")
                self._declare(node.qubit.name, qubits if node.size else qubits[0])
            case ast.ClassicalDeclaration() | ast.ConstantDeclaration() | ast.IODeclaration():
                place = self.variable(node.type, name := node.identifier.name)
                if not isinstance(node, ast.IODeclaration):
                    if node.init_expression:
                        self.assign(place, self.value(node.init_expression))
                elif node.io_identifier.name == "input":
                    self.assign(place, Unknown(f"unbound parameters: {name}", "Make the input a const with a value"))
                if isinstance(node, ast.ConstantDeclaration) and isinstance(place, Slot):
                    place.constant = True
                self._declare(name, place)
            case ast.AliasStatement():
                self._declare(node.target.name, self.place(node.value))
            case ast.QuantumGateDefinition():
                self.define(node)
            case ast.SubroutineDefinition() | ast.ExternDeclaration():
                if node.name.name in self._subroutines:
                    raise InvalidError(f"{node.name.name!r} is defined twice")
                self._subroutines[node.name.name] = node
                self.count(node.name.name, getattr(node, "body", ()))
            case ast.CalibrationGrammarDeclaration():
                pass
            case ast.CalibrationDefinition() | ast.CalibrationStatement():
                raise UnsupportedError("pulses (cal and defcal)", "Give the preparation as gates")
            case _:
                raise UnsupportedError("a " + re.sub(r"\B([A-Z])", r" \1", type(node).__name__).lower())

    def _declare(self, name: str, place: Any) -> None:
        if name in self.names.maps[0]:
            raise InvalidError(f"{name!r} is declared twice")
        self.names[name] = place

    def call(self, name: str, arguments: Sequence[Any]) -> Any:
        definition = self._subroutines.get(name)
        if definition is None and name in values.FUNCTIONS:
            return values.FUNCTIONS[name](*(values.number(self.value(argument)) for argument in arguments))
        if not isinstance(definition, ast.SubroutineDefinition):
            raise UnsupportedError(f"the {'extern ' * bool(definition)}function {name!r}", "Define it with def")
        if len(arguments) != len(definition.arguments):
            raise InvalidError(f"{name!r} takes {len(definition.arguments)} arguments")
        self.machine.foresee(self.sizes[name])
        names = {}
        for formal, given in zip(definition.arguments, arguments, strict=True):
            if isinstance(formal, ast.QuantumArgument):
                qubits = self.qubits(given)
                if formal.size is None and len(qubits) != 1:
                    raise InvalidError(f"{formal.name.name!r} is one qubit")
                place = qubits if formal.size else qubits[0]
            elif isinstance(formal.type, ast.ArrayReferenceType):
                place = self.place(given)
            else:
                self.assign(place := self.variable(formal.type, formal.name.name), self.value(given))
            names[formal.name.name] = place
        try:
            self.run_apart(definition.body, names)
        except Jump as jump:
            if jump.keyword != "return":
                raise
            if definition.return_type:
                return values.cast(self.kind(definition.return_type), jump.value)
        return None

    def _wait(self, node: Any) -> None:
        qubits = list(dict.fromkeys(qubit for operand in node.qubits for qubit in self.qubits(operand))) or self.wires
        self.machine.spend(len(qubits) / 10)
        if isinstance(node, ast.QuantumBarrier):
            if qubits:
                self.machine.emit(Barrier(len(qubits)), qubits)
        elif (time := self.value(node.duration)) is values.STRETCH:
            self.machine.notices["stretch"] = _STRETCH
        elif isinstance(values.known(time), Duration):
            for qubit in qubits:
                delay = Delay(round(time.length)) if time.unit == "dt" else Delay(time.length / 1e9, "s")
                self.machine.emit(delay, [qubit])
        else:
            raise InvalidError("a delay needs a duration")

    def _switch(self, node: Any) -> None:
        target, taken = self.value(node.target), []
        cases = [values.integer(self.value(label)) for labels, _ in node.cases for label in labels]
        if len(set(cases)) < len(cases):
            raise InvalidError("a case is listed twice")
        for labels, block in node.cases:
            taken.append(joined("|", (truth(values.binary("==", target, self.value(label))) for label in labels)))
            self.machine.branch(taken[-1], partial(self._block, block.statements))
        if node.default:
            self.machine.branch(negation(joined("|", taken)), partial(self._block, node.default.statements))

    def _round(self, body: Sequence[Any], names: dict[str, Any]) -> bool:
        """One round of a loop, and whether the loop goes on."""
        try:
            self._block(body, names)
        except Jump as jump:
            if jump.keyword not in ("break", "continue"):
                raise
            return jump.keyword == "continue"
        return True

    def _while(self, node: Any) -> None:
        def condition() -> Bit:
            return truth(self.value(node.while_condition))

        while (holds := condition()) is True:
            self.machine.spend()
            if not self._round(node.block, {}):
                return
        self.machine.branch(holds, lambda: self.machine.repeat(condition, partial(self._block, node.block)))
