"""Seconds to certify two matched bases of 2000 levels, against the direct way to find their λ₂.

The peer is only the singular values of the overlaps of the matched pairs, by NumPy. Both sides use one thread.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import qkred
from benchmarks.rows import ratio
from qkred.protocols.fixed.simulation import draw_bases, unbiased_bases


def matched_bases(d: int = 2000) -> tuple[float, float]:
    """(our seconds, peer seconds), with 1.5 million counts a basis."""
    bases = unbiased_bases(d, 2)
    counts = draw_bases(np.array([0.95 * np.eye(d) + 0.05 / d] * 2), 1_500_000, np.random.default_rng(0))
    with threadpool_limits(1):
        start = time.process_time()
        found = qkred.analyze(qkred.from_unitaries([bases, bases.conj()], counts=counts))
        middle = time.process_time()
        on_a, on_b = (side[0] @ side[1].conj().T for side in (bases, bases.conj()))
        np.linalg.svd(on_a * on_b, compute_uv=False)
        end = time.process_time()
    assert 0.89 * d < found.schmidt_number_at_least <= 0.91 * d
    return middle - start, end - middle


if __name__ == "__main__":
    print("{:.3g} s against {:.3g} s".format(*matched_bases()))


BENCHMARKS = {"fixed-2000": ratio("Two matched bases, d = 2000", matched_bases, 1)}
