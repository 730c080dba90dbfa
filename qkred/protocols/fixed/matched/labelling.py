"""Which outcomes count as matched: those that the bases suggest, the best ones at a price, or learned ones."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from qkred.protocols.fixed.limits import ScoreTest
from qkred.protocols.fixed.matched.agreement import agreement_test
from qkred.protocols.fixed.matched.geometry import (
    BasisOverlaps,
    MatchedBases,
    Matching,
    expected_matchings,
    match_bases,
)
from qkred.protocols.fixed.matched.tilt import miss_rates_of, tilted_test
from qkred.protocols.fixed.tables.parts import CountLesson

_PRESUMED_MISSES = 0.05
_MOST_LOG_CHOICES = 25.0
_MOST_SETTINGS = 2000
_WEIGHTS = {"expected": 5.0, "paid": 1.0, "lesson": 4.0}


def matched_tests(overlaps: BasisOverlaps, lessons: list[CountLesson], level: float) -> list[ScoreTest]:
    """Tests whose levels add up to at most `level`. The shares depend on the bases and the totals alone."""
    table = overlaps.table
    settings = np.argsort(-table.totals, kind="stable")[:_MOST_SETTINGS].tolist()
    expected = expected_matchings(table, settings)
    each = math.lgamma(max(table.dims) + 1) - math.lgamma(max(table.dims) - min(table.dims) + 1)
    affordable = each * len(expected) <= _MOST_LOG_CHOICES
    unit = level / (_WEIGHTS["expected"] + affordable * _WEIGHTS["paid"] + len(lessons) * _WEIGHTS["lesson"])

    def untrained(bases: MatchedBases, kind: str, about: str, choices: float = 1.0) -> ScoreTest | None:
        rates = np.full(len(bases.settings), _PRESUMED_MISSES)
        return agreement_test(overlaps, bases, table.counts, rates, unit * _WEIGHTS[kind], about, choices)

    known = match_bases(overlaps, expected)
    tests = [untrained(known, "expected", "with outcomes paired as the bases suggest")]
    if affordable:
        best = {x: _best_matching(table.counts[x], expected[x]) for x in expected}
        if not _agree(best, expected):
            about = "with the best pairing of outcomes, paid for"
            tests.append(untrained(match_bases(overlaps, best), "paid", about, math.exp(each * len(expected))))
    for lesson in lessons:
        learned = _learn(lesson.training, settings, expected)
        same = list(learned) == known.settings and _agree(learned, known.matchings)
        bases = known if same else match_bases(overlaps, learned, mend=True)
        rates, share = miss_rates_of(lesson.training, bases), unit * _WEIGHTS["lesson"]
        tilted = tilted_test(overlaps, bases, lesson, rates, share / 2)
        test = agreement_test(overlaps, bases, lesson.testing, rates, share, f"as chosen from {lesson.source}")
        if test and tests[0] and _repeats(test, tests[0]):
            test = None
        tests += [test and replace(test, level=share / 2), tilted] if tilted else [test]
    return [test for test in tests if test]


def _best_matching(counts: np.ndarray, expected: Matching | None) -> Matching:
    """The matching with the most counts; or the expected one, if they differ only among faint outcomes."""
    if expected is None:
        return linear_sum_assignment(counts, maximize=True)
    bonus = np.zeros(counts.shape)
    bonus[expected] = 0.5
    best = linear_sum_assignment(counts + bonus, maximize=True)
    changed = counts[best][bonus[best] == 0]
    return best if changed.size and changed.mean() > counts[best].mean() / 4 else expected


def _agree(left: dict[int, Matching], right: dict[int, Matching]) -> bool:
    return all(np.array_equal(left[x], right[x]) for x in left)


def _learn(training: np.ndarray, settings: list[int], expected: dict[int, Matching]) -> dict[int, Matching]:
    """The matchings of the well correlated settings. The most uneven comes first, as the likely Schmidt basis."""
    matchings = {x: _best_matching(training[x], expected.get(x)) for x in settings}
    excess, unevenness = {}, {}
    for x in settings:
        hits, total = training[x][matchings[x]].astype(float), float(training[x].sum())
        excess[x] = (hits.sum() - math.sqrt(total)) / (total + 1) - 1 / len(hits)
        collisions = len(hits) * (hits @ (hits - 1)) / (hits.sum() ** 2 + 1)
        unevenness[x] = collisions - 3 * math.sqrt(2 * len(hits)) / (hits.sum() + 1)
    order = sorted(settings, key=lambda x: -excess[x])
    good = order[:2] + [x for x in order[2:] if excess[x] > excess[order[1]] / 2]
    first = max(good, key=unevenness.__getitem__)
    if unevenness[first] < 1.01:
        first = min(good, key=settings.index) if set(good) <= set(expected) else good[0]
    return {x: matchings[x] for x in [first, *good]}


def _repeats(test: ScoreTest, first: ScoreTest) -> bool:
    """Whether a trained test is much like the first, on fewer counts. It could then only win by luck."""
    alike = abs(test.exact_fidelity - first.exact_fidelity) < first.mean.stderr
    return alike and test.exact_fidelity > 0 and test.mean.stderr > 0.8 * first.mean.stderr
