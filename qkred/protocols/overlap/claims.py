"""From a target and a record of local shadows to claims for the kernel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qkred.inference.criterion import Criterion
from qkred.inference.drift import drift_warnings
from qkred.inference.options import AnalysisOptions
from qkred.inference.stakes import stakes
from qkred.proof.arrays import Arrays
from qkred.proof.claim import Claim
from qkred.proof.counts import setting_count
from qkred.proof.overlaps import FEWEST_SETTINGS, Ratio
from qkred.proof.tests import Bet
from qkred.protocols.outlook import TargetBudget
from qkred.protocols.overlap.choice import OverlapPlan, OverlapSearch
from qkred.protocols.overlap.model import TargetModel
from qkred.support.progress import announce, progress, wait_notice
from qkred.support.threads import in_parallel

OVERLAP: Criterion[Any] = Criterion(
    "overlap",
    "overlap with the target",
    procedure="a witness that was computed from the target alone, on all its qubits or on those at the cut given the "
    "outcomes of the others",
    weight=0,  # its share depends on what the target promises, so whoever plans it sets that aside
    finite_sample=True,
)

_OPEN_ENDED_SETTINGS = 1000  # planned for if the run may stop early, since its length must then decide nothing
_PIECE_SECONDS = 0.3  # of the work that a thread takes at once, and so the wait after an interruption
_SCORING = "Scoring the shots against the target"


@dataclass(frozen=True, eq=False)
class OverlapTests:
    """The `plans` for some `data`. The first counts, and a second is a bet that can only confirm a bound."""

    data: Arrays
    budget: TargetBudget
    plans: Sequence[OverlapPlan]

    @classmethod
    def plan(
        cls,
        model: TargetModel,
        data: Arrays,
        a: Sequence[int],
        options: AnalysisOptions,
        level: float,
        quick: bool = False,
    ) -> "OverlapTests | None":
        """None if the target promises nothing across the cut into the places `a` and the rest. It sees no outcome."""
        shots, may_stop = np.add.reduceat(data["counts"], data["offsets"][:-1]), bool(data.get("stopped_early"))
        if len(shots) < FEWEST_SETTINGS and not may_stop:
            return None
        settings = _OPEN_ENDED_SETTINGS if may_stop else len(shots)
        each = int(shots[0]) if may_stop else round(1 / np.mean(1 / shots))
        budget = TargetBudget(settings, each, level, options.measurement_error, until=2 if may_stop else None)
        with progress("Choosing a witness for the target"):
            search, must_bet = (
                OverlapSearch(model, a, "bases" in data, quick),
                may_stop or options.guarantee == "finite-sample",
            )
            normal = None if must_bet else search.normal(budget)
            bet = search.bet(budget) if must_bet or (options.guarantee == "any" and not quick) else None
        return cls(data, budget, plans) if (plans := [each for each in (normal, bet) if each]) else None

    @property
    def last_k(self) -> int:
        """The highest k that it could rule out."""
        return 2 ** len(self.plans[0].candidate.own) - 1

    def claims(self, kind: Callable[..., Claim] = Claim) -> list[Claim]:
        """With their tests. A bet is left out if it could not reach the bound that the other claim gives."""
        if setting_count(self.data) < FEWEST_SETTINGS:  # a run that may stop has set the level aside for later
            return []
        first = self._claim(self.plans[0], kind)
        for plan in self.plans[1:]:
            highest = 2 ** len(plan.candidate.own)
            if first.rejects(1, self.budget.error) and not first.rejects(highest, self.budget.error):
                return [first, replace(self._claim(plan, kind), confirms=True)]
        return [first]

    def details(self, claim: Claim) -> dict[str, Any]:
        """Fields of a certificate's details, from the first claim."""
        assert claim.test is not None
        candidate, (ratio, stderr) = self.plans[0].candidate, claim.test.estimate(0.0)
        kept = sorted(self.data["labels"][candidate.own + candidate.other].tolist())
        return {"overlap": {"qubits": kept, "estimate": ratio, "stderr": stderr}}

    def _claim(self, plan: OverlapPlan, kind: Callable[..., Claim]) -> Claim:
        candidate, count = plan.candidate, setting_count(self.data)
        arguments = Arrays(shift=plan.shift, tilt=float(plan.tilt), **candidate.arguments())
        if plan.is_bet:
            arguments |= {"control": float(plan.control), **stakes(plan.outlook.stake(self.budget))}
        last_k, shown = 2 ** len(candidate.own) - 1, {"side": candidate.side}
        claim = kind(
            OVERLAP.name, candidate.reason, self.data, arguments, self.budget.alpha, last_k=last_k, shown=shown
        )
        seconds = candidate.seconds(count, self.budget.shots)
        announce(wait_notice(_SCORING, seconds))
        step = max(1, round(count * _PIECE_SECONDS / seconds))
        pieces = [range(start, min(start + step, count)) for start in range(0, count, step)]

        def read(rows: range) -> np.ndarray:
            return np.vstack(list(candidate.read(self.data, rows, plan.shift, plan.tilt)))

        candidate.read(self.data, range(0), plan.shift, plan.tilt)  # makes the witness, which the threads then share
        rows = np.vstack(in_parallel(read, pieces, _SCORING))
        return replace(claim, test=candidate.test(claim, rows))


def overlap_drift(claim: Claim) -> list[str]:
    """The witness has learned nothing from the data, so all its settings can be compared."""
    test = claim.test
    assert isinstance(test, Ratio | Bet)
    return drift_warnings((test.upper if isinstance(test, Ratio) else test.stages[0]).values, "overlap with the target")
