"""The finite-sample test of a learned witness, by betting against the hypothesis.

If the Schmidt number is at most k, each setting's estimate y of the witness has a non-negative mean, and y never
exceeds a known ceiling c. So the wealth Π (1 − λ y), with stakes 0 ≤ λ < 1/c, is a non-negative supermartingale, and by
Ville's inequality it ever reaches 1/α with chance at most α. The witness and the stake may depend on earlier settings,
the state may drift, and the experiment may stop at any time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from qkred.inference.certificate import HypothesisTest
from qkred.protocols.shadows.snapshots.fit import Fit, fit_state
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.witness.choice import Choice, choose_witnesses
from qkred.protocols.shadows.witness.readings import WitnessState
from qkred.support.progress import progress

FIRST_BET = 64
"""The settings before this one only teach. The fit is renewed each time the data have doubled."""

_REHEARSED_SETTINGS = 512
_CONTROLS = np.array([0, 0.1, 0.25, 0.5, 0.75, 1])
_FRACTIONS = np.geomspace(0.005, 0.9, 14)
_CAUTION = 0.8  # predictions from a fit are optimistic, and overbetting costs more than underbetting


@dataclass(eq=False)
class _Account:
    """The bets on one k: the logarithm of the wealth and its peak, and sums for the mean violation."""

    probe: WitnessState | None = None
    wealth: float = 0.0
    peak: float = 0.0
    sums: np.ndarray = field(default_factory=lambda: np.zeros(3))

    def settle(self, probe: WitnessState, stake: float, values: np.ndarray, residuals: np.ndarray) -> None:
        self.probe = probe
        path = self.wealth + np.log1p(-stake * values).cumsum()
        self.wealth, self.peak = float(path[-1]), max(self.peak, float(path.max()))
        self.sums += len(residuals), residuals.sum(), residuals @ residuals


class BettingTests:
    """Bets on every k up to `most_k`, in stages that each learn from data and then bet on later data."""

    fit: Fit

    def __init__(self, most_k: int) -> None:
        self._accounts = {k: _Account() for k in range(1, most_k + 1)}

    def play_all(self, shadow: Shadow) -> None:
        """Play through a record. The stages do not depend on its length, so a longer record only adds bets."""
        with progress("Betting", len(shadow)) as advance:
            for start, stop in _stages(len(shadow)):
                past = shadow[:start]
                self.play(fit_state(past), past, shadow[start:stop])
                advance(stop - start)

    def play(self, fit: Fit, past: Shadow, future: Shadow) -> None:
        """Bet on `future` with what was learned from `past`."""
        self.fit = fit
        choices = choose_witnesses(fit.state, future.ensemble, len(self._accounts), betting=True)
        # Beyond the first k that the fit cannot refute there is nothing to win.
        hopeful = {k: choice for k, choice in choices.items() if k == 1 or choices[k - 1].mean < 0}
        for probe in dict.fromkeys(choice.probe for choice in hopeful.values()):
            ranges, means = probe.ranges(future.ensemble), probe.means(fit.state)
            rehearsal = np.concatenate(list(probe.readings(past[-_REHEARSED_SETTINGS:], fit.state)), axis=1)
            bets = {
                k: _size_bet(k, choice, ranges, means, rehearsal)
                for k, choice in hopeful.items()
                if choice.probe is probe
            }
            for seen, expected in probe.readings(future, fit.state):
                for k, (stake, control) in bets.items():
                    estimate, surprise = seen @ [k, -1], (expected - means) @ [k, -1]
                    self._accounts[k].settle(probe, stake, estimate - control * surprise, estimate - surprise)

    def probe(self, k: int) -> WitnessState:
        """The last witness of a k that was bet on."""
        probe = self._accounts[k].probe
        assert probe is not None
        return probe

    def test(self, k: int, level: float) -> HypothesisTest:
        """The state of the test of "Schmidt number ≤ k". Its margin is the mean over all the witnesses bet on."""
        account = self._accounts[k]
        count, total, squares = account.sums
        mean = total / count if count else np.nan
        stderr = np.sqrt(max(0, squares / count - mean**2) / (count - 1)) if count > 1 else np.nan
        side = account.probe.side if account.probe else "A"
        p_value = float(np.exp(-account.peak))
        return HypothesisTest("witness", k, side, 1, p_value, level, -float(mean), float(stderr), "finite-sample")


def _stages(count: int) -> Iterator[tuple[int, int]]:
    start = FIRST_BET
    while start < count:
        yield start, min(2 * start, count)
        start *= 2


def _size_bet(
    k: int, choice: Choice, ranges: np.ndarray, means: np.ndarray, rehearsal: np.ndarray
) -> tuple[float, float]:
    """The stake and the share of the control variate that would have grown the wealth fastest on past settings.

    The control variate lowers the variance but raises the ceiling, by as much as the model's expectation can fall.
    """
    if choice.mean >= 0:
        return 0.0, 0.0
    lowest, highest = k * ranges[0] - ranges[1, ::-1]
    ceilings = highest + _CONTROLS * (means @ [k, -1] - lowest) + 1e-9
    estimates, surprises = rehearsal[0] @ [k, -1], rehearsal[1] @ [k, -1]
    values = estimates - _CONTROLS[:, None] * surprises
    values += _CAUTION * choice.mean - values.mean(axis=1, keepdims=True)
    stakes = _FRACTIONS[:, None] / ceilings
    growth = np.log(np.maximum(1 - stakes[:, :, None] * values, 1e-3)).mean(axis=2)
    fraction, control = np.unravel_index(growth.argmax(), growth.shape)
    return float(stakes[fraction, control]), float(_CONTROLS[control])
