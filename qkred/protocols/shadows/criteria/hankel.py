"""The Hankel criterion on the moments of shadows."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from qkred.inference.criterion import Criterion
from qkred.proof.claim import Claim
from qkred.protocols.shadows.evidence import ShadowSearch, too_thin
from qkred.protocols.shadows.moments.hankel import HigherOrderTests, hankel_claim, third_order_test
from qkred.states.bipartite import SIDES


def order_levels(level: float, order: int) -> tuple[float, float]:
    """The parts of the criterion's level for order 3 and for the higher orders."""
    higher = level / 2 if order > 3 else 0
    return level - higher, higher


def _claims(search: ShadowSearch, level: float) -> Iterator[list[Claim]]:
    """Order 3 costs nothing more for another k, so the first round holds its claims about every k."""
    evidence, order = search.evidence, search.options.order
    (third_level, higher_level), ensemble = order_levels(level, order), evidence.data.ensemble
    if (reason := too_thin(evidence.data, search.alpha)) and level:
        search.untested.append(f"The Hankel test was not made: {reason}")
    third = []
    for k, side in itertools.product(range(1, evidence.most_k + 1), SIDES):
        test = third_order_test(evidence.moments, ensemble.dims, k, side)
        # On too few settings it is still shown, with the p-value 1.
        third.append(hankel_claim(replace(test, caution=math.inf) if reason else test, k, side, 3, third_level / 2))
    higher = _higher_orders(search) if order > 3 else None
    for k in range(1, evidence.most_k + 1):
        # High orders of a large system are slow, and not needed where order 3 has answered.
        wanted = higher and (ensemble.size <= 64 or not any(claim.rejects(k) for claim in third))
        yield third * (k == 1) + (higher.claims(k, higher_level) if higher and wanted else [])


def _higher_orders(search: ShadowSearch) -> HigherOrderTests | None:
    evidence, order = search.evidence, search.options.order
    reason = too_thin(evidence.data, search.alpha, evidence.data.training_count)
    if not reason and evidence.data.training_count <= order:
        reason = f"there is too little data to choose a test of order {order} from. Measure more."
    if reason:
        search.untested.append(f"Orders above 3 were not tested: {reason}")
        return None
    return evidence.once(("order", order), lambda: HigherOrderTests(evidence.fit.state, *evidence.parts, order))


HANKEL = Criterion(
    "hankel",
    "Hankel test",
    procedure="the positivity of the Hankel matrices of its moments up to order {order}",
    short="Hankel",
    by_order=True,
    always_shown=True,
    needs_ideal=True,
    claims=_claims,
)
