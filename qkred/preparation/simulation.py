"""The exact reduced state that a flat circuit prepares, with its measurements and feed-forward averaged over.

A qubit takes memory only from its first gate to its last, so long chains of spectators stay cheap.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ControlFlowOp
from qiskit.quantum_info import Statevector

from qkred.preparation.cleaning import bits_read
from qkred.preparation.clifford import conditions
from qkred.support.errors import InputError

MAX_SIMULATED_QUBITS = 26
"""A gibibyte of amplitudes, of which a gate makes two more copies."""

_NEGLIGIBLE = 1e-26
_MAX_REPEATS = 10_000


@dataclass(frozen=True)
class _Mixture:
    """An unnormalised state F F†. F has an axis for each of `qubits` and a last one; all other qubits are |0>."""

    tensor: np.ndarray
    qubits: tuple[int, ...]

    def leading(self, qubits: Sequence[int]) -> Self:
        """The same state with the axes of `qubits` first."""
        tensor, names = self.tensor, self.qubits
        for qubit in qubits:
            if qubit not in names:
                _check_memory(2 * tensor.size)
                tensor, names = np.stack([tensor, np.zeros_like(tensor)]), (qubit, *names)
        rest = tuple(name for name in names if name not in qubits)
        return type(self)(tensor.transpose([*map(names.index, (*qubits, *rest)), len(names)]), (*qubits, *rest))

    def applied(self, matrix: np.ndarray, qubits: Sequence[int]) -> Self:
        """After a matrix in Qiskit's order, where the first qubit is the least significant."""
        state = self.leading(qubits[::-1])
        tensor = matrix @ state.tensor.reshape(len(matrix), -1)
        return type(self)(tensor.reshape(state.tensor.shape), state.qubits)

    def without(self, qubits: Iterable[int]) -> Self:
        """With `qubits` traced out, which also resets them."""
        gone = set(qubits)
        kept = [qubit for qubit in self.qubits if qubit not in gone]
        return self if len(kept) == len(self.qubits) else self._compressed(self.matrix(kept), kept)

    def matrix(self, qubits: Sequence[int]) -> np.ndarray:
        """A factor of the reduced state of `qubits`."""
        return self.leading(qubits).tensor.reshape(2 ** len(qubits), -1)

    def __add__(self, other: Self) -> Self:
        qubits = sorted({*self.qubits, *other.qubits})
        _check_memory(2 ** len(qubits) * (self.tensor.shape[-1] + other.tensor.shape[-1]))
        return self._compressed(np.hstack([self.matrix(qubits), other.matrix(qubits)]), qubits)

    @classmethod
    def _compressed(cls, factor: np.ndarray, qubits: Sequence[int]) -> Self:
        if min(factor.shape) <= 256:  # beyond this a decomposition costs more than the columns it saves
            vectors, values, _ = np.linalg.svd(factor, full_matrices=False)
            factor = (vectors * values)[:, values >= 1e-14 * values[0]]
        elif factor.shape[1] > 2 * len(factor):
            factor = _square(factor)
        return cls(factor.reshape(*[2] * len(qubits), -1), tuple(qubits))


_Branches = dict[frozenset[int], _Mixture]
"""The state that goes with each set of classical bits that hold 1."""


def reduced_factor(circuit: QuantumCircuit, kept: Sequence[int]) -> np.ndarray:
    """F with F F† the state of the qubits `kept`, the first of them most significant."""
    wires = {bit: index for bits in (circuit.qubits, circuit.clbits) for index, bit in enumerate(bits)}
    schedule = _light_cone(circuit, kept, wires)
    branches: _Branches = {frozenset(): _Mixture(np.ones(1, dtype=complex), ())}
    for step, finished, remembered in schedule:
        try:
            branches = _advance(branches, step, wires)
        except conditions.NotClifford:
            raise InputError(
                "A condition in the circuit uses arithmetic. Use comparisons and logic on measured bits."
            ) from None
        branches = _merged((ones & remembered, state.without(finished)) for ones, state in branches.items())
    (state,) = branches.values()
    factor = state.matrix(kept)
    if factor.shape[1] > len(factor):
        factor = _square(factor)
    return factor / np.linalg.norm(factor)


def _square(factor: np.ndarray) -> np.ndarray:
    """A square factor of the same state: F† = QR gives F F† = R† R."""
    return np.asarray(np.linalg.qr(factor.conj().T, mode="r")).conj().T


def _light_cone(
    circuit: QuantumCircuit, kept: Sequence[int], wires: Mapping[Any, int]
) -> list[tuple[CircuitInstruction, set[int], frozenset[int]]]:
    """The steps that can affect `kept`, each with the qubits it is the last to use and the bits still needed after."""
    needed, remembered, schedule = set(kept), frozenset[int](), []
    for step in reversed(circuit.data):
        qubits, written = {wires[q] for q in step.qubits}, {wires[c] for c in step.clbits}
        if step.name not in ("barrier", "delay") and (qubits & needed or written & remembered):
            schedule.append((step, qubits - needed, remembered))
            needed |= qubits
            if isinstance(step.operation, ControlFlowOp):
                remembered |= {wires[bit] for bit in bits_read(step)}
    live: set[int] = set()
    for step, finished, _ in reversed(schedule):
        live.update(wires[qubit] for qubit in step.qubits)
        _check_memory(2 ** len(live))
        live -= finished
    return schedule[::-1]


def _check_memory(amplitudes: int) -> None:
    if amplitudes > 2**MAX_SIMULATED_QUBITS:
        raise InputError(
            f"Simulating this circuit takes the memory of {(amplitudes - 1).bit_length()} qubits or more, and the "
            f"limit is {MAX_SIMULATED_QUBITS}. Use fewer spectator qubits, or run it on a device."
        )


def _merged(parts: Iterable[tuple[frozenset[int], _Mixture]]) -> _Branches:
    branches: _Branches = {}
    size = 0
    for ones, state in parts:
        if ones in branches:
            size -= max(branches[ones].tensor.size, 1024)
            state = branches[ones] + state
        branches[ones] = state
        size += max(state.tensor.size, 1024)  # a branch costs time however small it is
        _check_memory(size)
    return branches


def _advance(branches: _Branches, step: CircuitInstruction, wires: Mapping[Any, int]) -> _Branches:
    if step.name in ("barrier", "delay"):
        return branches
    if step.name == "while_loop":
        return _repeat(branches, step, wires)
    return _merged(part for ones, state in branches.items() for part in _outcomes(ones, state, step, wires))


def _outcomes(
    ones: frozenset[int], state: _Mixture, step: CircuitInstruction, wires: Mapping[Any, int]
) -> Iterable[tuple[frozenset[int], _Mixture]]:
    operation, qubits = step.operation, [wires[qubit] for qubit in step.qubits]
    match step.name:
        case "measure":
            bit = {wires[step.clbits[0]]}
            parts = [state.applied(np.diag(projector), qubits) for projector in ((1, 0), (0, 1))]
            return _likely(zip((ones - bit, ones | bit), parts, strict=True))
        case "reset":
            return [(ones, state.without(qubits))]
        case "if_else" | "switch_case":
            blocks = (block for runs, block in conditions.branches(operation, _results(ones, wires)) if runs)
            return _enter({ones: state}, next(blocks, None), step, wires).items()
        case "state_preparation" if set(qubits).isdisjoint(state.qubits):
            _check_memory(state.tensor.size << len(qubits))
            vector = np.array(operation.params, dtype=complex).reshape([2] * len(qubits))
            return [(ones, _Mixture(np.multiply.outer(vector, state.tensor), (*qubits[::-1], *state.qubits)))]
        case "state_preparation":
            front = state.leading(qubits[::-1])
            columns = front.tensor.reshape(2 ** len(qubits), -1).T
            images = np.array([Statevector(column).evolve(operation.definition).data for column in columns])
            return [(ones, _Mixture(images.T.reshape(front.tensor.shape), front.qubits))]
    return [(ones, state.applied(operation.to_matrix(), qubits))]


def _likely(parts: Iterable[tuple[frozenset[int], _Mixture]]) -> list[tuple[frozenset[int], _Mixture]]:
    return [(ones, state) for ones, state in parts if np.linalg.norm(state.tensor) ** 2 > _NEGLIGIBLE]


def _enter(
    branches: _Branches, block: QuantumCircuit | None, step: CircuitInstruction, wires: Mapping[Any, int]
) -> _Branches:
    if block is not None:
        pairs = zip([*block.qubits, *block.clbits], [*step.qubits, *step.clbits], strict=True)
        inner = {**wires, **{bit: wires[outer] for bit, outer in pairs}}
        for part in block.data:
            branches = _advance(branches, part, inner)
    return branches


def _repeat(branches: _Branches, step: CircuitInstruction, wires: Mapping[Any, int]) -> _Branches:
    finished: _Branches = {}
    for _ in range(_MAX_REPEATS):
        going = {ones for ones in branches if conditions.truth(step.operation.condition, _results(ones, wires))}
        finished = _merged([*finished.items(), *(part for part in branches.items() if part[0] not in going)])
        branches = dict(_likely(part for part in branches.items() if part[0] in going))
        if not branches:
            return finished
        branches = _enter(branches, step.operation.blocks[0], step, wires)
    raise InputError(f"A while loop of the circuit has not ended after {_MAX_REPEATS:,} rounds. Check its condition.")


def _results(ones: frozenset[int], wires: Mapping[Any, int]) -> conditions.Results:
    return lambda bit: conditions.ONE if wires[bit] in ones else conditions.ZERO
