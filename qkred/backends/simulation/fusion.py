"""Matrices on wires, and how to merge them. As in Qiskit, the first wire of a matrix is its last Kronecker factor."""

from collections.abc import Iterable
from functools import cache, reduce

import numpy as np

Channel = tuple[np.ndarray, tuple[int, ...]]


class Unsupported(Exception):
    """A simulator cannot take this circuit: it has a loop, say, or is too large. The message may say why."""


def kron(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`np.kron` for two matrices, at a fifth of its overhead."""
    return (left[:, None, :, None] * right[None, :, None, :]).reshape(len(left) * len(right), -1)


def fuse(channels: Iterable[Channel]) -> tuple[list[Channel], dict[int, np.ndarray]]:
    """The same linear map as fewer matrices on several wires each, and then at most one matrix on each wire."""
    blocks: list[Channel] = []
    waiting: dict[int, np.ndarray] = {}
    last: dict[int, int] = {}
    for matrix, wires in channels:
        if len(wires) == 1:
            (wire,) = wires
            waiting[wire] = matrix @ waiting[wire] if wire in waiting else matrix
            continue
        size = round(len(matrix) ** (1 / len(wires)))
        matrix = matrix @ reduce(kron, [waiting.pop(wire, _identity(size)) for wire in wires[::-1]])
        index = last.get(wires[0], -1)
        if len(wires) == 2 and index >= 0 and index == last.get(wires[1]) and len(blocks[index][1]) == 2:
            earlier, order = blocks[index]
            if order != wires:
                matrix = matrix.reshape([size] * 4).transpose(1, 0, 3, 2).reshape(matrix.shape)
            blocks[index] = matrix @ earlier, order
        else:
            last.update(dict.fromkeys(wires, len(blocks)))
            blocks.append((matrix, wires))
    return blocks, waiting


@cache
def _identity(size: int) -> np.ndarray:
    return np.eye(size)
