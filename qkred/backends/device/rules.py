"""What IBM's service rejects or its client cannot decode, and what a device can no longer do, found before paying."""

from collections.abc import Iterator, Sequence

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.transpiler import Target

from qkred.circuits.targets import BROKEN, gate_error
from qkred.support.errors import BackendError


def with_plain_registers(circuit: QuantumCircuit, outcome: str) -> QuantumCircuit:
    """The circuit with every classical register but `outcome` renamed.

    The client makes each register an attribute of its result, and cannot decode a job that has one called `values`.
    """
    if all(register.name == outcome for register in circuit.cregs):
        return circuit
    renamed = QuantumCircuit(*circuit.qregs, circuit.clbits, name=circuit.name)
    for index, register in enumerate(circuit.cregs):
        if register.size:
            name = outcome if register.name == outcome else f"qkred_{index}"
            renamed.add_register(ClassicalRegister(bits=list(register), name=name))
    renamed.compose(circuit, inplace=True)
    return renamed


def with_tuned_measurements(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """The circuit with each measurement that was a `MidCircuitMeasure` made one again, where the device offers it."""
    if not any(name.startswith("measure_") for name in target.operation_names):
        return circuit
    tuned = circuit.copy()
    for index, step in enumerate(circuit.data):
        is_labelled = step.name == "measure" and (step.label or "").startswith("measure_")
        if is_labelled and target.instruction_supported(step.label, (circuit.find_bit(step.qubits[0]).index,)):
            tuned.data[index] = step.replace(operation=target.operation_from_name(step.label))
    return tuned


def check_working(circuits: Sequence[QuantumCircuit], target: Target) -> None:
    """Refuse circuits that use a dead coupler. A device goes on offering one, with an error of 1."""
    used = {gate for circuit in circuits for gate in _two_qubit_gates(circuit, range(circuit.num_qubits))}
    if dead := sorted({tuple(sorted(pair)) for name, pair in used if gate_error(target, name, pair) >= BROKEN}):
        raise BackendError(
            f"The device now reports the coupling of qubits {' and of '.join(f'{i} and {j}' for i, j in dead)} as out "
            "of order, so the job was not sent. Resume after its next calibration, or start a new run, which avoids it."
        )


def _two_qubit_gates(circuit: QuantumCircuit, qubits: Sequence[int]) -> Iterator[tuple[str, tuple[int, ...]]]:
    physical = dict(zip(circuit.qubits, qubits, strict=True))
    for step in circuit.data:
        if step.is_control_flow():
            for block in step.operation.blocks:
                yield from _two_qubit_gates(block, [physical[qubit] for qubit in step.qubits])
        elif len(step.qubits) == 2:
            yield step.name, tuple(physical[qubit] for qubit in step.qubits)
