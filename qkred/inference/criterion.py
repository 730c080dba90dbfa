"""A criterion, and how several share one error budget."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from qkred.inference.options import AnalysisOptions
from qkred.proof.claim import Claim
from qkred.proof.conclusion import with_test
from qkred.states.cut import Cut
from qkred.support.progress import progress

Data = TypeVar("Data")


@dataclass(frozen=True)
class Criterion(Generic[Data]):
    """A way to rule out "Schmidt number ≤ k" from a protocol's data.

    Attributes:
        name: The value of `method` that selects it, and of `criterion` in its tests.
        label: Its name in a sentence, such as "Hankel test".
        claims: From the data and a level, the claims about k = 1, then those about k = 2, and so on. A claim may cover
            many k. The levels of one k add up to no more than the level given. It is read only up to the first k that
            is not ruled out.
        procedure: Completes "The analysis tests this through …" in a methods section. It may hold `{order}`.
        short: Its name in a narrow table, if not `name`.
        weight: Its part of the error budget under "auto", relative to the other criteria.
        finite_sample: It can give tests whose error rate is proved for any amount of data.
        by_order: Its tests come in several moment orders.
        always_shown: It is made even when it does not count, at level 0.
        needs_ideal: Its tests cannot allow for a measurement error, so they do not count once one is stated.
    """

    name: str
    label: str
    claims: Callable[[Data, float], Iterable[Sequence[Claim]]] = lambda data, level: ()
    procedure: str = ""
    short: str = ""
    weight: float = 1.0
    finite_sample: bool = False
    by_order: bool = False
    always_shown: bool = False
    needs_ideal: bool = False


def share_budget(criteria: Iterable[Criterion[Any]], options: AnalysisOptions, alpha: float) -> dict[str, float]:
    """The level of each criterion, by name. They add up to `alpha`, and one that does not count gets 0."""
    weights = {
        each.name: each.weight
        * (options.method in ("auto", each.name))
        * (each.finite_sample or options.guarantee != "finite-sample")
        * (not (each.needs_ideal and options.measurement_error))
        for each in criteria
    }
    return {name: weight and alpha * (weight / sum(weights.values())) for name, weight in weights.items()}


def search(
    criteria: Iterable[Criterion[Data]], levels: Mapping[str, float], data: Data, cut: Cut, highest: int, error: float
) -> list[Claim]:
    """Ask every criterion for its claims about k = 1, 2, …, up to the first k that none rejects, or to `highest`."""
    made = [iter(each.claims(data, levels[each.name])) for each in criteria if levels[each.name] or each.always_shown]
    claims: list[Claim] = []
    with progress("Testing each k", min(highest - 1, 10**6)) as advance:
        for k in range(1, highest):
            rounds = [found for each in made if (found := next(each, None)) is not None]
            claims += [with_test(claim, cut.a, cut.b) for found in rounds for claim in found]
            if not rounds or not any(claim.rejects(k, error) for claim in claims if not claim.confirms):
                break
            advance(1)
    return claims
