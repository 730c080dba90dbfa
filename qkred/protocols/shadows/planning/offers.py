"""The rows of a plan for shadows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from qkred.backends.base import Backend, Task
from qkred.circuits.cliffords import sample_settings
from qkred.circuits.ensembles import ENSEMBLES, ensemble_blocks
from qkred.circuits.graph_form import graph_form
from qkred.criteria.correlation import correlation_bound
from qkred.criteria.hankel import hankel_bound
from qkred.criteria.negativity import negativity_bound
from qkred.criteria.reduction import reduction_bound
from qkred.inference.options import AnalysisOptions
from qkred.protocols.planning import TOO_SMALL, Inquiry, Offer, PlanOption, round_up
from qkred.protocols.shadows.planning.power import PowerModel
from qkred.protocols.shadows.schedule import ensemble_needs
from qkred.protocols.shadows.snapshots.fit import fit_state
from qkred.protocols.shadows.snapshots.units import clifford_shadow
from qkred.protocols.shadows.witness.choice import LARGEST_NORM
from qkred.records.settings import CliffordSettings
from qkred.states.bipartite import BipartiteState

_PILOT_SETTINGS = 300
_PILOT_SHOTS = 1000


def shadow_offers(inquiry: Inquiry) -> Iterator[Offer]:
    """The witness for each ensemble, and later each odd order."""
    orders, setups = inquiry.dense_orders("Shadows"), []
    for ensemble in ENSEMBLES:
        backend = inquiry.open(ensemble_needs(inquiry.preparation, ensemble))
        setups.append(_Setup(inquiry, backend, ensemble))
        yield _offer(setups[-1].witness())
    inquiry.later.append(lambda _: (_offer(setup.hankel(order)) for setup in setups for order in orders))
    if backend.noisy and backend.rehearsal():
        inquiry.warnings.append(
            "Shadows are predicted under the backend's noise model. A real device is often noisier."
        )
    elif backend.noisy:
        inquiry.warnings.append("Shadows are predicted without noise, as this backend has no noise model.")


def _offer(option: PlanOption) -> Offer:
    # Global Cliffords must be trusted, so they have to be clearly cheaper. The witness wins a tie.
    penalty = (2 if option.ensemble == "global" else 1) * (1 if option.method == "witness" else 1 + 1e-9)
    return Offer(option, {"ensemble": option.ensemble, "settings": option.settings}, penalty)


def _witnessed_bound(state: BipartiteState) -> int:
    """The most that the witnesses can show with unlimited data."""
    bound, is_pure = reduction_bound(state), state.factor.shape[1] == 1 and not state.noise
    if bound == min(state.dims) or is_pure or len(state.factor) > LARGEST_NORM:
        return bound
    return max(bound, negativity_bound(state), correlation_bound(state))


@dataclass(eq=False)
class _Setup:
    """One ensemble on one backend."""

    inquiry: Inquiry
    backend: Backend
    ensemble: str

    def witness(self) -> PlanOption:
        """The row of the witness, for the highest bound that is practical."""
        inquiry, option = self.inquiry, PlanOption("shadows", self.ensemble, "witness", 3, self._highest)
        witness = self._sized(inquiry.aimed(option))
        while inquiry.target is None and witness.target and witness.target > 2 and not witness.is_practical:
            witness = self._sized(replace(option, target=witness.target - 1))
        return witness

    def hankel(self, order: int) -> PlanOption:
        """The row of the Hankel tests up to this order."""
        reachable = min(self._highest, hankel_bound(self._state, order))
        option = PlanOption("shadows", self.ensemble, "hankel", order, reachable, test=f"Hankel order {order}")
        return self._sized(self.inquiry.aimed(option))

    def _sized(self, option: PlanOption) -> PlanOption:
        if option.target is None:
            return option
        inquiry = self.inquiry
        analysis = AnalysisOptions(order=option.order, method=option.method, confidence=inquiry.confidence)
        need = self._model.need(option.target, analysis)
        if math.isinf(need.settings):
            return replace(option, note=TOO_SMALL)
        settings = round_up(need.settings)
        option = replace(option, settings=settings, shots=inquiry.shots, executions=settings * inquiry.shots)
        return self._priced(replace(option, extrapolated=need.extrapolated))

    @cached_property
    def _highest(self) -> int:
        """A fit to a noisy pilot has errors of its own, which must not promise more than the state holds."""
        preparation = self.inquiry.preparation
        return min(preparation.max_bound, _witnessed_bound(preparation.state()), _witnessed_bound(self._state))

    @cached_property
    def _model(self) -> PowerModel:
        return PowerModel(self._state, self.ensemble, self.inquiry.shots, self.inquiry.rng)

    @cached_property
    def _state(self) -> BipartiteState:
        """The state as measured: under noise, a fit to a pilot run on a local copy of the device."""
        preparation = self.inquiry.preparation
        if not self.backend.noisy or not (simulator := self.backend.rehearsal()):
            return preparation.padded_state()
        task = Task("pilot", self._sample, _PILOT_SHOTS, int(self.inquiry.rng.integers(2**62)), None, preparation)
        simulator.chunk_size(task.work, task.shots)  # refuses what is too large to simulate
        result, sites = simulator.run(task), list(range(self._sample.bits))
        shadow = clifford_shadow(result.measured or self._sample, result.outcomes, sites, len(preparation.a))
        return fit_state(shadow).state

    def _priced(self, option: PlanOption) -> PlanOption:
        priced = self.inquiry.priced(option, self.backend, self._sample)
        if priced.two_qubit_gates is None:
            edges = graph_form(self._sample).adjacency().sum() / (2 * len(self._sample))
            return replace(priced, two_qubit_gates=float(edges))
        return priced

    @cached_property
    def _sample(self) -> CliffordSettings:
        preparation = self.inquiry.preparation
        blocks = ensemble_blocks(self.ensemble, len(preparation.a), len(preparation.b))
        return sample_settings(blocks, _PILOT_SETTINGS, self.inquiry.rng)
