"""Sample circuits on Aer so that no two of them share random numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.exceptions import QiskitError
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qkred.preparation.simulation import MAX_SIMULATED_QUBITS
from qkred.support.errors import BackendError, InputError

Counts = dict[int, int]
"""How often each outcome was seen; classical bit 0 is the least significant."""

# Shot s of circuit c of a job draws from the stream seed + 2113 c + s, so longer circuits need jobs of their own.
SHOTS_BEFORE_OVERLAP = 2113
_MAX_DENSITY_QUBITS = MAX_SIMULATED_QUBITS // 2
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
    """Run circuits that hold only instructions which Aer knows."""
    rng = np.random.default_rng(seed)
    jobs = [circuits] if shots <= SHOTS_BEFORE_OVERLAP else [[circuit] for circuit in circuits]
    return [counts for job in jobs for counts in _run(job, shots, rng, noise_model)]


def sample_sweep(
    circuit: QuantumCircuit,
    values: Mapping[Parameter, Sequence[float]],
    shots: int,
    seed: int,
    noise_model: NoiseModel | None = None,
) -> list[Counts]:
    """Run a parametrised circuit once for each position in the lists of `values`."""
    rng = np.random.default_rng(seed)
    binds = {parameter: list(column) for parameter, column in values.items()}
    exact = noise_model is None and not _is_dynamic(circuit)
    # Aer silently leaves the parameters of controlled gates at 0, because they do not report `is_parameterized`.
    bindable = not any(step.is_controlled_gate() and step.is_parameterized() for step in circuit.data)
    if bindable and (exact or shots <= SHOTS_BEFORE_OVERLAP):
        # Binding at run time holds many states at once, which pays only while they are small.
        at_run_time = exact and circuit.num_qubits <= 10
        return _run(
            [circuit], shots, rng, noise_model, parameter_binds=[binds], runtime_parameter_bind_enable=at_run_time
        )
    bound = [circuit.assign_parameters(dict(zip(binds, row, strict=True))) for row in zip(*binds.values(), strict=True)]
    return sample_circuits(bound, shots, seed, noise_model)


def _is_dynamic(circuit: QuantumCircuit) -> bool:
    """Whether anything but measurements follows a measurement, or a qubit is reset."""
    measured = set()
    for step in circuit.data:
        if step.name == "measure":
            measured.update(step.qubits)
        elif step.name == "reset" or step.is_control_flow() or (step.name != "barrier" and measured & {*step.qubits}):
            return True
    return False


def _active_qubits(circuit: QuantumCircuit) -> int:
    return len({qubit for step in circuit.data if step.name != "barrier" for qubit in step.qubits})


def _run(
    circuits: Sequence[QuantumCircuit], shots: int, rng: np.random.Generator, noise: NoiseModel | None, **options: Any
) -> list[Counts]:
    width = max(map(_active_qubits, circuits))
    check_width(width, "The circuits need")
    # One density matrix costs as much as 2^width trajectories, unless measurements force a run for each shot anyway.
    dense = noise is not None and width <= _MAX_DENSITY_QUBITS and 2**width <= 4 * shots
    dense = dense and not _is_dynamic(circuits[0]) and all(each.count_ops().keys() <= _DENSE_STEPS for each in circuits)
    method = "density_matrix" if dense else "statevector"
    simulator = AerSimulator(method=method, noise_model=noise, seed_simulator=int(rng.integers(2**62)))
    try:
        result = simulator.run(list(circuits), shots=shots, **options).result()
    except QiskitError as error:
        raise BackendError(f"Aer could not run the circuits: {error}") from error
    if not result.success:
        raise BackendError(f"Aer could not run the circuits: {result.status}")
    return [{int(key, 16): count for key, count in part.data.counts.items()} for part in result.results]
