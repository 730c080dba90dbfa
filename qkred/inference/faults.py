"""A systematic error that the data hint at, and the one rule for what it does to a bound.

Lowering a bound never costs confidence, so none of this needs to be trusted.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from scipy import special

from qkred.inference.bounds import bound_text
from qkred.inference.options import AnalysisOptions
from qkred.proof.claim import Claim, Statement
from qkred.proof.conclusion import Conclusion, conclude, first_standing
from qkred.proof.tests import Test
from qkred.states.cut import Cut

SUSPECTED, ESTABLISHED = 2.0, 5.0
"""The evidence, in standard errors, from which a fault can stop a marginal claim, and from which it can stop any."""

_MUCH_STRONGER = 3.0  # standard errors, by which a claim must beat a fault that is only suspected


@dataclass(frozen=True)
class Fault:
    """Something that ideal data would not show.

    Attributes:
        sign: What was seen, as a clause.
        remedy: What to check, as a sentence.
        size: The measurement error that it amounts to, as a total variation distance. At 1 nothing is certified.
        sigmas: The evidence for it, in standard errors; infinite if a check is simply failed.
    """

    sign: str
    remedy: str
    size: float
    sigmas: float


@dataclass(frozen=True, eq=False)
class Verdict:
    """The kernel's conclusion on the claims that the faults leave standing.

    Attributes:
        without_faults: The bound if there were no faults.
        faults: Those that are warned of, each with the highest bound that it cannot explain.
    """

    conclusion: Conclusion
    without_faults: int
    faults: Sequence[tuple[Fault, int]] = ()

    @property
    def bound(self) -> int:
        """The bound to certify."""
        return self.conclusion.bound

    @property
    def claims(self) -> tuple[Claim, ...]:
        """Each with its test."""
        return self.conclusion.statement.claims

    @property
    def systematic_error(self) -> float:
        """The size of the largest fault."""
        return min(1.0, max((fault.size for fault, _ in self.faults), default=0.0))

    @property
    def error(self) -> float:
        """The measurement error that any further limit, such as a fidelity's, must allow for."""
        return max(self.conclusion.statement.error, self.systematic_error)

    @property
    def decisive(self) -> Claim | None:
        """The claim that rejected the last k. One with the conclusion's guarantee comes first."""
        found, k = self.conclusion, self.bound - 1
        able = [claim for claim in self.claims if claim.rejects(k, found.statement.error)]
        return max(able, key=lambda c: bool(c.test and c.test.guarantee == found.guarantee), default=None)

    @property
    def warnings(self) -> list[str]:
        """A sentence on each fault."""
        return [_warning(fault, self.without_faults, limit) for fault, limit in self.faults]


def judge(
    claims: Iterable[Claim], cut: Cut, options: AnalysisOptions, highest: int, faults: Iterable[Fault] = ()
) -> Verdict:
    """Hand the claims to the kernel, and keep the bound that no fault could explain."""
    alpha, error = 1 - options.confidence, options.measurement_error
    found = conclude(Statement(cut.a, cut.b, tuple(claims), alpha, highest, error, parties=cut.parties))
    if cut.parties:  # a lower dimension would leave the depth standing, so all the claims allow for the fault
        sure = [fault for fault in faults if fault.sigmas >= ESTABLISHED]
        size = min(1.0, max([error, *(fault.size for fault in sure)]))
        lowered = conclude(replace(found.statement, error=size)) if size > error else found
        return Verdict(lowered, found.bound, [(fault, lowered.bound) for fault in sure])
    limits = [(fault, min(found.bound, _survivor(found, fault))) for fault in faults if fault.sigmas >= SUSPECTED]
    limits = [(fault, limit) for fault, limit in limits if limit < found.bound or fault.sigmas >= ESTABLISHED]
    kept = min((limit for _, limit in limits), default=found.bound)
    lowered = conclude(replace(found.statement, highest=kept)) if kept < found.bound else found
    return Verdict(lowered, found.bound, limits)


def bound_within(claims: Iterable[Claim], sigmas: float, highest: int, error: float) -> int:
    """The bound if each claim's estimate, less so many standard errors, were exact. It only ever describes."""
    level = float(special.ndtr(-sigmas))
    plain = [replace(c, level=level, test=_Normal(c.test.ceiling, c.test)) for c in claims if c.test]
    return first_standing(plain, highest, error)


def sigmas_of(p_value: float) -> float:
    """A one-sided p-value in standard errors of a normal distribution.

    >>> round(sigmas_of(0.025), 2), round(sigmas_of(0.0)), sigmas_of(1.0)
    (1.96, 37, 0.0)
    """
    return -float(special.ndtri(max(p_value, 1e-300))) if p_value < 0.5 else 0.0


def sigmas_text(sigmas: float) -> str:
    """So many standard errors, in words."""
    return f"{sigmas:.1f} standard errors" if sigmas < 30 else "over 30 standard errors"


def chi_squared_excess(statistic: float, freedom: float, count: float) -> tuple[float, float]:
    """From a χ² on `count` draws, the root of the χ² divergence beyond chance, and its evidence in standard errors."""
    return math.sqrt(max(0.0, statistic - freedom) / count), sigmas_of(special.chdtrc(freedom, statistic))


@dataclass(frozen=True, eq=False)
class _Normal(Test):
    """A test judged by its standard error. A bet's own p-value is far more cautious than that."""

    test: Test

    def p_value(self, mean: float, error: float) -> float:
        if self.test.guarantee == "asymptotic":
            return self.test.p_value(mean, error)
        value, stderr = self.estimate(error)
        return float(special.ndtr((mean - value) / max(stderr, 1e-12))) if math.isfinite(value + stderr) else 0.5

    def estimate(self, error: float) -> tuple[float, float]:
        return self.test.estimate(error)


def _survivor(found: Conclusion, fault: Fault) -> int:
    """The highest bound that the fault cannot explain. It does not depend on the error that the user states."""
    if found.bound == 1 or fault.size >= 1:
        return 1
    allowing = found.bound_at(fault.size)
    if fault.sigmas >= ESTABLISHED:
        return allowing
    return max(allowing, bound_within(found.counted, fault.sigmas + _MUCH_STRONGER, found.bound, 0.0))


def _warning(fault: Fault, bound: int, limit: int) -> str:
    kind = "There is" if fault.sigmas >= ESTABLISHED else "There may be"
    size = f" of about {fault.size:.2g}" if fault.size < 1 else ""
    evidence = f" ({sigmas_text(fault.sigmas)})" if fault.sigmas < math.inf else ""
    seen = f"{kind} a systematic error{size}: {fault.sign}{evidence}."
    if limit < bound:
        seen += f" It could explain a bound above {bound_text(limit)}, so none is certified."
    elif fault.size >= 1:
        seen += " Nothing is certified."
    elif bound > 1:
        seen += " The bound survives an error of that size."
    return f"{seen} {fault.remedy}"
