"""Claims for the asymptotic test of witnesses that were each learned on earlier settings.

Given the settings before it, each stage's score has a mean of at most 0 under the hypothesis. So has any sum of the
stages' estimates whose weights are fixed before their settings are seen. Each stage is given a share of the sum's
variance, and the shares add up to 1, so that a run of luck cannot decide how much is still staked.
"""

import math
from collections.abc import Sequence

import numpy as np

from qkred.inference.jackknife import MOST_GROUPS
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.witness import FEWEST_NORMAL_SETTINGS, Witness, WitnessScores, student_test
from qkred.proof.claim import Claim
from qkred.protocols.shadows.witness.choice import FUTILE, choose_witnesses
from qkred.protocols.shadows.witness.readings import WitnessUse, read, shown_fields, witness_arguments
from qkred.protocols.shadows.witness.stages import StageFit
from qkred.states.bipartite import BipartiteState

_LIKELY = 3  # standard errors


class AsymptoticWitnesses:
    """A stage whose fit clearly sees no violation is passed over, if the `fewest` settings for a test remain."""

    def __init__(self, stages: Sequence[StageFit], data: Arrays, most_k: int, fewest: int) -> None:
        self.stages, self._data, self._fewest = stages, data, fewest
        stream, tested = stages[0].stream, sum(map(len, stages))
        self._shots, self._marginal = stream.shots * tested / len(stream), stream.marginal or stream[:0]
        alone = len(self._marginal) * (len(self._marginal) >= FEWEST_NORMAL_SETTINGS)
        self._share = tested / (tested + stream.marginal_weight * alone)
        self._choices = [choose_witnesses(each.candidates, most_k, tested, joint_share=self._share) for each in stages]
        self._readings: list[dict[WitnessUse, WitnessScores]] = [{} for _ in stages]

    def claims(self, k: int, level: float, error: float = 0.0) -> list[Claim]:
        """The one claim against "Schmidt number ≤ k". It is the same for any measurement error."""
        every = [self.reading(k, index) if weight else None for index, weight in enumerate(self._weights(k))]
        readings, weights = [each for each in every if each], np.array([*filter(None, self._weights(k))])
        arguments = witness_arguments([each.rows.start for each in self.stages], every, MOST_GROUPS)
        arguments.update(weights=weights, joint_share=self._share)
        test = student_test(readings, k, weights, self._share, self._read_on_a)
        return [Claim("witness", "witness", self._data, arguments, level, k, k, False, test, shown_fields(readings))]

    def mean_in(self, state: BipartiteState, k: int) -> float:
        """The mean score that the test of k estimates, if this is the true state."""
        witnesses = (choices[k].witness for choices in self._choices)
        means = [(each.means(state.factor) + state.noise * each.white) @ [-k, 1] for each in witnesses]
        return float(np.average(means, weights=self._weights(k)))

    def reading(self, k: int, index: int = -1) -> WitnessScores:
        """One pass over a stage's settings serves k, and those above it that the tests are likely to reach."""
        stage, choices, readings = self.stages[index], self._choices[index], self._readings[index]
        if choices[k].use not in readings:
            uses = (choices[each].use for each in self._likely(k))
            readings |= read(stage.stream, stage.rows, uses, stage.fit.state.factor, MOST_GROUPS)
        return readings[choices[k].use]

    def _read_on_a(self, witness: Witness, model: np.ndarray) -> WitnessScores:
        use = witness, (0, 0)
        return read(self._marginal, range(len(self._marginal)), [use], model, MOST_GROUPS)[use]

    def _weights(self, k: int) -> list[float]:
        """Of each stage's mean, up to a common scale. Each depends only on what was seen before that stage."""
        weights, left = [], 1.0
        for index, (stage, choices) in enumerate(zip(self.stages, self._choices, strict=True)):
            # Shot noise, and the variance between settings that the fit's error adds, which falls as 1/settings.
            fit = stage.fit
            precisions = [
                len(each) / (fit.settings / fit.shots + fit.infidelity * fit.settings / each.fit.settings)
                for each in self.stages[index:]
            ]
            futile = choices[k].mean > FUTILE * math.sqrt(choices[k].variance / fit.shots)
            spared = futile and self.stages[-1].rows.stop - stage.rows.stop >= self._fewest
            share = 0.0 if spared else left * precisions[0] / sum(precisions)
            weights.append(math.sqrt(share * precisions[0] / choices[k].variance))
            left -= share
        return weights

    def _likely(self, k: int) -> range:
        """From k to the first that the last fit does not clearly expect to refute."""
        choices, last = self._choices[-1], k
        while last < len(choices) and choices[last].mean < -_LIKELY * math.sqrt(choices[last].variance / self._shots):
            last += 1
        return range(k, last + 1)
