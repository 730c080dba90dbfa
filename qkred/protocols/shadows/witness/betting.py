"""The finite-sample test of a learned witness, by betting against the hypothesis.

If the Schmidt number is at most k, each setting's estimate y of the witness has a non-negative mean, and y never
exceeds a known ceiling c. So the wealth Π (1 − λ y), with stakes 0 ≤ λ < 1/c, is a non-negative supermartingale, and by
Ville's inequality it ever reaches 1/α with chance at most α. The witness and the stake may depend on earlier settings,
the state may drift, and the experiment may stop at any time. A measurement error ε is paid by adding ε times the
span of the setting's scores to y.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qkred.inference.certificate import HypothesisTest
from qkred.protocols.shadows.snapshots.fit import Fit, fit_state
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.witness.choice import Choice, choose_witnesses
from qkred.protocols.shadows.witness.readings import Readings, WitnessState
from qkred.support.progress import progress

FIRST_BET = 64
"""The settings before this one only teach. The fit is renewed each time the data have doubled."""

_REHEARSED_SETTINGS = 512
_CONTROLS = np.array([0, 0.1, 0.25, 0.5, 0.75, 1])
_FRACTIONS = np.geomspace(0.005, 0.9, 14)
_CAUTION = 0.8  # predictions from a fit are optimistic, and overbetting costs more than underbetting


@dataclass(frozen=True, eq=False)
class _Stake:
    """How to bet on one witness, fixed before the settings that it is used on.

    Attributes:
        size: The stake with ideal measurements.
        control: The share of the control variate.
        ceiling, widest: The most that a setting's value, and the span of its scores, can be.
        unbounded: The stake that would be best if there were no ceiling.
        bearable: The measurement error that is expected to use up the whole violation.
    """

    size: float = 0.0
    control: float = 0.0
    ceiling: float = 1.0
    widest: float = 0.0
    unbounded: float = 0.0
    bearable: float = 1.0

    def at(self, error: float) -> float:
        safe = _FRACTIONS[-1] / (self.ceiling + error * self.widest)
        return min(self.size, safe, max(self.size, self.unbounded) * max(0.0, 1 - error / self.bearable))


@dataclass(frozen=True, eq=False)
class _Bets:
    """One stage's bets on one k. `residuals` are the values with the whole control variate."""

    probe: WitnessState
    stake: _Stake
    values: np.ndarray
    residuals: np.ndarray
    spans: np.ndarray


class BettingTests:
    """Bets on every k up to `most_k`, in stages that each learn from data and then bet on later data."""

    fit: Fit

    def __init__(self, most_k: int) -> None:
        self._accounts: dict[int, list[_Bets]] = {k: [] for k in range(1, most_k + 1)}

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
            ks = [k for k, choice in hopeful.items() if choice.probe is probe]
            weights = np.array([ks, [-1] * len(ks)])
            rehearsal = probe.readings(past[-_REHEARSED_SETTINGS:], fit.state, weights)
            read = probe.readings(future, fit.state, weights)
            for column, k in enumerate(ks):
                stake = _size_bet(k, hopeful[k], ranges, means, rehearsal, column)
                seen, surprise = read.seen[:, column], read.expected[:, column] - means @ [k, -1]
                values = seen - stake.control * surprise
                self._accounts[k].append(_Bets(probe, stake, values, seen - surprise, read.spans[:, column]))

    def probe(self, k: int) -> WitnessState:
        """The last witness of a k that was bet on."""
        return self._accounts[k][-1].probe

    def test(self, k: int, level: float, error: float = 0.0) -> HypothesisTest:
        """The state of the test of "Schmidt number ≤ k". Its margin is the mean over all the witnesses bet on."""
        if not (stages := self._accounts[k]):
            return HypothesisTest("witness", k, "A", 1, 1.0, level, np.nan, np.nan, "finite-sample")
        gains = [np.log1p(-bets.stake.at(error) * (bets.values + error * bets.spans)) for bets in stages]
        p_value = float(np.exp(-np.concatenate(gains).cumsum().max(initial=0)))
        residuals = np.concatenate([bets.residuals + error * bets.spans for bets in stages])
        stderr = float(residuals.std() / np.sqrt(len(residuals) - 1)) if len(residuals) > 1 else np.nan
        side = self.probe(k).side
        return HypothesisTest("witness", k, side, 1, p_value, level, -float(residuals.mean()), stderr, "finite-sample")


def _stages(count: int) -> Iterator[tuple[int, int]]:
    start = FIRST_BET
    while start < count:
        yield start, min(2 * start, count)
        start *= 2


def _size_bet(
    k: int, choice: Choice, ranges: np.ndarray, means: np.ndarray, rehearsal: Readings, column: int
) -> _Stake:
    """The stake and the share of the control variate that would have grown the wealth fastest on past settings.

    The control variate lowers the variance but raises the ceiling, by as much as the model's expectation can fall.
    """
    if choice.mean >= 0:
        return _Stake()
    lowest, highest = k * ranges[0] - ranges[1, ::-1]
    ceilings = highest + _CONTROLS * (means @ [k, -1] - lowest) + 1e-9
    estimates, surprises = rehearsal.seen[:, column], rehearsal.expected[:, column]
    values = estimates - _CONTROLS[:, None] * surprises
    values += _CAUTION * choice.mean - values.mean(axis=1, keepdims=True)
    stakes = _FRACTIONS[:, None] / ceilings
    growth = np.log(np.maximum(1 - stakes[:, :, None] * values, 1e-3)).mean(axis=2)
    fraction, control = np.unravel_index(growth.argmax(), growth.shape)
    return _Stake(
        float(stakes[fraction, control]),
        float(_CONTROLS[control]),
        float(ceilings[control]),
        float(highest - lowest),
        float(-_CAUTION * choice.mean / np.mean(values[control] ** 2)),
        float(-choice.mean / (rehearsal.spans[:, column].mean() + 1e-12)),
    )
