"""How many settings a test of shadows needs, from simulations of growing size.

A simulation gives the test's standard error, and the known state gives its mean without noise. So a few trials fix the
significance at each size, and the need is read off between two sizes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from qkred.criteria.purity import state_moments
from qkred.criteria.spectrum import ReducedOperators
from qkred.inference.criterion import share_budget
from qkred.inference.jackknife import RESERVE, Estimates
from qkred.inference.options import AnalysisOptions
from qkred.protocols.planning import POWER
from qkred.protocols.shadows.analysis import CRITERIA
from qkred.protocols.shadows.criteria.hankel import order_levels
from qkred.protocols.shadows.evidence import Evidence, fewest_settings
from qkred.protocols.shadows.moments.hankel import FAVOURITE_SHARE, best_polynomial, third_order_test
from qkred.protocols.shadows.moments.higher_order import Batches, make_batches, reduction_moment_estimates
from qkred.protocols.shadows.moments.third_order import third_order_moments
from qkred.protocols.shadows.simulation import simulate_units
from qkred.protocols.shadows.snapshots.complete_table import Units
from qkred.protocols.shadows.witness.asymptotic import WitnessTests
from qkred.states.bipartite import SIDES, BipartiteState

_WITNESS_MARGIN = 1.25  # without it, simulated runs of the witness mostly reached 75% to 90% power
_MOST_SETTINGS = 16384
_MOST_ENTRIES = 1 << 22


@dataclass(frozen=True)
class Need:
    """The settings for 90% power, infinite if no simulation showed a violation."""

    settings: float
    extrapolated: bool


class PowerModel:
    """Predictions for one state, ensemble and number of shots."""

    def __init__(self, state: BipartiteState, ensemble: str, shots: int, rng: np.random.Generator) -> None:
        self._draw = lambda settings: _Rehearsal(state, simulate_units(state, ensemble, settings, shots, rng))
        self._ensemble = self._draw(4).data.ensemble
        self._trials: dict[int, list[_Rehearsal]] = {}

    def need(self, target: int, options: AnalysisOptions) -> Need:
        """The settings with which `options` certify `target`."""
        found = self._search(target, options)
        return replace(found, settings=found.settings * _WITNESS_MARGIN) if options.method == "witness" else found

    def _search(self, target: int, options: AnalysisOptions) -> Need:
        size = self._ensemble.size
        fewest = fewest_settings(self._ensemble, 1 - options.confidence)
        # Tests that learn first get at least 60% of the settings.
        start = math.ceil(fewest / 0.6) + 1
        # A fit to little data now and then misses a part of the state, which only many trials show.
        counts = (30, 10, 2) if options.method == "witness" else (5, 3, 1)
        count = counts[(size > 16) + (size > 64)]
        settings, previous = start, None
        while True:
            trials = self._trials.setdefault(settings, [])
            trials += [self._draw(settings) for _ in range(count - len(trials))]
            strength = float(np.quantile([trial.strength(target - 1, options) for trial in trials[:count]], 1 - POWER))
            if strength >= 1:
                if previous is None:
                    return Need(start, False)
                below = max(previous, strength / 8)
                return Need(settings * 2 ** (-math.log(strength) / math.log(strength / below)), False)
            if 2 * settings > min(_MOST_SETTINGS, _MOST_ENTRIES // size):
                return Need(_extrapolate(settings, strength, previous), True)
            settings, previous = 2 * settings, strength


def _extrapolate(settings: int, strength: float, previous: float | None) -> float:
    """Errors fall as √(a/M + b/M²), where the second term comes from pairs of settings."""
    if strength <= 0:
        return math.inf
    now = strength**-2
    pairs = np.clip((previous**-2 - 2 * now) / 2, 0, 0.9 * now) if previous and previous > 0 else 0.0
    single = now - pairs
    return settings * (single + math.sqrt(single**2 + 4 * pairs)) / 2


@dataclass(eq=False)
class _Rehearsal:
    state: BipartiteState
    data: Units

    def strength(self, k: int, options: AnalysisOptions) -> float:
        """The significance of the best test, as a multiple of what 90% power takes."""
        levels = share_budget(CRITERIA.values(), options, 1 - options.confidence)
        witness, (third, higher) = levels["witness"], order_levels(levels["hankel"], options.order)
        tests: list[tuple[Callable[[], float], float]] = [
            (lambda: self._witness_score(k), witness / RESERVE),
            (lambda: self._third_order_score(k), third / 2),
            (lambda: self._higher_order_score(k, options.order), higher * FAVOURITE_SHARE),
        ]
        return max(score() / (ndtri(POWER) - ndtri(level)) for score, level in tests if level)

    def _witness_score(self, k: int) -> float:
        return -self._witness.mean_in(self.state, k) / (self._witness.test(k, 0).stderr + 1e-12)

    def _third_order_score(self, k: int) -> float:
        tests = (third_order_test(self._moments, self.state.dims, k, side, 0) for side in SIDES)
        return max(test.margin / (test.stderr + 1e-12) for test in tests)

    def _higher_order_score(self, k: int, order: int) -> float:
        scores = []
        for side in SIDES:
            seen, true = (
                ReducedOperators(state.seen_from(side)).spectrum(k) for state in (self._evidence.fit.state, self.state)
            )
            past, future = (reduction_moment_estimates(part, k, side, order).influences for part in self._batches)
            weights, _ = best_polynomial(seen.values, seen.counts, past, k, order)
            mean = true.counts @ np.polynomial.polynomial.polyval(true.values, weights)
            scores.append(-mean / (np.linalg.norm(future @ weights) + 1e-12))
        return max(scores)

    @cached_property
    def _moments(self) -> Estimates:
        a, b = (state_moments(self.state, side) for side in SIDES)
        exact = [a[name] for name in ("p2", "p3", "a2", "a3", "t2")] + [b[name] for name in ("a2", "a3", "t2")]
        return Estimates(np.array(exact), third_order_moments(self.data).influences)

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(self.data, min(self.state.dims) - 1)

    @cached_property
    def _witness(self) -> WitnessTests:
        return WitnessTests(self._evidence.lessons, self._evidence.most_k, fewest_settings(self.data.ensemble, 0.01))

    @cached_property
    def _batches(self) -> list[Batches]:
        return [make_batches(part, 3) for part in self.data.split()]
