"""Whether the source changed during a run, and whether the shots within a setting saw the same state as others."""

from collections.abc import Iterator

import numpy as np

from qkred.inference.drift import drift_warnings
from qkred.inference.jackknife import MOST_GROUPS, GroupSums
from qkred.proof.ceilings.witness import WitnessScores
from qkred.proof.counts import group_edges
from qkred.protocols.shadows.evidence import Evidence
from qkred.protocols.shadows.moments.shot_pairs import purity_mismatch

_MISMATCH_ALARM = 5.0  # standard errors


def drift_alarms(
    evidence: Evidence, within: GroupSums | None, in_order: bool, reading: WitnessScores | None = None
) -> list[str]:
    """A warning that says when the source changed, or else that purities `within` settings contradict the others."""
    for scores, name, sizes in _histories(evidence, within, reading) if in_order else ():
        if found := drift_warnings(scores, name, sizes, len(evidence.data) - int(sizes.sum())):
            return found
    if not (within and evidence.is_ample and (gap := purity_mismatch(evidence.moments, within)) > _MISMATCH_ALARM):
        return []
    return [
        f"Purities from within settings and from between them differ by {gap:.0f} standard errors. The state "
        "may have drifted, or the recorded bases may not be the ones applied."
    ]


def _histories(
    evidence: Evidence, within: GroupSums | None, reading: WitnessScores | None
) -> Iterator[tuple[np.ndarray, str, np.ndarray]]:
    """The first two need no fit, and so see a source that dies among the settings that a witness learns from."""
    count, moments = len(evidence.data), evidence.moments
    sizes = np.diff(group_edges(count, MOST_GROUPS))
    if within:
        yield within.means[:, 0], "purity", sizes
    # A setting pulls on the purity by twice its overlap with the others.
    overlaps = moments.values[0] + moments.influences[: len(sizes), 0] * count / (2 * sizes)
    yield overlaps, "overlap with the run's average state", sizes
    if reading:
        yield reading.scores(reading.ends[0]).values, "violation of the witness", reading.sizes
