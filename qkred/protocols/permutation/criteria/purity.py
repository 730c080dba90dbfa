"""Tr ρ² ≤ k Tr ρ_A², whose two short circuits survive the most noise."""

from collections.abc import Iterator
from itertools import count

from qkred.inference.certificate import HypothesisTest
from qkred.inference.criterion import Criterion
from qkred.protocols.permutation.analysis.inequalities import Battery


def _tests(battery: Battery, level: float) -> Iterator[list[HypothesisTest]]:
    return ([battery.test(k, 2, level)] if battery.order >= 2 else [] for k in count(1))


PURITY = Criterion("purity", "purity test", _tests, "the inequality Tr ρ² ≤ k Tr ρ_A²", finite_sample=True)
