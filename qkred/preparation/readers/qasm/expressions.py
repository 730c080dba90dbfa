"""Names, indices and expressions of the `openqasm3` syntax tree."""

import math
from collections import ChainMap
from collections.abc import Sequence
from typing import Any

from openqasm3 import ast
from qiskit.circuit import Qubit

from qkred.preparation.readers.limits import MAX_CIRCUIT_BITS
from qkred.preparation.readers.qasm import values
from qkred.preparation.readers.qasm.faults import InvalidError, UnsupportedError
from qkred.preparation.readers.qasm.logic import Word
from qkred.preparation.readers.qasm.machine import Machine, Slot
from qkred.preparation.readers.qasm.values import Duration, Kind, Unknown, cast, integer

_NANOSECONDS = {"ns": 1, "us": 1e3, "ms": 1e6, "s": 1e9}
_BIT = Kind("bit")


class Register(list[Slot]):
    """A row of bits, which reads as one `Word`. Any other list is an array or a row of qubits."""


class Evaluator:
    """A name stands for a place: a `Slot`, a `Qubit`, or a list of places. Aliases share their places."""

    def __init__(self, version: int) -> None:
        self.version, self.machine = version, Machine()
        self.names: ChainMap[str, Any] = ChainMap()
        self.truncation: tuple[int, str] | None = None
        """The line and the result of a division, in the current statement, that dropped a remainder."""

    def call(self, name: str, arguments: Sequence[Any]) -> Any:
        raise NotImplementedError

    def value(self, node: Any) -> Any:
        self.machine.spend(0.1)
        match node:
            case ast.IntegerLiteral() | ast.FloatLiteral() | ast.BooleanLiteral():
                return node.value
            case ast.ImaginaryLiteral():
                return 1j * node.value
            case ast.BitstringLiteral():
                return Word(Word.of(node.value).resized(node.width))
            case ast.DurationLiteral():
                unit = node.unit.name
                return Duration(node.value, "dt") if unit == "dt" else Duration(node.value * _NANOSECONDS[unit], "ns")
            case ast.DurationOf():
                return values.STRETCH
            case ast.ArrayLiteral():
                return [self.value(entry) for entry in node.values]
            case ast.Identifier(name=name) if name in values.CONSTANTS and name not in self.names:
                return values.CONSTANTS[name]
            case ast.Identifier() | ast.IndexedIdentifier() | ast.IndexExpression() | ast.Concatenation():
                return self.read(self.place(node))
            case ast.UnaryExpression():
                return values.unary(node.op.name, self.value(node.expression))
            case ast.BinaryExpression():
                return self._binary(node)
            case ast.Cast():
                return cast(self.kind(node.type), self.value(node.argument))
            case ast.SizeOf():
                array = self.place(node.target)
                for _ in range(integer(self.value(node.index)) if node.index else 0):
                    array = array[0]
                return len(array)
            case ast.QuantumMeasurement():
                return Word(tuple(map(self.machine.measure, self.qubits(node.qubit))))
            case ast.FunctionCall():
                return self.call(node.name.name, node.arguments)
        raise UnsupportedError(f"an expression of the kind {type(node).__name__}")

    def _binary(self, node: Any) -> Any:
        op, left = node.op.name, self.value(node.lhs)
        if op in ("&&", "||"):
            if not isinstance(left, Unknown) and values.truth(left) is (op == "||"):
                return op == "||"
            found: list[Any] = []
            if self.machine.recorded(lambda: found.append(self.value(node.rhs))):
                raise UnsupportedError(
                    f"gates or measurements on the right of {op}", "Assign the result to a bit first"
                )
            return values.binary(op, left, found[0])
        right = self.value(node.rhs)
        if self.version == 2 and op == "**" and isinstance(left, Word):
            raise UnsupportedError("^ on bits outside an assignment", "Assign the result to a bit first")
        if self.version == 2 and op == "/" and isinstance(left, int) and isinstance(right, int):
            return left / right
        result = values.binary(op, left, right)
        if op == "/" and all(isinstance(side, int | Word) for side in (left, right, result)) and int(left) % int(right):
            self.truncation = node.span.start_line, f"{int(left)}/{int(right)} is {int(result)}"
        return result

    def report_truncation(self) -> None:
        """Where a real number is wanted, the author or the exporter probably meant the fraction."""
        if self.truncation:
            line, division = self.truncation
            self.machine.notices.setdefault(
                line,
                f"On line {line}, {division}, because OpenQASM 3 divides whole numbers without the remainder. "
                "Some exporters mean the fraction. For that, make one side a float, as in 1.0/2.",
            )

    def place(self, node: Any) -> Any:
        match node:
            case ast.Identifier(name=name):
                if name not in self.names:
                    raise InvalidError(f"{name!r} is not declared")
                return self.names[name]
            case ast.IndexedIdentifier():
                place = self.place(node.name)
                for index in node.indices:
                    place = self._indexed(place, index)
                return place
            case ast.IndexExpression():
                return self._indexed(self.place(node.collection), node.index)
            case ast.Concatenation():
                parts = [self.place(node.lhs), self.place(node.rhs)]
                entries = [entry for part in parts for entry in (part if isinstance(part, list) else [part])]
                self.machine.spend(len(entries))
                return Register(entries) if isinstance(parts[0], Register | Slot) else entries
        return Slot(_BIT, self.value(node), 0, constant=True)

    def _indexed(self, place: Any, index: Any) -> Any:
        first, *rest = index if isinstance(index, list) else [index]
        if isinstance(place, Slot):
            if place.kind.name == "angle":
                raise UnsupportedError("the bits of an angle")
            word = values.known(place.value)
            bits = word.bits if isinstance(word, Word) else Word.of(integer(word)).resized(64)
            place = Register(Slot(Kind("digit"), Word((bit,)), 0) for bit in bits)
        if not isinstance(place, list):
            raise InvalidError("only a register or an array has an index")

        def entry(position: int) -> Any:
            if not -len(place) <= position < len(place):
                raise InvalidError(f"the index {position} is outside a register of size {len(place)}")
            return self._indexed(place[position], rest) if rest else place[position]

        if isinstance(first, ast.RangeDefinition | ast.DiscreteSet):
            if not (positions := self.sequence(first, len(place))):
                raise InvalidError("the range selects nothing")
            return type(place)(entry(integer(position)) for position in positions)
        return entry(integer(self.value(first)))

    def sequence(self, node: Any, length: int | None = None) -> Sequence[Any]:
        """The members of a range, a set or an array. With a `length`, a range is a slice of that many entries."""
        if isinstance(node, ast.DiscreteSet):
            return [self.value(member) for member in node.values]
        if not isinstance(node, ast.RangeDefinition):
            whole = values.known(self.value(node))
            return [Word((bit,)) for bit in whole.bits] if isinstance(whole, Word) else whole
        parts = (node.start, node.end, node.step)
        start, end, step = (integer(self.value(part)) if part else None for part in parts)
        step = 1 if step is None else step
        if length is not None:
            defaults = (0, length - 1) if step > 0 else (length - 1, 0)
            ends = zip((start, end), defaults, strict=True)
            start, end = (default if at is None else at + length * (-length <= at < 0) for at, default in ends)
        if start is None or end is None or step == 0:
            raise InvalidError("a range needs a start, an end and a step that is not 0")
        self.machine.spend(max(0, (end - start) // step))
        return range(start, end + (1 if step > 0 else -1), step)

    def qubits(self, node: Any) -> list[Qubit]:
        place = self.place(node)
        qubits = place if isinstance(place, list) else [place]
        if qubits and not isinstance(qubits[0], Qubit):
            raise InvalidError("a qubit is needed")
        return qubits

    def read(self, place: Any) -> Any:
        if isinstance(place, Slot):
            return place.value
        if not isinstance(place, list):
            raise InvalidError("a classical value is needed")
        self.machine.spend(len(place) / 10)
        entries = [self.read(entry) for entry in place]
        if not isinstance(place, Register):
            return entries
        unknown = next((entry for entry in entries if isinstance(entry, Unknown)), None)
        return unknown or Word(tuple(entry.bits[0] for entry in entries))

    def assign(self, place: Any, value: Any) -> None:
        if isinstance(place, Slot):
            if place.constant:
                raise InvalidError("a constant cannot be changed")
            if place.kind.name == "digit":
                raise UnsupportedError("assignment to one bit of an integer", "Use a bit register")
            if place.kind.name in ("float", "angle", "complex"):
                self.report_truncation()
            self.machine.write(place, cast(place.kind, value))
            return
        if not isinstance(place, list):
            raise InvalidError("only a classical variable can be assigned to")
        self.machine.spend(len(place) / 10)
        if isinstance(value, Unknown):
            value = [value] * len(place)
        elif isinstance(place, Register):
            kind = Kind("bit" if self.version == 3 else "uint", len(place))  # pytket's registers wrap round
            value = [Word((bit,)) for bit in cast(kind, value).bits]
        if not isinstance(value, list) or len(value) != len(place):
            raise InvalidError("the two sides differ in size")
        for entry, part in zip(place, value, strict=False):
            self.assign(entry, part)

    def size(self, node: Any) -> int:
        size = integer(self.value(node))
        if size < 0:
            raise InvalidError("a size is negative")
        if size > MAX_CIRCUIT_BITS:
            raise UnsupportedError(f"a size past the limit of {MAX_CIRCUIT_BITS:,}", "Use smaller registers")
        return size

    def kind(self, node: Any) -> Kind:
        size = getattr(node, "size", None)
        return Kind(type(node).__name__.removesuffix("Type").lower(), size and self.size(size))

    def variable(self, node: Any, name: str) -> Any:
        """A new place of the type `node`. Bits start at 0, as on devices."""
        if isinstance(node, ast.ArrayType):
            shape = [self.size(size) for size in node.dimensions]
            self.machine.spend(math.prod(max(size, 1) for size in shape))

            def nested(sizes: list[int]) -> Any:
                return [nested(sizes[1:]) for _ in range(sizes[0])] if sizes else self.variable(node.base_type, name)

            return nested(shape)
        kind, zero = self.kind(node), Word((False,))
        if kind.name == "bit" and kind.width is not None:
            self.machine.spend(kind.width)
            return Register(self.machine.slot(_BIT, zero) for _ in range(kind.width))
        unset = Unknown(f"the use of {name!r} before it has a value", "Give it one")
        return self.machine.slot(kind, {"bit": zero, "bool": zero, "stretch": values.STRETCH}.get(kind.name, unset))
