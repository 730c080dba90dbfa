"""Whether more data would raise the bound."""

import math

from qkred.inference.bounds import bound_from_ebits, bound_text
from qkred.proof.conclusion import LARGE_BOUND
from qkred.protocols.target.design import TargetEvidence
from qkred.protocols.target.means import MeanTest

_WORTH_EBITS = 0.5


def advise(found: TargetEvidence, bound: int, most: int, error: float, is_listed: bool) -> str:
    """One or two sentences, from what the tests would give if their limits rose to their estimates."""
    if bound >= most:
        return "This is the highest bound that the dimensions allow."
    if found.most == 1:
        return "More data will not help: the target's tests see no entanglement across this cut."
    if bound >= found.most:
        return "This is the highest bound that the target's tests can give across this cut."
    unit = "shots" if is_listed else "settings"

    def reach(test: MeanTest, deviations: float) -> int:
        mean = test.mean + deviations * (test.stderr if math.isfinite(test.stderr) else math.inf) - test.price(error)
        return bound_from_ebits(test.scale.ebits(min(mean, test.ceiling)), min(most, found.most))

    likely, possible = (max((reach(test, z) for test in found.tests), default=found.most) for z in (-2, 2))
    worthwhile = bound + 1 if bound <= LARGE_BOUND else bound_from_ebits(math.log2(bound) + _WORTH_EBITS, 2 * bound)
    if found.tests and likely >= worthwhile:
        return f"More {unit} would probably raise the bound to {bound_text(likely, with_ebits=True)} or more."
    if possible >= worthwhile:
        return f"More {unit} may raise the bound, but these data cannot tell."
    little = "by less than half an ebit" if bound > LARGE_BOUND else "no further"
    return f"More data would raise the bound {little}: it is limited by how far the state is from the target."
