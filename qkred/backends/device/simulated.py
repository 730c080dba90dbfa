"""A copy of a device that runs here, on Aer with the noise of only the qubits in use."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qkred.backends.aer.sampling import Counts, check_width, sample_circuits, sample_sweep
from qkred.backends.aer.whole import check_simulable, sample_whole
from qkred.backends.base import Backend, Task, TaskResult
from qkred.backends.device.base import DeviceBackend
from qkred.backends.device.chip import narrow
from qkred.backends.device.compiler import Compiler, Program, check_instructions
from qkred.backends.device.noise import DeviceNoise
from qkred.circuits.targets import restrict
from qkred.circuits.work import Work
from qkred.records.settings import CliffordSettings
from qkred.support.errors import BackendError

# A preparation is simulated only once if it is long and its density matrices are small.
_LONG_PREPARATION = 150
_MOST_PREPARED_QUBITS = 11
_MOST_MEASURED_QUBITS = 8
_BATCH = 64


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
        self._prepared: dict[tuple[int, ...], np.ndarray] = {}

    def chunk_size(self, work: Work, shots: int) -> int:
        """As on the real device, once it is clear that the circuits can be simulated."""
        if isinstance(work, CliffordSettings):
            check_width(len(self.compiler.place().qubits), "The compiled circuits need")
        else:
            check_simulable(work, self.preparation)
        return super().chunk_size(work, shots)

    def run(self, task: Task) -> TaskResult:
        """Simulate the task."""
        program = self.compiler.compile(task.work)
        check_instructions(program.circuits, program.part)
        noise = self._noise(program.qubits)
        if not isinstance(task.work, CliffordSettings):
            circuits = list(map(noise.with_idling, program.circuits))
            return TaskResult(sample_whole(circuits, task, noise.model), None, program.details())
        placement = self.compiler.place()
        wires = placement.wires[: len(task.work.dims)]
        if _worth_reusing(placement.circuit, len(wires)):
            counts = self._from_prepared_state(program, wires, task)
        elif program.values is None:
            counts = sample_circuits(list(map(noise.with_idling, program.circuits)), task.shots, task.seed, noise.model)
        else:
            circuit = noise.with_idling(program.circuits[0])
            values = dict(zip(circuit.parameters, program.values.T.tolist(), strict=True))
            counts = sample_sweep(circuit, values, task.shots, task.seed, noise.model)
        return TaskResult(program.outcomes(counts), program.measured, program.details())

    def _noise(self, qubits: tuple[int, ...]) -> DeviceNoise:
        if qubits not in self._noises:
            self._noises[qubits] = DeviceNoise(restrict(self.compiler.target, qubits))
        return self._noises[qubits]

    def _from_prepared_state(self, program: Program, wires: tuple[int, ...], task: Task) -> list[Counts]:
        """The model's noise is local and has no memory, so every setting starts from the same state of `wires`."""
        rng = np.random.default_rng(task.seed)
        if wires not in self._prepared:
            noise = self._noise(program.qubits)
            head = noise.with_idling(_split(program.circuits[0])[0])
            head.save_density_matrix(list(wires))
            self._prepared[wires] = _dense([head], noise, 1, 0)[0].density_matrix
        noise = self._noise(tuple(program.qubits[wire] for wire in wires))
        tails = [noise.with_idling(narrow(_split(circuit)[1], wires)) for circuit in program.circuits]
        if program.values is not None:
            tails = [tails[0].assign_parameters(row) for row in program.values]
        start = tails[0].copy_empty_like()
        start.set_density_matrix(self._prepared[wires])
        counts = []
        for first in range(0, len(tails), _BATCH):
            circuits = [start.compose(tail) for tail in tails[first : first + _BATCH]]
            for data in _dense(circuits, noise, task.shots, int(rng.integers(2**62))):
                counts.append({int(key, 16): count for key, count in data.counts.items()})
        return counts


def _worth_reusing(preparation: QuantumCircuit, measured: int) -> bool:
    width = preparation.num_qubits
    small = width <= _MOST_PREPARED_QUBITS and measured <= _MOST_MEASURED_QUBITS
    # A reset would otherwise be simulated shot by shot.
    slow = len(preparation) * 4 ** (width - measured) > _LONG_PREPARATION or "reset" in preparation.count_ops()
    return small and slow and not preparation.clbits


def _split(circuit: QuantumCircuit) -> tuple[QuantumCircuit, QuantumCircuit]:
    """Before and after the fence, which is the last barrier but the readout's."""
    fence = [index for index, step in enumerate(circuit.data) if step.name == "barrier"][-2]
    head, tail = circuit.copy(), circuit.copy()
    del head.data[fence:], tail.data[:fence]
    return head, tail


def _dense(circuits: list[QuantumCircuit], noise: DeviceNoise, shots: int, seed: int) -> list:
    """All of a circuit's shots come from one density matrix here, so the random streams do not overlap."""
    simulator = AerSimulator(method="density_matrix", noise_model=noise.model, seed_simulator=seed)
    result = simulator.run(circuits, shots=shots).result()
    if not result.success:
        raise BackendError(f"Aer could not run the circuits: {result.status}")
    return [part.data for part in result.results]
