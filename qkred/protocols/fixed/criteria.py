"""The three criteria for fixed bases. Each loads its solvers when it is used."""

from pkgutil import resolve_name
from typing import Any

from qkred.inference.criterion import Criterion


def _search(name: str) -> Any:
    return resolve_name(f"{__package__}.{name}")


_EVERY: tuple[Criterion[Any], ...] = (
    Criterion(
        "matched",
        "test of matched bases",
        procedure="the rate of matched outcomes, whose ceiling follows from the overlaps of the bases",
        weight=6,
        finite_sample=True,
        claims=lambda search, level: [_search("matched.claims:matched_claims")(search, level)],
    ),
    Criterion(
        "uncertainty",
        "entropic uncertainty relation",
        procedure="the entropic uncertainty relation of two bases",
        weight=1,
        finite_sample=True,
        claims=lambda search, level: [_search("uncertainty:uncertainty_claims")(search, level)],
    ),
    Criterion(
        "fitted",
        "fitted witness",
        procedure="a witness for a fitted state, whose ceiling follows from the k-reduction criterion and the "
        "negativity",
        weight=3,
        finite_sample=True,
        claims=lambda search, level: _search("fitted.claims:fitted_claims")(search, level),
    ),
)
CRITERIA = {each.name: each for each in _EVERY}
