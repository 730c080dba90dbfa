"""The Hankel criterion on the words, with its level shared equally among the orders."""

from collections.abc import Iterator
from itertools import count

from qkred.inference.certificate import HypothesisTest
from qkred.inference.criterion import Criterion
from qkred.protocols.permutation.analysis.inequalities import Battery


def _tests(battery: Battery, level: float) -> Iterator[list[HypothesisTest]]:
    orders = range(3, battery.order + 1)
    return ([battery.test(k, order, level / len(orders)) for order in orders] for k in count(1))


HANKEL = Criterion(
    "hankel",
    "Hankel test",
    _tests,
    "the positivity of the Hankel matrices of its moments up to order {order}",
    short="Hankel",
    finite_sample=True,
    by_order=True,
)
