"""The asymptotic test of a witness that was learned on other data."""

from dataclasses import dataclass

import numpy as np

from qkred.inference.certificate import HypothesisTest
from qkred.inference.jackknife import RESERVE, GroupSums, negativity_p_value
from qkred.protocols.shadows.snapshots.fit import Fit
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.witness.choice import choose_witnesses
from qkred.protocols.shadows.witness.readings import WitnessState, readings


@dataclass(frozen=True, eq=False)
class _Residuals:
    joint: GroupSums
    on_a_alone: GroupSums | None


class WitnessTests:
    """Tests each k on `shadow`, with the fit's predicted snapshot subtracted as a control variate.

    The prediction has a known mean over settings whatever the true state is, so subtracting it adds no bias.
    """

    def __init__(self, fit: Fit, shadow: Shadow, most_k: int) -> None:
        self.fit, self._model, self._shadow = fit, fit.state, shadow
        extra = shadow.marginal_weight * len(shadow.marginal) if shadow.marginal and len(shadow.marginal) >= 30 else 0
        self._joint_share = len(shadow) / (len(shadow) + extra)
        self._choices = choose_witnesses(fit.state, shadow.ensemble, most_k, joint_share=self._joint_share)
        self._residuals: dict[WitnessState, _Residuals] = {}

    def probe(self, k: int) -> WitnessState:
        """The witness that tests k."""
        return self._choices[k].probe

    def test(self, k: int, level: float) -> HypothesisTest:
        """Test "Schmidt number ≤ k"."""
        probe = self.probe(k)
        if probe not in self._residuals:
            self._residuals[probe] = self._measure(probe)
        residuals = self._residuals[probe]
        extra = residuals.on_a_alone
        weights = np.array([k * (self._joint_share if extra else 1), -1])
        value = probe.means(self._model) @ [k, -1] + residuals.joint.mean @ weights
        influences = residuals.joint.influences @ weights
        if extra:
            value += (k - weights[0]) * extra.mean[0]
            influences = np.append(influences, (k - weights[0]) * extra.influences)
        p_value, stderr = negativity_p_value(value, influences)
        return HypothesisTest("witness", k, probe.side, 1, min(1.0, RESERVE * p_value), level, -float(value), stderr)

    def _measure(self, probe: WitnessState) -> _Residuals:
        joint, extra, marginal = GroupSums(len(self._shadow), 2), None, self._shadow.marginal
        for seen, expected in probe.readings(self._shadow, self._model):
            joint.add(seen - expected)
        if marginal and probe.side == "A" and self._joint_share < 1:
            extra = GroupSums(len(marginal), 1)
            for seen, expected in readings(marginal, (probe.state.marginal("A"),), self._model.marginal("A")):
                extra.add(seen - expected)
        return _Residuals(joint, extra)
