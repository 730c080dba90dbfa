"""Classical bits as formulas in the results of measurements, so that a circuit never has to assign to a bit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Self

from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr

from qkred.preparation.readers.qasm.faults import UnsupportedError

_MAX_TERMS = 20_000
_MAX_DEPTH = 100
_JOIN = {"&": expr.logic_and, "|": expr.logic_or, "^": expr.bit_xor}


@dataclass(frozen=True)
class Outcome:
    """What a measurement wrote to `clbit`. In a while loop a later one, with another `serial`, writes there too."""

    clbit: Clbit
    serial: int = field(compare=False)
    terms = 1
    depth = 0


@dataclass(frozen=True)
class Formula:
    """The negation ("!") of one part, or several joined by "&", "|" or "^"."""

    op: str
    parts: tuple["Outcome | Formula", ...]
    terms: int
    depth: int


Bit = bool | Outcome | Formula


def _formula(op: str, parts: list[Outcome | Formula]) -> Formula:
    formula = Formula(op, tuple(parts), sum(part.terms for part in parts), 1 + max(part.depth for part in parts))
    if formula.terms > _MAX_TERMS or formula.depth > _MAX_DEPTH:
        raise UnsupportedError("so long a calculation on measured bits", "Simplify it")
    return formula


def negation(bit: Bit) -> Bit:
    if isinstance(bit, bool):
        return not bit
    return bit.parts[0] if isinstance(bit, Formula) and bit.op == "!" else _formula("!", [bit])


def joined(op: str, bits: Iterable[Bit]) -> Bit:
    """The and, or, or exclusive or of `bits`, with constants worked out."""
    parts: list[Outcome | Formula] = []
    flipped = False
    for bit in bits:
        if not isinstance(bit, bool):
            parts += bit.parts if isinstance(bit, Formula) and bit.op == op else [bit]
        elif op == "^":
            flipped ^= bit
        elif bit == (op == "|"):
            return bit
    whole: Bit = op == "&" if not parts else parts[0] if len(parts) == 1 else _formula(op, parts)
    return negation(whole) if flipped else whole


def choice(condition: Bit, then: Bit, otherwise: Bit) -> Bit:
    if then is otherwise:
        return then
    return joined("|", [joined("&", [condition, then]), joined("&", [negation(condition), otherwise])])


def outcomes(bit: Bit) -> Iterator[Outcome]:
    if isinstance(bit, Outcome):
        yield bit
    elif isinstance(bit, Formula):
        for part in bit.parts:
            yield from outcomes(part)


def as_condition(bit: Outcome | Formula) -> tuple[Clbit, bool] | expr.Expr:
    """In Qiskit's terms. A test of one bit takes the plain form, which every device with feed-forward runs."""
    if isinstance(bit, Outcome):
        return bit.clbit, True
    if bit.op == "!" and isinstance(bit.parts[0], Outcome):
        return bit.parts[0].clbit, False
    return _expression(bit)


def _expression(bit: Outcome | Formula) -> expr.Expr:
    if isinstance(bit, Outcome):
        return expr.lift(bit.clbit)
    parts = [_expression(part) for part in bit.parts]
    if bit.op == "!":
        return expr.logic_not(parts[0])
    while len(parts) > 1:  # in pairs, which keeps a long parity shallow
        parts = [*map(_JOIN[bit.op], parts[::2], parts[1::2]), *parts[len(parts) // 2 * 2 :]]
    return parts[0]


@dataclass(frozen=True)
class Word:
    """A row of bits, the least significant first. A `signed` one is in two's complement."""

    bits: tuple[Bit, ...]
    signed: bool = False

    @classmethod
    def of(cls, value: "int | Self") -> Self:
        if not isinstance(value, int):
            return value
        width = max(1, value.bit_length() + (value < 0))
        return cls(tuple(bool(value >> place & 1) for place in range(width)), value < 0)

    @property
    def is_known(self) -> bool:
        return all(isinstance(bit, bool) for bit in self.bits)

    def __int__(self) -> int:
        if not self.is_known:
            raise UnsupportedError("a measured value as a number", "Test the measured bits with if")
        value = sum(1 << place for place, bit in enumerate(self.bits) if bit)
        return value - (1 << len(self.bits)) if self.signed and self.bits[-1] else value

    def resized(self, width: int) -> tuple[Bit, ...]:
        return (self.bits + (self.bits[-1] if self.signed else False,) * (width - len(self.bits)))[:width]


def equal(left: Word, right: Word) -> Bit:
    width = max(len(left.bits), len(right.bits)) + 1  # with the signs, since values are compared and not patterns
    pairs = zip(left.resized(width), right.resized(width), strict=True)
    return joined("&", (negation(joined("^", pair)) for pair in pairs))


def less(left: Word, right: Word) -> Bit:
    width = max(len(left.bits), len(right.bits)) + 1
    result: Bit = False
    for place, (a, b) in enumerate(zip(left.resized(width), right.resized(width), strict=True)):
        low, high = (a, negation(b)) if place == width - 1 else (negation(a), b)  # the sign counts negatively
        result = joined("|", [joined("&", [low, high]), joined("&", [joined("|", [low, high]), result])])
    return result
