import operator
from itertools import product

import pytest
from qiskit import ClassicalRegister
from qiskit.circuit.classical import expr

from qkred.preparation.clifford.conditions import ONE, ZERO, truth

X, Y = ClassicalRegister(3, "x"), ClassicalRegister(2, "y")
BITS = [*X, *Y]
CASES = {
    "<": (expr.less(X, Y), operator.lt),
    "<=": (expr.less_equal(X, Y), operator.le),
    ">": (expr.greater(X, Y), operator.gt),
    ">=": (expr.greater_equal(X, Y), operator.ge),
    "!=": (expr.not_equal(X, Y), operator.ne),
    "register": ((X, 6), lambda x, y: x == 6),
    "not": (expr.less(expr.bit_not(X), 3), lambda x, y: 7 - x < 3),
    "or": (expr.logic_or(X, Y[1]), lambda x, y: x or y & 2),
    "shift by 1": (expr.equal(expr.shift_left(X, 1), 4), lambda x, y: x << 1 & 7 == 4),
}
BY_AN_AMOUNT = {
    "<<": (expr.equal(expr.shift_left(X, Y), 4), lambda x, y: x << y & 7 == 4),
    ">>": (expr.equal(expr.shift_right(X, Y), 1), lambda x, y: x >> y == 1),
    "index": (expr.index(X, Y), lambda x, y: x >> y & 1),
}


@pytest.mark.parametrize("name", CASES | BY_AN_AMOUNT)
def test_a_condition_agrees_with_integer_arithmetic(name):
    condition, plain = (CASES | BY_AN_AMOUNT)[name]
    for x, y in product(range(8), range(4)):
        ones = {place for place in range(5) if (x + 8 * y) >> place & 1}
        known = truth(condition, lambda bit, ones=ones: ONE if BITS.index(bit) in ones else ZERO)
        assert known == (ONE if plain(x, y) else ZERO)
        if name in CASES:
            polynomial = truth(condition, lambda bit: frozenset([frozenset([BITS.index(bit)])]))
            assert sum(term <= ones for term in polynomial) % 2 == bool(known)
