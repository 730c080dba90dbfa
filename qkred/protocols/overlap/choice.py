"""Choose what to keep and the shape of the witness, from the target and the size of the data alone."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from qkred.backends.simulation.pure.vector import QUICK_QUBITS
from qkred.proof.ceilings import conditional
from qkred.proof.overlaps import LEAST_SHIFT
from qkred.protocols.outlook import LinearScale, NormalOutlook, ScoreOutlook, TargetBudget
from qkred.protocols.overlap.candidates import Candidate, KeptPart, Rehearsal, WholeState, sites_by_nearness
from qkred.protocols.overlap.model import TargetModel

_KEPT = (2, 4, 6, 8, 9, 10)
"""More qubits can show more ebits, but the variance and the work grow with each."""

_MOST_KEPT_FOR_A_BET = 4  # beyond that the floor of a score lies so low that a bet needs 10⁵ settings
_TILTS = (0, 0.06, 0.12, 0.25, 0.5, 1)
"""From a plain fidelity to the witness that flattens the Schmidt weights, in doublings."""

_SHIFTS = np.geomspace(LEAST_SHIFT, 0.5, 20).tolist()
_FIDELITY_A_QUBIT = 0.99  # a guess at a lab's, which favours the smaller of two witnesses that are nearly as good
_MISFIT = 0.1  # the part of the variance between settings that subtracting the surprise is expected to leave
_WORTH_THE_TIME = 1.02  # the factor by which a larger part, which takes longer, must promise more
_LONG_TAIL = 3  # standard errors by which the rehearsed mean may fall short of the known one


@dataclass(frozen=True, eq=False)
class OverlapPlan:
    """A witness, with the share `control` of its surprise that a bet subtracts, and what its test should show."""

    candidate: Candidate
    shift: float
    tilt: float
    control: float
    outlook: ScoreOutlook

    @property
    def is_bet(self) -> bool:
        """Whether its guarantee is finite-sample."""
        return not isinstance(self.outlook, NormalOutlook)


class OverlapSearch:
    """The candidates of one cut into the places `a` and the rest. With `quick`, none that takes seconds to read."""

    def __init__(self, model: TargetModel, a: Sequence[int], is_pauli: bool, quick: bool = False) -> None:
        self._model, self._a, self._is_pauli, self._quick = model, list(a), is_pauli, quick
        self._parts: list[KeptPart] = []
        if chain := model.chain:
            nearest = sites_by_nearness(chain, self._a)
            sizes = sorted({min(size, len(nearest)) for size in _KEPT[: 3 if quick else None]})
            self._parts = [KeptPart(chain, nearest[:size], self._a, is_pauli) for size in sizes]

    def normal(self, budget: TargetBudget) -> OverlapPlan | None:
        """The best plan for Student's test, if one may certify anything."""
        return _best((self._shaped(each, budget) for each in self._candidates()), budget)

    def bet(self, budget: TargetBudget) -> OverlapPlan | None:
        """The same for a bet."""
        parts = (each for each in self._parts if each.size <= _MOST_KEPT_FOR_A_BET)
        plans = (_climb(partial(self._bet, each, control, budget), budget, 1) for each in parts for control in (0, 1))
        return _best(plans, replace(budget, settings=10 * budget.settings) if budget.until else budget)

    def _candidates(self) -> Iterator[Candidate]:
        yield from self._parts
        size = len(self._model.labels)
        if conditional.MOST_KEPT < size <= (QUICK_QUBITS if self._quick else size) and self._model.vector is not None:
            yield WholeState(self._model.vector, self._a, self._is_pauli)

    def _shaped(self, candidate: Candidate, budget: TargetBudget) -> OverlapPlan | None:
        if not isinstance(candidate, WholeState) or candidate.size <= QUICK_QUBITS:
            return _climb(partial(self._normal, candidate, budget), budget, len(_TILTS), 2 ** len(candidate.own))
        # One rehearsal is all that a wide state is worth. Its variance is that of a random state, if it is of any use.
        noise = 3 * math.sqrt(1.25**candidate.size / (budget.settings * budget.shots)) / self._fidelity(candidate)
        form = candidate.target
        shift = max(_SHIFTS, key=lambda s: form.means(s, 0)[0] - noise * (form.spectra(s, 0)[0] ** 2).sum())
        return self._normal(candidate, budget, shift, 0.0)

    def _normal(self, candidate: Candidate, budget: TargetBudget, shift: float, tilt: float) -> OverlapPlan | None:
        rehearsal = candidate.rehearse(shift, tilt)
        upper, lower = rehearsal.means.mean(axis=(0, 1))
        if not upper > 0:
            return None
        expected, within = _moments(rehearsal, ratio := upper / lower)
        between, level = _between(expected), budget.alpha
        if -expected.mean() > _LONG_TAIL * expected.mean(axis=1).std() / math.sqrt(len(expected) - 1) + 0.1 * upper:
            return None  # much of the overlap sits in settings that are too rare to be drawn
        spans = rehearsal.spans or conditional.spans(len(candidate.own), candidate.size, tilt)
        mean, span = ratio * self._fidelity(candidate), (spans[0] + ratio * spans[1]) / lower
        outlook = NormalOutlook(mean, within / lower**2, between / lower**2, 0, span, LinearScale(1.0), level)
        return OverlapPlan(candidate, shift, tilt, 0.0, outlook)

    def _bet(self, part: Candidate, control: float, budget: TargetBudget, shift: float, tilt: float) -> OverlapPlan:
        rehearsal = part.rehearse(shift, 0.0)
        (expected, within), means = _moments(rehearsal, 0.0), rehearsal.means[..., 0]
        between = _between(means) + _MISFIT * _between(expected) if control else _between(expected)
        floor, span = conditional.bet_limits(len(part.own), part.size, control)
        mean = float(means.mean()) * self._fidelity(part)
        outlook = ScoreOutlook(mean, within, between, floor, floor + span, LinearScale(1.0), budget.alpha)
        return OverlapPlan(part, shift, 0.0, control, outlook)

    def _fidelity(self, candidate: Candidate) -> float:
        chain = self._model.chain if isinstance(candidate, KeptPart) else None
        # Of a long chain, only what was truncated near the kept qubits matters.
        left = chain.fidelity ** min(1, QUICK_QUBITS / len(chain.order)) if chain else 1.0
        return left * self._model.weight * _FIDELITY_A_QUBIT**candidate.size


def _moments(rehearsal: Rehearsal, k: float) -> tuple[np.ndarray, float]:
    """Of the score of |Φ⟩⟨Φ| − kL: its mean in each rehearsed state, and the variance of a shot within a setting."""
    scores = rehearsal.upper - float(k) * rehearsal.lower
    weighted = rehearsal.chances * scores
    means, squares = (each.sum(axis=(2, 3), dtype=float) for each in (weighted, weighted * scores))
    return means, float((squares - means**2).mean() + (means.var(axis=1, ddof=1).mean() if means.shape[1] > 1 else 0))


def _between(values: np.ndarray) -> float:
    """The variance of the rows' true means. Its estimate from a few columns is rough, so a part is always counted."""
    seen, columns = float(values.mean(axis=1).var(ddof=1)), values.shape[1]
    return max(seen - float(values.var(axis=1, ddof=1).mean()) / columns, seen / 10) if columns > 1 else seen


def _limit(plan: OverlapPlan | None, budget: TargetBudget, deviations: float = 0.0) -> float:
    return plan.outlook.limit(budget.settings, budget, deviations) if plan else -math.inf


def _best(plans: Iterator[OverlapPlan | None], budget: TargetBudget) -> OverlapPlan | None:
    """Of plans in the order of their size. It must have a chance of about one in six to certify 2."""
    best = None
    for plan in plans:
        if _limit(plan, budget, -1) > 1 and (not best or _limit(plan, budget) > _WORTH_THE_TIME * _limit(best, budget)):
            best = plan
    return best


def _climb(
    plan: Callable[[float, float], OverlapPlan | None], budget: TargetBudget, tilts: int, levels: int = 2
) -> OverlapPlan | None:
    """From a flat witness that suits so many `levels`, go to better neighbours among the shifts and the first tilts."""
    plan_at = cache(lambda shift, tilt: plan(_SHIFTS[shift], _TILTS[tilt]))
    here = int(np.searchsorted(_SHIFTS, 0.05 / levels)), 0
    while True:
        near = [here, *((here[0] + up, here[1] + right) for up, right in ((-1, 0), (1, 0), (0, 1)))]
        near = [(shift, tilt) for shift, tilt in near if 0 <= shift < len(_SHIFTS) and tilt < tilts]
        best = max(near, key=lambda each: _limit(plan_at(*each), budget) * (1.001 if each == here else 1))
        if best == here or _limit(plan_at(*best), budget) <= _limit(plan_at(*here), budget):
            return plan_at(*here)
        here = best
