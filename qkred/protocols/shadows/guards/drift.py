"""Whether the shots within a setting saw the same state as those of different settings."""

from qkred.inference.jackknife import GroupSums
from qkred.protocols.shadows.evidence import Evidence
from qkred.protocols.shadows.moments.shot_pairs import purity_mismatch

_MISMATCH_ALARM = 5.0


def purity_alarms(evidence: Evidence, within: GroupSums) -> list[str]:
    """A warning if the purities from `within` the settings contradict those from between them."""
    if not (evidence.is_ample and (gap := purity_mismatch(evidence.moments, within)) > _MISMATCH_ALARM):
        return []
    return [
        f"Purities from within settings and from between them differ by {gap:.0f} standard errors. The state "
        "may have drifted, or the recorded bases may not be the ones applied."
    ]
