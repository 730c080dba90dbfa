"""The settings for a target that is held as a matrix, and the claims about their outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from qkred.inference.drift import drift_warnings
from qkred.inference.options import AnalysisOptions
from qkred.inference.proofs import outcome_data
from qkred.inference.stakes import stakes
from qkred.inference.witness import LearnedWitness
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings import probe as reason
from qkred.proof.claim import Claim
from qkred.proof.tests import Bet
from qkred.protocols.overlap.claims import OverlapTests
from qkred.protocols.overlap.model import TargetModel
from qkred.protocols.target.criteria import FIDELITY, WITNESS, TargetClaim, TargetEvidence, check_criterion
from qkred.protocols.target.dense.probes import TargetProbe
from qkred.protocols.target.design import Design, TargetRecord, TargetSettings
from qkred.records.numerals import unpack_digits
from qkred.states.cut import same_cut
from qkred.support.errors import InputError

METHODS = (FIDELITY, WITNESS)
"""A fidelity is a witness too, so "witness" counts every test."""

OVERLAP_SHARE = 0.8
"""Of the error budget. The rest gives the fidelity, and a bound that is proved for this amount of data."""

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

    def claim(self, data: Arrays, level: float) -> TargetClaim:
        """About all the settings, since nothing in it was learned from them."""
        probe, criterion = self.probe, WITNESS if self.probe.k else FIDELITY
        arguments = Arrays(amplitudes=probe.amplitudes, offset=probe.k, side=probe.side, shifts=self.shifts)
        arguments |= stakes(self.stake)
        return TargetClaim(
            criterion, "probe", data, arguments, level, shown={"side": probe.side}, fidelity_with=self.fidelity_with
        )


@dataclass(frozen=True, eq=False)
class WitnessDesign(Design):
    """Pauli bases that are drawn with `chances`. Unlimited data from the target would give the bound `best_bound`.

    With the amplitudes of a `target`, the bases are uniform, and the overlap with it is the main test.
    """

    chances: np.ndarray
    probes: Sequence[PlannedProbe]
    best_bound: int
    target: np.ndarray | None = None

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
        return cls(arrays["chances"], probes, int(arrays["reach"]), arrays.get("target"))

    def arrays(self) -> dict[str, Any]:
        return {
            **{name: [getattr(each.probe, name) for each in self.probes] for name in ("amplitudes", "k", "side")},
            **{name: [getattr(each, name) for each in self.probes] for name in _PLANNED},
            **{f"shifts_{place}": each.shifts for place, each in enumerate(self.probes)},
            "chances": self.chances,
            "reach": self.best_bound,
            **({} if self.target is None else {"target": self.target}),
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

    def drawing(self) -> dict[str, Any]:
        return {"chances": self.chances}

    def evidence(self, record: TargetRecord, a: list[int], b: list[int], options: AnalysisOptions) -> TargetEvidence:
        method, alpha = options.method, 1 - options.confidence
        check_criterion(method, METHODS)
        n_a = self.dims[0].bit_length() - 1
        if not same_cut((a, b), (range(n_a), range(n_a, self.n))):
            raise InputError(
                "These settings were drawn for the witness of one cut, and can test no other. Leave out a and b, "
                "or measure again: with the protocol target for that cut, or with shadows for every cut."
            )
        counted = [each for each in self.probes if method != FIDELITY or not each.probe.k]
        overlap = self._overlap(record, a, options, OVERLAP_SHARE * alpha) if method == "auto" else None
        unit = alpha * (1 - OVERLAP_SHARE * bool(overlap)) / sum(each.weight for each in counted)
        claims = [each.claim(record.data, unit * each.weight) for each in counted]
        claims[-1] = replace(claims[-1], test=reason.test(claims[-1], sorted(a), sorted(b)))
        claims[:0] = cast(list[TargetClaim], overlap.claims(TargetClaim)) if overlap else []

        def witness(claim: Claim, k: int) -> LearnedWitness | None:
            if claim.reason != "probe":
                return None
            return LearnedWitness(claim.arguments["amplitudes"].ravel(), self.dims, k, claim.arguments["side"])

        def describe(_: Claim | None) -> tuple[dict[str, Any], list[str]]:
            """A fidelity comes last, and its scores scatter less than those of a witness."""
            bet, name = claims[-1].test, f"fidelity with {claims[-1].fidelity_with}"
            assert isinstance(bet, Bet)
            own = overlap.details(claims[0]) if overlap else {}
            return {"design": "witnesses", **own}, drift_warnings(bet.stages[0].values, name)

        return TargetEvidence(claims, self.best_bound, describe, witness if a + b == list(range(self.n)) else None)

    def _overlap(
        self, record: TargetRecord, a: list[int], options: AnalysisOptions, level: float
    ) -> OverlapTests | None:
        if self.target is None or options.guarantee == "finite-sample":
            return None
        flips, bases = np.divmod(record.settings.choices, 3)
        data = outcome_data(record.outcomes.flipped(flips), record.a + record.b, [2] * self.n, bases=bases)
        only = replace(options, guarantee="asymptotic")
        return OverlapTests.plan(TargetModel.of_vector(self.target), data, a, only, level)

    def party_evidence(
        self, record: TargetRecord, parties: list[list[int]], method: str, alpha: float
    ) -> TargetEvidence:
        check_criterion(method, METHODS)
        if sum(map(len, parties)) != self.n:
            raise InputError("These settings test a state of all the run's qubits. Put each of them in a party.")
        claim = self.probes[-1].claim(record.data, alpha)
        bet = reason.test(claim, *map(sorted, parties))
        assert isinstance(bet, Bet)
        most = next((k for k in range(1, 2**self.n) if bet.ceiling(k) > 1 - 1e-6), 1)
        told = {"design": "witnesses"}, drift_warnings(bet.stages[0].values, f"fidelity with {claim.fidelity_with}")
        return TargetEvidence([replace(claim, test=bet)], most, lambda _: told)
