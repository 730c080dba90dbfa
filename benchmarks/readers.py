"""Seconds to take in two matched bases at d = 2000, against forming U U† once for each of their four unitaries."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.rows import ratio
from qkred.records.importing import from_unitaries


def matched_bases(d: int = 2000) -> tuple[float, float]:
    """(our seconds, peer seconds). Ours includes reading the counts."""
    a = np.array([np.eye(d), np.fft.fft(np.eye(d), norm="ortho")])
    sides, counts = [a, a.conj()], np.random.default_rng(0).poisson(0.1, (2, d, d))
    with threadpool_limits(1):
        start = time.process_time()
        from_unitaries(sides, counts=counts)
        middle = time.process_time()
        for side in sides:
            side @ side.conj().swapaxes(1, 2)
    return middle - start, time.process_time() - middle


BENCHMARKS = {"matched-bases": ratio("Taking in two bases, d = 2000", matched_bases, 3)}
