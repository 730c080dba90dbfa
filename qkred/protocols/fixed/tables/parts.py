"""Counts to choose a test from, and counts to make it on."""

from dataclasses import dataclass

import numpy as np

from qkred.protocols.fixed.tables.table import thin

TRAINING_SHARE = 0.25
FEWEST_TO_SPLIT = 60
"""With fewer counts a training part teaches too little, unless no other test can be made."""

_TARGET_NOISE = 0.03
_TARGET_COUNTS = 10**6


@dataclass(frozen=True, eq=False)
class CountLesson:
    """`training` may shape a test of `testing`, of which only the totals of the settings may be seen before."""

    training: np.ndarray
    testing: np.ndarray
    source: str


def lessons(counts: np.ndarray, expected: np.ndarray | None, split: bool) -> list[CountLesson]:
    """A random part of the counts against the rest, if `split`; and what a target would give against all counts."""
    found = []
    if split:
        training = thin(counts, TRAINING_SHARE)
        if training.any() and (testing := counts - training).any():
            found.append(CountLesson(training, testing, "a quarter of the counts, and tested on the rest"))
    if expected is not None:
        flat = expected.reshape(len(counts), -1)
        chances = (1 - _TARGET_NOISE) * flat / flat.sum(axis=1, keepdims=True).clip(1e-300)
        training = _TARGET_COUNTS * (chances + _TARGET_NOISE / flat.shape[1])
        found.append(CountLesson(training.reshape(counts.shape), counts, "the target"))
    return found
