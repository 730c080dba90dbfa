"""The noise that calibration data imply, as Aer models it: gate errors, relaxation and readout errors."""

import math
from functools import reduce
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay, Gate
from qiskit.circuit.library import IGate
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix
from qiskit_aer.noise import NoiseModel, thermal_relaxation_error
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

from qkred.backends.simulation.channels import Channels
from qkred.backends.simulation.fusion import kron
from qkred.circuits.targets import gate_error


class CalibratedChannels(Channels):
    """The same noise as `DeviceNoise`, from its formulas. Aer takes ten seconds to build a whole chip's model."""

    def __init__(self, target: Target) -> None:
        super().__init__()
        self._target = target
        self._errors: dict[tuple[str, tuple[int, ...]], np.ndarray | None] = {}

    def error(self, operation: Any, qubits: tuple[int, ...]) -> np.ndarray | None:
        """Depolarisation and then relaxation, which together have the calibrated error."""
        if isinstance(operation, Delay):
            return self._relaxation(qubits[0], _seconds(operation, self._target))
        if (key := (operation.name, qubits)) not in self._errors:
            self._errors[key] = self._calibrated(operation, qubits)
        return self._errors[key]

    def confusion(self, qubit: int) -> np.ndarray:
        """A target gives one readout error for both states."""
        error = gate_error(self._target, "measure", (qubit,))
        return np.array([[1 - error, error], [error, 1 - error]])

    def _calibrated(self, operation: Any, qubits: tuple[int, ...]) -> np.ndarray | None:
        name, size = operation.name, 2 ** len(qubits)
        data = self._target[name].get(qubits) if name in self._target and name != "measure" else None
        if data is None or not (data.duration or data.error):
            return None
        matrix = reduce(kron, [self._relaxation(qubit, data.duration or 0) for qubit in qubits[::-1]])
        fidelity = (matrix.trace() / size + 1) / (size + 1)
        if isinstance(operation, Gate) and (data.error or 0) > 1 - fidelity:
            share = size * (min(data.error, size / (size + 1)) - 1 + fidelity) / (size * fidelity - 1)
            matrix[:, 1:] *= 1 - min(share, size**2 / (size**2 - 1))
        return matrix

    def _relaxation(self, qubit: int, seconds: float) -> np.ndarray:
        t1, t2 = _lifetimes(self._target, qubit)
        kept, coherence = math.exp(-seconds / t1), math.exp(-seconds / t2)
        return np.array([[1, 0, 0, 0], [0, coherence, 0, 0], [0, 0, coherence, 0], [1 - kept, 0, 0, kept]])


class DeviceNoise:
    """The `model` of a small device. Pass circuits through `with_idling` before running them under it."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._idle: dict[tuple[int, float], IGate] = {}
        self.model = NoiseModel(basis_gates=list(target.operation_names))
        for qubits, error in basic_device_readout_errors(target=target):
            self.model.add_readout_error(error, qubits)
        relaxes = bool(target.qubit_properties)
        for name, qubits, error in basic_device_gate_errors(target=target, thermal_relaxation=relaxes):
            self.model.add_quantum_error(error, name, qubits)

    def with_idling(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """The circuit with an identity in place of each delay, whose error in the model is that delay's relaxation.

        Aer's own pass works the channel out again for every delay, which takes longer than the simulation.
        """
        if "delay" not in circuit.count_ops() or not self._target.qubit_properties:
            return circuit
        result = circuit.copy_empty_like()
        for step in circuit.data:
            if step.name == "delay":
                step = step.replace(operation=self._idling(circuit.find_bit(step.qubits[0]).index, step.operation))
            result._append(step)
        return result

    def _idling(self, qubit: int, delay: Delay) -> IGate:
        seconds = _seconds(delay, self._target)
        if (qubit, seconds) not in self._idle:
            gate = self._idle[qubit, seconds] = IGate(label=f"idle_{len(self._idle)}")
            error = thermal_relaxation_error(*_lifetimes(self._target, qubit), seconds)
            self.model.add_quantum_error(error, gate.label, [qubit])
        return self._idle[qubit, seconds]


def _seconds(delay: Delay, target: Target) -> float:
    return delay.duration * target.dt if delay.unit == "dt" else apply_prefix(delay.duration, delay.unit)


def _lifetimes(target: Target, qubit: int) -> tuple[float, float]:
    """T1 and T2, which cannot exceed twice T1."""
    properties = target.qubit_properties[qubit] if target.qubit_properties else None
    t1 = (properties and properties.t1) or math.inf
    return t1, min((properties and properties.t2) or math.inf, 2 * t1)
