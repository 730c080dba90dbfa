"""The errors of an Aer noise model, as Pauli transfer matrices.

Aer has no public way to look up a model's errors, so the tests compare with its results.
"""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.quantum_info import PTM
from qiskit_aer.noise import NoiseModel

from qkred.backends.simulation.channels import Channels
from qkred.backends.simulation.fusion import Channel, Unsupported


class NoisyOperations(Channels):
    """Circuits under a noise model."""

    def __init__(self, noise_model: NoiseModel | None) -> None:
        super().__init__()
        self.model = noise_model or NoiseModel()
        self._known: dict[Hashable, np.ndarray] = {}

    def channels(self, circuit: QuantumCircuit) -> Iterator[Channel]:
        """The circuit's channels, unless the model rewrites more than its delays."""
        if any(getattr(extra, "_ops", None) != (Delay,) for extra in self.model._custom_noise_passes):
            raise Unsupported
        return super().channels(circuit)

    def error(self, operation: Any, qubits: tuple[int, ...]) -> np.ndarray | None:
        """An error for these qubits overrides the one for all."""
        name = "measure" if operation.name == "measure" else operation.label or operation.name
        error = self.model._local_quantum_errors.get(name, {}).get(qubits)
        error = self.model._default_quantum_errors.get(name) if error is None else error
        matrix = None
        if error is not None:
            if error.id not in self._known:
                self._known[error.id] = PTM(error.to_quantumchannel()).data.real
            if len(matrix := self._known[error.id]) != 4 ** len(qubits):
                raise Unsupported
        if isinstance(operation, Delay) and self.model._custom_noise_passes:
            return self._relaxation(operation, qubits[0]) @ (np.eye(4) if matrix is None else matrix)
        return matrix

    def confusion(self, qubit: int) -> np.ndarray:
        """The model's readout error."""
        error = self.model._local_readout_errors.get((qubit,), self.model._default_readout_error)
        return np.eye(2) if error is None else error.probabilities

    def _relaxation(self, delay: Delay, qubit: int) -> np.ndarray:
        """What the passes of a device's model add to a delay."""
        if (key := (qubit, delay.duration, delay.unit)) not in self._known:
            idle = QuantumCircuit(qubit + 1)
            idle.append(delay, [qubit])
            self._known[key] = np.eye(4)
            for step in self.model._pass_manager().run(idle).data[1:]:
                self._known[key] = PTM(step.operation).data.real @ self._known[key]
        return self._known[key]
