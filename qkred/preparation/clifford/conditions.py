"""Classical conditions as polynomials over GF(2) in the results of measurements."""

from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import zip_longest
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CASE_DEFAULT, Clbit
from qiskit.circuit.classical import expr

Polynomial = frozenset[frozenset[int]]
"""A sum of products of measurement results, each named by its place in time."""

ZERO: Polynomial = frozenset()
ONE: Polynomial = frozenset([frozenset()])
_MOST_TERMS = 4096


class NotClifford(Exception):
    """The circuit does something that stim cannot follow."""


def branches(operation: Any, results: Mapping[Clbit, int]) -> Iterator[tuple[Polynomial, QuantumCircuit]]:
    """The blocks of an `if` or a `switch`, each with what is 1 when it runs. `results` says what each bit holds."""
    if operation.name == "if_else":
        condition = operation.condition
        if isinstance(condition, tuple):
            holds = _equal(_bits(expr.lift(condition[0]), results), _constant(int(condition[1])))
        else:
            (holds,) = _bits(condition, results)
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


def _bits(node: expr.Expr, results: Mapping[Clbit, int]) -> list[Polynomial]:
    """The bits of an expression, the least significant first."""
    width = getattr(node.type, "width", 1)
    if isinstance(node, expr.Value):
        return _constant(int(node.value), width)
    if isinstance(node, expr.Var):
        bits = [node.var] if isinstance(node.var, Clbit) else node.var
        return [frozenset([frozenset([results[bit]])]) if bit in results else ZERO for bit in bits]
    if isinstance(node, expr.Cast):
        inner = _bits(node.operand, results)
        return (inner + [ZERO] * width)[:width] if hasattr(node.type, "width") else [_equal(inner, []) ^ ONE]
    if isinstance(node, expr.Index) and isinstance(node.index, expr.Value):
        return [_bits(node.target, results)[node.index.value]]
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
    raise NotClifford
