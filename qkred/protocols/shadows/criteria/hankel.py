"""The Hankel criterion on the moments of shadows."""

from collections.abc import Iterator
from dataclasses import replace

from qkred.inference.certificate import HypothesisTest
from qkred.inference.criterion import Criterion
from qkred.protocols.shadows.evidence import Evidence, Examination, too_thin
from qkred.protocols.shadows.moments.hankel import HigherOrderTests, third_order_test
from qkred.states.bipartite import SIDES


def order_levels(level: float, order: int) -> tuple[float, float]:
    """The parts of the criterion's level for order 3 and for the higher orders."""
    higher = level / 2 if order > 3 else 0
    return level - higher, higher


def _tests(examination: Examination, level: float) -> Iterator[list[HypothesisTest]]:
    """Order 3 costs nothing more for another k, so the first round holds its tests of every k."""
    evidence, order = examination.evidence, examination.options.order
    third_level, higher_level = order_levels(level, order)
    third = [replace(test, level=third_level / 2) for test in evidence.once("order 3", lambda: _third_order(evidence))]
    if reason := too_thin(evidence.data, examination.alpha):
        third = [replace(test, p_value=1.0) for test in third]
        examination.declined += [f"The Hankel test was not made: {reason}"] if level else []
    higher = _higher_orders(examination) if order > 3 else None
    for k in range(1, evidence.most_k + 1):
        tests = list(third) if k == 1 else []
        # High orders of a large system are slow, and not needed where order 3 has answered.
        if higher and (evidence.data.ensemble.size <= 64 or not any(test.rejected for test in third if test.k == k)):
            tests += higher.tests(k, higher_level)
        yield tests


def _third_order(evidence: Evidence) -> list[HypothesisTest]:
    dims, ks = evidence.data.ensemble.dims, range(1, evidence.most_k + 1)
    return [third_order_test(evidence.moments, dims, k, side, 0.0) for k in ks for side in SIDES]


def _higher_orders(examination: Examination) -> HigherOrderTests | None:
    evidence, order = examination.evidence, examination.options.order
    reason = too_thin(evidence.data, examination.alpha, len(evidence.training))
    if not reason and len(evidence.training) <= order:
        reason = f"there is too little data to choose a test of order {order} from. Measure more."
    if reason:
        examination.declined.append(f"Orders above 3 were not tested: {reason}")
        return None
    return evidence.once(
        ("order", order), lambda: HigherOrderTests(evidence.fit.state, evidence.training, evidence.testing, order)
    )


HANKEL = Criterion(
    "hankel",
    "Hankel test",
    _tests,
    "the positivity of the Hankel matrices of its moments up to order {order}",
    short="Hankel",
    by_order=True,
    always_shown=True,
    needs_ideal=True,
)
