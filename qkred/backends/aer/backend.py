"""Circuits simulated by Qiskit Aer, with or without a noise model."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit_aer.library import SetStatevector
from qiskit_aer.noise import NoiseModel

from qkred.backends.aer.compiler import NoisyCompiler
from qkred.backends.aer.noise import noise_from_json, noise_to_json
from qkred.backends.aer.one_bit.channels import NoisyOperations
from qkred.backends.aer.sampling import check_width, sample_circuits, sample_sweep
from qkred.backends.aer.whole import check_simulable, noiseless_circuits, sample_whole
from qkred.backends.base import Backend, Cost, Task, TaskResult, direct_details, outcomes_of
from qkred.backends.ideal import approximations, simulated_locally
from qkred.backends.simulation.dense import PreparedState
from qkred.backends.simulation.fusion import Unsupported
from qkred.backends.simulation.local import LocalSimulator, NoiselessSimulator
from qkred.circuits.local import LocalSettings, sweep_angles
from qkred.circuits.measurement import measurement_sweep, setting_circuits, with_readout
from qkred.circuits.twirl import joined_sites, twirl_details
from qkred.circuits.work import WholeCircuits, Work
from qkred.frames.sampling import sample_factor
from qkred.preparation.load import Preparation, purification
from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings
from qkred.states.bipartite import BipartiteState
from qkred.support.errors import InputError

NOISE_FILE = "noise_model.json"

_SHALLOW = 64
"""A preparation of up to this many gates is cheap enough to simulate again for each setting."""

_MOST_SWEPT_QUBITS, _MOST_COLUMNS = 10, 8
"""Beyond the first, a setting's circuit takes about as long as the amplitudes of that many vectors."""

_MAX_SHADOW_SHOTS = 10**8
_COST_SAMPLE = 32
_PLAIN_GATES = ["u", "cx", "cz"]


class AerBackend(Backend):
    """Aer, given the JSON of a noise model so that a resumed run simulates exactly the same one."""

    name = "aer"

    def __init__(self, preparation: Preparation, noise: bytes | None = None) -> None:
        self.preparation, self._noise = preparation, noise
        self._model = None if noise is None else noise_from_json(noise)
        self._compiler = None if self._model is None else NoisyCompiler(preparation, self._model)
        self.noisy = noise is not None
        self._channels = NoisyOperations(self._model)
        self._simulators: dict[int, LocalSimulator] = {}

    @classmethod
    def with_model(cls, preparation: Preparation, model: NoiseModel | None) -> "AerBackend":
        """Aer with a user's noise model, or with none."""
        if model is not None and not isinstance(model, NoiseModel):
            raise InputError(f"noise_model is a {type(model).__name__}; give a qiskit_aer.noise.NoiseModel.")
        return cls(preparation, noise_to_json(model) if model is not None and model.noise_instructions else None)

    def describe(self) -> dict[str, Any]:
        """The instructions that the noise model acts on, and what it leaves without noise."""
        if self._compiler is None:
            return approximations(self._simulators.values())
        notices, noisy = list(self._compiler.notices), self._compiler.model.noise_instructions
        if "delay" in self.preparation.circuit.count_ops() and "delay" not in noisy:
            notices.append("Delays in the preparation were simulated without relaxation.")
        return {"noisy_instructions": noisy, "notices": notices} | approximations(self._simulators.values())

    def chunk_size(self, work: Work, shots: int) -> int:
        """A few seconds of work, so that little is lost to an interruption."""
        if isinstance(work, WholeCircuits):
            check_simulable(work, self.preparation)
            return len(work)
        if shots > _MAX_SHADOW_SHOTS:
            raise InputError(f"Aer draws at most {_MAX_SHADOW_SHOTS:,} shots a setting. Use the ideal backend.")
        if (local := simulated_locally(work, self.preparation)) is not None:
            simulator = self._local(local)
            return 16 if simulator is None else simulator.chunk_size(local, shots)
        if self.noisy:
            check_width(width := self.preparation.num_qubits, "With noise, the preparation needs")
            return int(np.clip(2**22 // (2**width * min(2**width, shots)), 16, 256))
        width = self._source[0].num_qubits
        return int(np.clip(min(2**22 >> width, 2**23 // shots), 4, 2048))

    def cost(self, tasks: Sequence[Task]) -> Cost:
        """The shots, and for settings the mean size of the first few circuits."""
        executions = sum(len(task.work) * task.shots for task in tasks)
        work = next((task.work for task in tasks if not isinstance(task.work, WholeCircuits)), None)
        if work is None or not (self.noisy or self.preparation.is_circuit):
            return Cost(len(tasks), executions)
        if (local := simulated_locally(work, self.preparation)) is not None:
            self._local(local)
            circuits = self._local_circuits(local[:1])
        elif self._compiler:
            assert isinstance(work, CliffordSettings)
            circuits = list(map(self._compiler.circuit, self._compiler.measurements(work[:_COST_SAMPLE], 0)))
        else:
            circuits = setting_circuits(self.preparation, work[:_COST_SAMPLE])
        depth, gates = np.mean([(circuit.depth(), circuit.num_nonlocal_gates()) for circuit in circuits], axis=0)
        return Cost(len(tasks), executions, None, float(depth), float(gates))

    def simulation_seconds(self, work: Work, shots: int) -> float:
        """Known for local settings."""
        if (local := simulated_locally(work, self.preparation)) is None:
            return 0.0
        self._local(local)
        return self._simulators[local.bits].seconds(local, shots)

    def save(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The noise model, if there is one."""
        return {"kind": "aer"}, {} if self._noise is None else {NOISE_FILE: self._noise}

    def rehearsal(self) -> Backend:
        """Itself."""
        return self

    def run(self, task: Task) -> TaskResult:
        """Simulate the task's circuits."""
        work = task.work
        if isinstance(work, WholeCircuits):
            if self._compiler is None:
                circuits = noiseless_circuits(work, self.preparation)
            else:
                circuits = work.circuits(self.preparation, self._target)
            return TaskResult(sample_whole(circuits, task, self._model))
        if (local := simulated_locally(work, self.preparation)) is not None:
            if (simulator := self._local(local)) is not None:
                return TaskResult(simulator.sample(local, task.shots, task.seed), None, twirl_details())
            return TaskResult(self._on_aer(self._local_circuits(local), task), None, twirl_details())
        assert isinstance(work, CliffordSettings)
        if self._compiler is None:  # a twirl changes nothing about perfect gates
            return TaskResult(self._sweep(work, task.shots, task.seed), None, direct_details(work))
        return self._noisy_cliffords(self._compiler, work, task)

    def _noisy_cliffords(self, compiler: NoisyCompiler, settings: CliffordSettings, task: Task) -> TaskResult:
        measurements, wires = compiler.measurements(settings, task.seed), compiler.measurement_wires(settings.bits)
        details = twirl_details(joined_sites(measurements, compiler.prepared[1][: settings.bits]))
        with suppress(Unsupported):
            tails = ((compiler.circuit(each, alone=True), 0) for each in measurements)
            return TaskResult(self._prepared.sample(wires, tails, task.shots, task.seed), None, details)
        return TaskResult(self._on_aer(list(map(compiler.circuit, measurements)), task), None, details)

    def _on_aer(self, circuits: list[QuantumCircuit], task: Task) -> Outcomes:
        counts = sample_circuits(circuits, task.shots, task.seed, self._model)
        return outcomes_of(counts, circuits[0].num_clbits - task.work.bits, task.work.bits)

    def _local(self, settings: LocalSettings) -> LocalSimulator | None:
        """The simulator of these settings, or None if only Aer's own can run them."""
        if (bits := settings.bits) not in self._simulators:
            if (compiler := self._compiler) is None:
                self._simulators[bits] = NoiselessSimulator(self.preparation, bits)
            else:
                prepared, sites = compiler.prepared
                sweep = compiler.sweep(bits)
                self._simulators[bits] = LocalSimulator(lambda: prepared, sites[:bits], self._channels, sweep)
        return self._simulators[bits].unless_aer(settings, self.preparation.num_qubits)

    def _local_circuits(self, settings: LocalSettings) -> list[QuantumCircuit]:
        if self._compiler is None:
            return setting_circuits(self.preparation, settings)
        sweep, start = self._compiler.sweep(settings.bits), self._compiler.prepared[0].copy()
        start.add_register(readout := ClassicalRegister(settings.bits, "qkred_readout"))
        rows = sweep_angles(settings.axes()).reshape(len(settings), -1)
        return [start.compose(sweep.assign_parameters(row), clbits=readout) for row in rows]

    @cached_property
    def _prepared(self) -> PreparedState:
        assert self._compiler is not None
        return PreparedState(self._compiler.prepared[0], self._channels)

    @cached_property
    def _target(self) -> Any:
        return self._compiler.target() if self._compiler else None

    def _sweep(self, settings: CliffordSettings, shots: int, seed: int) -> Outcomes:
        state = self._large_state
        if state and 2**settings.bits == len(state.factor):
            outcomes, white = sample_factor(state.factor, settings, shots, np.random.default_rng(seed)), state.noise
        else:
            source, sites, white = self._source
            clifford, values = measurement_sweep(settings)
            circuit = with_readout(source, clifford, sites[: clifford.num_qubits])
            outcomes = Outcomes.from_mappings(sample_sweep(circuit, values, shots, seed))
        return _with_white_noise(outcomes, white, 2**settings.bits, seed) if white else outcomes

    @cached_property
    def _large_state(self) -> BipartiteState | None:
        """The state, if its amplitudes are quicker to measure than the settings' circuits are to run."""
        if len(self.preparation.a + self.preparation.b) <= _MOST_SWEPT_QUBITS:
            return None
        state = self.preparation.padded_state()
        return state if state.factor.any() and state.factor.shape[1] <= _MOST_COLUMNS else None

    @cached_property
    def _source(self) -> tuple[QuantumCircuit, tuple[int, ...], float]:
        """A cheap circuit for the state, its qubits of A and B, and the share of white noise that it leaves out."""
        preparation = self.preparation
        sites = preparation.a + preparation.b
        if preparation.is_circuit and preparation.num_qubits <= len(sites) + 2:
            circuit = preparation.circuit
            unitary = not circuit.clbits and circuit.count_ops().keys().isdisjoint({"reset", "state_preparation"})
            if unitary and circuit.size() <= _SHALLOW:
                return transpile(circuit, basis_gates=_PLAIN_GATES, optimization_level=0), sites, 0.0
        state = preparation.padded_state()
        # Purifying white noise would double the width; it only replaces some shots by uniform outcomes.
        factor = state.factor if state.factor.any() else np.eye(len(state.factor), 1)
        vector = purification(BipartiteState(factor, state.dims)).ravel()
        circuit = QuantumCircuit(len(vector).bit_length() - 1)
        circuit.append(SetStatevector(vector), circuit.qubits)
        return circuit, tuple(range(circuit.num_qubits))[::-1][: len(sites)], state.noise


def _with_white_noise(outcomes: Outcomes, share: float, size: int, seed: int) -> Outcomes:
    rng = np.random.default_rng([seed, 1])
    replaced = rng.binomial(outcomes.counts, min(share, 1.0))
    rows = np.repeat(outcomes.rows, replaced)
    return Outcomes.from_entries(
        np.concatenate([outcomes.rows, rows]),
        np.concatenate([outcomes.values, rng.integers(size, size=len(rows))]),
        np.concatenate([outcomes.counts - replaced, np.ones_like(rows)]),
        len(outcomes),
    )
