"""The settings for a target that is held as a matrix, and the tests of their outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qkred.inference.witness import LearnedWitness
from qkred.protocols.target.dense.estimator import LocalEstimator
from qkred.protocols.target.dense.probes import TargetProbe
from qkred.protocols.target.design import (
    FIDELITY,
    WITNESS,
    Design,
    TargetEvidence,
    TargetSettings,
    check_criterion,
    setting_means,
)
from qkred.protocols.target.means import MeanTest
from qkred.records.numerals import unpack_digits
from qkred.records.outcomes import Outcomes
from qkred.states.cut import same_cut
from qkred.support.errors import InputError

METHODS = (FIDELITY, WITNESS)
"""A fidelity is a witness too, so "witness" counts every test."""

_CELLS_AT_ONCE = 2**21
_PLANNED = ("weight", "stake", "fidelity_with")


@dataclass(frozen=True, eq=False)
class PlannedProbe:
    """A probe with the shifts of its scores, its share of the error budget, and its stake.

    `fidelity_with` says in words which state the probe is, if its mean is a fidelity.
    """

    probe: TargetProbe
    shifts: np.ndarray
    weight: float
    stake: float
    fidelity_with: str = ""


@dataclass(frozen=True, eq=False)
class WitnessDesign(Design):
    """Pauli bases that are drawn with `chances`. Unlimited data from the target would give the bound `reach`."""

    chances: np.ndarray
    probes: Sequence[PlannedProbe]
    reach: int

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """The inverse of `arrays`."""
        probes = [
            PlannedProbe(
                TargetProbe(amplitudes, int(arrays["k"][place]), str(arrays["side"][place])),
                arrays[f"shifts_{place}"],
                *(arrays[name][place].item() for name in _PLANNED),
            )
            for place, amplitudes in enumerate(arrays["amplitudes"])
        ]
        return cls(arrays["chances"], probes, int(arrays["reach"]))

    def arrays(self) -> dict[str, Any]:
        return {
            **{name: [getattr(each.probe, name) for each in self.probes] for name in ("amplitudes", "k", "side")},
            **{name: [getattr(each, name) for each in self.probes] for name in _PLANNED},
            **{f"shifts_{place}": each.shifts for place, each in enumerate(self.probes)},
            "chances": self.chances,
            "reach": self.reach,
        }

    @property
    def dims(self) -> tuple[int, int]:
        """Of the qubits of A and of B."""
        d_a, d_b = self.probes[0].probe.amplitudes.shape
        return d_a, d_b

    @property
    def n(self) -> int:
        """The number of sites."""
        return (self.dims[0] * self.dims[1]).bit_length() - 1

    def draw(self, count: int, rng: np.random.Generator) -> TargetSettings:
        numbers = rng.choice(len(self.chances), count, p=self.chances)
        return TargetSettings.signed(unpack_digits(numbers, (3,) * self.n), None, rng)

    def examine(
        self,
        settings: TargetSettings,
        outcomes: Outcomes,
        a: Sequence[int],
        b: Sequence[int],
        method: str,
        alpha: float,
    ) -> TargetEvidence:
        check_criterion(method, METHODS)
        n_a = self.dims[0].bit_length() - 1
        if not same_cut((a, b), (range(n_a), range(n_a, self.n))):
            raise InputError(
                "These settings were drawn for the witness of one cut, and can test no other. Leave out a and b, "
                "or measure again: with the protocol target for that cut, or with shadows for every cut."
            )
        counted = [each for each in self.probes if method != FIDELITY or not each.probe.k]
        total = sum(each.weight for each in counted)
        tests = [self._test(each, settings, outcomes, alpha * each.weight / total) for each in counted]

        def witness(place: int, k: int) -> LearnedWitness:
            probe = counted[place].probe
            return LearnedWitness(probe.amplitudes.ravel(), self.dims, k, probe.side)

        is_as_run = [*a, *b] == list(range(self.n))
        return TargetEvidence(tests, self.reach, witness=witness if is_as_run else None)

    def _test(self, planned: PlannedProbe, settings: TargetSettings, outcomes: Outcomes, level: float) -> MeanTest:
        probe = planned.probe
        estimator, means = LocalEstimator.of(probe.coefficients(), self.chances, self.n), []
        for some, seen, bits in settings.batches(outcomes, _CELLS_AT_ONCE >> self.n):
            scores = estimator.scores(some.choices % 3, seen.rows, bits, planned.shifts)
            means.append(setting_means(scores, seen.rows, seen.counts, len(some)))
        return MeanTest(
            WITNESS if probe.k else FIDELITY,
            np.concatenate(means),
            *estimator.extremes(planned.shifts),
            probe.scale,
            planned.stake,
            level,
            planned.fidelity_with,
            probe.side,
            planned.fidelity_with.startswith("the target"),
        )
