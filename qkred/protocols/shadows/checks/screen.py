"""Whether the checks would have anything to say on a cut, at a fraction of what its own moments cost.

The moments of the whole are the same for every cut, and those of a side need only that side's qubits. That leaves t2
and u2, which are checked on one cut: they can only leave their range if a side's marginal is no state.
"""

from collections.abc import Sequence
from functools import cached_property

from qkred.inference.faults import SUSPECTED
from qkred.protocols.shadows.checks.drift import drift_alarms
from qkred.protocols.shadows.checks.negativity import LARGEST_DIMENSION
from qkred.protocols.shadows.checks.physicality import impossible_moment
from qkred.protocols.shadows.evidence import Evidence
from qkred.protocols.shadows.moments.shot_pairs import within_setting_purities
from qkred.protocols.shadows.moments.third_order import FEWEST_UNITS
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.snapshots.units import Sample, take_sample
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.support.errors import InputError


class Screen:
    """For several cuts of the same sites. It stops no claim itself: a cut that it does not clear is checked in full."""

    def __init__(self, record: ShadowRecord, cuts: Sequence[Cut]) -> None:
        self._record, self._middle = record, min(cuts, key=lambda cut: abs(len(cut.a) - len(cut.b)))

    def clears(self, cut: Cut, sample: Sample) -> bool:
        """True if neither the settings, nor the whole, nor either side shows a sign of a fault."""
        data = sample.units
        # Small cuts have a further check, and settings on A alone enter no moments but the cut's own.
        if data.ensemble.size <= LARGEST_DIMENSION or data.marginal:
            return False
        if any(fault.sigmas >= SUSPECTED for fault in sample.faults) or not self._whole_is_quiet:
            return False
        sides = (_holding(cut.a, cut.b), _holding(cut.b, cut.a))
        return cut == self._middle or all(map(self._is_quiet, sides))

    @cached_property
    def _whole_is_quiet(self) -> bool:
        return self._is_quiet(self._middle)

    def _is_quiet(self, cut: Cut) -> bool:
        try:
            data = (sample := take_sample(self._record, cut)).units
        except InputError:  # the settings of a few sites may be refused where those of all are not
            return False
        if len(data) < FEWEST_UNITS:
            return False
        evidence = Evidence(data, 0)
        if any(fault.sigmas >= SUSPECTED for fault in impossible_moment(evidence.moments, data.ensemble.dims)):
            return False
        within = within_setting_purities(data) if isinstance(data, Shadow) else None
        return not drift_alarms(evidence, within, sample.in_order)


def _holding(side: tuple[int, ...], other: tuple[int, ...]) -> Cut:
    """The smallest cut whose moments include those of `side`."""
    half = len(side) // 2
    return Cut(side[:half], side[half:]) if half else Cut(side, other[:1])
