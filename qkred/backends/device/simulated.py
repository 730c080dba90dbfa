"""A copy of a device that runs here, with the noise of only the qubits in use."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit

from qkred.backends.aer.sampling import check_width, sample_circuits
from qkred.backends.aer.whole import check_simulable, sample_whole
from qkred.backends.base import Backend, Cost, Task, TaskResult
from qkred.backends.device.base import DeviceBackend
from qkred.backends.device.compiler import Compiler, Program, check_instructions, is_sweep
from qkred.backends.device.noise import CalibratedChannels, DeviceNoise
from qkred.backends.ideal import approximations
from qkred.backends.simulation.dense import PreparedState
from qkred.backends.simulation.fusion import Unsupported
from qkred.backends.simulation.local import LocalSimulator
from qkred.circuits.targets import restrict
from qkred.circuits.work import WholeCircuits, Work, local_form
from qkred.preparation.simulation import MAX_SIMULATED_QUBITS
from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings
from qkred.support.checks import MAX_QUBITS


class Rehearsable(DeviceBackend):
    """A device whose calibration data make a local copy of it."""

    def rehearsal(self) -> Backend:
        """The local copy."""
        return SimulatedDevice(self.name, self.compiler, None)


class SimulatedDevice(Rehearsable):
    """Runs the circuits that the real device would get."""

    provider = "simulated"

    def __init__(self, name: str, compiler: Compiler, repetition_delay: float | None) -> None:
        super().__init__(name, compiler, repetition_delay)
        self._noises: dict[tuple[int, ...], DeviceNoise] = {}
        self._prepared: PreparedState | None = None
        self._simulators: dict[int, LocalSimulator] = {}
        self._others: dict[Compiler, SimulatedDevice] = {}

    def chunk_size(self, work: Work, shots: int) -> int:
        """As on the real device, once it is clear that the circuits can be simulated."""
        if isinstance(work, WholeCircuits):
            check_simulable(work, self.preparation)
        elif is_sweep(work):
            self._local(work)
        else:
            check_width(len(self.compiler.place().qubits), "The compiled circuits need")
        return super().chunk_size(work, shots)

    def cost(self, tasks: Sequence[Task]) -> Cost:
        """What the real device would take."""
        for task in tasks[:1]:
            self._local(task.work)
        return super().cost(tasks)

    def simulation_seconds(self, work: Work, shots: int) -> float:
        """Known for local settings."""
        if (settings := local_form(work)) is None:
            return 0.0
        return (self._local(work) or self._simulators[settings.bits]).seconds(settings, shots)

    def describe(self) -> dict[str, Any]:
        """As for the real device, and what the simulation approximates."""
        simulators = (each for device in (self, *self._others.values()) for each in device._simulators.values())
        return super().describe() | approximations(simulators)

    def run(self, task: Task) -> TaskResult:
        """Simulate the task."""
        program = self.compiler.compile(task.work, task.seed)
        check_instructions(program.circuits, program.part)
        return TaskResult(self._outcomes(program, task), program.measured, program.details())

    def _outcomes(self, program: Program, task: Task) -> Outcomes:
        if (local := local_form(task.work)) is not None:
            if (simulator := self._local(task.work)) is not None:
                return simulator.sample(local, task.shots, task.seed)
        elif not isinstance(task.work, WholeCircuits):
            with suppress(Unsupported):
                return self._from_prepared_state(program, task)
        noise = self._noise(program.qubits)
        circuits = list(map(noise.with_idling, program.circuits))
        if isinstance(task.work, WholeCircuits):
            return sample_whole(circuits, task, noise.model)
        if program.values is not None:
            circuits = [circuits[0].assign_parameters(row) for row in program.values]
        return program.outcomes(sample_circuits(circuits, task.shots, task.seed, noise.model))

    def _local(self, work: Work) -> LocalSimulator | None:
        """The simulator of local settings, or None if the work is left to Aer."""
        if (settings := local_form(work)) is None:
            return None
        if (compiler := self.compiler.of(settings.state)) is not self.compiler:
            return self._others.setdefault(compiler, SimulatedDevice(self.name, compiler, None))._local(work)
        placement = self.compiler.place()
        if (bits := settings.bits) not in self._simulators:
            head, tail = _split(self.compiler.compile(settings[:1]).circuits[0])
            self._simulators[bits] = LocalSimulator(lambda: head, placement.wires[:bits], self._channels, tail)
        simulator, width = self._simulators[bits], len(placement.qubits)
        # Dense tests of shadows compare the shots of one setting, so these are not approximated while Aer can run them.
        if width <= MAX_SIMULATED_QUBITS and isinstance(work, CliffordSettings) and bits <= MAX_QUBITS:
            return simulator if simulator.is_small else None
        return simulator.unless_aer(settings, width)

    @cached_property
    def _channels(self) -> CalibratedChannels:
        return CalibratedChannels(restrict(self.compiler.target, self.compiler.place().qubits))

    def _noise(self, qubits: tuple[int, ...]) -> DeviceNoise:
        if qubits not in self._noises:
            self._noises[qubits] = DeviceNoise(restrict(self.compiler.target, qubits))
        return self._noises[qubits]

    def _from_prepared_state(self, program: Program, task: Task) -> Outcomes:
        placement, padded = self.compiler.place(), self.compiler.options.dynamical_decoupling
        prepared = self._prepared = self._prepared or PreparedState(_split(program.circuits[0])[0], self._channels)
        # In the order of their line, the wires of each gate are neighbouring axes of the state.
        wires = tuple(placement.wires[site] for site in placement.order if site < task.work.bits)
        tails = ((circuit, _fence(circuit) if padded else len(prepared.circuit)) for circuit in program.circuits)
        return prepared.sample(wires, tails, task.shots, task.seed)


def _fence(circuit: QuantumCircuit) -> int:
    """Where the preparation ends: at the last barrier but the readout's."""
    return [index for index, step in enumerate(circuit.data) if step.name == "barrier"][-2]


def _split(circuit: QuantumCircuit) -> tuple[QuantumCircuit, QuantumCircuit]:
    """Before and after the fence."""
    head, tail, fence = circuit.copy_empty_like(), circuit.copy_empty_like(), _fence(circuit)
    for index, step in enumerate(circuit.data):
        (head if index < fence else tail)._append(step)
    return head, tail
