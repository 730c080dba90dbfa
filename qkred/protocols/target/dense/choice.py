"""Choose, before the data, the witnesses of a target and the chances of the bases."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qkred.inference.bounds import bound_from_ebits
from qkred.proof.ceilings import probe as reason
from qkred.proof.covering import EXACT_QUBITS, coverage, pauli_traces
from qkred.proof.cuts import fidelity_ceilings
from qkred.protocols.outlook import ScoreOutlook, TargetBudget, WeightScale, is_clearly_better
from qkred.protocols.overlap.choice import OverlapSearch
from qkred.protocols.overlap.model import TargetModel
from qkred.protocols.target.criteria import FIDELITY, check_criterion
from qkred.protocols.target.dense.design import METHODS, OVERLAP_SHARE, PlannedProbe, WitnessDesign
from qkred.protocols.target.dense.estimator import LocalEstimator, best_chances
from qkred.protocols.target.dense.polish import POLISHED_QUBITS, polished
from qkred.protocols.target.dense.probes import ProbeFamily, TargetProbe, pad
from qkred.protocols.target.design import Rehearse
from qkred.states.bipartite import BipartiteState

_MAIN_LEVEL = 0.7
"""Of the error budget, for the planned witness. The rest goes to easier ones, should the state be worse."""

_MINOR_DEMAND = 0.1
_AMPLE = 3  # a fidelity that needs this many times fewer settings than there are leaves no need for a witness
_POLISH_GAIN = 5  # the most that polishing is expected to save
_PILOT = TargetBudget(96, 256)


def choose_probes(
    state: BipartiteState,
    dims: tuple[int, int],
    budget: TargetBudget,
    rehearse: Rehearse | None,
    rng: np.random.Generator,
    may_approximate: bool = False,
) -> tuple[WitnessDesign, list[ScoreOutlook]]:
    """The design for a state from `principal_part` on qubits of dimensions `dims`, and what its tests should show.

    The first probe is the one that promises most. The others give the fidelity, and a bound if the state disappoints.
    If it `may_approximate`, and the overlap on uniform bases promises clearly more, that takes the first one's place.
    """
    check_criterion(budget.method, METHODS)
    ideal = _Expectation(state, dims)
    expected = _under_noise(ideal, ideal.family.flattest(), rehearse, rng) if rehearse else ideal
    flat = expected.family.flattest()
    probes = [*(expected.witnesses(budget) if budget.method != FIDELITY else ()), flat]
    words = {flat: f"a maximally entangled state of rank {round(1 / flat.scale.rise)} near the target"}
    if state.factor.shape[1] == 1:
        own = TargetProbe(pad(state.factor.reshape(state.dims), dims) / np.linalg.norm(state.factor))
        own = flat if abs(np.vdot(own.amplitudes, flat.amplitudes)) > 1 - 1e-12 else own
        probes += [own] * (own is not flat)
        words[own] = "the target without its noise" if state.noise else "the target state"
    design, outlooks = expected.design(probes, budget)
    if may_approximate and budget.method == "auto" and not budget.until and (vector := expected.leading_vector()).any():
        search = OverlapSearch(TargetModel.of_vector(vector), range(dims[0].bit_length() - 1), True)
        plan = search.normal(replace(budget, alpha=OVERLAP_SHARE * budget.alpha))
        if plan and is_clearly_better([plan.outlook], outlooks, budget):
            design, outlooks = expected.design(probes[-1:], budget, uniform=True)
            design, outlooks = replace(design, target=vector.astype(np.complex64)), [plan.outlook, *outlooks]
    named = [replace(each, fidelity_with=words.get(each.probe, "")) for each in design.probes]
    return replace(design, probes=named, best_bound=ideal.family.best_bound), outlooks


def choose_fidelity(
    state: BipartiteState,
    parties: list[list[int]],
    budget: TargetBudget,
    rehearse: Rehearse | None,
    rng: np.random.Generator,
) -> tuple[WitnessDesign, list[ScoreOutlook]]:
    """The same for many parties, whose one test is the fidelity with the state's leading eigenvector."""
    check_criterion(budget.method, METHODS)
    own = TargetProbe(state.factor[:, 0].reshape(state.dims) / np.linalg.norm(state.factor[:, 0]))
    expected = _Expectation(state, state.dims)
    expected = _under_noise(expected, own, rehearse, rng) if rehearse else expected
    design, (outlook,) = expected.design([own], budget)
    ceiling = fidelity_ceilings(own.amplitudes, [2] * design.n, parties, 0.0)[0]
    sums = tuple(ceiling(k) for k in range(1, 1 + 2 ** min(map(len, parties))))
    is_pure = state.factor.shape[1] == 1 and not state.noise
    named = replace(design.probes[0], fidelity_with="the target state" if is_pure else "the target's main component")
    return replace(design, probes=[named]), [replace(outlook, scale=WeightScale(sums))]


def _under_noise(
    ideal: "_Expectation", probe: TargetProbe, rehearse: Rehearse, rng: np.random.Generator
) -> "_Expectation":
    """With as much white noise as lowers the fidelity with `probe` to that of a small simulation."""
    (design, (outlook,)), state = ideal.design([probe], _PILOT, polish=False), ideal.state
    settings, sites, n_a = design.draw(_PILOT.settings, rng), list(range(design.n)), ideal.dims[0].bit_length() - 1
    data = settings.measured(rehearse(settings, _PILOT.shots), **design.drawing())
    seen = reason.test(design.probes[0].claim(data, 0.0), sites[:n_a], sites[n_a:]).estimate(0.0)[0]
    white = 1 / len(state.factor)
    left = float(np.clip((seen - white) / max(outlook.mean - white, 1e-9), 0.05, 1))
    noisy = replace(state, factor=state.factor * math.sqrt(left), noise=1 - left * (1 - state.noise))
    return _Expectation(noisy, ideal.dims)


@dataclass(frozen=True, eq=False)
class _Expectation:
    """The state that the backend is expected to give."""

    state: BipartiteState
    dims: tuple[int, int]

    @cached_property
    def family(self) -> ProbeFamily:
        return ProbeFamily.of(self.state, self.dims)

    def leading_vector(self) -> np.ndarray:
        """The state's main component, with the root of its weight for a norm."""
        return pad(self.state.factor[:, 0].reshape(self.state.dims), self.dims).ravel()

    def witnesses(self, budget: TargetBudget) -> list[TargetProbe]:
        """Of the highest k that the budget should rule out, and of a lower one; none if a fidelity will do."""
        family = self.family
        flat = family.flattest()
        by_fidelity = self._outlook(flat, budget)
        for k in range(min(family.best_bound, budget.until or family.best_bound) - 1, 0, -1):
            rival = by_fidelity.need(k + 1, budget, 0)
            if rival <= budget.settings / _AMPLE:
                break
            options = family.promising(k, 3 if self._n <= POLISHED_QUBITS else 1)
            needs = [self._outlook(probe, budget, polish=False).need(k + 1, budget, 0) for probe in options]
            is_last = k == 1 or k + 1 == budget.until
            if not needs or (min(min(needs) / _POLISH_GAIN, rival) > budget.settings and not is_last):
                continue
            best = options[int(np.argmin(needs))]
            need = self._outlook(best, budget).need(k + 1, budget, 0)
            if min(need, rival) > budget.settings and not is_last:
                continue
            if rival <= need:
                break
            lower = min(k - 1, math.ceil((k + by_fidelity.mean / flat.scale.rise) / 2) - 1)
            is_useful = self._n <= 10 and lower >= max(1, by_fidelity.mean / flat.scale.rise - 1)
            return [best, *(family.promising(lower, 1) if is_useful else ())]
        return []

    def design(
        self, probes: list[TargetProbe], budget: TargetBudget, polish: bool = True, uniform: bool = False
    ) -> tuple[WitnessDesign, list[ScoreOutlook]]:
        """The design that serves the first probe best, and the others a little; or one of `uniform` bases."""
        n, demands = self._n, np.zeros(4**self._n)
        for place, probe in enumerate(probes):
            squares = probe.coefficients() ** 2
            squares[0] = 0
            squares *= (_MINOR_DEMAND if place else 1) / (squares / coverage(np.full(3**n, 3.0**-n), n)).sum()
            demands += squares
        chances = np.full(3**n, 3.0**-n) if uniform else best_chances(demands, n)
        del demands, squares
        weights = [_MAIN_LEVEL, *[(1 - _MAIN_LEVEL) / max(len(probes) - 1, 1)] * (len(probes) - 1)]
        planned = [
            self._plan(probe, chances, weight / sum(weights), budget, polish and (probe is probes[0] or n <= 4))
            for probe, weight in zip(probes, weights, strict=True)
        ]
        return WitnessDesign(chances, [each for each, _ in planned], 1), [outlook for _, outlook in planned]

    def _plan(
        self, probe: TargetProbe, chances: np.ndarray, weight: float, budget: TargetBudget, polish: bool
    ) -> tuple[PlannedProbe, ScoreOutlook]:
        estimator, scale = LocalEstimator.of(probe.coefficients(), chances, self._n), probe.scale

        def judged(shifts: np.ndarray) -> tuple[np.ndarray, ScoreOutlook]:
            means, within = estimator.predict(self._traces, shifts)
            mean = float(chances @ means)
            between = float(chances @ (means - mean) ** 2)
            return shifts, ScoreOutlook(
                mean, within, between, *estimator.extremes(shifts), scale, weight * budget.alpha
            )

        options = list(map(judged, estimator.shift_options(self._traces)))
        # Settings beyond what the probe's own best bound needs should not steer the choice.
        most = bound_from_ebits(scale.ebits(options[0][1].mean - 1e-7), probe.k + 1 if probe.k else min(self.dims))
        count = min(budget.horizon, min(outlook.need(max(most, 2), budget, 0) for _, outlook in options) / 2)
        shifts, outlook = max(options, key=lambda option: option[1].limit(count, budget, 1))
        if polish and self._n <= POLISHED_QUBITS:
            outcomes, need = estimator.tabulate(self._traces) / 2**self._n, -math.log(outlook.level) / count
            options.append(judged(polished(estimator, outcomes, shifts, budget.shots, need)))
            shifts, outlook = max(options, key=lambda option: option[1].limit(count, budget, 1))
        return PlannedProbe(probe, shifts, weight, outlook.stake(budget)), outlook

    def _outlook(self, probe: TargetProbe, budget: TargetBudget, polish: bool = True) -> ScoreOutlook:
        """Of a probe as the main one. For many qubits it is rough, as a pass over all strings takes long."""
        level = _MAIN_LEVEL * budget.alpha
        if self._n <= POLISHED_QUBITS:
            return replace(self.design([probe], budget, polish)[1][0], level=level)
        mean, variance = probe.expected
        # A typical state's lowest score, in standard deviations of one shot.
        depth = math.sqrt(variance) * (4 if self._n <= EXACT_QUBITS else 1.25**self._n)
        return ScoreOutlook(mean, variance, 0.0, mean - depth, mean + depth, probe.scale, level)

    @property
    def _n(self) -> int:
        return (self.dims[0] * self.dims[1]).bit_length() - 1

    @cached_property
    def _traces(self) -> np.ndarray:
        state, size = self.state, self.dims[0] * self.dims[1]
        factor = pad(state.factor.T.reshape(-1, *state.dims), self.dims).reshape(-1, size)
        rho = factor.T @ factor.conj()
        rho[np.diag_indices(size)] += pad(np.full(state.dims, state.noise / len(state.factor)), self.dims).ravel()
        return pauli_traces(rho)
