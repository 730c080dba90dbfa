"""The three criteria for fixed bases, and the evidence that they gather. Each loads its solvers when it is used."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING

from qkred.inference.certificate import HypothesisTest
from qkred.inference.criterion import Criterion
from qkred.protocols.fixed.limits import ScoreTest
from qkred.protocols.fixed.tables.parts import CountLesson, lessons
from qkred.protocols.fixed.tables.table import LabData

if TYPE_CHECKING:
    from qkred.protocols.fixed.matched.geometry import BasisOverlaps

_ALWAYS_FITTED = 16
"""Above this total dimension a witness is fitted only for a k that the quicker criteria leave standing."""


@dataclass(eq=False)
class LabEvidence:
    """The data of one analysis, and every test made on them so far.

    Attributes:
        error: The measurement error that each test pays for.
        split: Whether a part of the counts may be spent on training.
    """

    data: LabData
    error: float
    split: bool
    made: list[ScoreTest] = field(default_factory=list)

    @cached_property
    def overlaps(self) -> "BasisOverlaps":
        """Those of the table of bases."""
        from qkred.protocols.fixed.matched.geometry import BasisOverlaps

        assert self.data.bases
        return BasisOverlaps(self.data.bases)

    @cached_property
    def lessons(self) -> list[CountLesson]:
        """Those of the table of bases."""
        return lessons(self.overlaps.table.counts, self.overlaps.table.expected, self.split)

    def tests_of(self, k: int) -> list[ScoreTest]:
        """The tests made so far that speak about k."""
        return [test for test in self.made if test.only_k in (None, k)]

    def rules_out(self, k: int, error: float) -> bool:
        """Whether one of them rules out k at this measurement error."""
        return any(test.limit >= test.allowed(k, error) for test in self.tests_of(k))

    def hypothesis(self, criterion: str, test: ScoreTest, k: int) -> HypothesisTest:
        """What a test says about k."""
        allowed, mean = test.allowed(k, self.error), test.mean
        p_value, margin = mean.p_value(allowed), mean.estimate - allowed
        return HypothesisTest(criterion, k, test.side, 1, p_value, test.level, margin, mean.stderr, "finite-sample")

    def rounds(self, criterion: str, tests: list[ScoreTest]) -> Iterator[list[HypothesisTest]]:
        """Note tests that hold for every k, and give what they say about k = 1, 2, …"""
        self.made += tests
        return ([self.hypothesis(criterion, test, k) for test in tests] for k in count(1))


def _matched(evidence: LabEvidence, level: float) -> Iterator[list[HypothesisTest]]:
    from qkred.protocols.fixed.matched.labelling import matched_tests

    return evidence.rounds("matched", matched_tests(evidence.overlaps, evidence.lessons, level))


def _uncertainty(evidence: LabEvidence, level: float) -> Iterator[list[HypothesisTest]]:
    from qkred.protocols.fixed.uncertainty import uncertainty_tests

    return evidence.rounds("uncertainty", uncertainty_tests(evidence.overlaps, evidence.lessons, level))


def _fitted(evidence: LabEvidence, level: float) -> Iterator[list[HypothesisTest]]:
    from qkred.protocols.fixed.fitted.scores import FittedTests

    table = evidence.data.cells
    assert table
    taught = lessons(table.counts, table.expected, evidence.split)
    fits: list[FittedTests] = []
    for k in count(1):
        if len(table.frame) > _ALWAYS_FITTED and evidence.rules_out(k, evidence.error):
            tests = []
        else:
            if not fits:
                fits = [FittedTests(table, lesson, level / len(taught)) for lesson in taught]
                evidence.made += [fit.fidelity for fit in fits if fit.fidelity]
            tests = [test for fit in fits if (test := fit.at(k))]
            evidence.made += tests
        yield [evidence.hypothesis("fitted", test, k) for test in (*tests, *(fit.fidelity for fit in fits)) if test]


CRITERIA: dict[str, Criterion[LabEvidence]] = {
    each.name: each
    for each in (
        Criterion(
            "matched",
            "test of matched bases",
            _matched,
            "the rate of matched outcomes, whose ceiling follows from the overlaps of the bases",
            weight=6,
            finite_sample=True,
        ),
        Criterion(
            "uncertainty",
            "entropic uncertainty relation",
            _uncertainty,
            "the entropic uncertainty relation of two bases",
            weight=1,
            finite_sample=True,
        ),
        Criterion(
            "fitted",
            "fitted witness",
            _fitted,
            "a witness for a fitted state, whose ceiling follows from the k-reduction criterion and the negativity",
            weight=3,
            finite_sample=True,
        ),
    )
}
