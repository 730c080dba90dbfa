"""Use the freedom in a small estimator: many tables of scores have the same mean in every state.

A bet must survive the lowest score, so with many shots a setting it is the floor that limits a test, not the variance.
"""

import math

import numpy as np

from qkred.protocols.target.dense.estimator import LocalEstimator
from qkred.support.threads import one_blas_thread

POLISHED_QUBITS = 6
"""The search has a variable for each of the 6ⁿ pairs of basis and outcome."""


_SOFTNESS = (0.1, 0.02, 0.005)
_STEPS = 40


def polished(estimator: LocalEstimator, chances: np.ndarray, start: np.ndarray, shots: int, need: float) -> np.ndarray:
    """Shifts for each basis and outcome that bring the limit closest to the mean, √(2 v need) + need (mean − floor).

    Args:
        chances: Of each outcome in each basis, for the expected state.
        need: The logarithm of the wealth that rejects, for each setting.
    """
    from scipy.optimize import minimize

    drawn, plain = estimator.chances[:, None], estimator.ranges
    mean, used = float((drawn * chances * plain).sum()), drawn > 0

    def distance(flat: np.ndarray, softness: float) -> tuple[float, np.ndarray]:
        scores = plain - estimator.unbiased(flat.reshape(plain.shape)) - mean
        by_basis = (chances * scores).sum(axis=1, keepdims=True)
        slope = drawn * chances * (scores / shots + by_basis * (1 - 1 / shots))
        variance = float((slope * scores).sum()) + 1e-12
        lowest = np.where(used, scores, np.inf).min()
        near = np.exp(np.minimum(lowest - scores, 0) / softness) * used
        depth = softness * math.log(near.sum()) - lowest
        gradient = math.sqrt(2 / (need * variance)) * slope - near / near.sum()
        return math.sqrt(2 * variance / need) + depth, -estimator.pulled_back(gradient).ravel()

    shifts, depth = np.broadcast_to(start, plain.shape).ravel(), mean - estimator.extremes(start)[0]
    with one_blas_thread():
        for softness in _SOFTNESS:
            shifts = minimize(distance, shifts, (softness * depth / 4,), "L-BFGS-B", True, options={"maxfun": _STEPS}).x
    return shifts.reshape(plain.shape)
