"""The form in which every library's result is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class CircuitData:
    """One circuit's outcomes.

    Attributes:
        bits: Of shape (points, entries, classical bits), with bit 0 first. A sweep of parameters has several points.
        counts: How often each entry was seen.
        registers: The classical bits of each register, if those are known.
    """

    bits: np.ndarray
    counts: np.ndarray
    registers: dict[str, range] = field(default_factory=dict)
    metadata: Mapping[str, Any] = field(default_factory=dict)
    library: str = "qiskit"


def registers_of(sizes: Any) -> dict[str, range]:
    """From pairs of a name and a size, in order."""
    registers, start = {}, 0
    for name, size in sizes:
        registers[str(name)] = range(start, start := start + size)
    return registers
