"""What the criteria of shadows work on: one cut's data, and the pieces of work that they share."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from scipy.special import ndtri

from qkred.frames.ensemble import Ensemble
from qkred.inference.jackknife import Estimates
from qkred.inference.options import AnalysisOptions
from qkred.protocols.shadows.moments.third_order import third_order_moments
from qkred.protocols.shadows.snapshots.complete_table import CompleteTable, Units
from qkred.protocols.shadows.snapshots.fit import Fit, fit_state, refit
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.witness.lessons import Lesson, learn, planned_starts
from qkred.protocols.shadows.witness.probes import Probe

Kept = TypeVar("Kept")

_FEWEST_REPLICATES = 20


class Evidence:
    """At least four independent units, for the tests of k = 1 … `most_k`. Work is done once, when first needed."""

    def __init__(self, data: Units, most_k: int) -> None:
        self.data, self.most_k = data, most_k
        self._kept: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """A criterion's own work, kept for the next analysis of the same data."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    @cached_property
    def _parts(self) -> tuple[Units, Units]:
        return self.data.split()

    @property
    def training(self) -> Units:
        """A first part of the data to learn from."""
        return self._parts[0]

    @property
    def testing(self) -> Units:
        """The rest."""
        return self._parts[1]

    @cached_property
    def moments(self) -> Estimates:
        """The moments up to order 3."""
        return third_order_moments(self.data)

    @property
    def is_ample(self) -> bool:
        """Whether the standard errors are good enough to raise an alarm."""
        return not too_thin(self.data, 0.01)

    @cached_property
    def stream(self) -> Shadow:
        """All the data as random settings."""
        return self.data.as_shadow()

    @cached_property
    def lessons(self) -> list[Lesson]:
        """Fits to more and more of `stream`."""
        return learn(self.stream, planned_starts(self.stream, fewest_settings(self.data.ensemble, 0.01)))

    @cached_property
    def past(self) -> Shadow:
        """The training part as random settings."""
        return self.training.as_shadow()

    @cached_property
    def fit(self) -> Fit:
        """The state that fits the training part, from the last lesson that has seen nothing else."""
        fits = [each.fit for each in self.lessons] if isinstance(self.data, Shadow) else []
        if not (fits := [fit for fit in fits if fit.settings <= len(self.past)]):
            return fit_state(self.past)
        return fits[-1] if fits[-1].settings == len(self.past) else refit(self.past, fits[-1])


@dataclass(eq=False)
class Examination:
    """One analysis of some evidence, in which the criteria also note what is not a test.

    Attributes:
        declined: The reasons for tests that were not made.
        witnesses: The witness of each k that one ruled out.
        infidelity: That of the fit behind those witnesses, if there was one.
    """

    evidence: Evidence
    options: AnalysisOptions
    declined: list[str] = field(default_factory=list)
    witnesses: dict[int, Probe] = field(default_factory=dict)
    infidelity: float | None = None

    @property
    def alpha(self) -> float:
        """The whole error budget."""
        return 1 - self.options.confidence


def fewest_settings(ensemble: Ensemble, alpha: float) -> int:
    """How many tested settings the normal approximation needs.

    Half of a fidelity can sit in settings so rare that a smaller sample misses them all with chance near `alpha`, and
    then shows a confident wrong mean. The floors come from simulation; local bases, being few, need the higher one.
    """
    return math.ceil(max(ndtri(alpha) ** 2, 4) * max(4 * ensemble.spread, 8 if len(ensemble.blocks) == 1 else 14))


def too_thin(data: Units, alpha: float, training: int = 0) -> str:
    """Why the normal approximation cannot be trusted on the units that follow the first `training`."""
    if isinstance(data, CompleteTable):
        needed, unit = _FEWEST_REPLICATES, "shots in every basis"
    else:
        needed, unit = fewest_settings(data.ensemble, alpha), "settings"
    if (tested := len(data) - training) >= needed:
        return ""
    return f"its error rate holds from about {math.ceil(needed * len(data) / tested):,} {unit} on. Measure more."
