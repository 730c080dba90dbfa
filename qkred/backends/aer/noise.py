"""Aer noise models: from a profile's error rates, and to and from JSON."""

import json
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.circuit.library import PauliGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit_aer.noise import NoiseModel, QuantumError, ReadoutError, amplitude_damping_error, depolarizing_error

from qkred.support.errors import InputError

_STANDARD = get_standard_gate_name_mapping()


def uniform_noise(one_qubit: float = 0, two_qubit: float = 0, readout: float = 0, damping: float = 0) -> NoiseModel:
    """A Qiskit Aer `NoiseModel` with the same errors on every qubit, to pass to `certify` as `noise_model`.

    The gates sx, x and cz are noisy. The gate rz has no error, as on IBM's devices.

    Args:
        one_qubit, two_qubit: The chance that a gate depolarises its qubits completely.
        readout: The chance that a bit is read wrongly.
        damping: The chance that each qubit of a gate decays from 1 to 0.

    >>> sorted(uniform_noise(two_qubit=0.01, readout=0.02).noise_instructions)
    ['cz', 'measure']
    """
    model = NoiseModel(basis_gates=["id", "rz", "sx", "x", "cz"])
    decay = amplitude_damping_error(damping)
    for gates, width, rate in ((["sx", "x"], 1, one_qubit), (["cz"], 2, two_qubit)):
        if rate:
            model.add_all_qubit_quantum_error(depolarizing_error(rate, width), gates)
        if damping:
            model.add_all_qubit_quantum_error(decay.tensor(decay) if width == 2 else decay, gates, warnings=False)
    if readout:
        model.add_all_qubit_readout_error(ReadoutError([[1 - readout, readout], [readout, 1 - readout]]))
    return model


def noise_to_json(model: NoiseModel) -> bytes:
    """The model's errors and basis gates. Aer's own reader is deprecated, and loses the basis gates."""
    errors = model.to_dict()["errors"]
    for error in errors:
        error.pop("id", None)
        for step in (step for steps in error.get("instructions", ()) for step in steps):
            if step["name"] in ("kraus", "unitary"):
                step["params"] = [[np.real(matrix), np.imag(matrix)] for matrix in step["params"]]
    fields = {"basis_gates": model.basis_gates, "errors": errors}
    return json.dumps(fields, default=lambda array: np.asarray(array, dtype=float).tolist()).encode()


def noise_from_json(content: bytes) -> NoiseModel:
    """The inverse of `noise_to_json`."""
    fields = json.loads(content)
    model = NoiseModel(basis_gates=fields["basis_gates"])
    for entry in fields["errors"]:
        places = entry.get("gate_qubits", ())
        if entry["type"] == "roerror":
            readout = ReadoutError(entry["probabilities"])
            if not places:
                model.add_all_qubit_readout_error(readout, warnings=False)
            for qubits in places:
                model.add_readout_error(readout, qubits, warnings=False)
            continue
        (name,) = entry["operations"]
        used = [qubit for steps in entry["instructions"] for step in steps for qubit in step["qubits"]]
        width = len(places[0]) if places else max(max(used) + 1, _STANDARD[name].num_qubits if name in _STANDARD else 1)
        circuits = [_circuit(steps, width) for steps in entry["instructions"]]
        error = QuantumError(list(zip(circuits, entry["probabilities"], strict=True)))
        if not places:
            model.add_all_qubit_quantum_error(error, name, warnings=False)
        for qubits in places:
            model.add_quantum_error(error, name, qubits, warnings=False)
    return model


def _circuit(steps: list[dict[str, Any]], width: int) -> QuantumCircuit:
    circuit = QuantumCircuit(width)
    for step in steps:
        name, params = step["name"], step.get("params", [])
        if name in ("kraus", "unitary"):
            matrices = [np.array(real) + 1j * np.array(imaginary) for real, imaginary in params]
            operation = (
                UnitaryGate(*matrices) if name == "unitary" else Instruction(name, len(step["qubits"]), 0, matrices)
            )
        elif name == "pauli":
            operation = PauliGate(*params)
        elif name in _STANDARD:
            operation = _STANDARD[name].base_class(*params)
        else:
            raise InputError(f"The noise model uses the instruction {name!r}. Give that error as Kraus operators.")
        circuit.append(operation, step["qubits"])
    return circuit
