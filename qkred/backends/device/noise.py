"""The noise that calibration data imply, as Aer models it: gate errors, relaxation and readout errors."""

import math

from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.circuit.library import IGate
from qiskit.transpiler import Target
from qiskit.utils import apply_prefix
from qiskit_aer.noise import NoiseModel, thermal_relaxation_error
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors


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
        seconds = delay.duration * self._target.dt if delay.unit == "dt" else apply_prefix(delay.duration, delay.unit)
        if (qubit, seconds) not in self._idle:
            gate = self._idle[qubit, seconds] = IGate(label=f"idle_{len(self._idle)}")
            properties = self._target.qubit_properties[qubit]
            t1 = properties.t1 or math.inf
            error = thermal_relaxation_error(t1, min(properties.t2 or math.inf, 2 * t1), seconds)
            self.model.add_quantum_error(error, gate.label, [qubit])
        return self._idle[qubit, seconds]
