"""The finite-sample test of a learned witness, by betting against the hypothesis.

If the Schmidt number is at most k, each setting's estimate y of the witness has a non-negative mean, and y never
exceeds a known ceiling c. So the wealth Π (1 − λ y), with stakes 0 ≤ λ < 1/c, is a non-negative supermartingale, and by
Ville's inequality it ever reaches 1/α with chance at most α. The witness and the stake may depend on earlier settings,
the state may drift, and the experiment may stop at any time. A measurement error ε is paid by adding ε times the
span of the setting's scores to y.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qkred.protocols.shadows.witness.choice import Choice, choose_witnesses
from qkred.protocols.shadows.witness.lessons import Lesson
from qkred.protocols.shadows.witness.probes import Probe
from qkred.protocols.shadows.witness.readings import Readings, read
from qkred.protocols.shadows.witness.result import WitnessTest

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

    probe: Probe
    stake: _Stake
    values: np.ndarray
    residuals: np.ndarray
    spans: np.ndarray


class BettingTests:
    """Bets on every k up to `most_k`, with what each lesson taught on the settings that follow it."""

    def __init__(self, lessons: Sequence[Lesson], most_k: int) -> None:
        self.fit = lessons[-1].fit
        self._accounts: dict[int, list[_Bets]] = {k: [] for k in range(1, most_k + 1)}
        for lesson in lessons:
            self._play(lesson)

    def _play(self, lesson: Lesson) -> None:
        fit, ensemble = lesson.fit, lesson.stream.ensemble
        # How long the record is must not matter, and a bet gains less from a setting than a t-test does.
        choices = choose_witnesses(lesson.candidates, len(self._accounts), fit.settings // 2, betting=True)
        # Beyond the first k that the fit cannot refute there is nothing to win.
        probes = {k: choice.probe for k, choice in choices.items() if k == 1 or choices[k - 1].mean < 0}
        rehearsed = min(fit.settings, _REHEARSED_SETTINGS)
        readings = read(lesson.stream[fit.settings - rehearsed : lesson.stop], probes, fit.state)
        ranges = {probe: probe.ranges(ensemble) for probe in set(probes.values())}
        for k, probe in probes.items():
            ends = probe.limit(k) * ranges[probe][0] - ranges[probe][1, ::-1]
            stake, later = _size_bet(choices[k], ends, readings[k][:rehearsed]), readings[k][rehearsed:]
            values = later.seen - stake.control * later.surprises
            self._accounts[k].append(_Bets(probe, stake, values, later.seen - later.surprises, later.spans))

    def probe(self, k: int) -> Probe:
        """The last witness of a k that was bet on."""
        return self._accounts[k][-1].probe

    def test(self, k: int, level: float, error: float = 0.0) -> WitnessTest:
        """The state of the test of "Schmidt number ≤ k". Its margin is the mean over all the witnesses bet on."""
        if not (stages := self._accounts[k]):
            return WitnessTest("witness", k, "A", 1, 1.0, level, np.nan, np.nan, "finite-sample")
        gains = [np.log1p(-bets.stake.at(error) * (bets.values + error * bets.spans)) for bets in stages]
        p_value = float(np.exp(-np.concatenate(gains).cumsum().max(initial=0)))
        residuals = np.concatenate([bets.residuals + error * bets.spans for bets in stages])
        stderr = float(residuals.std() / np.sqrt(len(residuals) - 1)) if len(residuals) > 1 else np.nan
        forms = tuple(dict.fromkeys(bets.probe.form for bets in reversed(stages)))
        side, margin = self.probe(k).side, -float(residuals.mean())
        return WitnessTest("witness", k, side, 1, p_value, level, margin, stderr, "finite-sample", forms)


def _size_bet(choice: Choice, ends: np.ndarray, rehearsal: Readings) -> _Stake:
    """The stake and the share of the control variate that would have grown the wealth fastest on past settings.

    The control variate lowers the variance but raises the ceiling, by as much as the model's expectation can fall.
    """
    if choice.mean >= 0:
        return _Stake()
    lowest, highest = ends
    ceilings = highest + _CONTROLS * (rehearsal.mean - lowest) + 1e-9
    values = rehearsal.seen - _CONTROLS[:, None] * rehearsal.surprises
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
        float(-choice.mean / (rehearsal.spans.mean() + 1e-12)),
    )
