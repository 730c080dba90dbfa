"""The finite-sample test of a learned witness, by betting against the hypothesis.

If the Schmidt number is at most k, each setting's estimate y of the witness has a non-negative mean, and y never
exceeds a known ceiling c. So the wealth Π (1 − λ y), with stakes 0 ≤ λ < 1/c, is a non-negative supermartingale, and by
Ville's inequality it ever reaches 1/α with chance at most α. The witness and the stake may depend on earlier settings,
the state may drift, and the experiment may stop at any time. A measurement error ε is paid by adding ε times the
span of the setting's scores to y.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from qkred.protocols.shadows.witness.choice import Choice, choose_witnesses
from qkred.protocols.shadows.witness.lessons import Lesson
from qkred.protocols.shadows.witness.probes import Probe
from qkred.protocols.shadows.witness.readings import Readings, read
from qkred.protocols.shadows.witness.result import WitnessTest

_REHEARSED_SETTINGS = 512  # fewer than a block
_MOST_KEPT_SETTINGS = 1 << 14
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
    """Those on one k in a block of settings. `residuals` are the values with the whole control variate."""

    k: int
    probe: Probe
    stake: _Stake
    values: np.ndarray
    residuals: np.ndarray
    spans: np.ndarray


@dataclass(eq=False)
class _Account:
    """The bets on one k so far, at one measurement error. `wealth` and its `peak` are logarithms."""

    error: float
    wealth: float = 0.0
    peak: float = 0.0
    count: int = 0
    mean: float = 0.0
    scatter: float = 0.0
    probes: list[Probe] = field(default_factory=list)

    def settle(self, bets: _Bets) -> None:
        price = self.error * bets.spans
        path = self.wealth + np.log1p(-bets.stake.at(self.error) * (bets.values + price)).cumsum()
        self.wealth, self.peak = float(path[-1]), float(path.max(initial=self.peak))
        residuals = bets.residuals + price
        more, shift = len(residuals), float(residuals.mean()) - self.mean
        self.scatter += more * (float(residuals.var()) + shift**2 * self.count / (self.count + more))
        self.count += more
        self.mean += shift * more / self.count
        self.probes.append(bets.probe)


class BettingTests:
    """Bets on every k up to `most_k`, with what each lesson taught on the settings that follow it.

    A large record is read again for each measurement error, unless `many_errors` are to be tried. Then a few numbers
    are kept for each setting and k.
    """

    def __init__(self, lessons: Sequence[Lesson], most_k: int, many_errors: bool = False) -> None:
        self.fit, self._lessons, self._most_k = lessons[-1].fit, lessons, most_k
        self._kept = list(self._play()) if many_errors or lessons[-1].stop <= _MOST_KEPT_SETTINGS else None
        self._accounts: dict[tuple[int, float], _Account] = {}

    def probe(self, k: int) -> Probe:
        """The last witness of a k that was bet on."""
        return self._account(k, 0.0).probes[-1]

    def test(self, k: int, level: float, error: float = 0.0) -> WitnessTest:
        """The state of the test of "Schmidt number ≤ k". Its margin is the mean over all the witnesses bet on."""
        account = self._account(k, error)
        if not (count := account.count):
            return WitnessTest("witness", k, "A", 1, 1.0, level, np.nan, np.nan, "finite-sample")
        stderr = math.sqrt(account.scatter / (count * (count - 1))) if count > 1 else np.nan
        forms = tuple(dict.fromkeys(probe.form for probe in reversed(account.probes)))
        side, p_value = account.probes[-1].side, math.exp(-account.peak)
        return WitnessTest("witness", k, side, 1, p_value, level, -account.mean, stderr, "finite-sample", forms)

    def _account(self, k: int, error: float) -> _Account:
        if (k, error) not in self._accounts:
            accounts = {each: _Account(error) for each in ([k] if self._kept else range(1, self._most_k + 1))}
            for bets in self._kept or self._play():
                if bets.k in accounts:
                    accounts[bets.k].settle(bets)
            self._accounts |= {(each, error): account for each, account in accounts.items()}
        return self._accounts[k, error]

    def _play(self) -> Iterator[_Bets]:
        return (bets for lesson in self._lessons if len(lesson) for bets in _bet(lesson, self._most_k))


def _bet(lesson: Lesson, most_k: int) -> Iterator[_Bets]:
    """The bets of one lesson. Their stakes are rehearsed on the last settings that its fit has seen."""
    fit, ensemble = lesson.fit, lesson.stream.ensemble
    # How long the record is must not matter, and a bet gains less from a setting than a t-test does.
    choices = choose_witnesses(lesson.candidates, most_k, fit.settings // 2, betting=True)
    # Beyond the first k that the fit cannot refute there is nothing to win.
    probes = {k: choice.probe for k, choice in choices.items() if k == 1 or choices[k - 1].mean < 0}
    ranges = {probe: probe.ranges(ensemble) for probe in set(probes.values())}
    rehearsed = min(fit.settings, _REHEARSED_SETTINGS)
    stakes: dict[int, _Stake] = {}
    for block in read(lesson.stream, range(fit.settings - rehearsed, lesson.stop), probes, fit.state):
        for k, probe in probes.items():
            later = block[k]
            if k not in stakes:
                ends = probe.limit(k) * ranges[probe][0] - ranges[probe][1, ::-1]
                stakes[k], later = _size_bet(choices[k], ends, later[:rehearsed]), later[rehearsed:]
            values = later.seen - stakes[k].control * later.surprises
            yield _Bets(k, probe, stakes[k], values, later.seen - later.surprises, later.spans)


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
