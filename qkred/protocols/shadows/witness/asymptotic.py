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
class _Estimate:
    """A witness's mean and the mean span of its scores, with each group's pull on the two."""

    values: np.ndarray
    influences: np.ndarray


class WitnessTests:
    """Tests each k on `shadow`, with the fit's predicted snapshot subtracted as a control variate.

    The prediction has a known mean over settings whatever the true state is, so subtracting it adds no bias.
    """

    def __init__(self, fit: Fit, shadow: Shadow, most_k: int) -> None:
        self.fit, self._model, self._shadow = fit, fit.state, shadow
        extra = shadow.marginal_weight * len(shadow.marginal) if shadow.marginal and len(shadow.marginal) >= 30 else 0
        self._joint_share = len(shadow) / (len(shadow) + extra)
        self._choices = choose_witnesses(fit.state, shadow.ensemble, most_k, joint_share=self._joint_share)
        self._estimates: dict[int, _Estimate] = {}

    def probe(self, k: int) -> WitnessState:
        """The witness that tests k."""
        return self._choices[k].probe

    def test(self, k: int, level: float, error: float = 0.0) -> HypothesisTest:
        """Test "Schmidt number ≤ k", paying for a measurement error."""
        probe = self.probe(k)
        if k not in self._estimates:
            self._measure(probe)
        estimate = self._estimates[k]
        value = estimate.values @ [1, error]
        p_value, stderr = negativity_p_value(value, estimate.influences @ [1, error])
        return HypothesisTest("witness", k, probe.side, 1, min(1.0, RESERVE * p_value), level, -float(value), stderr)

    def _measure(self, probe: WitnessState) -> None:
        """One pass over the data serves every k that has this probe."""
        ks = np.array([k for k, choice in self._choices.items() if choice.probe is probe])
        marginal = self._shadow.marginal if probe.side == "A" and self._joint_share < 1 else None
        joint = ks * (self._joint_share if marginal else 1)
        parts = [probe.readings(self._shadow, self._model, np.stack([joint, -np.ones(len(ks))]))]
        if marginal:
            local, model = probe.state.marginal("A"), self._model.marginal("A")
            parts.append(readings(marginal, (local,), model, (ks - joint)[None]))
        means = probe.means(self._model)
        for column, k in enumerate(ks.tolist()):
            sums = [GroupSums(len(part.seen), 2) for part in parts]
            for total, part in zip(sums, parts, strict=True):
                total.add(np.stack([(part.seen - part.expected)[:, column], part.spans[:, column]], axis=1))
            values = np.array([means @ [k, -1], 0]) + sum(total.mean for total in sums)
            self._estimates[k] = _Estimate(values, np.vstack([total.influences for total in sums]))
