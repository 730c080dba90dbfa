"""Keep a circuit's last one-qubit gates out of routing.

A router may put swaps after them. A circuit that was Clifford up to those gates would then be so no longer.
"""

from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Qubit


def split_endings(circuit: QuantumCircuit) -> tuple[QuantumCircuit, QuantumCircuit]:
    """The circuit without the one-qubit gates and delays that end each qubit, and a circuit of those alone."""
    body, endings = circuit.copy_empty_like(), QuantumCircuit(circuit.qubits)
    busy: set[Qubit] = set()
    parts = []
    for step in reversed(circuit.data):
        simple = len(step.qubits) == 1 and (step.name == "delay" or isinstance(step.operation, Gate))
        if (simple or step.name == "barrier") and busy.isdisjoint(step.qubits):
            parts.append((endings, step))
        else:
            parts.append((body, step))
            busy.update(step.qubits if step.name != "barrier" else ())
    for part, step in reversed(parts):
        part._append(step)
    return body, endings
