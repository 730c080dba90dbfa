"""Build a matrix-product state gate by gate, and measure it qubit by qubit."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import numpy as np
import scipy.linalg

from qkred.backends.simulation.fusion import Channel, Unsupported, fuse
from qkred.circuits.local import axis_unitaries

LONGEST_BUILD = 30.0
"""The seconds after which a chain that an analysis needs is given up."""

MOST_BOND = 256
_ROUNDING = 1e-10
"""A Schmidt coefficient below this is dropped. Its weight, 1e-20, is less than a float can add to 1."""
_FAINT = 1e-4  # the same for a state that is truncated anyway
_ENTRIES = 1 << 17  # of the vectors of the shots that are drawn together, which then stay in the cache
_SWAP = np.eye(4)[[0, 2, 1, 3]]


class Chain:
    """A state of the qubits in `order`, at first |0…0⟩. A tensor's axes are left, qubit and right.

    With `kept_bond`, each bond keeps only so many Schmidt coefficients, and the state is an approximation. Otherwise a
    bond above `MOST_BOND` raises `Unsupported`, and so does work that passes `most_seconds`.

    Attributes:
        tensors: Right-orthonormal between calls, so that the qubits can be measured from the left.
        fidelity: About what truncation has left of the state.
        seconds: About how long they took to build. It is counted and not timed, so the same in every run.
    """

    def __init__(self, order: Sequence[int], most_seconds: float = math.inf, kept_bond: int | None = None) -> None:
        self.order, self.tensors = list(order), [np.eye(1, 2, dtype=complex).reshape(1, 2, 1) for _ in order]
        self.seconds, self._most_seconds, self._kept_bond, self._centre = 0.0, most_seconds, kept_bond, 0
        self.fidelity = 1.0
        self._places = {qubit: place for place, qubit in enumerate(order)}

    @classmethod
    def of_vector(cls, vector: np.ndarray, order: Sequence[int], kept_bond: int) -> Self:
        """From the amplitudes of the qubits in `order`, the first most significant."""
        chain, rest = cls(order), vector.astype(complex).reshape(-1, 1)
        for place in reversed(range(len(order))):
            rest = rest.reshape(-1, 2 * rest.shape[1])
            weights, rows = np.linalg.eigh(rest.T @ rest.conj())
            rows = rows[:, ::-1][:, : min(kept_bond, len(rest), int((weights >= _FAINT**2 * weights[-1]).sum()))].T
            chain.tensors[place], rest = rows.reshape(len(rows), 2, -1), rest @ rows.conj().T
        chain.fidelity = float(np.linalg.norm(rest) ** 2)
        return chain

    @property
    def bonds(self) -> np.ndarray:
        """The dimension to the right of each tensor."""
        return np.array([tensor.shape[2] for tensor in self.tensors])

    def run(self, gates: Iterable[Channel]) -> None:
        """Apply unitaries on one or two qubits."""
        blocks, endings = fuse(gates)
        for matrix, (first, second) in blocks:
            left, right = sorted((self._places[first], self._places[second]))
            matrix = _SWAP @ matrix @ _SWAP if self._places[first] == left else matrix
            for bond in range(left, right - 1):
                self._apply(_SWAP, bond, True)
            self._apply(matrix, right - 1, right == left + 1)
            for bond in reversed(range(left, right - 1)):
                self._apply(_SWAP, bond, False)
        self._move(0)
        for qubit, matrix in endings.items():
            self.tensors[self._places[qubit]] = matrix @ self.tensors[self._places[qubit]]

    def collapse(self, qubit: int, rng: np.random.Generator) -> int:
        """Measure Z, and return the bit."""
        self._move(place := self._places[qubit])
        sizes = np.linalg.norm(self.tensors[place], axis=(0, 2))
        bit = int(rng.random() * (sizes**2).sum() >= sizes[0] ** 2)
        self.tensors[place] = self.tensors[place] * (np.eye(2)[bit] / sizes[bit])[:, None]
        self._move(0)
        return bit

    def renumbered(self, numbers: Mapping[int, int], rng: np.random.Generator) -> Self:
        """The qubits that have new `numbers`, once all others have been measured."""
        bits = {qubit: self.collapse(qubit, rng) for qubit in self.order if qubit not in numbers}
        chain, carried = type(self)([numbers[qubit] for qubit in self.order if qubit in numbers]), np.ones((1, 1))
        chain.tensors, chain.fidelity = [], self.fidelity
        for qubit, tensor in zip(self.order, self.tensors, strict=True):
            if qubit in bits:
                carried = carried @ tensor[:, bits[qubit]]
            else:
                chain.tensors.append(np.tensordot(carried, tensor, 1))
                carried = np.eye(tensor.shape[2])
        chain.tensors[-1] = chain.tensors[-1] @ carried
        chain._centre = len(chain.tensors) - 1
        chain._move(0)
        return chain

    def schmidt_coefficients(self) -> list[np.ndarray]:
        """Across the bond to the right of each tensor, the largest first."""
        found, carried = [], np.ones((1, 1))
        for tensor in self.tensors:
            matrix = np.tensordot(carried, tensor, 1).reshape(-1, tensor.shape[2])
            _, values, rows = np.linalg.svd(matrix, full_matrices=False)
            found.append(values)
            carried = values[:, None] * rows
        return found

    def seconds_to_measure(self, shots: int) -> float:
        """About how long one setting takes."""
        return shots * float((self.bonds**2 * 3e-10 + self.bonds * 4e-9 + 5e-8).sum())

    def measure(self, axes: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Bits of shape (settings, shots, qubits), read along `axes` of shape (settings, qubits, 3)."""
        bond, unitaries = int(self.bonds.max()), axis_unitaries(axes[:, self.order])
        most, bits = max(256, _ENTRIES // (2 * bond)), np.empty((len(axes), shots, axes.shape[1]), np.uint8)
        for start in range(0, len(axes), step := max(1, most // max(shots, bond))):
            for done in range(0, shots, most):
                drawn = self._draw(unitaries[start : start + step], min(most, shots - done), rng)
                bits[start : start + step, done : done + most, self.order] = drawn
        return bits

    def _draw(self, unitaries: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
        count = len(unitaries)
        bits = np.empty((len(self.tensors), count * shots), dtype=np.uint8)
        vectors, every = np.ones((count, shots, 1), dtype=np.complex64), np.arange(count * shots)
        for place, tensor in enumerate(self.tensors):
            turned = (unitaries[:, place, None] @ tensor).astype(np.complex64).reshape(count, len(tensor), -1)
            branches = (vectors @ turned).reshape(count * shots, 2, -1).view(np.float32)
            weights = np.einsum("sbr,sbr->sb", branches, branches)
            bits[place] = rng.random(len(weights)) * (weights[:, 0] + weights[:, 1]) >= weights[:, 0]
            chosen = 2 * every + bits[place]
            kept = branches.reshape(2 * len(every), -1).take(chosen, axis=0)
            kept *= weights.take(chosen)[:, None] ** -0.5
            vectors = kept.view(np.complex64).reshape(count, shots, -1)
        return bits.T.reshape(count, shots, -1)

    def _apply(self, matrix: np.ndarray, bond: int, rightwards: bool) -> None:
        self._move(min(max(self._centre, bond), bond + 1))
        left, right = self.tensors[bond : bond + 2]
        pair = (left.reshape(-1, len(right)) @ right.reshape(len(right), -1)).reshape(len(left), 4, -1)
        pair = (matrix @ pair).reshape(2 * len(left), -1)
        self.seconds += 6e-5 + pair.size * (min(pair.shape) * 1.5e-9 + 2e-7)
        if self.seconds > self._most_seconds:
            raise Unsupported("its matrix-product state would take too long to compute")
        try:
            u, values, v = np.linalg.svd(pair, full_matrices=False)
        except np.linalg.LinAlgError:
            u, values, v = scipy.linalg.svd(pair, full_matrices=False, lapack_driver="gesvd")
        rank = int((values > _ROUNDING).sum())
        if self._kept_bond:
            rank = min(self._kept_bond, int((values > _FAINT).sum()))
            left_over = float(np.linalg.norm(values[:rank]))
            values, self.fidelity = values / left_over, self.fidelity * left_over**2
        elif rank > MOST_BOND:
            raise Unsupported(f"its matrix-product state needs a bond dimension above {MOST_BOND}")
        u, values, v = u[:, :rank], values[:rank], v[:rank]
        u, v = (u, values[:, None] * v) if rightwards else (u * values, v)
        self.tensors[bond : bond + 2] = u.reshape(-1, 2, rank), v.reshape(rank, 2, -1)
        self._centre = bond + rightwards

    def _move(self, goal: int) -> None:
        """Make the tensors on each side of `goal` orthonormal."""
        tensors = self.tensors
        while (here := self._centre) != goal:
            tensor, there = tensors[here], here + (1 if goal > here else -1)
            if tensor.shape[2 if goal > here else 0] > 1:  # across a bond of 1, both sides are normalised already
                self.seconds += 3e-5 + tensor.size * len(tensor) * 1e-9
                if goal > here:
                    q, r = np.linalg.qr(tensor.reshape(-1, tensor.shape[2]))
                    tensors[here], tensors[there] = q.reshape(len(tensor), 2, -1), np.tensordot(r, tensors[there], 1)
                else:
                    q, r = np.linalg.qr(tensor.reshape(len(tensor), -1).T)
                    tensors[here], tensors[there] = q.T.reshape(-1, 2, tensor.shape[2]), tensors[there] @ r.T
            self._centre = there
