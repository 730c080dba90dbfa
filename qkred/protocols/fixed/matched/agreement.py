"""The chance of matched outcomes, averaged over settings, against `λ₂ + (1 − λ₂) k/d`."""

import math

import numpy as np

from qkred.protocols.fixed.limits import HitRate, ScoreTest
from qkred.protocols.fixed.matched.geometry import BasisOverlaps, MatchedBases

_Z, _Z_AVERAGED = 2.6, 2.9  # the standard errors that a typical level costs


def hits_of(counts: np.ndarray, bases: MatchedBases) -> np.ndarray:
    """The counts of matched outcomes in each of the settings."""
    return np.array([counts[x][bases.matchings[x]].sum() for x in bases.settings])


def choose_trials(bases: MatchedBases, totals: np.ndarray, miss_rates: np.ndarray) -> np.ndarray:
    """How many trials each setting counts for, at most its total, so that the foreseen fidelity limit is highest.

    Equal weights give the lowest λ₂, and weights in proportion to the totals the least variance.
    """

    def foreseen(members: list[int]) -> tuple[float, np.ndarray]:
        options = []
        for cap in {totals[members].min(), np.sort(totals[members])[len(members) // 2], totals[members].max()}:
            trials = np.zeros(len(totals), dtype=np.int64)
            trials[members] = np.minimum(totals[members], cap)
            count = max(int(trials.sum()), 1)
            weights, z = trials / count, _Z if cap == totals[members].max() else _Z_AVERAGED
            rate = float(weights @ miss_rates)
            loss = rate + weights @ bases.misses + z * math.sqrt(rate * (1 - rate) / count) + z**2 / (2 * count)
            gap = 1 - (bases.couplings[members] @ weights).max()
            options.append((float(loss / max(gap, 1e-9)) if trials.any() else math.inf, trials))
        return min(options, key=lambda option: option[0])

    order = np.argsort(miss_rates + bases.misses + 2 / np.sqrt(totals + 1e-9), kind="stable").tolist()
    members = min(([order[0], other] for other in order[1:]), key=lambda pair: foreseen(pair)[0])
    best = foreseen(members)
    for other in order:
        if other not in members and (trial := foreseen([*members, other]))[0] < best[0]:
            members, best = [*members, other], trial
    return min(best, foreseen(order), key=lambda option: option[0])[1]


def agreement_test(
    overlaps: BasisOverlaps,
    bases: MatchedBases,
    counts: np.ndarray,
    miss_rates: np.ndarray,
    level: float,
    about: str,
    choices: float = 1.0,
) -> ScoreTest | None:
    """The test on `counts`, weighted for the foreseen `miss_rates`. None if the bases cannot show entanglement."""
    table, totals = overlaps.table, counts.sum(axis=(1, 2))[bases.settings]
    trials = choose_trials(bases, totals, miss_rates)
    if np.count_nonzero(trials) < 2:
        return None
    weights, d = trials / trials.sum(), min(table.dims)
    second = bases.second_eigenvalue(weights)
    floor = second + float(weights @ bases.misses) + table.rounding
    shares = np.sort(abs(bases.amplitudes[0]) ** 2)[::-1].cumsum()
    if bases.conjugate:
        ceilings = floor + (1 - second) * shares
    else:
        # With Π on the support of ρ_A, ‖P_x Π P_y‖ ≤ √(k/d); and the correlation matrix has trace norm ≤ k − 1/d.
        ceilings = np.minimum(floor + (1 - second) * np.sqrt(shares), 1 / d + second * (d * shares - 1 / d))
    if ceilings[0] > 1 - 1e-6:
        return None
    hits = float((hits_of(counts, bases) * (trials / np.maximum(totals, 1))).sum())
    mean = HitRate(hits, int(trials.sum()), bool(((trials > 0) & (trials < totals)).any()), choices)
    # ψ is this close to a maximally entangled state, as an angle.
    angle = math.acos(min(1.0, float(abs(bases.amplitudes[0]).sum()) / math.sqrt(d)))

    def fidelity(rate: float) -> float:
        with_psi = min(max((rate - floor) / (1 - second), 0.0), 1.0)
        return max(0.0, math.cos(math.acos(math.sqrt(with_psi)) + angle)) ** 2 if with_psi else 0.0

    about = f"{np.count_nonzero(trials)} matched bases, {about}"
    implied = fidelity if bases.conjugate and table.kept is None else None
    overall = float(weights @ (hits_of(table.counts, bases) / table.totals[bases.settings]))
    return ScoreTest(
        mean, lambda k: float(ceilings[k - 1]), level, table.leverage, about, "A", implied, fidelity(overall)
    )
