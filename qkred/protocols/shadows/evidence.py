"""What the criteria of shadows work on: one cut's data, and the pieces of work that they share."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from scipy.special import ndtri

from qkred.frames.ensemble import Ensemble
from qkred.inference import splitting
from qkred.inference.jackknife import Estimates
from qkred.inference.options import AnalysisOptions
from qkred.inference.proofs import outcome_data, settings_arrays
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.witness import WitnessScores
from qkred.protocols.shadows.moments.third_order import third_order_moments
from qkred.protocols.shadows.snapshots.complete_table import CompleteTable, Units
from qkred.protocols.shadows.snapshots.fit import Fit, fit_state, refit
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.witness.stages import StageFit, learn, planned_starts
from qkred.states.cut import Cut

Kept = TypeVar("Kept")

_FEWEST_REPLICATES = 20
"""Their scatter is the standard error, which is then known to a sixth."""


class Evidence:
    """At least four independent units, for the tests of k = 1 … `most_k`. Work is done once, when first needed."""

    def __init__(self, data: Units, most_k: int, cut: Cut | None = None, stopped_early: bool = False) -> None:
        sites, n_a = tuple(range(len(data.ensemble.site_dims))), data.ensemble.n_a
        self.data, self.most_k, self.cut = data, most_k, cut or Cut(sites[:n_a], sites[n_a:])
        self._stopped_early = stopped_early
        self._kept: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """A criterion's own work, kept for the next analysis of the same data."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    @cached_property
    def parts(self) -> tuple[Units, Units]:
        """A first part of the data to learn from, and the rest."""
        ((training, rows),) = splitting.split_rows(self.data, [self.data.training_count])
        return replace(training, marginal=None) if training.marginal else training, self.data[rows.start :]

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
    def stages(self) -> list[StageFit]:
        """Fits to more and more of `stream`."""
        return learn(self.stream, planned_starts(self.stream, fewest_settings(self.data.ensemble, 0.01)))

    @cached_property
    def arrays(self) -> Arrays:
        """`stream` as the data of a claim."""
        data = _arrays(self.stream, self.cut.a + self.cut.b)
        if self.stream.marginal:
            data |= {f"marginal/{name}": value for name, value in _arrays(self.stream.marginal, self.cut.a).items()}
        return Arrays(data, stopped_early=self._stopped_early)

    @cached_property
    def fit(self) -> Fit:
        """The state that fits the first of the `parts`, from the last stage that has seen nothing else."""
        past = self.parts[0].as_shadow()
        fits = [each.fit for each in self.stages] if isinstance(self.data, Shadow) else []
        if not (fits := [fit for fit in fits if fit.settings <= len(past)]):
            return fit_state(past)
        return fits[-1] if fits[-1].settings == len(past) else refit(past, fits[-1])


@dataclass(eq=False)
class ShadowSearch:
    """One search of some evidence under the error budget `alpha`, in which the criteria also note what is no claim.

    Attributes:
        untested: The reasons for tests that were not made.
        infidelity, reading: That of the last fit behind the witnesses, and of one of its witnesses.
    """

    evidence: Evidence
    options: AnalysisOptions
    alpha: float
    untested: list[str] = field(default_factory=list)
    infidelity: float | None = None
    reading: WitnessScores | None = None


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


def _arrays(shadow: Shadow, labels: tuple[int, ...]) -> Arrays:
    """The qubits that are traced out come first, and have the label −1."""
    dims = shadow.settings.dims
    labels = (-1,) * (len(dims) - len(labels)) + labels
    return outcome_data(shadow.outcomes, labels, dims, **settings_arrays(shadow.settings))
