"""Test a stabilizer target with a fixed list of Pauli bases, where every shot measured the same state.

A check that n of the N shots measured counts N/n times in each of them. The shots' scores then have the wanted mean on
average over the list, which is all that a `PooledTest` needs.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qkred.protocols.target.design import ERROR_RATES, FIDELITY, TargetEvidence
from qkred.protocols.target.means import EbitScale, PairScale, PooledTest
from qkred.protocols.target.outlook import ScoreOutlook, TargetBudget
from qkred.protocols.target.stabilizer.checks import Checks, binary_entropy, smoothed_rates
from qkred.protocols.target.stabilizer.design import levels
from qkred.protocols.target.stabilizer.listing import described, listed_parts
from qkred.protocols.target.stabilizer.paulis import PauliRows
from qkred.protocols.target.stabilizer.sampler import failures
from qkred.protocols.target.stabilizer.structure import pair_up, pairs_held
from qkred.records.outcomes import Outcomes

_SEARCHED_BASES = 64
_TRAINING_SHARE = 1 / 8
_FIRST_STAKE = 0.5


def measured_stabilizers(generators: PauliRows, bases: np.ndarray, shots: np.ndarray, n_a: int) -> PauliRows:
    """Light stabilizers that the `bases` measure, and that hold as many pairs across the cut as can be found."""
    found = generators[np.flatnonzero(_measures(generators, bases).sum(axis=0))]
    whole = pairs_held(generators.commutation(range(n_a)))
    for basis in bases[np.argsort(-shots, kind="stable")[:_SEARCHED_BASES]]:
        if pairs_held(found.commutation(range(n_a))) == whole:
            break
        # A string is measured if it commutes with the basis on every site.
        clashing = generators.x & (basis != 0) ^ generators.z & (basis != 2)
        found = PauliRows.concatenate([found, generators.subgroup(clashing).lightened()])
        found = found[np.sort(np.unique(np.hstack([found.x, found.z]), axis=0, return_index=True)[1])]
    return found.entangling(range(n_a))


def examine_list(
    stabilizers: PauliRows, bases: np.ndarray, outcomes: Outcomes, n_a: int, method: str, alpha: float
) -> TargetEvidence:
    """The tests of the `measured_stabilizers`, on the sites of A and then B."""
    count, sites = stabilizers.x.shape
    measures = _measures(stabilizers, bases)
    fails = failures(stabilizers, outcomes.digits((2,) * sites)) & measures[outcomes.rows]
    whole = Checks(np.where(measures, np.arange(count, dtype=np.int32), -1), fails, outcomes.rows, outcomes.counts)
    commutation, by_level = stabilizers.commutation(range(n_a)), levels(method, alpha, 1)
    # The split needs no secret, only independence of the outcomes, and a fixed seed makes the analysis repeatable.
    first = np.random.default_rng(0).binomial(whole.counts, _TRAINING_SHARE)
    everything, rest = _Pool.of(whole, count), _Pool.of(replace(whole, counts=whole.counts - first), count)
    rates = smoothed_rates(*replace(whole, counts=first).tally(count))
    usable = commutation * np.outer(rest.weights > 0, rest.weights > 0)

    every = pair_up(commutation, everything.weights * stabilizers.weights)
    likeliest, surest = pair_up(usable, rates), pair_up(usable, binary_entropy(rates))
    gains = np.arange(len(likeliest)) + np.log2(np.maximum(1 - np.cumsum(rates[likeliest].sum(axis=1)), 1e-300))
    likeliest = likeliest[: 1 + gains.argmax()] if len(gains) else likeliest
    surest = surest[: 1 + np.cumsum(1 - binary_entropy(rates)[surest].sum(axis=1)).argmax()] if len(surest) else surest

    tests, used = [], []
    for place, (pool, pairs) in enumerate([(everything, every), (rest, likeliest), (rest, surest)]):
        if (level := by_level[place]) and len(pairs):
            kept = np.isin(np.arange(count), pairs)
            test = pool.by_rates(kept, rates, level) if place == 2 else pool.by_fidelity(kept, level)
            tests.append(described(test, kept, len(pairs), len(every), sites, is_exact=True))
            used.append((kept, len(pairs)))
    return TargetEvidence(tests, 2 ** len(every), len(every), listed_parts(stabilizers, *whole.tally(count)), used)


def _measures(stabilizers: PauliRows, bases: np.ndarray) -> np.ndarray:
    """Whether basis i measures stabilizer j."""
    return ~stabilizers.clashes(bases, np.ones_like(bases)).T


@dataclass(frozen=True, eq=False)
class _Pool:
    """Some of the shots. `weights` holds N/n for each check, or 0 if none of them measured it."""

    checks: Checks
    weights: np.ndarray

    @classmethod
    def of(cls, checks: Checks, size: int) -> Self:
        measured = checks.tally(size)[1]
        return cls(checks, np.divide(checks.counts.sum(), measured, out=np.zeros(size), where=measured > 0))

    def by_fidelity(self, kept: np.ndarray, level: float) -> PooledTest:
        """A syndrome with a failure costs at least 1 on average over the list, so the mean is at most the fidelity."""
        weights, scores = self.weights * kept, np.ones(len(self.checks.rows))
        for check in np.argsort(weights)[np.sort(weights) > 0]:
            scores[self.checks.fails[:, check] > 0] = 1 - weights[check]
        scale = PairScale(int(kept.sum() // 2))
        return PooledTest(FIDELITY, scores, 1 - weights.max(), 1, scale, _FIRST_STAKE, level, counts=self.checks.counts)

    def by_rates(self, kept: np.ndarray, rates: np.ndarray, level: float) -> PooledTest:
        """The mean is r less the cross entropy of each check's failures with its rate, which is at least h(e_i)."""
        checks, pairs, weights = self.checks, int(kept.sum() // 2), self.weights * kept
        passing, failing = -np.log2(1 - rates) * weights, -np.log2(rates) * weights
        floor = pairs - float(checks.asked(np.maximum(passing, failing)).max())
        scores = np.maximum(pairs - checks.asked(passing)[checks.rows] - checks.failed(failing - passing), floor)
        variance = float((weights * rates * (1 - rates) * np.log2(1 / rates - 1) ** 2).sum())
        outlook = ScoreOutlook(
            pairs - float(binary_entropy(rates) @ kept), variance, 0, floor, pairs, EbitScale(), level
        )
        stake = outlook.stake(TargetBudget(int(checks.counts.sum()), 1))
        return PooledTest(ERROR_RATES, scores, floor, pairs, EbitScale(), stake, level, counts=checks.counts)
