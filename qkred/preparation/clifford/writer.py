"""Write a stim circuit gate by gate, holding back on each qubit the one-qubit gates that need not be applied yet."""

from functools import reduce

import numpy as np
import stim

from qkred.preparation.clifford.conditions import NotClifford, Polynomial
from qkred.preparation.clifford.group import PRODUCTS, ROTATIONS, TOLERANCE, WORDS, clifford_number
from qkred.preparation.clifford.noise import pauli_chances

Turn = int | np.ndarray
"""A one-qubit gate: the number of a Clifford, or any Bloch rotation."""

_PRODUCTS = PRODUCTS.tolist()


def rotation_of(turn: Turn) -> np.ndarray:
    """The Bloch rotation."""
    return ROTATIONS[turn] if isinstance(turn, int) else turn


class StimWriter:
    """The state so far is that of the lines written, then Pauli noise and feed-forward that wait, then `held`.

    If it `rounds`, a rotation that no Clifford gate equals is replaced by the nearest. `rounded` sums the angles.
    """

    def __init__(self, width: int, rounds: bool = False) -> None:
        self.rounded, self._rounds = np.zeros(width), rounds
        self.held: list[Turn] = [0] * width
        self.fresh = [True] * width
        self._lines = [f"I {width - 1}"] if width else []
        self._measurements = 0
        self._fidelities: dict[int, np.ndarray] = {}
        self._nonlinear: dict[int, dict[frozenset[int], int]] = {}

    def turn(self, qubit: int, gate: Turn) -> None:
        """Any one-qubit gate."""
        held = self.held[qubit]
        if isinstance(gate, int) and isinstance(held, int):
            self.held[qubit] = _PRODUCTS[gate][held]
        else:
            self.held[qubit] = rotation_of(gate) @ rotation_of(held)

    def cz(self, first: int, second: int) -> None:
        """A CZ, which rotations about Z pass."""
        self._release(first)
        self._release(second)
        self._lines.append(f"CZ {first} {second}")

    def swap(self, first: int, second: int) -> None:
        """A swap, which any rotation passes."""
        self._settle(first)
        self._settle(second)
        for values in (self.held, self.fresh):
            values[first], values[second] = values[second], values[first]  # type: ignore[call-overload]
        self._lines.append(f"SWAP {first} {second}")

    def measure(self, qubit: int, misread: float = 0.0) -> int:
        """A measurement of Z. Returns its place among the measurements."""
        self._release(qubit)
        self.held[qubit] = 0
        self._lines.append(f"M({misread}) {qubit}" if misread else f"M {qubit}")
        self._measurements += 1
        return self._measurements - 1

    def reset(self, qubit: int) -> None:
        """Back to |0⟩."""
        self._fidelities.pop(qubit, None)
        self._nonlinear.pop(qubit, None)
        self.held[qubit], self.fresh[qubit] = 0, True
        self._lines.append(f"R {qubit}")

    def turn_if(self, qubit: int, rotation: np.ndarray, condition: Polynomial) -> None:
        """A conditional gate. Products of results must cancel between conditions, as in a table of corrections."""
        held = rotation_of(self.held[qubit])
        if (pauli := clifford_number(held.T @ rotation @ held)) is None or pauli > 3:
            raise NotClifford
        if not pauli:
            return
        self.fresh[qubit] = False
        for term in sorted(condition, key=sorted):
            if len(term) > 1:
                waiting = self._nonlinear.setdefault(qubit, {})
                waiting[term] = _PRODUCTS[pauli][waiting.get(term, 0)]
            else:
                control = f"C{'_XYZ'[pauli]} rec[{min(term) - self._measurements}]" if term else "_XYZ"[pauli]
                self._lines.append(f"{control} {qubit}")

    def error(self, qubits: tuple[int, ...], transfer: np.ndarray) -> None:
        """The Pauli twirl of an error, as the written circuit sees it through the gates that are held."""
        if len(qubits) == 1:
            held = rotation_of(self.held[qubits[0]])
            fidelities = (held * (transfer[1:, 1:] @ held)).sum(axis=0)
            self._fidelities[qubits[0]] = self._fidelities.get(qubits[0], 1.0) * fidelities
            return
        turns = np.tile(np.eye(4), (len(qubits), 1, 1))
        turns[:, 1:, 1:] = [rotation_of(self.held[qubit]) for qubit in qubits[::-1]]
        turn = reduce(np.kron, turns)
        chances = pauli_chances((turn * (transfer @ turn)).sum(axis=0))
        if len(qubits) == 2:
            self._lines.append(f"PAULI_CHANNEL_2({_listed(chances)}) {qubits[1]} {qubits[0]}")
            return
        left, name = 1.0, "E"
        for index in np.flatnonzero(chances[1:]) + 1:
            letters = ((index >> 2 * place & 3, qubit) for place, qubit in enumerate(qubits))
            targets = " ".join(f"{'_XYZ'[letter]}{qubit}" for letter, qubit in letters if letter)
            self._lines.append(f"{name}({min(chances[index] / left, 1)}) {targets}")
            left, name = max(left - chances[index], 1e-300), "ELSE_CORRELATED_ERROR"

    def finish(self) -> stim.Circuit:
        """The circuit. Each qubit gets the Clifford nearest to what it holds, and `held` keeps the difference."""
        for qubit, held in enumerate(self.held):
            self._settle(qubit)
            rests = rotation_of(held) @ ROTATIONS.swapaxes(1, 2)
            number = int(rests.trace(axis1=1, axis2=2).round(9).argmax())
            self._write(qubit, number)
            self.held[qubit] = 0 if clifford_number(rests[number]) == 0 else rests[number]
        return stim.Circuit("\n".join(self._lines))

    def _release(self, qubit: int) -> None:
        """Write what is held, but for a rotation about Z."""
        self._settle(qubit)
        held = self.held[qubit]
        if isinstance(held, int):
            number, rest = held, 0
        else:
            number, rest, angle = _split(held, self.fresh[qubit])  # type: ignore[assignment]
            if angle > TOLERANCE and not self._rounds:
                raise NotClifford
            self.rounded[qubit] += angle
        self._write(qubit, number)
        self.held[qubit], self.fresh[qubit] = rest, False

    def _settle(self, qubit: int) -> None:
        if qubit in self._nonlinear and any(self._nonlinear.pop(qubit).values()):
            raise NotClifford
        if qubit in self._fidelities:
            chances = pauli_chances(np.array([1, *self._fidelities.pop(qubit)]))
            self._lines.append(f"PAULI_CHANNEL_1({_listed(chances)}) {qubit}")

    def _write(self, qubit: int, number: int) -> None:
        for name in WORDS[number]:
            self._lines.append(f"{name} {qubit}")


def _listed(chances: np.ndarray) -> str:
    return ",".join(map(str, (chances[1:] / chances.sum()).tolist()))


def _split(rotation: np.ndarray, fresh: bool) -> tuple[int, Turn, float]:
    """A Clifford, the rotation about Z that follows it, and the angle by which the two miss.

    On |0⟩, a first rotation about Z does nothing.
    """
    if (number := clifford_number(rotation)) is not None:
        return number, 0, 0.0
    chords = np.linalg.norm(ROTATIONS[:, 2] - rotation[2], axis=1)
    angle, tilt = 2 * float(np.arcsin(chords.min() / 2)), float(np.arcsin(min(abs(rotation[2, 2]), 1)))
    if fresh and angle > TOLERANCE and tilt < angle + TOLERANCE and tilt < np.pi / 4:
        return WORDS.index(("H",)), _about_z(rotation[0, 2], rotation[1, 2]), tilt
    rest = rotation @ ROTATIONS[number := int(chords.argmin())].T
    return number, _about_z(rest[0, 0] + rest[1, 1], rest[1, 0] - rest[0, 1]), angle


def _about_z(cosine: float, sine: float) -> np.ndarray:
    cosine, sine = np.array([cosine, sine]) / np.hypot(cosine, sine)
    return np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
