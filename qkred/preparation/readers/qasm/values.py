"""The classical values of a program, with their operators and casts."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qkred.preparation.readers.limits import MAX_CIRCUIT_BITS
from qkred.preparation.readers.qasm.angles import COMPARISONS, Angle, on_angles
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
    "popcount": lambda x: _unsigned(x).bit_count(),
    "real": lambda z: z.real,
    "imag": lambda z: z.imag,
}
_OPERATORS = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "%": operator.mod},
    **{"&": operator.and_, "|": operator.or_, "^": operator.xor, "<<": operator.lshift, ">>": operator.rshift},
    **COMPARISONS,
    "**": operator.pow,
}
_PROMOTED_BELOW = 32
"""The specification promotes integers as C99 does: one that is narrower than C's int is widened before arithmetic."""
_DEFAULT_WIDTH = 64
"""Of a uint or an angle that states none. The specification leaves it to the machine."""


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
    value = int(value) if isinstance(value, Word) else float(value) if isinstance(value, Angle) else known(value)
    if not isinstance(value, int | float | complex):
        raise InvalidError("a number is needed")
    return value


def integer(value: Any) -> int:
    if isinstance(value, Angle):
        raise UnsupportedError("the bits of an angle, or an angle as a whole number")
    if isinstance(value := number(value), complex) or value != int(value):
        raise InvalidError(f"{value} is not a whole number")
    return int(value)


def truth(value: Any) -> Bit:
    return joined("|", value.bits) if isinstance(value, Word) else bool(number(value))


def unary(op: str, value: Any) -> Any:
    if isinstance(value, Unknown):
        return value
    if op == "-":
        return binary("-", 0, value) if isinstance(value, Angle) else binary("*", -1, value)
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
    if isinstance(left, Angle) or isinstance(right, Angle):
        return on_angles(op, *(side if isinstance(side, Angle) else number(side) for side in (left, right)))
    if any(isinstance(side, Word) for side in (left, right)) and all(isinstance(x, Word | int) for x in (left, right)):
        return _on_integers(op, left, right)
    return _on_numbers(op, number(left), number(right))


def _on_integers(op: str, left: Word | int, right: Word | int) -> Any:
    """C's conversions. A plain int, which states no width, is signed and as wide as its value needs."""
    words = [Word.of(side) for side in (left, right)]
    # The result has the type of the wider side, the unsigned one in a tie, or the left one of a shift or a power.
    typed = (left,) if op in ("<<", ">>", "**") else (left, right)
    width, unsigned = max(
        (len(side.bits), not side.signed)
        if isinstance(side, Word)
        else (max(_PROMOTED_BELOW, side.bit_length() + 1), False)
        for side in typed
    )
    wraps = unsigned and width >= _PROMOTED_BELOW
    if wraps and op not in ("+", "-", "*", "&") and any(word.signed and word.bits[-1] is not False for word in words):
        raise _negative_uint()
    if (result := _on_words(op, left, right)) is not None:
        return result
    if not all(word.is_known for word in words):
        return Unknown(f"arithmetic ({op}) on measured bits", "Use comparisons and logic on them")
    exact = _on_numbers(op, int(left), int(right))
    return Word(Word.of(_unsigned(exact)).resized(width)) if wraps else exact


def _unsigned(value: Any) -> Any:
    if value < 0:
        raise _negative_uint()
    return value


def _negative_uint() -> UnsupportedError:
    """C would make it a huge number, which depends on the machine and is never what was meant."""
    return UnsupportedError("a negative number where OpenQASM computes without a sign", "Use int in place of uint")


def _on_numbers(op: str, left: Any, right: Any) -> Any:
    if isinstance(left, int) and isinstance(right, int):
        if op in ("/", "%"):  # whole numbers divide towards zero
            quotient = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
            return quotient if op == "/" else left - quotient * right
        size = left.bit_length()
        if {"**": (size - 1) * right, "<<": size + right, "*": size + right.bit_length()}.get(op, 0) > MAX_CIRCUIT_BITS:
            raise OverflowError
    elif op == "%" and min(left, right) < 0:
        raise UnsupportedError("the remainder of a negative float, whose sign is not specified")
    return _OPERATORS[op](left, right)


def _on_words(op: str, left: Word | int, right: Word | int) -> Word | None:
    a, b = Word.of(left), Word.of(right)
    if op in ("==", "!="):
        for word, other in ((a, b), (b, a)):
            # The specification's rules make int[2](bits) == 3 false, and its examples mean it to hold for "11".
            if word.signed and not word.is_known and other.is_known and int(other) >> (len(word.bits) - 1) == 1:
                raise UnsupportedError(f"a test of an int[{len(word.bits)}] for {int(other)}", "Cast the bits to uint")
        return Word((equal(a, b) if op == "==" else negation(equal(a, b)),))
    if op in ("<", ">", "<=", ">="):
        result = less(a, b) if op in ("<", ">=") else less(b, a)
        return Word((negation(result) if "=" in op else result,))
    if op in ("&", "|", "^"):
        signed = any(side.signed if isinstance(side, Word) else side < 0 and op != "&" for side in (left, right))
        width = max(len(word.bits) + (signed and not word.signed) for word in (a, b))
        return Word(tuple(joined(op, pair) for pair in zip(a.resized(width), b.resized(width), strict=True)), signed)
    if op in ("<<", ">>") and isinstance(left, Word) and b.is_known and int(b) >= 0:
        width = max(len(a.bits), _PROMOTED_BELOW * a.signed)  # only unsigned types shift bits off their own end
        shift = min(int(b), width)
        return Word(
            ((False,) * shift + a.resized(width))[:width] if op == "<<" else a.resized(width + shift)[shift:], a.signed
        )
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
        if isinstance(value, Angle) or (name == "bit" and isinstance(value, float)):
            raise UnsupportedError("the bits of an angle or a float")
        word = value if isinstance(value, Word) else Word.of(int(number(value)))
        if name == "bit" and any(bit is not False for bit in word.bits[width or 1 :]):
            raise InvalidError(f"the value does not fit in bit[{width or 1}]")
        if name == "bit" or width is not None:
            return Word(word.resized(width or 1), name == "int")
        if name == "int":
            return int(word) if word.is_known else word
        if word.signed and word.bits[-1] is not False:
            raise _negative_uint()
        return Word(word.resized(max(_DEFAULT_WIDTH, len(word.bits))))
    if name == "angle":
        if isinstance(value, Word):
            raise UnsupportedError("bits as an angle")
        return Angle.of(value if isinstance(value, Angle) else number(value), width or _DEFAULT_WIDTH)
    return complex(number(value)) if name == "complex" else float(number(value))
