"""The asymptotic test of witnesses that were each learned on earlier settings.

Given the settings before it, each lesson's witness has a mean of at least 0 under the hypothesis. So has any sum of the
lessons' estimates whose weights are fixed before their settings are seen. Each lesson is given a share of the sum's
variance, and the shares add up to 1, so that a run of luck cannot decide how much is still staked.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qkred.inference.jackknife import RESERVE, GroupSums, negativity_p_value
from qkred.protocols.shadows.witness.choice import FUTILE, choose_witnesses
from qkred.protocols.shadows.witness.lessons import Lesson
from qkred.protocols.shadows.witness.probes import Probe, PureProbe
from qkred.protocols.shadows.witness.readings import Readings, read, read_marginal
from qkred.protocols.shadows.witness.result import WitnessTest
from qkred.states.bipartite import BipartiteState

_LIKELY = 3  # standard errors


@dataclass(frozen=True, eq=False)
class _Estimate:
    """A witness's mean and the mean span of its scores, with each group's pull on the two."""

    values: np.ndarray
    influences: np.ndarray
    forms: tuple[str, ...]


class WitnessTests:
    """Tests each k, with the fit's predicted snapshot subtracted as a control variate.

    The prediction has a known mean over settings whatever the true state is, so subtracting it adds no bias. A
    lesson whose fit clearly sees no violation is passed over, if the `fewest` settings that the test needs remain.
    """

    def __init__(self, lessons: Sequence[Lesson], most_k: int, fewest: int) -> None:
        self.fit, self._lessons, self._fewest = lessons[-1].fit, lessons, fewest
        stream, tested = lessons[0].stream, sum(map(len, lessons))
        self._shots = stream.shots * tested / len(stream)
        self._marginal = stream.marginal if stream.marginal and len(stream.marginal) >= 30 else None
        self._joint_share = tested / (tested + stream.marginal_weight * len(self._marginal or ()))
        self._choices = [
            choose_witnesses(each.candidates, most_k, tested, joint_share=self._joint_share) for each in lessons
        ]
        self._sums: list[dict[int, GroupSums]] = [{} for _ in lessons]
        self._estimates: dict[int, _Estimate] = {}

    def probe(self, k: int) -> Probe:
        """The last witness that tests k."""
        return self._choices[-1][k].probe

    def mean_in(self, state: BipartiteState, k: int) -> float:
        """The mean that the test of k estimates, if this is the true state."""
        probes = (choices[k].probe for choices in self._choices)
        return float(np.dot(self._weights(k), [probe.means(state) @ [probe.limit(k), -1] for probe in probes]))

    def test(self, k: int, level: float, error: float = 0.0) -> WitnessTest:
        """Test "Schmidt number ≤ k", paying for a measurement error."""
        if k not in self._estimates:
            self._estimates[k] = self._estimate(k)
        estimate, prices = self._estimates[k], np.array([1, error])
        value = float(estimate.values @ prices)
        p_value, stderr = negativity_p_value(value, estimate.influences @ prices)
        p_value, side = min(1.0, RESERVE * p_value), self.probe(k).side
        return WitnessTest("witness", k, side, 1, p_value, level, -value, stderr, forms=estimate.forms)

    def _weights(self, k: int) -> list[float]:
        """Of each lesson's mean. Up to their common scale, each depends only on what was seen before that lesson."""
        weights, left = [], 1.0
        for index, (lesson, choices) in enumerate(zip(self._lessons, self._choices, strict=True)):
            # Shot noise, and the variance between settings that the fit's error adds, which falls as 1/settings.
            fit = lesson.fit
            precisions = [
                len(each) / (fit.settings / fit.shots + fit.infidelity * fit.settings / each.fit.settings)
                for each in self._lessons[index:]
            ]
            futile = choices[k].mean > FUTILE * math.sqrt(choices[k].variance / fit.shots)
            spared = futile and self._lessons[-1].stop - lesson.stop >= self._fewest
            share = 0.0 if spared else left * precisions[0] / sum(precisions)
            weights.append(math.sqrt(share * precisions[0] / choices[k].variance))
            left -= share
        return [weight / sum(weights) for weight in weights]

    def _estimate(self, k: int) -> _Estimate:
        values, influences, forms = np.zeros(2), [], []
        on_a_alone: list[tuple[np.ndarray, np.ndarray]] = []
        for index, weight in enumerate(self._weights(k)):
            if not weight:
                continue
            probe, model = self._choices[index][k].probe, self._lessons[index].fit.state
            sums = self._read(index, k)
            values += weight * sums.mean
            influences.append(weight * sums.influences)
            forms.append(probe.form)
            if self._marginal and isinstance(probe, PureProbe) and probe.side == "A":
                on_a_alone.append((weight * k * (1 - self._joint_share) * probe.marginal, model.marginal("A")))
        if self._marginal and on_a_alone:
            sums, operator = GroupSums(len(self._marginal), 2), np.sum([each for each, _ in on_a_alone], axis=0)
            for readings in read_marginal(self._marginal, operator, on_a_alone[-1][1]):
                sums.add(_rows(readings))
            values += sums.mean
            influences.append(sums.influences)
        return _Estimate(values, np.concatenate(influences), tuple(dict.fromkeys(reversed(forms))))

    def _read(self, index: int, k: int) -> GroupSums:
        """One pass over a lesson's settings serves k and those above it that the tests are likely to reach."""
        lesson, choices, sums = self._lessons[index], self._choices[index], self._sums[index]
        if k not in sums:
            likely = {choices[each].probe for each in self._predicted(k, _LIKELY)}
            probes = {each: choices[each].probe for each in self._predicted(k, 0) if choices[each].probe in likely}
            found = {each: GroupSums(len(lesson), 2) for each in probes}
            for block in read(lesson.stream, lesson.rows, probes, lesson.fit.state, self._joint_share):
                for each, readings in block.items():
                    found[each].add(_rows(readings))
            sums.update(found)
        return sums[k]

    def _predicted(self, k: int, errors: float) -> range:
        """From k to the first that the last fit does not expect to refute by so many standard errors."""
        choices, last = self._choices[-1], k
        while last < len(choices) and choices[last].mean < -errors * math.sqrt(choices[last].variance / self._shots):
            last += 1
        return range(k, last + 1)


def _rows(readings: Readings) -> np.ndarray:
    return np.array([readings.seen - readings.surprises, readings.spans]).T
