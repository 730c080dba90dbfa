"""Recognise a Clifford circuit, whatever its gates are called, and give it to stim."""

from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Gate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator

from qkred.preparation.clifford.conditions import ZERO, NotClifford, Polynomial, branches
from qkred.preparation.clifford.fusion import fused
from qkred.preparation.clifford.group import TOLERANCE, bloch_rotation, clifford_number, number_of, unitary_of
from qkred.preparation.clifford.noise import Errors
from qkred.preparation.clifford.writer import StimWriter, Turn, rotation_of

_LARGEST_MATRIX = 6
_H = number_of("H")

_Recipe = list[tuple[str, tuple[int, ...], Turn]]
"""A gate as turns, CZ gates and swaps, each with the places of its qubits among the gate's."""


@dataclass(frozen=True, eq=False)
class CliffordForm:
    """A preparation from |0…0⟩ as a stim `circuit` on the same qubits, followed by `endings[q]` on each qubit q.

    `endings` has shape (n, 2, 2). A qubit whose last gates are Clifford has the identity. `loss` is about the
    infidelity that rounding has added, as −ln of the fidelity.
    """

    circuit: stim.Circuit
    endings: np.ndarray
    loss: float = 0.0

    @property
    def rotations(self) -> np.ndarray:
        """The endings as rotations of Bloch vectors, with shape (n, 3, 3)."""
        return bloch_rotation(self.endings)


def clifford_form(circuit: QuantumCircuit, errors: Errors | None = None) -> CliffordForm | None:
    """The form of a cleaned circuit, or None if it has none.

    Resets, measurements and Pauli gates that depend on parities of their results are allowed. Any `errors` enter the
    stim circuit as their Pauli twirls; those of a conditional gate apply whether it runs or not.

    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.ry(np.pi / 2, 0), circuit.cx(0, 1), circuit.t(1)
    >>> form = clifford_form(circuit)
    >>> [str(pauli) for pauli in form.circuit.to_tableau().to_stabilizers(canonicalize=True)]
    ['+XX', '+ZZ']
    >>> bool(np.allclose(form.rotations[0], np.eye(3))), bool(np.allclose(form.rotations[1], np.eye(3)))
    (True, False)
    """
    # Gate by gate comes first, because it puts each error in its exact place.
    for runs in (((step, ()) for step in circuit.data), fused(circuit.data)):
        with suppress(NotClifford):
            return _form(circuit, runs, errors)
    return None


def rounded_form(circuit: QuantumCircuit) -> CliffordForm | None:
    """That of the nearest Clifford circuit, if its measurements and conditions allow one.

    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.ry(1.5, 0), circuit.cx(0, 1)
    >>> round(rounded_form(circuit).loss, 5), round(1 - np.cos((np.pi / 2 - 1.5) / 2).item() ** 2, 5)
    (0.00125, 0.00125)
    """
    with suppress(NotClifford):
        return _form(circuit, fused(circuit.data), None, rounds=True)
    return None


def _form(
    circuit: QuantumCircuit,
    runs: Iterable[tuple[CircuitInstruction, Sequence[CircuitInstruction]]],
    errors: Errors | None,
    rounds: bool = False,
) -> CliffordForm:
    reader = _Reader(StimWriter(circuit.num_qubits, rounds), errors)
    index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    for step, parts in runs:
        qubits = tuple(index[qubit] for qubit in step.qubits)
        if len(parts) > 1:
            reader.read_run(step, qubits, parts)
        else:
            reader.read(step, qubits)
    written = reader.writer.finish()
    endings = [np.eye(2) if isinstance(held, int) else unitary_of(held) for held in reader.writer.held]
    # The angles of one qubit are added, as many small turns the same way make a large one.
    loss = float((reader.writer.rounded**2).sum() / 4) * rounds
    return CliffordForm(written, np.array(endings, dtype=complex).reshape(-1, 2, 2), loss)


class _Reader:
    def __init__(self, writer: StimWriter, errors: Errors | None) -> None:
        self.writer, self._errors = writer, errors
        self._results: dict[Clbit, Polynomial] = {}
        self._recipes: dict[Hashable, _Recipe] = {}

    def read(self, step: CircuitInstruction, qubits: tuple[int, ...]) -> None:
        name, writer = step.name, self.writer
        if name == "barrier":
            return
        if name == "measure":
            self._error(step, qubits)
            misread = 1 - self._errors.confusion(qubits[0]).trace() / 2 if self._errors else 0.0
            self._results[step.clbits[0]] = frozenset([frozenset([writer.measure(qubits[0], misread)])])
            return
        if step.is_control_flow():
            self._feed_forward(step, qubits)
            return
        if name == "reset":
            writer.reset(qubits[0])
        elif name == "state_preparation" and len(qubits) > 1:
            if not all(writer.fresh[qubit] and np.array_equal(writer.held[qubit], 0) for qubit in qubits):
                raise NotClifford
            self._apply(_state_recipe(np.array(step.operation.params, dtype=complex)), qubits)
        elif name != "delay":
            self._apply(self._recipe(step), qubits)
        self._error(step, qubits)

    def read_run(self, whole: CircuitInstruction, qubits: tuple[int, ...], parts: Sequence[CircuitInstruction]) -> None:
        """The errors of the `parts` follow the gate that they make up."""
        self._apply(self._recipe(whole), qubits)
        for part in parts:
            self._error(part, tuple(qubits[whole.qubits.index(qubit)] for qubit in part.qubits))

    def _apply(self, recipe: _Recipe, qubits: Sequence[int]) -> None:
        for kind, places, turn in recipe:
            if kind == "turn":
                self.writer.turn(qubits[places[0]], turn)
            else:
                (self.writer.cz if kind == "cz" else self.writer.swap)(qubits[places[0]], qubits[places[1]])

    def _error(self, step: CircuitInstruction, qubits: tuple[int, ...]) -> None:
        if self._errors and (transfer := self._errors.error(step.operation, qubits)) is not None:
            self.writer.error(qubits, transfer)

    def _feed_forward(self, step: CircuitInstruction, qubits: tuple[int, ...]) -> None:
        for condition, block in branches(step.operation, lambda bit: self._results.get(bit, ZERO)):
            outer = dict(zip(block.qubits, qubits, strict=True))
            rotations: dict[int, np.ndarray] = {}
            for inner in block.data if condition else ():
                if inner.name == "barrier":
                    continue
                if len(inner.qubits) != 1 or not (inner.name == "delay" or isinstance(inner.operation, Gate)):
                    raise NotClifford
                qubit = outer[inner.qubits[0]]
                if inner.name != "delay":
                    rotations[qubit] = rotation_of(self._recipe(inner)[0][2]) @ rotations.get(qubit, np.eye(3))
                self._error(inner, (qubit,))
            for qubit, rotation in rotations.items():
                self.writer.turn_if(qubit, rotation, condition)

    def _recipe(self, step: CircuitInstruction) -> _Recipe:
        if step.is_standard_gate():
            key: Hashable = (step.name, *step.params)
        elif step.name == "unitary":
            key = step.operation.params[0].tobytes()
        else:
            return self._work_out(step.operation)
        if key not in self._recipes:
            self._recipes[key] = self._work_out(step.operation)
        return self._recipes[key]

    def _work_out(self, gate: Any) -> _Recipe:
        if not isinstance(gate, Gate) or gate.is_parameterized() or gate.num_qubits > _LARGEST_MATRIX:
            raise NotClifford
        if gate.name in ("cz", "swap"):
            return [(gate.name, (0, 1), 0)]
        if gate.name == "cx":
            return [("turn", (1,), _H), ("cz", (0, 1), 0), ("turn", (1,), _H)]
        matrix = Operator(gate)
        if gate.num_qubits == 1:
            number = clifford_number(rotation := bloch_rotation(matrix.data))
            return [("turn", (0,), rotation if number is None else number)]
        parts = gate.definition if gate.name != "unitary" or gate.num_qubits == 2 else None
        with suppress(QiskitError):
            clifford = Clifford.from_matrix(matrix.data)
            if clifford.to_operator().equiv(matrix, rtol=0, atol=TOLERANCE):
                parts = clifford.to_circuit()
        if parts is None:
            raise NotClifford
        return [
            (kind, tuple(parts.find_bit(step.qubits[place]).index for place in places), turn)
            for step in parts.data
            for kind, places, turn in self._recipe(step)
        ]


def _state_recipe(vector: np.ndarray) -> _Recipe:
    try:
        tableau = stim.Tableau.from_state_vector(vector, endian="little")
    except ValueError:
        raise NotClifford from None
    # stim rounds the amplitudes generously.
    found = tableau.to_state_vector(endian="little").astype(complex)
    if np.linalg.norm(vector - found * np.vdot(found, vector) / np.vdot(found, found)) > TOLERANCE:
        raise NotClifford
    recipe: _Recipe = []
    for step in tableau.to_circuit("elimination"):
        for group in step.target_groups():  # type: ignore[union-attr]
            places = tuple(target.value for target in group)
            if step.name == "CX":
                recipe += [("turn", places[1:], _H), ("cz", places, 0), ("turn", places[1:], _H)]
            else:
                recipe.append(("turn", places, number_of(step.name)))
    return recipe
