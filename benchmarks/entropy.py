"""How the analysis of wide shadows scales with the qubits and with the data, on noisy Bell pairs."""

import time
from collections.abc import Callable
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

import qkred
from qkred.circuits.local import random_axes
from qkred.protocols.shadows.entropy.simulation import sample_blocks, simulated_record

_PAIR = 0.98 * np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2 + 0.02 * np.eye(4) / 4


@cache
def seconds(qubits: int, settings: int) -> float:
    """CPU seconds to certify Pauli shadows of 100 shots a setting."""
    rng = np.random.default_rng(0)
    axes = random_axes("pauli", settings, qubits, rng)
    record = simulated_record(
        "pauli", axes, sample_blocks([_PAIR] * (qubits // 2), axes, 100, rng), range(0, qubits, 2)
    )
    with threadpool_limits(1):
        start = time.process_time()
        certificate = qkred.analyze(record)
        spent = time.process_time() - start
    assert certificate.ebits > 0.35 * qubits
    return spent


def growth(label: str, small: tuple[int, int], large: tuple[int, int], most: float) -> Callable[[], tuple]:
    """A row that compares the time of a large record with that of a small one."""

    def row() -> tuple:
        seconds(14, 300)  # the imports
        before, after = seconds(*small), seconds(*large)
        return (
            label,
            f"{after:.3g} s against {before:.3g} s: {after / before:.1f}×",
            f"≤ {most}×",
            after <= most * before,
        )

    return row


BENCHMARKS = {
    "entropy-qubits": growth("Entropy bound, 1000 qubits against 100", (100, 2000), (1000, 2000), 15),
    "entropy-data": growth("Entropy bound, 20,000 settings against 2000", (100, 2000), (100, 20_000), 12),
}

if __name__ == "__main__":
    for benchmark in BENCHMARKS.values():
        print(*benchmark(), sep="; ")
