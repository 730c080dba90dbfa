"""The claims about many parties in a run of a stabilizer target. Their levels are weights, for the caller to scale."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qkred.inference.stakes import stakes
from qkred.proof.arrays import Arrays
from qkred.proof.syndromes import read_rates
from qkred.protocols.outlook import TargetBudget
from qkred.protocols.target.criteria import ERROR_RATES, FIDELITY, TargetClaim
from qkred.protocols.target.design import TargetRecord
from qkred.protocols.target.parties.parts import largest_part
from qkred.protocols.target.stabilizer.checks import smoothed_rates, subject, tally
from qkred.protocols.target.stabilizer.rates import RateScheme
from qkred.protocols.target.stabilizer.sampler import StabilizerSampler

_PLANNED, _OTHER = 0.7, 0.15  # the plan is usually right, and is tested on more settings


@dataclass(frozen=True, eq=False)
class PartySearch:
    """For the `parties` at these places of a record that `sampler` drew."""

    record: TargetRecord
    sampler: StabilizerSampler
    parties: list[list[int]]
    budget: TargetBudget

    @cached_property
    def inside(self) -> np.ndarray:
        """The generators that act on the parties alone."""
        return self.sampler.generators.inside([site for party in self.parties for site in party])

    @cached_property
    def pairs(self) -> int:
        """What those hold across every cut."""
        return self.sampler.generators[self.inside].across(self.parties)[0] if self.inside.any() else 0

    def of_groups(self, stake: float, is_exact: bool) -> Iterator[TargetClaim]:
        """The fidelity with each group that settings were drawn from. `stake` is that of the first."""
        data, sites = self.record.data, sum(map(len, self.parties))
        for group, blocks in enumerate(data["blocks"] if self.sampler.class_share < 1 else ()):
            kept = ~np.isin(np.arange(blocks.max(initial=-1) + 1), blocks[~self.inside])
            if used := np.flatnonzero(np.append(kept, False)[blocks]).tolist():
                arguments = Arrays(group=group, kept=kept, start=0, **stakes(None if group else stake))
                words = subject(len(used), sites, 0, 0, is_exact) * (len(used) == int(self.inside.sum()))
                level = _OTHER if group else _PLANNED
                yield TargetClaim(FIDELITY, "stabilizers", data, arguments, level, fidelity_with=words, generators=used)

    def of_classes(self, training: Arrays, start: int, left: float) -> Iterator[TargetClaim]:
        """The largest part that promises to pass on the share `left` of the settings, and the error rates."""
        sampler, checks = self.sampler, read_rates(training)
        if not self.inside.any() or not len(checks.settings):
            return
        rates = smoothed_rates(*tally(checks, len(sampler.generators)))
        costs, settings = np.where(self.inside, rates, np.inf), left * self.budget.settings
        kept = largest_part(sampler.generators, self.parties, costs, checks, settings, settings * self.budget.shots)
        yield self._claim(FIDELITY, "stabilizers", start, None, kept=kept if kept.any() else self.inside)
        if self.pairs > 1:
            scheme = RateScheme(np.eye(len(rates)), sampler.classes, sampler.chances)
            stake = scheme.outlook(rates, self.inside, self.pairs, _OTHER * self.budget.alpha, left).stake(self.budget)
            yield self._claim(ERROR_RATES, "error_rates", start, stake, kept=self.inside, rates=rates)

    def _claim(
        self, criterion: str, reason: str, start: int, stake: float | None, **arguments: np.ndarray
    ) -> TargetClaim:
        own, used = Arrays(arguments, start=start, **stakes(stake)), np.flatnonzero(arguments["kept"]).tolist()
        return TargetClaim(criterion, reason, self.record.data, own, _OTHER, generators=used)
