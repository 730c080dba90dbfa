"""Build a matrix-product state gate by gate, and measure it qubit by qubit."""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy.linalg

from qkred.backends.simulation.channels import Channel, Unsupported, fuse

MOST_BOND = 256
_ROUNDING = 1e-10
"""A Schmidt coefficient below this is dropped. Its weight, 1e-20, is less than a float can add to 1."""
_OVERHEAD = 30_000  # what one decomposition costs however small, in the units of `work`
_SWAP = np.eye(4)[[0, 2, 1, 3]]


class Chain:
    """The state that unitaries make of |0…0⟩, with the qubits in `order`. A tensor's axes are left, qubit and right.

    Attributes:
        tensors: Right-orthonormal, so that the qubits can be measured from the left.
        work: The cost of building them; 10⁸ is about a second. Past `most_work` or `MOST_BOND` the circuit is refused.
    """

    def __init__(self, gates: Iterable[Channel], order: Sequence[int], most_work: float) -> None:
        self.tensors = [np.eye(1, 2, dtype=complex).reshape(1, 2, 1) for _ in order]
        self.work, self._most_work, self._centre = 0.0, most_work, 0
        place = {qubit: index for index, qubit in enumerate(order)}
        blocks, endings = fuse(gates)
        for matrix, (first, second) in blocks:
            left, right = sorted((place[first], place[second]))
            matrix = _SWAP @ matrix @ _SWAP if place[first] == left else matrix
            for bond in range(left, right - 1):
                self._apply(_SWAP, bond, True)
            self._apply(matrix, right - 1, right == left + 1)
            for bond in reversed(range(left, right - 1)):
                self._apply(_SWAP, bond, False)
        self._move(0)
        for qubit, matrix in endings.items():
            self.tensors[place[qubit]] = matrix @ self.tensors[place[qubit]]

    @property
    def bonds(self) -> np.ndarray:
        """The dimension to the right of each tensor."""
        return np.array([tensor.shape[2] for tensor in self.tensors])

    def measure(self, unitaries: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Bits of shape (settings, shots, n), read after `unitaries` of shape (settings, n, 2, 2)."""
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
        self.work += _OVERHEAD / 3 + pair.size * min(pair.shape) / 4 + 30 * pair.size
        if self.work > self._most_work:
            raise Unsupported("its matrix-product state would take too long to compute")
        try:
            u, values, v = np.linalg.svd(pair, full_matrices=False)
        except np.linalg.LinAlgError:
            u, values, v = scipy.linalg.svd(pair, full_matrices=False, lapack_driver="gesvd")
        if (rank := int((values > _ROUNDING).sum())) > MOST_BOND:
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
                self.work += _OVERHEAD / 6 + tensor.size * len(tensor) / 8
                if goal > here:
                    q, r = np.linalg.qr(tensor.reshape(-1, tensor.shape[2]))
                    tensors[here], tensors[there] = q.reshape(len(tensor), 2, -1), np.tensordot(r, tensors[there], 1)
                else:
                    q, r = np.linalg.qr(tensor.reshape(len(tensor), -1).T)
                    tensors[here], tensors[there] = q.T.reshape(-1, 2, tensor.shape[2]), tensors[there] @ r.T
            self._centre = there
