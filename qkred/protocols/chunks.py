"""Cut the work of a run into pieces, and the pieces into rounds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

_FIRST_ROUND = 128
"""Twice the settings that a bet on shadows learns from, so that the first look can succeed."""


@dataclass(frozen=True)
class Piece:
    """The rows `start` up to `stop` of one part of the work. A run that may stop early is analysed after each round."""

    part: str
    start: int
    stop: int
    shots: int
    round: int = 0


def round_ends(budget: int) -> list[int]:
    """After how many settings a run that may stop early is analysed.

    >>> round_ends(1000)
    [128, 192, 256, 384, 512, 768, 1000]
    """
    ends = (_FIRST_ROUND * half << power >> 1 for power in range(budget.bit_length()) for half in (2, 3))
    return [*(end for end in ends if 1.1 * end < budget), budget]


def spans(ends: Iterable[int], most: int) -> Iterator[tuple[int, int, int]]:
    """Round, start and stop of nearly equal chunks of at most `most` rows that break at each of `ends`."""
    start = 0
    for number, end in enumerate(ends):
        count = -((start - end) // most)
        edges = [start + (end - start) * step // count for step in range(count + 1)]
        yield from ((number, first, last) for first, last in pairwise(edges))
        start = end
