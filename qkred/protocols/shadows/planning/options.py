"""What a backend adds to a plan: its noise and its costs. Nothing here is sent to a service."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qkred.backends.base import Backend, Task
from qkred.circuits.cliffords import ensemble_blocks, sample_settings
from qkred.circuits.graph_form import graph_form
from qkred.experiments.planning.plan import PlanOption
from qkred.protocols.permutation.circuits.listing import PermutationTests
from qkred.protocols.shadows.snapshots.fit import fit_state
from qkred.protocols.shadows.snapshots.units import clifford_shadow
from qkred.records.settings import CliffordSettings
from qkred.states.bipartite import BipartiteState
from qkred.support.errors import InputError

_PILOT_SETTINGS = 300
_PILOT_SHOTS = 1000


@dataclass(eq=False)
class ShadowSetup:
    """One ensemble on one backend."""

    backend: Backend
    ensemble: str
    rng: np.random.Generator

    def measured_state(self) -> BipartiteState:
        """The state as measured: under noise, a fit to a pilot run on a local copy of the device."""
        preparation = self.backend.preparation
        if not self.backend.noisy:
            return preparation.padded_state()
        simulator = self.backend
        if hasattr(simulator, "compiler"):
            from qkred.backends.device.simulated import SimulatedDevice

            simulator = SimulatedDevice(simulator.name, simulator.compiler, None)
        assert not simulator.remote
        task = Task("pilot", self._sample, _PILOT_SHOTS, int(self.rng.integers(2**62)))
        simulator.chunk_size(task.work, task.shots)  # refuses what is too large to simulate
        result = simulator.collect(task, simulator.submit(task))
        sites = list(range(len(self._sample.dims)))
        return fit_state(
            clifford_shadow(result.measured or self._sample, result.outcomes, sites, len(preparation.a))
        ).state

    def priced(self, option: PlanOption) -> PlanOption:
        """`option` with its gate counts and QPU seconds."""
        priced = _priced(option, self.backend, self._sample)
        if priced.two_qubit_gates is None:
            edges = graph_form(self._sample).adjacency().sum() / (2 * len(self._sample))
            return replace(priced, two_qubit_gates=float(edges))
        return priced

    @cached_property
    def _sample(self) -> CliffordSettings:
        preparation = self.backend.preparation
        blocks = ensemble_blocks(self.ensemble, len(preparation.a), len(preparation.b))
        return sample_settings(blocks, _PILOT_SETTINGS, self.rng)


def priced_permutation(option: PlanOption, backend: Backend) -> PlanOption:
    """`option` with its circuits, gate counts and QPU seconds, or with the reason why it cannot run here."""
    tests = PermutationTests.for_order(option.order, backend.noisy)
    assert option.shots
    option = replace(option, settings=len(tests), executions=len(tests) * option.shots)
    try:
        priced = _priced(option, backend, tests)
    except InputError:
        return replace(option, note=f"needs {tests.width(backend.preparation)} qubits, too wide to run here")
    priced = replace(priced, two_qubit_gates=priced.two_qubit_gates or option.two_qubit_gates)
    return replace(priced, note="without noise; gate noise will lower the bound") if backend.noisy else priced


def _priced(option: PlanOption, backend: Backend, sample: CliffordSettings | PermutationTests) -> PlanOption:
    """QPU time is an overhead for each job plus a time for each execution; two small quotes give both."""
    assert option.settings and option.shots and option.executions
    per_job = backend.chunk_size(sample, min(option.shots, 10**6))
    one, two = (backend.cost([Task("", sample, shots, 0)]) for shots in (1, 2))
    seconds = None
    if one.qpu_seconds is not None and two.qpu_seconds is not None:
        step = two.qpu_seconds - one.qpu_seconds
        jobs = math.ceil(option.settings / per_job) * math.ceil(option.shots / 10**6)
        seconds = jobs * (one.qpu_seconds - step) + option.executions * step / len(sample)
    return replace(option, two_qubit_gates=one.two_qubit_gates, depth=one.depth, qpu_seconds=seconds)
