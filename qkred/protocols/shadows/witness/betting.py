"""Claims for the finite-sample test of learned witnesses, with stakes that were rehearsed on earlier settings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qkred.inference.stakes import REHEARSED_SETTINGS
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.witness import WitnessScores, bet_test
from qkred.proof.claim import Claim
from qkred.protocols.shadows.witness.choice import choose_witnesses
from qkred.protocols.shadows.witness.readings import read, shown_fields, witness_arguments
from qkred.protocols.shadows.witness.stages import StageFit

_CONTROLS = np.array([0, 0.1, 0.25, 0.5, 0.75, 1])
_FRACTIONS = np.geomspace(0.005, 0.9, 14)
"""Of the wealth at risk in one setting: steps of a half, and never all of it."""

_CAUTION = 0.8  # predictions from a fit are optimistic, and overbetting costs more than underbetting
_UNGROUPED, _CONFIRMING_GROUPS = 1 << 40, 1 << 14  # a bet that only confirms keeps the analysis's memory flat
_AMPLE = 5  # times the wealth's logarithm that is needed, from which one fixed bet seldom fails


@dataclass(frozen=True, eq=False)
class _Wager:
    """One stage's bet on one k. All but the `reading` is fixed before the settings that it is used on.

    Attributes:
        ranges: Those of the witness.
        control: The share of the surprise that is subtracted.
        size: The stake for each unit of score, with ideal measurements.
        unbounded: The stake that would be best if scores had no floor.
        bearable: The measurement error that is expected to use up the whole violation.
        growth: What a setting is expected to add to the logarithm of the wealth.
        variance: That of a setting's score.
    """

    reading: WitnessScores
    ranges: np.ndarray
    control: float = 0.0
    size: float = 0.0
    unbounded: float = 0.0
    bearable: float = 1.0
    growth: float = 0.0
    variance: float = 1.0

    def fraction(self, k: int, error: float, need: float) -> float:
        """The part of the wealth that the worst group of settings would lose.

        If each setting must add `need` to the wealth's logarithm, no stake below √(2 need / variance) is ever best.
        """
        floor, widest = self.reading.limits(k, self.control, self.ranges)
        shrunk = max(self.size, self.unbounded) * (1 - error / self.bearable)
        stake = min(self.size, max(shrunk, math.sqrt(2 * need / self.variance)))
        return min(_FRACTIONS[-1], stake * self.reading.sizes.mean() * (error * widest - floor))


class BettingWitnesses:
    """Bets on every k up to `most_k`, with each stage's fit on the settings that follow it.

    If they only `confirm` a bound, and the first fit promises an ample gain, the last stage alone is bet on and its
    final wealth counts. That makes it a test of the average state.
    """

    def __init__(self, stages: Sequence[StageFit], data: Arrays, most_k: int, confirm: bool = False) -> None:
        self.stages, self._data, self._confirm = stages, data, confirm
        self._groups = _CONFIRMING_GROUPS if confirm else _UNGROUPED
        self._wagers = [_wagers(stage, data, most_k, self._groups) for stage in stages]

    def claims(self, k: int, level: float, error: float = 0.0) -> list[Claim]:
        """The claim against "Schmidt number ≤ k", staked for this measurement error, if any stage bets on it."""
        every = [wagers.get(k) for wagers in self._wagers]
        promise = every[0].growth * len(self.stages[-1]) if every[0] and every[-1] else 0.0
        running = not (self._confirm and not error and promise > -_AMPLE * math.log(level))
        every = every if running else [None] * (len(every) - 1) + every[-1:]
        if not (wagers := [each for each in every if each]):
            return []
        starts, readings = [each.rows.start for each in self.stages], [each.reading for each in wagers]
        arguments = witness_arguments(starts, [each.reading if each else None for each in every], self._groups)
        need = 0.0 if self._data.get("stopped_early") or not level else -math.log(level) / sum(map(len, self.stages))
        fractions, controls = np.array([(each.fraction(k, error, need), each.control) for each in wagers]).T
        arguments.update(fractions=fractions, controls=controls, running=running)
        test = bet_test(readings, k, [each.ranges for each in wagers], fractions, controls, running)
        shown = shown_fields(readings)
        return [Claim("witness", "witness", self._data, arguments, level, k, k, self._confirm, test, shown)]

    def reading(self, k: int) -> WitnessScores:
        """That of the last stage."""
        return self._wagers[-1][k].reading


def _wagers(stage: StageFit, data: Arrays, most_k: int, groups: int) -> dict[int, _Wager]:
    """The stakes are rehearsed on the last settings that the stage's fit has seen."""
    fit, ensemble = stage.fit, stage.stream.ensemble
    # How long the record is must not matter, and a bet gains less from a setting than a t-test does.
    choices = choose_witnesses(stage.candidates, most_k, fit.settings // 2, betting=True)
    uses = {k: choice.use for k, choice in choices.items() if choice.in_view}
    past = range(fit.settings)[-REHEARSED_SETTINGS:]
    rehearsals = read(stage.training, past, uses.values(), fit.state.factor, len(past))
    readings = read(stage.stream, stage.rows, uses.values(), fit.state.factor, groups)
    sites = list(range(len(data["dims"])))[-len(ensemble.site_dims) :]
    a, b = sites[: ensemble.n_a], sites[ensemble.n_a :]
    return {
        k: _size_bet(k, -choices[k].mean, rehearsals[use], readings[use], use[0].ranges(data, a, b))
        for k, use in uses.items()
    }


def _size_bet(k: int, violation: float, rehearsal: WitnessScores, reading: WitnessScores, ranges: np.ndarray) -> _Wager:
    """The stake and the share of the surprise that would have grown the wealth fastest in the rehearsal.

    Subtracting the surprise lowers the variance, but also the floor.
    """
    if violation <= 0:
        return _Wager(reading, ranges)
    scores = [rehearsal.scores(k, control) for control in _CONTROLS]
    values = np.array([each.values - each.values.mean() for each in scores]) + _CAUTION * violation
    stakes = _FRACTIONS[:, None] / [-rehearsal.limits(k, control, ranges)[0] for control in _CONTROLS]
    growth = np.log(np.maximum(1 + stakes[:, :, None] * values, 1e-3)).mean(axis=2)
    best = np.unravel_index(growth.argmax(), growth.shape)
    unbounded = _CAUTION * violation / np.mean(values[best[1]] ** 2)
    bearable = violation / (np.mean(scores[0].spans) + 1e-12)
    control, variance = _CONTROLS[best[1]], float(values[best[1]].var()) + 1e-12
    return _Wager(reading, ranges, control, float(stakes[best]), unbounded, bearable, growth[best], variance)
