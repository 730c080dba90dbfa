"""Whether more data would raise a bound, for every protocol."""

import math
from dataclasses import dataclass

from scipy.special import ndtri

from qkred.inference.bounds import bound_text
from qkred.inference.faults import ESTABLISHED, Verdict, bound_within, sigmas_text
from qkred.inference.options import POWER
from qkred.proof.conclusion import LARGE_BOUND

_CLEAR = 2.0  # standard errors
_BET_COST = 1.0  # standard errors that a finite-sample test needs beyond a normal approximation
_NO_CLAIM = "A bound that is not reached says nothing against the state."


@dataclass(frozen=True)
class Hints:
    """What only the protocol knows. Each is whole sentences, or empty.

    Attributes:
        unit: What there could be more of.
        obstacle: Something that decides the advice whatever the tests show, short of the highest bound.
        thin: The data are too few to tell, although tests were made.
        otherwise: What else could raise the bound, if more of the same data may not.
    """

    unit: str = "data"
    obstacle: str = ""
    thin: bool = False
    otherwise: str = ""


def advise(verdict: Verdict, hints: Hints) -> str:
    """Read the claims at the next bound worth having: one more, or for a large bound half an ebit more."""
    found, bound, more = verdict.conclusion, verdict.bound, f"More {hints.unit}"
    highest, error = found.statement.highest, found.statement.error
    if any(
        fault.sigmas >= ESTABLISHED and (limit < verdict.without_faults or bound == 1)
        for fault, limit in verdict.faults
    ):
        return f"{more} will not help until the systematic error is found."
    if bound < verdict.without_faults:
        return f"{more} would show whether the systematic error is real."
    name, room = ("dimension", "these parties") if found.statement.parties else ("Schmidt number", "this cut and state")
    if bound >= highest:
        return f"{bound_text(bound)} is the highest bound that {room} allow, so more data cannot raise it."
    if hints.obstacle:
        return hints.obstacle
    k = bound if bound <= LARGE_BOUND else min(math.isqrt(2 * bound**2), highest - 1)
    goal, leads = f"{name} ≥ {bound_text(k + 1, with_ebits=True)}", []
    for claim in found.counted:
        if claim.test and claim.first_k <= k <= claim.last_k:
            mean, stderr = claim.test.estimate(error)
            cost = _BET_COST * (claim.test.guarantee == "finite-sample")
            needed = float(ndtri(POWER) - ndtri(claim.level)) + cost
            leads += [((mean - claim.test.ceiling(k)) / max(stderr, 1e-12), needed)] * math.isfinite(mean + stderr)
    lead, needed = max(leads, default=(0.0, 0.0))
    if lead > _CLEAR / 2:
        text = f"The data lean towards {goal} ({sigmas_text(lead)}). {more} "
        text += "would probably help" if lead > _CLEAR else "may help"
        factor = max(2.0, float(f"{(needed / lead) ** 2:.2g}"))
        return (
            f"{text}: if the effect is real, a run {factor:.0f} times as large would certify it."
            if lead < needed
            else f"{text}."
        )
    if hints.thin or not leads:
        text = f"The data are too thin to test {goal}. {more} may help."
    elif error and bound_within(found.counted, _CLEAR, k + 1, 0.0) > k:
        return f"{more} will not raise the bound; a smaller measurement error might."
    elif lead > -_CLEAR:
        text = f"The data lie at the limit of {name} {bound_text(k)}, so more of the same may never exceed it."
    else:
        text = f"The data show no sign of {goal}. {more} would probably not help."
    return f"{text} {hints.otherwise or _NO_CLAIM}"
