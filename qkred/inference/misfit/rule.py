"""What a misfit does to a bound, and the relation that reveals one at any size."""

import math

import numpy as np
from scipy.special import ndtr, rel_entr

from qkred.inference.faults import Fault, sigmas_of

GROSS = 0.25
"""From this size on nothing is certified. The measurement was then another one, and no allowance describes it."""

_ROUNDING = 1e-6  # of an angle whose chance is next to 1
_WRONG_MEASUREMENT = "Check the measurement axes, the labels, the readout, and the detectors and their crosstalk."


def misfit(sign: str, size: float, sigmas: float, cause: str = _WRONG_MEASUREMENT) -> Fault:
    """The fault of counts that a measurement error of this `size` would reconcile with a state."""
    return Fault(f"the counts fit no state, since {sign}", cause, 1.0 if size >= GROSS else size, sigmas)


def angle(chance: np.ndarray | float) -> np.ndarray:
    """Between a state and the subspace of an event that has this chance."""
    return np.arccos(np.sqrt(np.clip(chance, 0, 1)))


def too_certain(chances: np.ndarray, shots: np.ndarray, apart: float, log_choices: float) -> tuple[float, float]:
    """The size and the evidence of a break of the uncertainty relation, by two events seen with these frequencies.

    If the events' subspaces are the angle `apart`, a state's angles with them add up to at least that (Landau and
    Pollak, "Prolate spheroidal wave functions, Fourier analysis and uncertainty II"). The evidence is the likelihood
    ratio against the nearest pair of angles that do. The events were the worst of exp(`log_choices`) pairs.

    >>> [round(each, 1) for each in too_certain(np.ones(2), np.full(2, 100), math.pi / 4, 0.0)]
    [0.7, 8.0]
    """
    angles = angle(chances := chances.clip(0, 1))
    if (excess := apart - float(angles.sum())) <= _ROUNDING:
        return 0.0, 0.0
    shares = np.linspace(0, 1, 65)[:, None] * [1, -1] + [0, 1]
    allowed = np.cos(angles + excess * shares) ** 2
    deviance = 2 * float(((rel_entr(chances, allowed) + rel_entr(1 - chances, 1 - allowed)) @ shots).min())
    if deviance <= 2 * log_choices:
        return 0.0, 0.0
    evidence = math.sqrt(deviance - 2 * log_choices)
    beyond_chance = 1 - math.sqrt(2 * log_choices / deviance)
    return math.sin(excess * beyond_chance), sigmas_of(float(ndtr(-evidence)))
