"""What a program has done so far: its instructions, and what its variables hold."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, IfElseOp, Measure, Operation, Qubit, WhileLoopOp

from qkred.preparation.readers.qasm.faults import UnsupportedError
from qkred.preparation.readers.qasm.logic import Bit, Outcome, Word, as_condition, choice, outcomes
from qkred.preparation.readers.qasm.values import Kind, Unknown

MAX_STEPS = 500_000
"""The most statements, instructions and array entries once loops and calls are unrolled."""

_MAX_NESTING = 50


@dataclass(eq=False)
class Slot:
    """A scalar variable, or an entry of a register or an array. `depth` counts the open branches at its birth."""

    kind: Kind
    value: Any
    depth: int
    constant: bool = False


class Jump(Exception):
    """A break, continue, return or end, on its way to the statement that it leaves."""

    def __init__(self, keyword: str, value: Any = None) -> None:
        self.keyword, self.value = keyword, value


class Machine:
    """Each measurement writes a bit of its own, so a variable is always a formula in those bits."""

    def __init__(self) -> None:
        self.steps: list[CircuitInstruction] = []
        self.clbits: list[Clbit] = []
        self.notices: dict[str | int, str] = {}
        """One for each topic or line."""
        self.spent, self._next_clbit = 0.0, 0
        self._latest: dict[Clbit, int] = {}
        self._journals: list[dict[Slot, Any]] = []

    def spend(self, steps: float = 1) -> None:
        self.spent += steps
        self.foresee(0)

    def foresee(self, steps: float) -> None:
        """Refuse at once if so many further steps would pass the limit."""
        if steps > MAX_STEPS - self.spent:
            raise UnsupportedError(
                f"a program past the limit of {MAX_STEPS:,} steps", "Check how far its loops and definitions expand"
            )

    def emit(self, operation: Operation, qubits: Sequence[Qubit], clbits: Sequence[Clbit] = ()) -> None:
        self.spend()
        self.steps.append(CircuitInstruction(operation, qubits, clbits))

    def slot(self, kind: Kind, value: Any) -> Slot:
        return Slot(kind, value, len(self._journals))

    def write(self, slot: Slot, value: Any) -> None:
        if slot.depth < len(self._journals):
            self._journals[-1].setdefault(slot, slot.value)
        slot.value = value

    def measure(self, qubit: Qubit) -> Outcome:
        if self._next_clbit == len(self.clbits):
            self.clbits.append(Clbit())
        clbit = self.clbits[self._next_clbit]
        self._next_clbit += 1
        self.emit(Measure(), [qubit], [clbit])
        self._latest[clbit] = serial = self._latest.get(clbit, 0) + 1
        return Outcome(clbit, serial)

    def recorded(self, run: Callable[[], Any]) -> list[CircuitInstruction]:
        """The instructions of `run`, kept out of the circuit."""
        outer, self.steps = self.steps, []
        try:
            run()
            return self.steps
        finally:
            self.steps = outer

    def branch(self, condition: Bit, then: Callable[[], Any], otherwise: Callable[[], Any] = lambda: None) -> None:
        if isinstance(condition, bool):
            (then if condition else otherwise)()
            return
        self._check_current([condition])
        (first, if_true), (second, if_false) = self._tried(then), self._tried(otherwise)
        for slot in if_true | if_false:
            self.write(slot, _either(condition, if_true.get(slot, slot.value), if_false.get(slot, slot.value)))
        if first or second:
            blocks = _blocks(condition, [first, second] if second else [first])
            self.emit(IfElseOp(as_condition(condition), *blocks), blocks[0].qubits, blocks[0].clbits)

    def repeat(self, condition: Callable[[], Bit], body: Callable[[], Any]) -> None:
        """A round of `body`, then more while `condition` holds.

        The later rounds reuse the first one's bits. If the second leaves every variable the same formula in them as
        the first did, so does every other, and the second is the body of the loop.
        """
        start = self._next_clbit
        body()
        holds = condition()
        if holds is False:
            return
        end, self._next_clbit = self._next_clbit, start
        self._check_current([holds])
        again: list[Bit] = []

        def second_round() -> None:
            body()
            again.append(condition())

        steps, changed = self._tried(second_round)
        self._next_clbit = max(end, self._next_clbit)
        if holds is True or again != [holds] or not steps:
            raise UnsupportedError("a while loop whose rounds do not each measure its condition anew")
        self._check_current(again)
        for slot, value in changed.items():
            if value != slot.value:
                raise UnsupportedError("a variable that changes from round to round of a while loop on measured bits")
            self._check_current(value.bits if isinstance(value, Word) else ())
            self.write(slot, value)
        (block,) = _blocks(holds, [steps])
        self.emit(WhileLoopOp(as_condition(holds), block), block.qubits, block.clbits)

    def _tried(self, run: Callable[[], Any]) -> tuple[list[CircuitInstruction], dict[Slot, Any]]:
        """The instructions of `run` and the values that it leaves, with the variables put back."""
        if len(self._journals) == _MAX_NESTING:
            raise RecursionError
        self._journals.append({})
        try:
            steps = self.recorded(run)
        except Jump as jump:
            raise UnsupportedError(f"{jump.keyword} that depends on a measurement", "Use while or if alone") from None
        before = self._journals.pop()
        after = {slot: slot.value for slot in before}
        for slot, value in before.items():
            slot.value = value
        return steps, after

    def _check_current(self, bits: Iterable[Bit]) -> None:
        if any(self._latest[outcome.clbit] != outcome.serial for bit in bits for outcome in outcomes(bit)):
            raise UnsupportedError("a result kept from an earlier round of a while loop")


def _either(condition: Bit, then: Any, otherwise: Any) -> Any:
    if isinstance(then, Word) and isinstance(otherwise, Word) and len(then.bits) == len(otherwise.bits):
        bits = (choice(condition, a, b) for a, b in zip(then.bits, otherwise.bits, strict=True))
        return Word(tuple(bits), then.signed)
    if then == otherwise:
        return then
    return Unknown("a number that depends on a measurement", "Put the gates themselves under the if")


def _blocks(condition: Bit, bodies: list[list[CircuitInstruction]]) -> list[QuantumCircuit]:
    steps = [step for body in bodies for step in body]
    qubits = dict.fromkeys(qubit for step in steps for qubit in step.qubits)
    clbits = dict.fromkeys([*(o.clbit for o in outcomes(condition)), *(bit for step in steps for bit in step.clbits)])
    return [assembled(body, list(qubits), list(clbits)) for body in bodies]


def assembled(steps: Iterable[CircuitInstruction], qubits: list[Qubit], clbits: list[Clbit]) -> QuantumCircuit:
    circuit = QuantumCircuit(qubits, clbits)
    for step in steps:
        circuit.append(step, copy=False)
    return circuit
