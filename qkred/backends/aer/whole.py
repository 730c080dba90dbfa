"""Whole circuits on Aer."""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit_aer.noise import NoiseModel

from qkred.backends.aer.one_bit.sampler import sample_one_bit
from qkred.backends.aer.sampling import sample_circuits
from qkred.backends.base import Task, outcomes_of
from qkred.circuits.work import WholeCircuits
from qkred.preparation.load import Preparation, load_preparation
from qkred.preparation.simulation import MAX_SIMULATED_QUBITS
from qkred.records.outcomes import Outcomes
from qkred.support.errors import InputError

_SHALLOW = 64


def check_simulable(work: WholeCircuits, preparation: Preparation) -> None:
    """Refuse circuits too wide to simulate."""
    try:
        work.check_width(preparation, MAX_SIMULATED_QUBITS, "the simulator")
    except InputError as error:
        raise InputError(f"{error} The backend ideal has no such limit.") from None


def noiseless_circuits(work: WholeCircuits, preparation: Preparation) -> list[QuantumCircuit]:
    """The circuits for a simulator without noise.

    A long or dynamic preparation would run three or more times on a large state vector, or once for each shot.
    It is replaced by loading the state that it leaves, with a purification, if that fits.
    """
    if preparation.is_circuit:
        steps = preparation.circuit.data
        if len(steps) > _SHALLOW or not all(isinstance(step.operation, Gate) for step in steps):
            loaded = load_preparation(preparation.state())
            preparation = loaded if work.width(loaded) <= MAX_SIMULATED_QUBITS else preparation
    return work.circuits(preparation)


def sample_whole(circuits: Sequence[QuantumCircuit], task: Task, noise_model: NoiseModel | None) -> Outcomes:
    """The outcomes of a task's circuits. Under a noise model they must already be in its gates."""
    if task.work.bits == 1:
        return sample_one_bit(circuits, task.shots, task.seed, noise_model)
    return outcomes_of(sample_circuits(circuits, task.shots, task.seed, noise_model), 0, task.work.bits)
