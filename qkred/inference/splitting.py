"""The one splitter. A search gets its training part from here, and sees no other outcome.

No checker can tell whether a claim was chosen after a look at the outcomes that test it. So every protocol learns
through these two functions, and one test scrambles all that they hold back and finds the claims unchanged.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol, Self, TypeVar

import numpy as np

from qkred.proof import counts as kernel

TRAINING_SHARE_TO_FIT = 1 / 4
"""Of the counts, where a whole state is learned. It widens the test's error by 15%."""

TRAINING_SHARE_TO_SELECT = 1 / 8
"""Where a target is known, and only a few rates or a phase are learned. It widens the error by 7%."""


class Sliceable(Protocol):
    """Data with a row for each setting."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice) -> Self: ...


Rows = TypeVar("Rows", bound=Sliceable)


def split_rows(data: Rows, starts: Sequence[int]) -> Iterator[tuple[Rows, range]]:
    """For each start, the rows before it to learn from, and the numbers of those from there to the next start.

    The starts may depend on the amount of data, unless the run may stop early, and never on an outcome.

    >>> list(split_rows("abcdefg", [2, 4]))
    [('ab', range(2, 4)), ('abcd', range(4, 7))]
    """
    for start, stop in zip(starts, [*starts[1:], len(data)], strict=False):
        yield data[:start], range(start, stop)


def split_counts(counts: np.ndarray, share: float, turn: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """A random part of counts that have no order to learn from, and the total of each row that is left to test.

    The kernel repeats the split from the `share` and the `turn`. The counts must stand in an order that the user cannot
    change, or sorting a file would draw another split.
    """
    training = kernel.training_counts(counts, share, turn)
    return training, (counts - training).reshape(len(counts), -1).sum(axis=1)
