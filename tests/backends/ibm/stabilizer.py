"""Clifford circuits and sweeps of any width for the mock service. It shares no code with qkred's own simulators."""

import numpy as np
import stim
from qiskit.circuit import Parameter

_ONE_QUBIT = [name for name, gate in stim.gate_data().items() if gate.is_unitary and gate.is_single_qubit_gate]
_MATRICES = np.array([stim.gate_data(name).unitary_matrix for name in _ONE_QUBIT], dtype=complex)
_TWO_QUBIT = {"cz": "CZ {0} {1}", "cx": "CX {0} {1}", "ecr": "S {0}\nSQRT_X {1}\nCX {0} {1}\nX {0}"}


def sample_clifford(circuit, rows, shots, seed):
    """An array (shots, clbits) for each row of parameter values. Each run of one-qubit gates must be a Clifford."""
    rows = rows.reshape(-1, circuit.num_parameters) if circuit.num_parameters else np.zeros((1, 0))
    columns = dict(zip(circuit.parameters, rows.T, strict=True))
    lines, runs, clbits = [], {}, []
    for step in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name in ("barrier", "delay"):
            continue
        if len(qubits) == 1 and step.name not in ("measure", "reset"):
            runs[qubits[0]] = _matrices(step.operation, columns) @ runs.get(qubits[0], np.eye(2))
            continue
        lines += [[f"{name} {qubit}" for name in _names(runs.pop(qubit))] for qubit in qubits if qubit in runs]
        lines.append([(_TWO_QUBIT | {"measure": "M {0}", "reset": "R {0}"})[step.name].format(*qubits)])
        clbits += [circuit.find_bit(bit).index for bit in step.clbits]
    bits = np.zeros((len(rows), shots, circuit.num_clbits), dtype=bool)
    for row, block in enumerate(bits):
        text = "\n".join(choices[row % len(choices)] for choices in lines)
        block[:, clbits] = stim.Circuit(text).compile_sampler(seed=seed + row).sample(shots)
    return list(bits)


def _matrices(gate, columns):
    """The gate's matrix, or one for each row if its angle is swept."""
    if not gate.is_parameterized():
        return gate.to_matrix()[None]
    (angle,) = gate.params
    assert gate.name == "rz" and isinstance(angle, Parameter), f"the mock cannot sweep {gate}"
    return np.exp(0.5j * columns[angle][:, None, None] * np.array([-1, 1])) * np.eye(2)


def _names(matrices):
    overlaps = abs(np.einsum("rij,cij->rc", matrices, _MATRICES.conj())) / 2
    assert (overlaps.max(axis=1) > 1 - 1e-6).all(), "the mock runs wide circuits only if they are Clifford"
    return [_ONE_QUBIT[index] for index in overlaps.argmax(axis=1)]
