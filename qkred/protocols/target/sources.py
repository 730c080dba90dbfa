"""Simulated sources for the calibration study. Each has a known Schmidt number, and most saturate a test."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from qkred.frames.sampling import sample_outcomes
from qkred.preparation.clifford.rows import PauliRows
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings
from qkred.support.errors import InputError

Source = Callable[[np.ndarray, int, np.random.Generator], Outcomes]
"""From Pauli bases, the shots of each and a generator to the outcomes."""

_PAIRS = re.compile(r"(\d+) pairs: (?:(\d+) perfect, the rest (Werner|dephased)|all perfect with fidelity 1/(\d+))")


def pair_generators(count: int) -> PauliRows:
    """XX and ZZ on the sites j and `count` + j."""
    both = np.tile(np.eye(count, dtype=np.uint8), 2)
    return PauliRows(np.vstack([both, 0 * both]), np.vstack([0 * both, both]), np.zeros(2 * count, np.uint8))


def pair_source(name: str) -> tuple[int, Source]:
    """The number of pairs and the source that a name stands for.

    "8 pairs: 3 perfect, the rest Werner" has five separable pairs of fidelity 1/2, and so the Schmidt number 8; they
    may also be "dephased". "10 pairs: all perfect with fidelity 1/32" is else white noise, with the number 1024/32.
    """
    if not (match := _PAIRS.fullmatch(name)):
        raise InputError(f"There is no source {name!r}. Give one such as '8 pairs: 3 perfect, the rest Werner'.")
    count = int(match[1])

    def source(bases: np.ndarray, shots: int, rng: np.random.Generator) -> Outcomes:
        shape = (len(bases), shots, count)
        # The Pauli error on each pair: X, Y, Z, or 3 for none.
        if match[4]:
            clean = (1 / int(match[4]) - 0.25**count) / (1 - 0.25**count)
            errors = np.where(rng.random((*shape[:2], 1)) < clean, 3, rng.integers(4, size=shape))
        else:
            errors = np.minimum(rng.integers(6, size=shape), 3) if match[3] == "Werner" else rng.integers(2, 4, shape)
            errors[..., : int(match[2])] = 3
        on_a, on_b = bases[:, None, :count], bases[:, None, count:]
        first, unrelated = rng.integers(2, size=(2, *shape), dtype=np.uint8)
        second = np.where(on_a == on_b, first ^ (on_a == 1) ^ ((errors != 3) & (errors != on_a)), unrelated)
        return Outcomes.from_bits(np.concatenate([first, second], axis=-1))

    return count, source


def matrix_source(states: Sequence[np.ndarray]) -> Source:
    """Density matrices that each last for an equal part of the settings."""

    def source(bases: np.ndarray, shots: int, rng: np.random.Generator) -> Outcomes:
        parts = zip(states, np.array_split(bases, len(states)), strict=True)
        return Outcomes.concatenate([sample_outcomes(rho, PauliSettings(some), shots, rng) for rho, some in parts])

    return source


def read_out(outcomes: Outcomes, flips: np.ndarray, lost: float, rng: np.random.Generator) -> Outcomes:
    """As recorded after `flips`, by a readout that takes a 1 for a 0 with the chance `lost`."""
    dims, repeats = (2,) * flips.shape[1], outcomes.counts if lost else 1
    rows = np.repeat(outcomes.rows, repeats)
    bits = np.repeat(outcomes.digits(dims), repeats, axis=0) ^ flips[rows]
    if lost:
        bits &= rng.random(bits.shape) >= lost
    return Outcomes.from_digits(rows, bits, np.ones(len(rows), int) if lost else outcomes.counts, len(outcomes), dims)
