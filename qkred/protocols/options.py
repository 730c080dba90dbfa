"""The options that protocols share. Each protocol adds its own in a subclass."""

from dataclasses import dataclass

from qkred.inference.options import AnalysisOptions
from qkred.support.checks import between, whole_number
from qkred.support.errors import InputError
from qkred.support.options import Option

MAX_RECORD_BYTES = 4 * 10**9
"""A run whose outcomes a laptop could not hold is refused before it is paid for."""

DEFAULT_SHOTS = 100
"""With 1000 settings, under a minute on a device. Further shots add less than further settings."""

MAX_SETTINGS = 10**7
MAX_SHOTS = 10**10


@dataclass(kw_only=True)
class RunOptions(AnalysisOptions):
    """How much to measure."""

    shots: Option[int | None] = Option(None, "Shots for each circuit. Default for settings: 100.", between(1))
    total_shots: Option[int | None] = Option(None, "A budget to share among permutation tests.", between(1))
    until: Option[int | None] = Option(
        None, "Measure in rounds, and stop as soon as this bound is certified.", between(2), metavar="S"
    )
    seed: Option[int | None] = Option(None, "On a simulator, one seed gives one result.", between(0))


@dataclass(kw_only=True)
class SettingOptions(RunOptions):
    """For a protocol that draws settings and gives each the same shots."""

    settings: Option[int] = Option(1000, "Random settings; with until, the most.", between(1, MAX_SETTINGS))

    def shots_each(self) -> int:
        """The shots of one setting."""
        if self.total_shots is not None:
            raise InputError("total_shots is for permutation tests. The budget here is settings times shots.")
        return whole_number("shots", self.shots or DEFAULT_SHOTS, 1, MAX_SHOTS)
