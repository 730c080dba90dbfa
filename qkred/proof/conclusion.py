"""From claims to a bound: the error shares add up, and the bound is the first k that no claim rejects.

The bound is too high only if a test of the true Schmidt number errs, so the values of k share no error budget.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial

from . import ceilings
from .arrays import require
from .claim import HIGHEST, Claim, Statement
from .cuts import largest_union

LARGE_BOUND = 64
"""Above this a bound's neighbours are too close to tell apart, so its tolerance is that of half the bound."""

_SLACK = 1 + 1e-9  # 1 − 0.99 is not exactly 0.01
_BOUND_BITS = 44  # a larger bound is found to this many binary digits
_FAR = 2**20  # halving such a range takes more steps than finding a limit does
_LEAST_TOLERANCE = 1e-7  # no apparatus is known to be better


def with_test(claim: Claim, *parties: tuple[int, ...]) -> Claim:
    """The claim with its test, made here from the data unless it has one. One that has no reason stays without."""
    if claim.test is not None or not claim.reason:
        return claim
    reason = ceilings.find(claim.reason)
    require(len(parties) == 2 or hasattr(reason, "MANY_PARTIES"), f"the reason {claim.reason} is for two parties")
    return replace(claim, test=reason.test(claim, *claim.sides(*parties)))


def first_standing(claims: Iterable[Claim], highest: int, error: float) -> int:
    """The first k up to `highest` that none of the claims rejects."""
    bound, waiting = 1, sorted(claims, key=lambda claim: claim.first_k)
    while waiting and bound < highest and waiting[0].first_k <= bound:
        if not (claim := waiting.pop(0)).rejects(bound, error):
            continue
        # A ceiling for k holds for every lower k too, so bisection may jump over those.
        low, high = bound, min(claim.last_k + 1, highest)
        if claim.test and high > _FAR * low:  # then the limit on the mean answers nearly all the steps
            claim.test.limit(claim.level, error, claim.test.ceiling(low))
        while high - low > max(1, low >> _BOUND_BITS):
            middle = math.isqrt(low * high) if high > 4 * low else (low + high) // 2
            low, high = (middle, high) if claim.rejects(middle, error) else (low, middle)
        bound = high if high - low > 1 and claim.rejects(high - 1, error) else low + 1
    return bound


@dataclass(frozen=True, eq=False)
class Conclusion:
    """What a statement establishes. Make it with `conclude`."""

    statement: Statement

    @cached_property
    def counted(self) -> list[Claim]:
        """The claims that can raise the bound."""
        return [claim for claim in self.statement.claims if claim.level > 0 and not claim.confirms]

    @cached_property
    def bound(self) -> int:
        """The Schmidt number is at least this, but for the chance `alpha`."""
        return self.bound_at(self.statement.error)

    def bound_at(self, error: float) -> int:
        """The bound if it allows for this measurement error."""
        return first_standing(self.counted, self.statement.highest, error)

    @cached_property
    def groups(self) -> list[frozenset[int]]:
        """Those of `groups_at` the statement's measurement error."""
        return self.groups_at(self.statement.error)

    @cached_property
    def entangled(self) -> frozenset[int]:
        """The numbers of the most parties that one claim shows to be genuinely entangled together."""
        return max(self.groups, key=len, default=frozenset())

    @cached_property
    def connected(self) -> frozenset[int]:
        """Those of the most parties such that the state is entangled across each cut that parts them."""
        return largest_union(self.groups)

    def groups_at(self, error: float) -> list[frozenset[int]]:
        """Sets of parties. The state is no mixture of states that are each a product across a cut of the set."""
        groups = []
        for claim in self.counted if self.statement.parties and self.statement.highest > 1 else ():
            if claim.rejects(1, error):
                groups.append(frozenset(range(len(self.statement.parties))))
            elif (test := claim.test) and test.cuts:
                groups += test.cuts.groups(partial(test.exceeds, level=claim.level, error=error))
        return groups

    @cached_property
    def guarantee(self) -> str:
        """Either "finite-sample", if tests of that kind reach the bound, or "asymptotic"."""
        proved = _finite(self.statement.claims)
        is_proved = set(self.counted) <= set(proved) or (self.bound > 1 and self._give_bound(proved))
        return "finite-sample" if is_proved else "asymptotic"

    @cached_property
    def drift(self) -> str:
        """What the bound is about if the state drifts: the "average" of the tested states, "one" of them, or ""."""
        for kinds in (["average"], ["average", "one"]):
            claims = [claim for claim in self.statement.claims if claim.test and claim.test.drift in kinds]
            if claims and self._give_bound(claims) and self.guarantee == "finite-sample":
                return kinds[-1]
        return ""

    @cached_property
    def tolerance(self) -> float | None:
        """The largest measurement error at which `tolerated_bound` and the depth stand; None if no error is allowed."""
        if (goal := tolerated_bound(self.bound)) == 1 and not self.entangled:
            return 1.0

        def stands(error: float) -> bool:
            is_deep = goal > 1 or max(map(len, self.groups_at(error)), default=0) >= len(self.entangled)
            return is_deep and _rule_out_below(self.counted, goal, error)

        return largest_error(stands, self.statement.error) or None

    def _give_bound(self, claims: list[Claim]) -> bool:
        """Whether these claims alone give the bound."""
        return _rule_out_below(claims, self.bound, self.statement.error)


def conclude(statement: Statement) -> Conclusion:
    """Make the tests that are missing, and refuse a statement whose shares of the error budget are too large."""
    require(0 < statement.alpha < 1 and 0 <= statement.error <= 1, "the confidence or the error is out of range")
    require(1 <= statement.highest <= HIGHEST, "the highest bound is out of range")
    parties = statement.parties or (statement.a, statement.b)
    sites = [label for party in parties for label in party]
    require(len(parties) > 1 and len(set(sites)) == len(sites), "a site belongs to two parties, or there is only one")
    claims = tuple(with_test(claim, *parties) for claim in statement.claims)
    for claim in claims:
        require(claim.level >= 0 and 1 <= claim.first_k <= claim.last_k, "a claim's level or its k is out of range")
        if claim.level and claim.test and claim.data.get("stopped_early"):
            require(claim.test.allows_stopping, "the run's length depended on its data, which a test does not allow")
    conclusion = Conclusion(replace(statement, claims=claims))
    if statement.parties:  # the depth and the dimension hold together, so every claim has a share of its own
        is_whole = all(claim.first_k == 1 and not claim.confirms for claim in claims)
        require(is_whole and set(conclusion.counted) <= set(_finite(claims)), "a claim is of no use for many parties")
    # The bound and its finite-sample guarantee each have the whole budget.
    for family in (conclusion.counted, _finite(claims)):
        shared = max((claim.test.shared_level for claim in family if claim.test), default=0.0)
        for k in {claim.first_k for claim in family}:
            spent = shared + math.fsum(claim.level for claim in family if claim.first_k <= k <= claim.last_k)
            require(spent <= statement.alpha * _SLACK, f"the error shares of k = {k} add up to more than is allowed")
    return conclusion


def tolerated_bound(bound: int) -> int:
    """The bound that a tolerance is about."""
    return bound if bound <= LARGE_BOUND else (bound + 1) // 2


def largest_error(stands: Callable[[float], bool], least: float = 0.0) -> float:
    """The largest error up to 1 at which a bound `stands`, rounded down to two digits. It is known to stand at `least`.

    >>> [largest_error(lambda error, limit=limit: error < limit) for limit in (0.01237, 2, 0)]
    [0.012, 1.0, 0.0]
    """
    first = round(math.log10(_LEAST_TOLERANCE)) - 1

    def candidate(index: int) -> float:
        """The two-digit numbers, rising: 10, 11, … 99 times each power of ten."""
        return float(f"{10 + index % 90}e{first + index // 90}")

    low, high = -1, 90 * (-1 - first) + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if candidate(middle) <= least or stands(candidate(middle)) else (low, middle)
    return max(least, candidate(low) if low >= 0 else 0.0)


def _finite(claims: Iterable[Claim]) -> list[Claim]:
    return [claim for claim in claims if claim.level > 0 and claim.test and claim.test.guarantee == "finite-sample"]


def _rule_out_below(claims: list[Claim], bound: int, error: float) -> bool:
    """Whether every k below `bound` is rejected. It goes down from there, since the highest k gives way first."""
    claims = sorted(claims, key=lambda claim: claim.first_k)
    while bound > 1:
        if (claim := next((each for each in claims if each.rejects(bound - 1, error)), None)) is None:
            return False
        bound = claim.first_k
    return True
