"""Purities from pairs of shots within a setting, which see what pairs of settings cannot."""

import numpy as np

from qkred.inference.jackknife import Estimates, GroupSums
from qkred.protocols.shadows.moments.third_order import PURITIES
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.states.bipartite import SIDES


def within_setting_purities(shadow: Shadow) -> GroupSums | None:
    """Each setting's unbiased estimate of p2, a2 and b2, or None if some setting has a single shot."""
    if shadow.shots < 2 * len(shadow):
        return None
    sums = GroupSums(len(shadow), 3)
    for frame, frequencies, shots in shadow.frequencies():
        if shots.min() < 2:
            return None
        certain = np.zeros(frequencies.shape)
        certain[0] = 1
        overlaps = []
        for native in (frequencies, frame.from_frequencies(certain)):
            snapshot = frame.invert(native)
            local = (frame.inner(frame.local(snapshot, side), native) for side in SIDES)
            overlaps.append(np.stack([frame.inner(snapshot, native), *local]))
        # All pairs of shots, less those of a shot with itself, whose value does not depend on the outcome.
        sums.add(((shots * overlaps[0] - overlaps[1]) / (shots - 1)).T)
    return sums


def blend_purities(between: Estimates, within: GroupSums) -> Estimates:
    """Move each purity from the estimate between settings towards that within them, as far as lowers the variance.

    A weight taken from all the data would bias the blend, so each group's weight comes from the other groups.
    """
    groups = len(within.sums)
    base = between.influences[:, PURITIES]
    step = -base
    step[:groups] += within.influences
    gap = within.mean - between.values[PURITIES]
    # Removing a group also moves the centre of the others.
    own = groups / (groups - 1)
    cross, square = (base * step).sum(axis=0), (step**2).sum(axis=0)
    weights = np.clip(-(cross - own * base * step) / np.maximum(square - own * step**2, 1e-300), 0, 1)[:groups]
    shares = step[:groups] / np.sqrt(own) + np.outer(within.sizes / within.units, gap)
    values, influences = between.values.copy(), between.influences.copy()
    values[PURITIES] += (weights * shares).sum(axis=0)
    influences[:, PURITIES] += weights.mean(axis=0) * step
    floor = between.floor * np.ones(len(values))
    floor[PURITIES] *= 1 - weights.mean(axis=0)
    return Estimates(values, influences, floor)


def purity_mismatch(between: Estimates, within: GroupSums) -> float:
    """The largest gap between the two kinds of estimate, in standard errors. Drift and wrong unitaries open one."""
    stderr = np.hypot(between.stderr[PURITIES], np.linalg.norm(within.influences, axis=0))
    return float(np.max(np.abs(within.mean - between.values[PURITIES]) / (stderr + 1e-9)))
