"""The settings for a stabilizer target, and the claims about their outcomes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from qkred.inference import splitting
from qkred.inference.criterion import share_budget
from qkred.inference.drift import drift_warnings
from qkred.inference.options import AnalysisOptions
from qkred.inference.stakes import stakes
from qkred.preparation.clifford.rows import PauliRows
from qkred.proof.arrays import Arrays
from qkred.proof.generators import pairs_held
from qkred.proof.syndromes import read_blocks, read_rates
from qkred.protocols.outlook import TargetBudget
from qkred.protocols.target.criteria import (
    CRITERIA,
    ERROR_RATES,
    FIDELITY,
    WITNESS,
    TargetClaim,
    TargetEvidence,
    check_criterion,
    counts_under,
)
from qkred.protocols.target.design import Design, TargetRecord, TargetSettings
from qkred.protocols.target.parties.claims import PartySearch
from qkred.protocols.target.stabilizer.checks import part_details, part_rates, smoothed_rates, subject, tally
from qkred.protocols.target.stabilizer.fidelity import best_blocks, block_moments
from qkred.protocols.target.stabilizer.rates import RateScheme
from qkred.protocols.target.stabilizer.sampler import StabilizerSampler
from qkred.protocols.target.stabilizer.structure import pair_up

METHODS = (FIDELITY, ERROR_RATES, WITNESS)
"""A fidelity is the witness of a stabilizer target, so the two names mean the same here."""

FALLBACK_SHARE = 1 / 8
"""Of the settings that measure no class."""

_PLANNED, _LEARNED = 0.7, 0.15  # parts of the error budget: the plan is usually right, and is tested on more settings


def levels(method: str, alpha: float, choices: int) -> tuple[float, float, float]:
    """The levels of the planned fidelity, of each of so many later `choices` of blocks, and of the error rates."""
    check_criterion(method, METHODS)
    weights = {FIDELITY: _PLANNED + choices * _LEARNED, ERROR_RATES: _LEARNED}
    criteria = [replace(CRITERIA[name], weight=weight) for name, weight in weights.items()]
    shares = share_budget(criteria, AnalysisOptions(method=FIDELITY if method == WITNESS else method), alpha)
    unit = shares[FIDELITY] / weights[FIDELITY]
    return unit * _PLANNED, unit * _LEARNED, shares[ERROR_RATES]


@dataclass(frozen=True, eq=False)
class StabilizerDesign(Design):
    """A sampler, the blocks that were `planned` before the data, and the `stake` on their fidelity.

    A large block cannot be trimmed after the data, and its fidelity vanishes on a device that is worse than expected.
    So some settings may go to a `fallback`: the blocks of a smaller group, numbered as the sampler's are.
    `is_exact` is that of the `StabilizerTarget`.
    """

    sampler: StabilizerSampler
    planned: np.ndarray
    stake: float
    budget: TargetBudget
    fallback: np.ndarray | None = None
    is_exact: bool = True

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], budget: TargetBudget) -> Self:
        """The inverse of `arrays`."""
        generators = PauliRows(arrays["x"], arrays["z"], arrays["signs"])
        sampler = StabilizerSampler(generators, arrays["blocks"], arrays.get("classes"), float(arrays["class_share"]))
        sampler = replace(sampler, even=bool(arrays.get("even")))
        is_exact = bool(arrays.get("is_exact", True))
        return cls(sampler, arrays["planned"], float(arrays["stake"]), budget, arrays.get("reserve"), is_exact)

    def arrays(self) -> dict[str, Any]:
        drawing = self.sampler.drawing() | {"blocks": self.sampler.blocks, "reserve": self.fallback, "chances": None}
        return {
            **{name: value for name, value in drawing.items() if value is not None},
            "class_share": self.sampler.class_share,
            "planned": self.planned,
            "stake": self.stake,
            "is_exact": self.is_exact,
            **({"even": True} if self.sampler.even else {}),
        }

    def drawing(self) -> dict[str, Any]:
        groups = [self.sampler.blocks] if self.fallback is None else [self.sampler.blocks, self.fallback]
        return self.sampler.drawing() | {"blocks": np.array(groups)}

    def draw(self, count: int, rng: np.random.Generator) -> TargetSettings:
        kinds = self.sampler.draw_kinds(count, rng)
        if self.fallback is None or not len(places := np.flatnonzero(kinds < 0)[1 :: round(1 / FALLBACK_SHARE)]):
            return self.sampler.of_kinds(kinds, rng)
        kinds[places], second = -2, replace(self.sampler, blocks=self.fallback)
        parts = [self.sampler.of_kinds(kinds[kinds != -2], rng), second.of_kinds(kinds[places], rng)]
        return TargetSettings.concatenate(parts)[np.argsort(np.argsort(kinds == -2, kind="stable"))]

    def evidence(self, record: TargetRecord, a: list[int], b: list[int], options: AnalysisOptions) -> TargetEvidence:
        method, alpha = options.method, 1 - options.confidence
        sampler, inside = self.sampler, self.sampler.generators.inside([*a, *b])
        planned, learned, by_rates = levels(method, alpha, (len(self.planned) > 1) + (self.fallback is not None))
        # A generator that acts outside A and B counts for nothing.
        scheme = RateScheme(_among(sampler.generators.commutation(a), inside), sampler.classes, sampler.chances)
        if not (pairs := pairs_held(scheme.commutation)):
            nothing = {"design": "stabilizers", "target_ebits": 0, "counted_ebits": 0, "parts": []}
            return TargetEvidence((), 1, lambda _: (nothing, []))
        claims = [
            replace(each, fidelity_with=subject(len(each.generators), len(a + b), each.ebits, pairs, self.is_exact))
            for each in self._fidelity_claims(record, scheme.commutation, inside, planned, learned)
            if each.level
        ]
        claims += self._rate_claims(record, scheme, by_rates) if by_rates else ()
        return TargetEvidence(claims, 2**pairs, partial(self._describe, record, scheme.size, pairs))

    def party_evidence(
        self, record: TargetRecord, parties: list[list[int]], method: str, alpha: float
    ) -> TargetEvidence:
        check_criterion(method, METHODS)
        sampler = self.sampler
        search = PartySearch(record, sampler, parties, self.budget)
        claims = list(search.of_groups(self.stake, self.is_exact))
        if sampler.class_share and (split := self._split(record, record.settings.kinds >= 0, sampler.class_share)):
            claims += search.of_classes(*split)
        claims = [each for each in claims if counts_under(each.criterion, method)]
        total, size = sum(each.level for each in claims), len(sampler.generators) * 3 // (3 - (sampler.classes is None))
        claims = [replace(each, level=alpha * each.level / total) for each in claims]
        return TargetEvidence(claims, 2**search.pairs, partial(self._describe, record, size, None))

    def _fidelity_claims(
        self, record: TargetRecord, commutation: np.ndarray, inside: np.ndarray, planned: float, learned: float
    ) -> Iterator[TargetClaim]:
        """Of the planned blocks on all their settings, and of each group's best blocks on all but its first."""
        to_fallback = FALLBACK_SHARE * (self.fallback is not None)
        for group, blocks in enumerate(record.data["blocks"]):
            members = (blocks >= 0) & ~np.isin(blocks, blocks[~inside])
            firsts = pair_up(_among(commutation, members), np.zeros(len(members)))[:, 0]
            sizes = np.bincount(blocks[blocks >= 0])
            held = np.bincount(blocks[firsts], minlength=len(sizes))
            share, choices = (1 - self.sampler.class_share) * (to_fallback if group else 1 - to_fallback), []
            if not group and share and (kept := self.planned & (held > 0)).any():
                choices.append((kept, self.stake, 0, planned))
            may_choose = learned and held.any() and (group or len(self.planned) > 1) and self.budget.training(share)
            if may_choose and (split := self._split(record, record.settings.kinds == -1 - group, share)):
                training, start, left = split
                seen = training.once(("moments", group), partial(block_moments, read_blocks(training, group), sizes))
                best = best_blocks(*seen, sizes, held, self.budget, learned, left)
                choices.append((*best, start, learned))
            for kept, stake, start, level in choices:
                arguments = Arrays(group=group, kept=kept, start=start, **stakes(stake))
                used, ebits = np.flatnonzero(np.append(kept, False)[blocks]).tolist(), int(held[kept].sum())
                yield TargetClaim(FIDELITY, "stabilizers", record.data, arguments, level, generators=used, ebits=ebits)

    def _rate_claims(self, record: TargetRecord, scheme: RateScheme, level: float) -> Iterator[TargetClaim]:
        shows_rates = (record.settings.kinds >= 0) | (scheme.classes is None)
        if split := self._split(record, shows_rates, self.sampler.class_share or 1.0):
            training, start, left = split
            rates = training.once("rates", lambda: smoothed_rates(*tally(read_rates(training), scheme.size)))
            kept, ebits = scheme.choose(rates)
            stake = scheme.outlook(rates, kept, ebits, level, left).stake(self.budget)
            arguments = Arrays(kept=kept[: len(scheme.commutation)], rates=rates, start=start, **stakes(stake))
            used = np.flatnonzero(arguments["kept"]).tolist()
            yield TargetClaim(ERROR_RATES, "error_rates", record.data, arguments, level, generators=used, ebits=ebits)

    def _split(self, record: TargetRecord, chosen: np.ndarray, share: float) -> tuple[Arrays, int, float] | None:
        """The data to learn from, the first row to test, and the part of the planned settings that is tested.

        The `chosen` settings are this `share` of all. It is None if the run has not got past the first of them.
        """
        places, count = np.flatnonzero(chosen), self.budget.training(share)
        if len(places) <= count:
            return None
        training, rows = next(splitting.split_rows(record, [int(places[count])]))
        data = record.data.once(("training", rows.start), lambda: training.data)
        return data, rows.start, share - count / self.budget.settings

    def _describe(
        self, record: TargetRecord, size: int, pairs: int | None, decisive: TargetClaim | None
    ) -> tuple[dict[str, Any], list[str]]:
        data = record.data
        rates = data.once(
            "parts", lambda: part_rates(self.sampler.generators, read_rates(data), size, record.a + record.b)
        )
        parts = part_details(rates, decisive)
        return {"design": "stabilizers", "target_ebits": pairs} | parts, data.once("drift", lambda: _drift(data, size))


def _among(commutation: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """As if all but the `chosen` generators commuted with everything."""
    return commutation if chosen.all() else commutation & chosen.view(np.uint8) & chosen.view(np.uint8)[:, None]


def _drift(data: Arrays, size: int) -> list[str]:
    """From the share of failed stabilizers, which shows a change even where the fidelity is too small to measure."""
    checks = max(read_blocks(data, 0), read_rates(data), key=lambda each: len(each.settings))
    # A block is void only if it is wrong, and its stabilizer then fails half of the time.
    failed = checks.means(checks.combine(np.tile([0, 1, 0.5], (size, 1)))) / (checks.which >= 0).sum(axis=0)
    sizes = np.diff([0, *checks.settings[1:], len(data["kinds"])])
    return drift_warnings(failed, "error rate of the stabilizers", sizes)
