"""Build a state vector a few qubits at a time, and measure it in many settings without turning all of it for each."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from qkred.backends.simulation.fusion import Channel, fuse
from qkred.circuits.local import axis_unitaries, upward
from qkred.proof.algebra import kronecker

QUICK_QUBITS = 16
"""Up to here, a state vector takes no time that a matrix-product state could save."""

_BLOCK_QUBITS = 5  # a product with a matrix of this size costs about as much as moving the amplitudes for it
_SHARED_QUBITS = 4  # their 81 Pauli bases each come a dozen times in 1000 settings
_ENTRIES = 1 << 19  # of the vectors of the shots that are drawn together, which then stay in the cache


class Amplitudes:
    """The state vector of `width` qubits."""

    def __init__(self, width: int) -> None:
        self._tensor, self._order = np.eye(1, 2**width, dtype=complex).reshape([2] * width), list(range(width))
        self._blocks: np.ndarray | None = None

    @staticmethod
    def seconds_to_build(width: int, two_qubit_gates: int) -> float:
        """About three of the gates go into one block."""
        return (width + two_qubit_gates) * (1e-4 + 2**width * 6e-9)

    def vector(self, qubits: Sequence[int]) -> np.ndarray:
        """A matrix whose rows are numbered by these qubits, the first most significant, and its columns by the rest."""
        self._tensor, self._order = _leading(self._tensor, self._order, qubits)
        return self._tensor.reshape(2 ** len(qubits), -1)

    def run(self, gates: Iterable[Channel]) -> None:
        """Apply unitaries on one or two qubits."""
        for matrix, qubits in _blocks(gates):
            self._tensor = (matrix @ self.vector(qubits)).reshape(self._tensor.shape)
        self._blocks = None

    def collapse(self, qubit: int, rng: np.random.Generator) -> int:
        """Measure Z, and return the bit."""
        halves = self.vector([qubit])
        sizes = np.linalg.norm(halves, axis=1)
        bit = int(rng.random() * (sizes**2).sum() >= sizes[0] ** 2)
        self._tensor = (halves * (np.eye(2)[bit] / sizes[bit])[:, None]).reshape(self._tensor.shape)
        return bit

    @staticmethod
    def seconds_to_measure(width: int, shots: int) -> float:
        """About how long one setting takes."""
        return 1e-4 + 2**width * 2e-9 + shots * (2**width * 1.5e-11 + 2 ** (width / 2) * 1.5e-8)

    def measure(self, axes: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Bits of shape (settings, shots, qubits), read along `axes` of shape (settings, qubits, 3).

        The qubits are a head, a middle and a tail. Settings that agree on the head share its rotation.
        """
        (axes, flips), width = upward(axes), len(self._order)
        head = min(_SHARED_QUBITS, width // 3)
        middle = head + (width - head) // 2
        if self._blocks is None:
            self._blocks = self.vector(range(width)).astype(np.complex64).reshape(2**head, -1)
        unitaries, bits = axis_unitaries(axes).astype(np.complex64), np.empty((len(axes) * shots, width), np.uint8)
        kinds = np.unique(axes[:, :head].reshape(len(axes), -1).round(9), axis=0, return_inverse=True)[1].ravel()
        for kind in range(kinds.max() + 1):
            settings = np.flatnonzero(kinds == kind)
            turned = kronecker([np.eye(1, dtype=np.float32), *unitaries[settings[0], :head]]) @ self._blocks
            turned = turned.reshape(2**head, 2 ** (middle - head), -1)
            parts = turned.view(np.float32)
            chances = np.einsum("hmt,hmt->ht", parts, parts).reshape(-1, 2).sum(axis=1, dtype=float)
            every, step = (settings[:, None] * shots + np.arange(shots)).ravel(), _ENTRIES // turned.shape[2]
            for rows in np.split(every, range(step, len(every), step)):
                bits[rows] = _draw(turned, chances, unitaries[rows // shots, head:], rng)
        return bits.reshape(len(axes), shots, width) ^ flips[:, None]


def _draw(turned: np.ndarray, chances: np.ndarray, unitaries: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One shot for each row of `unitaries`. `chances` are those of each head and tail of the amplitudes `turned`.

    What the middle gives does not depend on how the tail is measured. So it is drawn as if the tail had been read in
    Z, which takes only one column. The tail is then drawn from its state given the head and the middle.
    """
    head, middle = (size.bit_length() - 1 for size in turned.shape[:2])
    heads, tails = np.divmod(rng.choice(len(chances), len(unitaries), p=chances / chances.sum()), turned.shape[2])
    middle_bits = _read(turned[heads, :, tails], unitaries[:, :middle], rng)
    bras, every = np.ones((len(heads), 1), np.complex64), np.arange(len(heads))
    for site in reversed(range(middle)):
        bras = (unitaries[every, site, middle_bits[:, site], :, None] * bras[:, None]).reshape(len(heads), -1)
    states = np.empty((len(heads), turned.shape[2]), np.complex64)
    for value in np.unique(heads):
        states[heads == value] = bras[heads == value] @ turned[value]
    head_bits = heads[:, None] >> np.arange(head)[::-1] & 1
    return np.hstack([head_bits, middle_bits, _read(states, unitaries[:, middle:], rng)])


def _read(states: np.ndarray, unitaries: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The bits of one measurement of each row of `states`, qubit by qubit."""
    bits, every = np.empty(unitaries.shape[:2], np.uint8), np.arange(len(states))
    for site in range(unitaries.shape[1]):
        halves, own = states.reshape(len(states), 1, 2, -1), unitaries[:, site, :, :, None]
        branches = own[:, :, 0] * halves[:, :, 0] + own[:, :, 1] * halves[:, :, 1]
        weights = np.einsum("sbr,sbr->sb", branches.view(np.float32), branches.view(np.float32))
        bits[:, site] = rng.random(len(states)) * (weights[:, 0] + weights[:, 1]) >= weights[:, 0]
        states = branches[every, bits[:, site]]
    return bits


def _leading(tensor: np.ndarray, order: list[int], qubits: Sequence[int]) -> tuple[np.ndarray, list[int]]:
    """With the axes of these qubits first. Any axes past those in `order` stay last."""
    wanted = [*qubits, *(qubit for qubit in order if qubit not in qubits)]
    return np.ascontiguousarray(tensor.transpose([*map(order.index, wanted), *range(len(order), tensor.ndim)])), wanted


def _blocks(gates: Iterable[Channel]) -> Iterator[tuple[np.ndarray, list[int]]]:
    """The same unitary as a few larger matrices, each with its qubits from the most significant on."""
    pairs, singles = fuse(gates)
    growing: list[tuple[np.ndarray, list[int]]] = []  # no two share a qubit, so their order is free
    for matrix, wires in [*pairs, *((matrix, (qubit,)) for qubit, matrix in singles.items())]:
        met = sorted((block for block in growing if set(block[1]) & set(wires)), key=lambda block: len(block[1]))
        growing = [block for block in growing if not set(block[1]) & set(wires)]
        while len({*wires, *(qubit for _, own in met for qubit in own)}) > _BLOCK_QUBITS:
            yield met.pop()
        block, qubits = _side_by_side(met)
        fresh = [qubit for qubit in wires if qubit not in qubits]
        block, qubits = np.kron(block, np.eye(2 ** len(fresh))) if fresh else block, qubits + fresh
        rows, order = _leading(block.reshape([2] * len(qubits) + [-1]), qubits, wires[::-1])
        rows = _leading((matrix @ rows.reshape(len(matrix), -1)).reshape(rows.shape), order, qubits)[0]
        growing.append((rows.reshape(block.shape), qubits))
    while growing:
        together = [growing.pop()]
        while growing and sum(len(own) for _, own in (*together, growing[-1])) <= _BLOCK_QUBITS:
            together.append(growing.pop())
        yield _side_by_side(together)


def _side_by_side(blocks: Sequence[tuple[np.ndarray, list[int]]]) -> tuple[np.ndarray, list[int]]:
    return kronecker([np.eye(1), *(matrix for matrix, _ in blocks)]), [qubit for _, own in blocks for qubit in own]
