"""Which of a certificate's tests to show, and how they fared on parts of the data."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from qkred.inference.certificate import Certificate, HypothesisTest
from qkred.inference.criterion import Criterion
from qkred.report.lookup import criterion_of

LEAST_P_VALUE = 1e-99

Standing = Literal["rules out k", "cannot rule out k", "not counted"]


@dataclass(frozen=True)
class Growth:
    """Analyses of more and more of one record. The last is the certificate itself; the others only describe.

    Attributes:
        unit: What the amounts count: "settings" or "shots".
        parts: How the parts were chosen, in words.
        abridged: Some parts were left out to save time.
    """

    unit: str
    parts: str
    amounts: tuple[int, ...]
    certificates: tuple[Certificate, ...]
    abridged: bool = False


def standing(test: HypothesisTest, certificate: Certificate) -> Standing:
    """What a test adds to the bound. Testing ends at the first k that stands, so no later test counts."""
    if test.level <= 0 or test.k > certificate.schmidt_number_at_least:
        return "not counted"
    return "rules out k" if test.rejected else "cannot rule out k"


def strength(test: HypothesisTest) -> float:
    """log₁₀(level / p): at least 0 exactly when a counted test rejects."""
    return math.log10(test.level / max(test.p_value, LEAST_P_VALUE)) if test.level > 0 else -math.inf


def leading(tests: Iterable[HypothesisTest], guarantee: str | None = None) -> list[HypothesisTest]:
    """For each k the strongest test. Among those that reject, one with this `guarantee` comes first."""

    def rank(test: HypothesisTest) -> tuple[bool, float, float, float]:
        score = test.margin / test.stderr if test.stderr > 0 else -math.inf
        return test.rejected and test.guarantee == guarantee, strength(test), -test.p_value, score

    best = {test.k: test for test in sorted(tests, key=rank)}
    return [best[k] for k in sorted(best)]


def families(certificate: Certificate) -> dict[str, list[HypothesisTest]]:
    """The leading tests by k, under a title for each group whose margins share a scale. The decisive group is first."""
    groups: dict[str, list[HypothesisTest]] = {}
    for test in sorted(certificate.tests, key=lambda test: (test.criterion != certificate.method, test.order)):
        groups.setdefault(_family(test, criterion_of(certificate, test.criterion)), []).append(test)
    return {title: leading(tests, certificate.guarantee) for title, tests in groups.items()}


def _family(test: HypothesisTest, criterion: Criterion[Any]) -> str:
    orders = ", higher orders" if test.order > 3 else f", order {test.order}"
    return criterion.label[:1].upper() + criterion.label[1:] + orders * criterion.by_order
