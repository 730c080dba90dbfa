"""Sample circuits on Aer so that no two of them share random numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.exceptions import QiskitError
from qiskit.result import Result
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qkred.preparation.simulation import MAX_SIMULATED_QUBITS
from qkred.support.errors import BackendError, InputError

Counts = dict[int, int]
"""How often each outcome was seen; classical bit 0 is the least significant."""

# Shot s of circuit c of a job draws from the stream seed + 2113 c + s, so longer circuits need jobs of their own.
SHOTS_BEFORE_OVERLAP = 2113
_MAX_DENSITY_QUBITS = MAX_SIMULATED_QUBITS // 2
AER_STEPS = {*AerSimulator(method="statevector").configuration().basis_gates, "barrier", "measure", "reset"}
_DENSE_STEPS = {*AerSimulator(method="density_matrix").configuration().basis_gates, "barrier", "measure", "reset"}


def check_width(qubits: int, what: str) -> None:
    """Refuse circuits too wide for memory."""
    if qubits > MAX_SIMULATED_QUBITS:
        raise InputError(
            f"{what} {qubits} qubits, and Aer is limited to {MAX_SIMULATED_QUBITS} here. "
            "Use the ideal backend, fewer qubits or a lower order."
        )


def sample_circuits(
    circuits: Sequence[QuantumCircuit], shots: int, seed: int, noise_model: NoiseModel | None = None
) -> list[Counts]:
    """The counts of each circuit. Under a noise model the circuits must already be in its gates."""
    rng = np.random.default_rng(seed)
    jobs = [circuits] if shots <= SHOTS_BEFORE_OVERLAP else [[circuit] for circuit in circuits]
    return [counts for job in jobs for counts in _counts(run_aer(job, shots, rng, noise_model))]


def sample_sweep(circuit: QuantumCircuit, values: dict[Parameter, list[float]], shots: int, seed: int) -> list[Counts]:
    """Run a noiseless circuit, which measures only at its end, once for each position in the lists of `values`.

    Aer silently leaves the parameters of controlled gates at 0, so those gates must have none.
    """
    # Binding at run time holds many states at once, which pays only while they are small.
    options = {"parameter_binds": [values], "runtime_parameter_bind_enable": circuit.num_qubits <= 10}
    return _counts(run_aer([circuit], shots, np.random.default_rng(seed), None, **options))


def _is_dynamic(circuit: QuantumCircuit) -> bool:
    """Whether anything but measurements follows a measurement, or a qubit is reset."""
    measured = set()
    for step in circuit.data:
        if step.name == "measure":
            measured.update(step.qubits)
        elif step.name == "reset" or step.is_control_flow() or (step.name != "barrier" and measured & {*step.qubits}):
            return True
    return False


def simulated_width(circuit: QuantumCircuit) -> int:
    """The qubits that Aer holds in memory."""
    return len({qubit for step in circuit.data if step.name != "barrier" for qubit in step.qubits})


def run_aer(
    circuits: Sequence[QuantumCircuit], shots: int, rng: np.random.Generator, noise: NoiseModel | None, **options: Any
) -> Result:
    """One job, by the cheaper method. Without noise, gates that Aer lacks are first translated."""
    width = max(map(simulated_width, circuits))
    check_width(width, "The circuits need")
    # One density matrix costs as much as 2^width trajectories, unless measurements force a run for each shot anyway.
    dense = noise is not None and width <= _MAX_DENSITY_QUBITS and 2**width <= 4 * shots
    dense = dense and not _is_dynamic(circuits[0]) and all(each.count_ops().keys() <= _DENSE_STEPS for each in circuits)
    method = "density_matrix" if dense else "statevector"
    simulator = AerSimulator(method=method, noise_model=noise, seed_simulator=int(rng.integers(2**62)))
    if noise is None and any(each.has_control_flow_op() or each.count_ops().keys() - AER_STEPS for each in circuits):
        circuits = transpile(list(circuits), target=simulator.target, optimization_level=0)
    try:
        result = simulator.run(list(circuits), shots=shots, **options).result()
    except QiskitError as error:
        raise BackendError(f"Aer could not run the circuits: {error}") from error
    if not result.success:
        raise BackendError(f"Aer could not run the circuits: {result.status}")
    return result


def _counts(result: Result) -> list[Counts]:
    return [{int(key, 16): count for key, count in part.data.counts.items()} for part in result.results]
