"""The classical values of a program, with their operators and casts."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qkred.preparation.readers.limits import MAX_CIRCUIT_BITS
from qkred.preparation.readers.qasm.faults import InvalidError, UnsupportedError
from qkred.preparation.readers.qasm.logic import Bit, Word, equal, joined, less, negation

CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt")},
    **{prefix + name: getattr(math, "a" + name) for name in ("sin", "cos", "tan") for prefix in ("a", "arc")},
    "ln": math.log,
    "floor": lambda x: float(math.floor(x)),
    "ceiling": lambda x: float(math.ceil(x)),
    "mod": lambda x, y: binary("%", x, y),
    "popcount": lambda x: x.bit_count(),
    "real": lambda z: z.real,
    "imag": lambda z: z.imag,
}
_OPERATORS = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "%": operator.mod},
    **{"&": operator.and_, "|": operator.or_, "^": operator.xor, "<<": operator.lshift, ">>": operator.rshift},
    **{"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    "**": operator.pow,
}


@dataclass(frozen=True)
class Unknown:
    """A value that is not known before the circuit runs. It is a fault only when a gate or a branch needs it."""

    construct: str
    remedy: str


@dataclass(frozen=True)
class Duration:
    length: float
    unit: str


@dataclass(frozen=True)
class Kind:
    """A scalar type, such as "uint", with its width if it states one."""

    name: str
    width: int | None = None


STRETCH = Unknown("a stretch or durationof here", "Use fixed durations")


def known(value: Any) -> Any:
    if isinstance(value, Unknown):
        raise UnsupportedError(value.construct, value.remedy)
    return value


def number(value: Any) -> Any:
    value = int(value) if isinstance(value, Word) else known(value)
    if not isinstance(value, int | float | complex):
        raise InvalidError("a number is needed")
    return value


def integer(value: Any) -> int:
    if isinstance(value := number(value), complex) or value != int(value):
        raise InvalidError(f"{value} is not a whole number")
    return int(value)


def truth(value: Any) -> Bit:
    return joined("|", value.bits) if isinstance(value, Word) else bool(number(value))


def unary(op: str, value: Any) -> Any:
    if isinstance(value, Unknown):
        return value
    if op == "-":
        return binary("*", -1, value)
    if op == "!" or isinstance(value, bool):
        return Word((negation(truth(value)),))
    return Word(tuple(map(negation, value.bits)), value.signed) if isinstance(value, Word) else ~integer(value)


def binary(op: str, left: Any, right: Any) -> Any:
    for side in (left, right):
        if isinstance(side, Unknown):
            return side
    if op in ("&&", "||"):
        return Word((joined(op[0], [truth(left), truth(right)]),))
    if isinstance(left, Duration) or isinstance(right, Duration):
        return _timing(op, left, right)
    words = [side for side in (left, right) if isinstance(side, Word)]
    if words and all(isinstance(side, Word | int) for side in (left, right)):
        if (result := _on_words(op, left, right)) is not None:
            return result
        if not all(word.is_known for word in words):
            return Unknown(f"arithmetic ({op}) on measured bits", "Use comparisons and logic on them")
    return _on_numbers(op, number(left), number(right))


def _on_numbers(op: str, left: Any, right: Any) -> Any:
    if isinstance(left, int) and isinstance(right, int):
        if op in ("/", "%"):  # whole numbers divide towards zero
            quotient = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
            return quotient if op == "/" else left - quotient * right
        size = left.bit_length()
        if {"**": (size - 1) * right, "<<": size + right, "*": size + right.bit_length()}.get(op, 0) > MAX_CIRCUIT_BITS:
            raise OverflowError
    return _OPERATORS[op](left, right)


def _on_words(op: str, left: Word | int, right: Word | int) -> Word | None:
    a, b = Word.of(left), Word.of(right)
    if op in ("==", "!="):
        return Word((equal(a, b) if op == "==" else negation(equal(a, b)),))
    if op in ("<", ">", "<=", ">="):
        result = less(a, b) if op in ("<", ">=") else less(b, a)
        return Word((negation(result) if "=" in op else result,))
    if op in ("&", "|", "^"):
        width = max(len(a.bits), len(b.bits))
        bits = tuple(joined(op, pair) for pair in zip(a.resized(width), b.resized(width), strict=True))
        return Word(bits, any(isinstance(side, Word) and side.signed for side in (left, right)))
    if op in ("<<", ">>") and isinstance(left, Word) and b.is_known and int(b) >= 0:
        width = len(a.bits)
        shift = min(int(b), width)
        return Word(((False,) * shift + a.bits)[:width] if op == "<<" else a.resized(width + shift)[shift:], a.signed)
    return None


def _timing(op: str, left: Any, right: Any) -> Any:
    units = {side.unit for side in (left, right) if isinstance(side, Duration)}
    if len(units) > 1:
        return STRETCH  # the length of dt is the device's
    result = _OPERATORS[op](*(side.length if isinstance(side, Duration) else number(side) for side in (left, right)))
    is_ratio = op == "/" and isinstance(right, Duration)
    return result if is_ratio or isinstance(result, bool) else Duration(result, units.pop())


def cast(kind: Kind, value: Any) -> Any:
    """A float keeps double precision whatever its width, since a rounded angle could entangle what π does not."""
    name, width = kind.name, kind.width
    if isinstance(value, Unknown) or name in ("duration", "stretch"):
        return value
    if name == "bool":
        return Word((truth(value),))
    if name in ("bit", "int", "uint"):
        if name == "bit" and isinstance(value, float):
            raise UnsupportedError("the bits of an angle or a float")
        value = value if isinstance(value, Word) else int(number(value))
        if name == "bit" or width is not None:
            return Word(Word.of(value).resized(width or 1), name == "int")
        return value if isinstance(value, Word) and not value.is_known else int(value)
    if name == "angle":
        if isinstance(value, Word):
            raise UnsupportedError("bits as an angle")
        steps = 2 ** min(width or 64, 64)
        turned = number(value) % math.tau
        return turned if steps > 2**52 else round(turned / math.tau * steps) % steps * math.tau / steps
    return complex(number(value)) if name == "complex" else float(number(value))
