"""Claims on matched outcomes: those that the bases suggest, the best ones at a price, and learned ones."""

import math

import numpy as np

from qkred.proof.arrays import Arrays
from qkred.proof.ceilings import tilted
from qkred.proof.ceilings.matched import Matching, matching_of
from qkred.proof.claim import Claim
from qkred.proof.tables import bases_of
from qkred.protocols.fixed.matched.pairing import Pairs, best_pairs, expected_pairs, learned_pairs, matching_arguments
from qkred.protocols.fixed.matched.weights import choose_gains, choose_trials, miss_rates_of
from qkred.protocols.fixed.search import Fidelity, TableSearch

_PRESUMED_MISSES = 0.05  # a typical source, where no counts may be looked at
_MOST_LOG_CHOICES = 25.0  # beyond e^25 pairings, a training part costs less than choosing among them
_MOST_SETTINGS = 2000
"""Enough for a complete set of unbiased bases at the largest dimension, nearly."""

_EXPECTED, _BEST, _LEARNED = 5, 1, 4  # parts of the level


def matched_claims(search: TableSearch, level: float) -> list[Claim]:
    """Their levels add up to at most `level`, in shares that depend on the bases and the totals alone."""
    data, trainings = search.in_bases
    bases, totals = bases_of(data), data["counts"].sum(axis=(1, 2))
    settings = np.argsort(-totals, kind="stable")[:_MOST_SETTINGS].tolist()
    expected = expected_pairs(bases, settings)
    log_choices = len(expected) * (math.lgamma(max(bases.dims) + 1) - math.lgamma(np.ptp(bases.dims) + 1))
    can_choose = log_choices <= _MOST_LOG_CHOICES
    part = level / (_EXPECTED + can_choose * _BEST + len(trainings) * _LEARNED)

    def untrained(arguments: Arrays, level: float, about: str, choices: float = 1.0) -> list[Claim]:
        matching = matching_of(data, arguments)
        trials = choose_trials(matching, totals, np.full(len(matching.settings), _PRESUMED_MISSES))
        return _agreement(search, Arrays(arguments, trials=trials, training_share=0, choices=choices), level, about)

    known = matching_arguments(bases, expected)
    claims = untrained(known, part * _EXPECTED, "with outcomes paired as the bases suggest")
    if can_choose and not _same(best := {x: best_pairs(data["counts"][x], expected[x]) for x in expected}, expected):
        about = "with the best pairing of outcomes, allowing for the number of pairings"
        claims += untrained(matching_arguments(bases, best), part * _BEST, about, math.exp(log_choices))
    for training in trainings:
        learned, share = learned_pairs(training.counts, settings, expected), part * _LEARNED
        is_known = _same(learned, dict(zip(known["settings"], known["pairs"], strict=True)))
        matching = matching_of(data, arguments := known if is_known else matching_arguments(bases, learned, mend=True))
        trials = choose_trials(matching, training.totals, rates := miss_rates_of(training.counts, matching))
        arguments, about = Arrays(arguments, trials=trials), f"as chosen from {training.source}"
        if gains := choose_gains(matching, training, trials, rates):
            share /= 2
            used, scores, _ = tilted.scored(data, Arrays(arguments | gains))
            bet = training.bet(scores, training.counts[used], share, used)
            claim = Claim("matched", "tilted", data, Arrays(arguments | gains | bet), share)
            claims.append(
                search.tested(claim, f"{len(used)} matched bases, weighted for uneven Schmidt weights {about}")
            )
        claims += _agreement(search, Arrays(arguments, training_share=training.share, choices=1), share, about)
    return claims


def _same(left: Pairs, right: Pairs) -> bool:
    return list(left) == list(right) and all(np.array_equal(left[x], right[x]) for x in left)


def _agreement(search: TableSearch, arguments: Arrays, level: float, about: str) -> list[Claim]:
    """The claim, unless its bases cannot show entanglement."""
    data, trials = search.in_bases[0], arguments["trials"]
    matching, used = matching_of(data, arguments), np.count_nonzero(trials)
    if used < 2 or matching.ceilings(w := trials / trials.sum())[0] > 1 - 1e-6:
        return []
    fidelity = _fidelity(matching, w, data["counts"]) if matching.conjugate else None
    return [
        search.tested(Claim("matched", "matched", data, arguments, level), f"{used} matched bases, {about}", fidelity)
    ]


def _fidelity(matching: Matching, w: np.ndarray, counts: np.ndarray) -> Fidelity:
    # ψ is this close to a maximally entangled state, as an angle.
    angle, (offset, slope) = (
        math.acos(min(1.0, np.sqrt(matching.weights / len(matching.weights)).sum())),
        matching.line(w),
    )

    def of_mean(rate: float) -> float:
        with_psi = min(max((rate - offset) / slope, 0.0), 1.0)
        return max(0.0, math.cos(math.acos(math.sqrt(with_psi)) + angle)) ** 2 if with_psi else 0.0

    rates = matching.hits(counts) / counts.sum(axis=(1, 2))[matching.settings]
    return Fidelity("that best gives the matched outcomes", of_mean, of_mean(float(w @ rates)))
