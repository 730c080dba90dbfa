"""Classical conditions as polynomials over GF(2) in the results of measurements. A known result is a constant."""

from collections.abc import Callable, Iterator
from functools import reduce
from itertools import zip_longest
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CASE_DEFAULT, Clbit
from qiskit.circuit.classical import expr

Polynomial = frozenset[frozenset[int]]
"""A sum of products of measurement results, each named by its place in time."""

Results = Callable[[Clbit], Polynomial]
"""What each classical bit holds."""

ZERO: Polynomial = frozenset()
ONE: Polynomial = frozenset([frozenset()])
_MOST_TERMS = 4096


class NotClifford(Exception):
    """The circuit does something that stim cannot follow."""


def branches(operation: Any, results: Results) -> Iterator[tuple[Polynomial, QuantumCircuit]]:
    """The blocks of an `if` or a `switch`, each with what is 1 when it runs."""
    if operation.name == "if_else":
        holds = truth(operation.condition, results)
        yield from zip((holds, holds ^ ONE), operation.blocks, strict=False)
    elif operation.name == "switch_case":
        target, rest = _bits(expr.lift(operation.target), results), ONE
        for cases, block in operation.cases_specifier():
            holds = ZERO
            for case in cases:
                holds = rest if case is CASE_DEFAULT else holds ^ _equal(target, _constant(int(case)))
            rest ^= holds
            yield holds, block
    else:
        raise NotClifford


def truth(condition: Any, results: Results) -> Polynomial:
    """What is 1 when the condition of an `if` or a `while` holds."""
    if isinstance(condition, tuple):
        return _equal(_bits(expr.lift(condition[0]), results), _constant(int(condition[1])))
    return _bits(condition, results)[0]


def _times(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > _MOST_TERMS:
        raise NotClifford
    terms: set[frozenset[int]] = set()
    for first in left:
        for second in right:
            terms ^= {first | second}
    return frozenset(terms)


def _constant(value: int, width: int = 0) -> list[Polynomial]:
    return [ONE if value >> place & 1 else ZERO for place in range(max(width, value.bit_length()))]


def _equal(left: list[Polynomial], right: list[Polynomial]) -> Polynomial:
    return reduce(_times, (a ^ b ^ ONE for a, b in zip_longest(left, right, fillvalue=ZERO)), ONE)


def _less(left: list[Polynomial], right: list[Polynomial]) -> Polynomial:
    less = ZERO
    for a, b in zip_longest(left, right, fillvalue=ZERO):  # the highest bit that differs decides
        less ^= _times(a ^ b, b ^ less)
    return less


def _shifted(bits: list[Polynomial], amount: list[Polynomial], sign: int) -> list[Polynomial]:
    """Shifted down, or up if `sign` is −1, by an amount that must be known."""
    if not {*amount} <= {ZERO, ONE}:
        raise NotClifford
    step = sign * sum(bool(bit) << place for place, bit in enumerate(amount))
    return [bits[place + step] if 0 <= place + step < len(bits) else ZERO for place in range(len(bits))]


def _bits(node: expr.Expr, results: Results) -> list[Polynomial]:
    """The bits of an expression, the least significant first."""
    width = getattr(node.type, "width", 1)
    if isinstance(node, expr.Value):
        return _constant(int(node.value), width)
    if isinstance(node, expr.Var):
        bits = [node.var] if isinstance(node.var, Clbit) else node.var
        return list(map(results, bits))
    if isinstance(node, expr.Cast):
        inner = _bits(node.operand, results)
        return (inner + [ZERO] * width)[:width] if hasattr(node.type, "width") else [_equal(inner, []) ^ ONE]
    if isinstance(node, expr.Index):
        return _shifted(_bits(node.target, results), _bits(node.index, results), 1)[:1]
    if isinstance(node, expr.Unary) and node.op.name in ("BIT_NOT", "LOGIC_NOT"):
        return [bit ^ ONE for bit in _bits(node.operand, results)]
    if isinstance(node, expr.Binary):
        left, right = _bits(node.left, results), _bits(node.right, results)
        pairs = zip_longest(left, right, fillvalue=ZERO)
        match node.op.name:
            case "BIT_XOR":
                return [a ^ b for a, b in pairs]
            case "BIT_AND" | "LOGIC_AND":
                return [_times(a, b) for a, b in pairs]
            case "BIT_OR" | "LOGIC_OR":
                return [a ^ b ^ _times(a, b) for a, b in pairs]
            case "EQUAL":
                return [_equal(left, right)]
            case "NOT_EQUAL":
                return [_equal(left, right) ^ ONE]
            case "LESS" | "GREATER_EQUAL" as name:
                return [_less(left, right) ^ (ZERO if name == "LESS" else ONE)]
            case "GREATER" | "LESS_EQUAL" as name:
                return [_less(right, left) ^ (ZERO if name == "GREATER" else ONE)]
            case "SHIFT_RIGHT" | "SHIFT_LEFT" as name:
                return _shifted(left, right, 1 if name == "SHIFT_RIGHT" else -1)
    raise NotClifford
