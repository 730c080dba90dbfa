"""A circuit as steps that act on a pure state. Errors and measurements make each run of it a random trajectory."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.quantum_info import Operator

from qkred.backends.simulation.channels import Channels
from qkred.backends.simulation.fusion import Channel, Unsupported
from qkred.backends.simulation.pure.order import chain_order
from qkred.preparation.clifford import conditions
from qkred.preparation.clifford.noise import pauli_chances
from qkred.states.paulis import PAULIS

_MOST_ROUNDS = 10_000  # of a while loop, after which it is taken never to end


class PureState(Protocol):
    """A state that starts as |0…0⟩."""

    def run(self, gates: Iterable[Channel]) -> None:
        """Apply unitaries on one or two qubits."""

    def collapse(self, qubit: int, rng: np.random.Generator) -> int:
        """Measure Z, and return the bit."""

    def measure(self, axes: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Bits of shape (settings, shots, qubits), read along `axes` of shape (settings, qubits, 3)."""


State = TypeVar("State", bound=PureState)


@dataclass(frozen=True, eq=False)
class _Error:
    """`chances[i]` is that of the Pauli string number i + 1."""

    qubits: tuple[int, ...]
    chances: np.ndarray
    rate: float


@dataclass(frozen=True, eq=False)
class _Measurement:
    """Into the classical `bit`; or without one, a reset."""

    qubit: int
    bit: int | None = None
    confusion: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class _Branch:
    operation: Any
    wires: Mapping[Any, int]
    blocks: Sequence[Sequence["_Step"]]


_Step = Channel | _Error | _Measurement | _Branch


class PureCircuit:
    """The error of each gate is replaced by its Pauli twirl. Raises `Unsupported` for an instruction that it lacks.

    Attributes:
        pairs: The qubits of each two-qubit gate.
        is_noisy, is_dynamic: It has errors; it measures or resets.
    """

    def __init__(self, circuit: QuantumCircuit, noise: Channels | None = None) -> None:
        self.width, self._noise = circuit.num_qubits, noise
        self.pairs: list[tuple[int, ...]] = []
        self.is_noisy = self.is_dynamic = False
        wires = {bit: index for bits in (circuit.qubits, circuit.clbits) for index, bit in enumerate(bits)}
        self._steps = list(self._read(circuit, wires))

    def __len__(self) -> int:
        return len(self._steps)

    @cached_property
    def order(self) -> list[int]:
        """Of the qubits in a matrix-product state."""
        return chain_order(self.width, self.pairs)

    def play(self, state: State, rng: np.random.Generator, errors: bool = True) -> State:
        """Take `state` through one trajectory."""
        gates: list[Channel] = []
        ones: set[int] = set()

        def follow(steps: Sequence[_Step]) -> None:
            for step in steps:
                if isinstance(step, tuple):
                    gates.append(step)
                elif isinstance(step, _Error):
                    if errors and rng.random() < step.rate:
                        string = 1 + rng.choice(len(step.chances), p=step.chances / step.rate)
                        gates.extend((PAULIS[string >> 2 * k & 3], (qubit,)) for k, qubit in enumerate(step.qubits))
                elif isinstance(step, _Measurement):
                    state.run(gates)
                    gates.clear()
                    found = state.collapse(step.qubit, rng)
                    if step.bit is None:
                        gates.extend([(PAULIS[1], (step.qubit,))] * found)
                    else:
                        is_one = found if step.confusion is None else rng.random() < step.confusion[found, 1]
                        (ones.add if is_one else ones.discard)(step.bit)
                else:
                    for block in _taken(step, ones):
                        follow(block)

        follow(self._steps)
        state.run(gates)
        return state

    def _read(self, circuit: QuantumCircuit, wires: Mapping[Any, int]) -> Iterator[_Step]:
        for step in circuit.data:
            qubits = tuple(wires[qubit] for qubit in step.qubits)
            if step.is_control_flow():
                operation, outer = step.operation, [wires[bit] for bit in step.qubits + step.clbits]
                inner = (wires | dict(zip(x.qubits + x.clbits, outer, strict=True)) for x in operation.blocks)  # type: ignore[operator]
                yield _Branch(operation, wires, [list(x) for x in map(self._read, operation.blocks, inner)])
            elif step.name == "measure":
                self.is_dynamic = True
                yield from self._errors(step, qubits)
                yield _Measurement(
                    qubits[0], wires[step.clbits[0]], self._noise.confusion(*qubits) if self._noise else None
                )
            elif step.name == "reset":
                self.is_dynamic = True
                yield _Measurement(qubits[0])
                yield from self._errors(step, qubits)
            elif step.name != "barrier":
                for gate in _unitaries(step, qubits):
                    self.pairs += [gate[1]] * (len(gate[1]) == 2)
                    yield gate
                yield from self._errors(step, qubits)

    def _errors(self, step: CircuitInstruction, qubits: tuple[int, ...]) -> Iterator[_Error]:
        if self._noise and (error := self._noise.error(step.operation, qubits)) is not None:
            chances = pauli_chances(error.diagonal())[1:]
            if (rate := float(chances.sum())) > 1e-12:
                self.is_noisy = True
                yield _Error(qubits, chances, rate)


def _taken(branch: _Branch, ones: set[int]) -> Iterator[Sequence[_Step]]:
    """The blocks that run. A loop reads `ones` again after each round."""

    def results(bit: Any) -> conditions.Polynomial:
        return conditions.ONE if branch.wires[bit] in ones else conditions.ZERO

    try:
        if branch.operation.name != "while_loop":
            chosen = [runs for runs, _ in conditions.branches(branch.operation, results)]
            yield from (block for runs, block in zip(chosen, branch.blocks, strict=True) if runs)
            return
        for _ in range(_MOST_ROUNDS):
            if not conditions.truth(branch.operation.condition, results):
                return
            yield branch.blocks[0]
    except conditions.NotClifford:
        raise Unsupported("a condition in it uses arithmetic") from None
    raise Unsupported(f"a while loop of it has not ended after {_MOST_ROUNDS:,} rounds")


def _unitaries(step: CircuitInstruction, qubits: tuple[int, ...]) -> Iterator[Channel]:
    """The instruction as gates on one or two qubits."""
    if step.name in ("barrier", "delay") or not qubits:
        return
    if len(qubits) <= 2 and step.is_standard_gate():
        yield step.matrix, qubits
    elif len(qubits) <= 2 and isinstance(step.operation, Gate):
        yield Operator(step.operation).data, qubits
    elif (parts := getattr(step.operation, "definition", None)) is None:
        raise Unsupported(f"a pure state cannot take its instruction {step.name}")
    else:
        for part in parts.data:
            yield from _unitaries(part, tuple(qubits[parts.find_bit(qubit).index] for qubit in part.qubits))
