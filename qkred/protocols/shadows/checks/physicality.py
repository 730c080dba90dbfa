"""Spot estimated moments that no state can have, which mean a systematic error."""

import numpy as np

from qkred.inference.faults import Fault, sigmas_of
from qkred.inference.jackknife import Estimates
from qkred.inference.misfit.rule import misfit
from qkred.proof.tests import student_p_value
from qkred.states.operators import Dims


def impossible_moment(moments: Estimates, dims: Dims) -> list[Fault]:
    """The inequality that the moments break most clearly, if any. Its size is by how much."""
    p2, p3, a2, a3, t2, b2, b3, u2 = zip(moments.values, moments.influences.T, strict=True)
    # The part of the noise that is quadratic can pull any of these below zero while the jackknife sees none of it.
    tolerance = 1e-6 + 6 * np.max(moments.floor)
    slack = {}
    for name, (two, pull_two), (three, pull_three), d in (
        ("p", p2, p3, dims[0] * dims[1]),
        ("a", a2, a3, dims[0]),
        ("b", b2, b3, dims[1]),
    ):
        slack[f"{name}2 ≤ 1"] = 1 - two, -pull_two
        slack[f"{name}2 ≥ 1/{d}"] = two - 1 / d, pull_two
        slack[f"{name}3 ≤ {name}2"] = two - three, pull_two - pull_three
        slack[f"{name}3 ≥ {name}2²"] = three - two**2 + pull_two @ pull_two, pull_three - 2 * two * pull_two
    for name, (value, pull) in (("t2", t2), ("u2", u2)):
        slack[f"{name} ≥ 0"] = value, pull
        slack[f"{name} ≤ p2"] = p2[0] - value, p2[1] - pull
    broken = [(student_p_value(-value, -pulls), name) for name, (value, pulls) in slack.items() if value < -tolerance]
    if not broken:
        return []
    p_value, inequality = min(broken)
    size, cause = -float(slack[inequality][0]), "Check the bases, the bit order and the calibration."
    return [misfit(f"the moments break {inequality}", size, sigmas_of(len(slack) * p_value), cause)]
