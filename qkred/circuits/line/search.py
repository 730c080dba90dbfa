"""Few CZ gates between neighbours on a line that turn a stabilizer group into a product of one-qubit groups.

A group is a product when its entropy is 0 across every bond, and a CZ lowers one bond's entropy by at most 1. The
search keeps applying gates that lower an entropy; it wastes a CZ only where one alone cannot do so.

Signs play no part here. A Pauli string is an integer in which place j of the line owns bits 2j (X) and 2j + 1 (Z). The
generators are kept in echelon form: `ends[:, 2j]` and `ends[:, 2j + 1]` are those whose last place is j, or 0.
"""

from functools import cache
from itertools import product

import numpy as np
import stim

TURNS = ((), ("SQRT_X",), ("S", "SQRT_X"))
"""The one-qubit gates, by stim's names, that bring Z, Y or X to ±Z."""

MAX_PLACES = 16
"""The longest line: a Pauli string is kept in 32 bits."""

NO_GATE = -1
_BEAM = 8
_CHILDREN = 3
_BATCH = 512


def disentangle(generators: np.ndarray) -> np.ndarray:
    """Gates for each row of `generators`, which has shape (settings, n), padded with `NO_GATE`.

    The gate `9 j + 3 u + v` is turn u on place j and turn v on place j + 1, then a CZ between them.
    """
    parts = [_search(_echelon(generators[start : start + _BATCH])) for start in range(0, len(generators), _BATCH)]
    gates = np.full((len(generators), max((part.shape[1] for part in parts), default=0)), NO_GATE)
    for index, part in enumerate(parts):
        gates[index * _BATCH : (index + 1) * _BATCH, : part.shape[1]] = part
    return gates


@cache
def gate_images() -> tuple[np.ndarray, np.ndarray]:
    """For each of the 9 gates on a bond and each of the 16 Paulis P there, `G P G†` and whether it is negative."""
    images, negative = np.zeros((2, 9, 16), dtype=np.uint32)
    for gate, (u, v) in enumerate(product(TURNS, repeat=2)):
        circuit = stim.Circuit("\n".join([*(f"{name} 0" for name in u), *(f"{name} 1" for name in v), "CZ 0 1"]))
        for pair in range(16):
            image = stim.PauliString("IXZY"[pair & 3] + "IXZY"[pair >> 2]).after(circuit)
            images[gate, pair] = sum("_XZY".index(letter) << 2 * j for j, letter in enumerate(str(image)[1:]))
            negative[gate, pair] = image.sign == -1
    return images, negative


def _search(ends: np.ndarray) -> np.ndarray:
    """A beam search. Each step tries a few of the least wasteful moves and keeps the most promising results."""
    count, n = len(ends), ends.shape[1] // 2
    moves, images, choices, choice_counts, wastes = _tables()
    rng = np.random.default_rng(0)
    every = np.arange(count)[:, None]
    ends = ends[:, None]
    spent = np.zeros((count, 1), dtype=np.int16)
    clocks = np.zeros((count, 1, n), dtype=np.int16)
    gates = np.zeros((count, 1, 0), dtype=np.int16)
    keys = _keys(ends)
    while choice_counts[keys].any():
        ends, spent, clocks, gates, keys = (np.repeat(v, _CHILDREN, axis=1) for v in (ends, spent, clocks, gates, keys))
        width = ends.shape[1]
        beam = np.arange(width)
        starts = np.maximum(clocks[..., :-1], clocks[..., 1:])
        bond = (wastes[keys] * 100.0 + starts + 3 * rng.random((width, n - 1))).argmin(axis=2)
        key = keys[every, beam, bond]
        move = choices[key, (rng.random(width) * choice_counts[key]).astype(int)]

        shift = (2 * bond[..., None]).astype(np.uint32)
        pairs = ends >> shift & 15
        ends ^= (pairs ^ images[move[..., None], pairs]) << shift
        slots = shift + np.arange(4)
        np.put_along_axis(ends, slots, _reduce(np.take_along_axis(ends, slots, axis=2), shift[..., 0], 2), axis=2)

        step = moves[move]
        length = (step != NO_GATE).sum(axis=2)
        placed = np.where(step == NO_GATE, step, step + 9 * bond[..., None])
        gates = np.concatenate([gates, placed], axis=2, dtype=np.int16)
        spent += np.where(length > 0, wastes[key], 0)
        finish = np.where(length > 0, starts[every, beam, bond] + length, 0)
        for place in (bond, bond + 1):
            clocks[every, beam, place] = np.maximum(finish, clocks[every, beam, place])

        keys = _keys(ends)
        ahead = np.where(choice_counts[keys] > 0, wastes[keys], 0).sum(axis=2)
        # Waste so far counts most, then bonds on which the next move would be wasteful, then depth.
        keep = np.argsort(100 * spent + 30 * ahead + clocks.max(axis=2), axis=1, kind="stable")[:, :_BEAM]
        ends, spent, clocks, gates, keys = (v[every, keep] for v in (ends, spent, clocks, gates, keys))
    best = gates[:, 0]
    best = np.take_along_axis(best, np.argsort(best == NO_GATE, axis=1, kind="stable"), axis=1)
    return best[:, : (best != NO_GATE).sum(axis=1).max()]


def _echelon(generators: np.ndarray) -> np.ndarray:
    return _reduce(generators.astype(np.uint32), np.uint32(0), generators.shape[1])


def _reduce(rows: np.ndarray, shift: np.ndarray | np.uint32, places: int) -> np.ndarray:
    """Row-reduce along the last axis, so that slot s holds the row whose highest bit is `shift + s`, or 0."""
    slots = np.zeros((*rows.shape[:-1], 2 * places), dtype=np.uint32)
    for slot in reversed(range(2 * places)):
        highest = rows.max(axis=-1)
        slots[..., slot] = pivot = np.where(highest >> (shift + slot) & 1, highest, 0)
        rows = np.minimum(rows, rows ^ pivot[..., None])
    return slots


def _keys(ends: np.ndarray) -> np.ndarray:
    """For each bond, the Paulis on its two places of the four generators that end there, packed into 10 bits."""
    shift = np.arange(0, ends.shape[-1] - 2, 2, dtype=np.uint32)
    one, two, three, four = (ends[..., slot : ends.shape[-1] - 3 + slot : 2] >> shift for slot in range(4))
    return one | two << 1 | three << 3 | four << 6


@cache
def _tables() -> tuple[np.ndarray, ...]:
    """The moves (up to three gates on one bond), their images of two-qubit Paulis, and for each key the best moves."""
    pairs = np.arange(16)
    single, _ = gate_images()
    # Two moves that send the same Paulis to the first place differ by one-qubit gates only: 20 kinds remain.
    kinds: dict[frozenset[int], tuple[tuple[int, ...], np.ndarray]] = {}
    for length in range(4):
        for move in product(range(9), repeat=length):
            image = pairs
            for gate in move:
                image = single[gate][image]
            kinds.setdefault(frozenset(np.flatnonzero(image < 4).tolist()), (move, image))
    moves = np.array([[*move, *[NO_GATE] * (3 - len(move))] for move, _ in kinds.values()], dtype=np.int16)
    images = np.array([image for _, image in kinds.values()], dtype=np.uint32)

    keys = np.arange(1024)
    rows = np.stack([keys & 1, keys >> 1 & 3, keys >> 3 & 7, keys >> 6], axis=1)
    # The entropy across a bond rises with the number of generators that end on its second place.
    entropy = (_reduce(images[:, rows], np.uint32(0), 2)[..., 2:] > 0).sum(axis=2)
    gain = entropy[0] - entropy
    waste = np.where(gain > 0, (moves != NO_GATE).sum(axis=1)[:, None] - gain, 9)
    best = (waste == waste.min(axis=0)) & (gain > 0)
    choices = np.where(best.any(axis=0), np.argsort(~best, axis=0, kind="stable"), 0).T
    return moves, images, choices, best.sum(axis=0), waste.min(axis=0).astype(np.int16)
