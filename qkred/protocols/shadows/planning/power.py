"""How many settings a test of shadows needs, from simulations of growing size.

A simulation gives the test's standard error, and the known state gives its mean without noise. So a few trials fix the
significance at each size, and the need is read off between two sizes. The tests above order 3 are the dearest to
simulate and need the most settings, so their errors are simulated at one size and scaled to the others.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from qkred.criteria.hankel import hankel_bound
from qkred.criteria.purity import state_moments
from qkred.inference.criterion import share_budget
from qkred.inference.jackknife import Estimates
from qkred.inference.options import POWER, AnalysisOptions
from qkred.proof.tests import CAUTION
from qkred.protocols.shadows.analysis import CRITERIA
from qkred.protocols.shadows.criteria.hankel import order_levels
from qkred.protocols.shadows.evidence import Evidence, fewest_settings
from qkred.protocols.shadows.moments.hankel import FAVOURITE_SHARE, best_polynomial, third_order_test
from qkred.protocols.shadows.moments.higher_order import Batches, make_batches
from qkred.protocols.shadows.moments.third_order import third_order_moments
from qkred.protocols.shadows.planning.scaling import MomentNoise
from qkred.protocols.shadows.simulation import simulate_units
from qkred.protocols.shadows.snapshots.complete_table import Units
from qkred.protocols.shadows.snapshots.fit import fit_state
from qkred.protocols.shadows.witness.asymptotic import AsymptoticWitnesses
from qkred.states.bipartite import SIDES, BipartiteState
from qkred.states.operators import embed

_WITNESS_MARGIN = 1.25  # without it, simulated runs of the witness mostly reached 75% to 90% power
_MOST_SETTINGS = 16384
_MOST_ENTRIES = 1 << 22
_HANKEL_TRIALS = (5, 3, 1)  # for a dimension up to 16, up to 64, and beyond
_SCALED_FROM = 800
_MOST_SCALED = 1e12
_SCALING_STEPS = 16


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
        self._state, self._shots = state, shots
        self._trials: dict[int, list[_Rehearsal]] = {}

    def need(self, target: int, options: AnalysisOptions) -> Need:
        """The settings with which the best of the tests that `options` make certifies `target`."""
        k, levels = target - 1, share_budget(CRITERIA.values(), options, 1 - options.confidence)
        third, higher = order_levels(levels["hankel"], options.order)
        # Tests that learn first get at least 60% of the settings.
        start = math.ceil(fewest_settings(self._ensemble, 1 - options.confidence) / 0.6) + 1
        needs = [Need(math.inf, True)]
        if levels["witness"]:
            # A fit to little data now and then misses a part of the state, which only many trials show.
            found = self._search(lambda trial: trial.witness_score(k), levels["witness"] / CAUTION, start, (30, 10, 2))
            needs.append(replace(found, settings=found.settings * _WITNESS_MARGIN))
        if third and hankel_bound(self._state, 3) > k:
            needs.append(self._search(lambda trial: trial.third_order_score(k), third / 2, start, _HANKEL_TRIALS))
        if higher:
            needs.append(self._scale(k, options.order, higher * FAVOURITE_SHARE, start))
        return min(needs, key=lambda need: need.settings)

    def _strength(self, score: "_Score", level: float, settings: int, counts: tuple[int, int, int]) -> float:
        """The significance that nine trials in ten reach, as a multiple of what 90% power takes."""
        size, trials = self._ensemble.size, self._trials.setdefault(settings, [])
        count = counts[(size > 16) + (size > 64)]
        trials += [self._draw(settings) for _ in range(count - len(trials))]
        return float(np.quantile([score(trial) for trial in trials[:count]], 1 - POWER) / (ndtri(POWER) - ndtri(level)))

    def _search(self, score: "_Score", level: float, start: int, counts: tuple[int, int, int]) -> Need:
        settings, previous = start, None
        while (strength := self._strength(score, level, settings, counts)) < 1:
            if 2 * settings > min(_MOST_SETTINGS, _MOST_ENTRIES // self._ensemble.size):
                return Need(_extrapolate(settings, strength, previous), True)
            settings, previous = 2 * settings, strength
        if previous is None:
            return Need(start, False)
        below = max(previous, strength / 8)
        return Need(settings * 2 ** (-math.log(strength) / math.log(strength / below)), False)

    def _scale(self, k: int, order: int, level: float, start: int) -> Need:
        """The need of the test of this order, from trials of one size, half of which is enough for a fit."""
        learning = max(100, 3 * self._ensemble.size, 200 * self._ensemble.size / self._shots)
        simulated = math.ceil(min(max(_SCALED_FROM, 2 * learning, 2 * start), _MOST_SETTINGS))
        settings = float(simulated)
        for _ in range(_SCALING_STEPS):
            training = min(max(learning, 0.2 * settings), 0.4 * settings)  # as `Shadow.training_count`
            parts = training, settings - training
            score = partial(_Rehearsal.higher_order_score, k=k, order=order, parts=parts)
            strength = self._strength(score, level, simulated, _HANKEL_TRIALS)
            # The strength grows as a power of the settings from 1/2 to 1, so this step converges for either.
            step = max(strength, 0.1) ** -1.5
            settings, before = max(settings * step, start), settings
            if settings > _MOST_SCALED:
                return Need(math.inf, True)
            if 0.8 < settings / before < 1.25:
                break
        return Need(settings, settings > simulated)


def _exact_moments(state: BipartiteState) -> np.ndarray:
    a, b = (state_moments(state, side) for side in SIDES)
    return np.array([a[name] for name in ("p2", "p3", "a2", "a3", "t2")] + [b[name] for name in ("a2", "a3", "t2")])


def _reduced(state: BipartiteState, k: int, side: str) -> np.ndarray:
    return k * embed(state.marginal(side), state.dims, side) - state.density_matrix()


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
    """One simulated run. A score is the true violation, in units of the standard error that this run would report."""

    state: BipartiteState
    data: Units
    _sides: dict[tuple[int, str], "_Side"] = field(default_factory=dict)

    def witness_score(self, k: int) -> float:
        test = self._witness.claims(k, 0)[0].test
        return self._witness.mean_in(self.state, k) / (test.estimate(0)[1] + 1e-12) if test else 0.0

    def third_order_score(self, k: int) -> float:
        found = (third_order_test(self._moments, self.state.dims, k, side).estimate(0) for side in SIDES)
        return max(margin / (stderr + 1e-12) for margin, stderr in found)

    def higher_order_score(self, k: int, order: int, parts: tuple[float, float]) -> float:
        """The score of a run with so many settings for training and for testing."""
        training, testing = (part / len(half) for part, half in zip(parts, self._halves, strict=True))
        scores = []
        for side in (self._side(k, name) for name in SIDES):
            seen = np.linalg.eigvalsh(side.true + side.misfit / math.sqrt(training))
            weights, _ = best_polynomial(seen, np.ones(len(seen)), side.past.influences(order, training), k, order)
            mean = np.polynomial.polynomial.polyval(side.values, weights).sum()
            scores.append(-mean / (np.linalg.norm(side.future.influences(order, testing) @ weights) + 1e-12))
        return max(scores)

    def _side(self, k: int, side: str) -> "_Side":
        if (k, side) not in self._sides:
            true = _reduced(self.state, k, side)
            values, vectors = np.linalg.eigh(true)
            past, future = (MomentNoise(half, k, side, values, vectors) for half in self._batches)
            self._sides[k, side] = _Side(true, values, _reduced(self._fit, k, side) - true, past, future)
        return self._sides[k, side]

    @cached_property
    def _moments(self) -> Estimates:
        return Estimates(_exact_moments(self.state), third_order_moments(self.data).influences)

    @cached_property
    def _witness(self) -> AsymptoticWitnesses:
        evidence = Evidence(self.data, min(self.state.dims) - 1)
        fewest = fewest_settings(self.data.ensemble, 0.01)
        return AsymptoticWitnesses(evidence.stages, evidence.arrays, evidence.most_k, fewest)

    @cached_property
    def _halves(self) -> tuple[Units, Units]:
        return self.data[: len(self.data) // 2], self.data[len(self.data) // 2 :]

    @cached_property
    def _fit(self) -> BipartiteState:
        return fit_state(self._halves[0].as_shadow()).state

    @cached_property
    def _batches(self) -> list[Batches]:
        return [make_batches(half, 3) for half in self._halves]


_Score = Callable[[_Rehearsal], float]


@dataclass(frozen=True, eq=False)
class _Side:
    """The true R_k of one side with its eigenvalues, the fit's error in it, and the noise of each half of a run."""

    true: np.ndarray
    values: np.ndarray
    misfit: np.ndarray
    past: MomentNoise
    future: MomentNoise
