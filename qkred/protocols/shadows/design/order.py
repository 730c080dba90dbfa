"""Orders of rows that no experiment with random settings gives. Tests that learn from earlier rows would be misled."""

import numpy as np
from scipy import special

from qkred.protocols.shadows.design.uniformity import IMPLAUSIBLE
from qkred.records.numerals import unpack_digits
from qkred.records.outcomes import Outcomes
from qkred.records.settings import UnitarySettings

_MOST_STEPS = 600


def sorted_by_outcome(outcomes: Outcomes, dims: tuple[int, ...]) -> bool:
    """Whether rows of one outcome each change some site's digit less than half as often as in a shuffled list.

    In random bases they change it at least two thirds as often, however the state drifts.
    """
    if len(outcomes.values) < 2 or np.diff(outcomes.offsets).max() > 1:
        return False
    steps = _steps(len(outcomes.values))
    before, after = (unpack_digits(outcomes.values[rows], dims) for rows in (steps, steps + 1))
    expected = len(steps) * (1 - sum((before == digit).mean(axis=0) ** 2 for digit in range(max(dims))))
    return bool(((before != after).sum(axis=0) < expected / 2 - 2 * np.sqrt(expected)).any())


def sorted_by_unitary(settings: UnitarySettings) -> bool:
    """Whether some site's basis resembles that of the row before more than chance allows, as when sorted by angle."""
    steps = _steps(len(settings))
    threshold = -special.ndtri(IMPLAUSIBLE / len(settings.dims))
    for site, d in zip(settings.unitaries, settings.dims, strict=True):
        overlaps = np.abs(site[steps] @ site[steps + 1].conj().swapaxes(1, 2))
        excess = (overlaps**4).sum(axis=(1, 2)) - 2 * d / (d + 1)  # its mean is 0 for draws from a 2-design
        if excess.sum() > threshold * np.linalg.norm(excess):
            return True
    return False


def _steps(rows: int) -> np.ndarray:
    """Some rows that have a next one. They are random, so as not to keep time with a period of the record."""
    return np.random.default_rng(0).choice(rows - 1, min(rows - 1, _MOST_STEPS), replace=False)
