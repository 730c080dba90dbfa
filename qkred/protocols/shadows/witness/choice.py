"""Choose the witness that a fitted state predicts to be most significant. The choice sees no tested setting."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from qkred.frames.ensemble import Ensemble
from qkred.proof.ceilings.witness import Witness
from qkred.protocols.shadows.snapshots.fit import Fit
from qkred.protocols.shadows.witness.forecast import Forecast
from qkred.protocols.shadows.witness.norms import NormFamily, norm_families
from qkred.protocols.shadows.witness.pure import PureFamily
from qkred.states.bipartite import SIDES

LARGEST_NORM = 1024
"""The largest dimension D at which witnesses from the trace norms are tried."""

FUTILE = 2
"""A witness whose predicted mean is so many of the fit's standard errors above zero is not expected to detect."""

_GOOD_ENOUGH = 0.9  # a witness already in use serves the next k too, which saves work on the data
_AMPLE = 9  # standard errors
_USEFUL_SHOTS = 100  # beyond so many in a setting, the fit's error may count for more than shot noise
_CLEARLY_BETTER = 1.15
"""Forms from trace norms follow the fit's noise more closely, so their forecasts are discounted."""


@dataclass(frozen=True, eq=False)
class Choice:
    """The witness for one k, with the mean of kL − F and its variance in one shot, both predicted.

    Attributes:
        ends: Those of the witness's reading, which serves some neighbours of k too.
        in_view: The fit expects to refute the k before, without which this one cannot matter.
    """

    witness: Witness
    mean: float
    variance: float
    ends: tuple[float, float]
    in_view: bool

    @property
    def use(self) -> tuple[Witness, tuple[float, float]]:
        """What is to be read."""
        return self.witness, self.ends


@dataclass(eq=False)
class Candidates:
    """The families of witnesses that a fit suggests, each made when first needed."""

    fit: Fit
    ensemble: Ensemble

    @cached_property
    def pure(self) -> list[PureFamily]:
        """One for each side."""
        return [PureFamily(self.fit.state, side, self.ensemble) for side in SIDES]

    def norms(self, k: int, last_hope: bool) -> list[NormFamily]:
        """Those that promise to rule out k; or as a `last_hope`, those that might for all that the fit can tell.

        They take a dense decomposition, which a large system is worth only with a good fit.
        """
        size, columns = self.fit.state.factor.shape
        if size > LARGEST_NORM or (size > 256 and self.fit.infidelity > 0.01):
            return []
        # The fit moves in a share of all directions, and in each about as far as linear inversion would.
        error, free = math.sqrt(self.ensemble.mean_weight("AB") / self.fit.shots), 1 - (1 - columns / size) ** 2
        return norm_families(self.fit.state, free * error**2 / size, k + (-2 if last_hope else 0.5) * error)


def choose_witnesses(
    candidates: Candidates, most_k: int, settings: int, betting: bool = False, joint_share: float = 1.0
) -> dict[int, Choice]:
    """A witness for each k up to `most_k`: for the best t-statistic, or with `betting` for the fastest gain.

    It is of the form "reduction", unless that is in doubt on so many `settings` and another is clearly better.
    """
    k = np.arange(1, most_k + 1)[:, None]
    forecasts = [family.forecast(k, joint_share) for family in candidates.pure]
    scores = np.hstack([each.scores(betting) for each in forecasts])
    significance = np.hstack([each.scores(False) for each in forecasts]) if betting else scores
    fit, strongest = candidates.fit, significance.max(axis=1, keepdims=True)
    doubtful = strongest * math.sqrt(settings * min(_USEFUL_SHOTS, fit.shots / fit.settings)) < _AMPLE
    if doubtful.any():
        first, futile = int(doubtful.argmax()), strongest * math.sqrt(fit.shots) < -FUTILE
        for family in candidates.norms(first + 1, bool(futile[first, 0]) and not betting):
            forecasts.append(family.forecast(candidates.ensemble, k, betting))
            rivals = forecasts[-1].scores(betting) / _CLEARLY_BETTER
            scores = np.hstack([scores, np.where(futile | doubtful & (rivals > 0), rivals, -np.inf)])

    found: dict[int, tuple[Witness, float, float]] = {}
    place, witness = 0, None
    for row, best in reversed(list(enumerate(scores.max(axis=1).tolist()))):
        if witness is None or scores[row, place] < best - (1 - _GOOD_ENOUGH) * abs(best):
            # Flat spectra score alike on both sides. The first of equals wins, so that rounding does not decide.
            place = int((scores[row] >= best - 1e-6 * abs(best)).argmax())
            forecast, column = _locate(forecasts, place)
            witness = forecast.witness(column)
        found[row + 1] = witness, float(forecast.means[row, column]), float(forecast.variances[row, column])
    choices: dict[int, Choice] = {}
    for (own, in_view), run in groupby(sorted(found), lambda k: (found[k][0], k == 1 or found[k - 1][1] < 0)):
        ks, share = list(run), joint_share if (own.form, own.side) == ("reduction", "A") else 1
        choices |= {k: Choice(*found[k], (ks[0] * share, ks[-1] * share), in_view) for k in ks}
    return choices


def _locate(forecasts: list[Forecast], place: int) -> tuple[Forecast, int]:
    width = forecasts[0].means.shape[1]
    return (forecasts[0], place) if place < width else _locate(forecasts[1:], place - width)
