"""Classical conditions in the forms that IBM's devices take, after IBM's guide "Execute dynamic circuits"."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any, TypeAlias

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import CASE_DEFAULT, CircuitInstruction, Clbit, IfElseOp
from qiskit.circuit.classical import expr
from qiskit.circuit.controlflow import condition_resources

from qkred.support.errors import InputError

MAX_CONDITIONS = 2000
"""Of one bit each, in a job. IBM's limit is about 2,400, so this leaves a margin."""
_WIDE_BITS, _WIDE_LOAD = 60, 8
"""A job holds about 300 conditions of 60 bits, so such a one takes the room of eight."""
_WIDEST_OPERAND = 32

Condition: TypeAlias = expr.Expr | bool
"""A bool if the measurements so far cannot change it."""


def with_plain_conditions(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same circuit with each `switch` as a row of `if`s, and each equality of a wide register tested bit by bit."""
    plain, measured = circuit.copy_empty_like(), set[Clbit]()
    for step in circuit.data:
        if (branches := _branches(step, measured)) is None:
            plain.append(step)
        for condition, block in branches or ():
            if condition is True:
                plain.compose(block, step.qubits, step.clbits, inplace=True)
            elif condition is not False:
                plain.append(IfElseOp(condition, block), step.qubits, step.clbits)
        if not step.is_control_flow() or not _holds_only_gates(step):
            measured.update(step.clbits)
    return plain


def _branches(step: CircuitInstruction, measured: set[Clbit]) -> list[tuple[Condition, QuantumCircuit]] | None:
    """Each block with the condition on which it runs, or None if the step stays as it is."""
    # A block that measures could change what the conditions after it read.
    if not step.is_control_flow() or not _holds_only_gates(step):
        return None
    operation = step.operation
    if step.name == "switch_case":
        target, cases = operation.target, list(operation.cases_specifier())
    elif step.name == "if_else" and (equality := _wide_equality(operation.condition)):
        target, cases = equality[0], list(zip([[equality[1]], [CASE_DEFAULT]], operation.blocks, strict=False))
    else:
        return None
    named = [value for values, _ in cases for value in values if value is not CASE_DEFAULT]

    def holds(values: Any) -> Condition:
        if CASE_DEFAULT not in values:
            return _any([_equals(target, value, measured) for value in values])
        other = holds([value for value in named if value not in values])
        return not other if isinstance(other, bool) else expr.logic_not(other)

    return [(holds(values), block) for values, block in cases]


def _wide_equality(condition: Any) -> tuple[ClassicalRegister, int] | None:
    """The register and the value, if the condition is that a register too wide for one operand has that value."""
    if isinstance(condition, expr.Binary) and condition.op is expr.Binary.Op.EQUAL:
        sides = {type(side): side for side in (condition.left, condition.right)}
        if sides.keys() == {expr.Var, expr.Value}:
            condition = sides[expr.Var].var, sides[expr.Value].value
    return condition if isinstance(condition, tuple) and _is_wide(condition[0]) else None


def _is_wide(operand: Any) -> bool:
    return isinstance(operand, ClassicalRegister) and len(operand) > _WIDEST_OPERAND


def _equals(target: Any, value: int, measured: set[Clbit]) -> Condition:
    """Whether a bit, a register or an expression has this value. A bit that was never measured is 0."""
    target = target.var if isinstance(target, expr.Var) else target
    if isinstance(target, expr.Expr):
        return expr.equal(target, expr.lift(value, target.type))
    bits = [target] if isinstance(target, Clbit) else list(target)
    if value & ~sum(1 << place for place, bit in enumerate(bits) if bit in measured):
        return False
    tests = [
        expr.lift(bit) if value >> place & 1 else expr.logic_not(bit)
        for place, bit in enumerate(bits)
        if bit in measured
    ]
    return reduce(expr.logic_and, tests) if tests else True


def _any(conditions: list[Condition]) -> Condition:
    if any(condition is True for condition in conditions):
        return True
    open_ones = [condition for condition in conditions if condition is not False]
    return reduce(expr.logic_or, open_ones) if open_ones else False


def _inner_steps(step: CircuitInstruction) -> Iterator[CircuitInstruction]:
    return (inner for block in step.operation.blocks for inner in block.data)


def _holds_only_gates(step: CircuitInstruction) -> bool:
    return not any(inner.is_control_flow() or inner.name in ("measure", "reset") for inner in _inner_steps(step))


def _controls(circuit: QuantumCircuit) -> list[CircuitInstruction]:
    return [step for step in circuit.data if step.is_control_flow()] if circuit.has_control_flow_op() else []


def check_conditions(circuit: QuantumCircuit) -> None:
    """Refuse a condition that holds anything but gates."""
    for step in (inner for control in _controls(circuit) for inner in _inner_steps(control)):
        if step.is_control_flow():
            raise InputError(
                "The preparation has one condition inside another, which IBM's devices reject. Join them into one, "
                "as in if_test(expr.logic_and(first, second)), or use the backend aer."
            )
        if step.name in ("measure", "reset"):
            raise InputError(
                f"The preparation has a {step.name} inside a condition, which IBM's devices reject. "
                "Move it out of the condition, or use the backend aer."
            )


def condition_load(circuit: QuantumCircuit) -> int:
    """How much of `MAX_CONDITIONS` the circuit takes.

    IBM states the room for conditions of 1 bit and of 60. In between, each bit counts as a condition until that reaches
    the load of 60. A bit that two conditions read counts twice.
    """
    conditions = (step.operation.condition for step in _controls(circuit) if step.name == "if_else")
    widths = (len(condition_resources(condition).clbits) for condition in conditions)
    return sum(min(width, _WIDE_LOAD * math.ceil(width / _WIDE_BITS)) for width in widths)


def condition_objection(circuit: QuantumCircuit) -> str:
    """Why IBM's service would reject a job of this circuit alone, or ""."""
    for step in _controls(circuit):
        if step.name != "if_else":
            return f"The preparation has a {step.name}, which IBM's devices reject. Use if statements."
        if wide := next(filter(_is_wide, condition_resources(step.operation.condition).cregs), None):
            return (
                f"A condition computes with all {len(wide)} bits of the register {wide.name}, and IBM's devices take "
                f"operands of at most {_WIDEST_OPERAND}. Test single bits, or split the register."
            )
    if (load := condition_load(circuit)) > MAX_CONDITIONS:
        return (
            f"One circuit has the load of {load:,} one-bit conditions, and qkred sends IBM at most {MAX_CONDITIONS:,} "
            "in a job. Join conditions on the same bits, or use fewer."
        )
    return ""
