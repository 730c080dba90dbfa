"""Reduce a user's circuit to plain instructions that every backend reads the same way."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Barrier, CircuitInstruction, Clbit, ControlFlowOp, Delay, ForLoopOp, Measure, Qubit, Reset
from qiskit.circuit.classical import expr
from qiskit.circuit.controlflow import condition_resources, node_resources
from qiskit.circuit.library import Initialize, StatePreparation, UnitaryGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError

from qkred.support.errors import InputError

NOTICES = "qkred_notices"
"""The key of a circuit's metadata under which a reader leaves what the user should be told."""

_STANDARD = {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}
_MAX_INSTRUCTIONS = 2_000_000
_SMALL_MATRIX, _LARGEST_MATRIX = 4, 12  # qubits of a gate without a definition; the matrix of 12 takes 270 MB


def clean_circuit(
    circuit: QuantumCircuit, measured: Sequence[int]
) -> tuple[QuantumCircuit, tuple[int, ...], tuple[str, ...]]:
    """Expand custom gates, and drop final measurements and those idle qubits that are not `measured`.

    Returns:
        The new circuit, the old number of each of its qubits, and notices.
    """
    if circuit.num_vars or circuit.num_stretches:
        raise InputError("The circuit uses classical variables or stretches. Use classical bits and fixed delays.")
    try:
        check_length(_unrolled_length(circuit))
        flat = _flatten(circuit)
    except RecursionError:
        raise InputError("The circuit's definitions are nested too deeply. Write them in fewer levels.") from None
    if flat.parameters:
        names = ", ".join(parameter.name for parameter in flat.parameters[:8])
        raise InputError(f"The circuit has unbound parameters: {names}. Give them values with assign_parameters.")
    steps, dropped = _without_final_measurements(flat)
    used = {qubit for step in steps if not isinstance(step.operation, Barrier | Delay) for qubit in step.qubits}
    labels = tuple(sorted({*measured, *(flat.find_bit(qubit).index for qubit in used)}))

    clean = QuantumCircuit(len(labels), name="preparation")
    if any(step.clbits for step in steps):
        clean.add_bits(flat.clbits)
        for register in flat.cregs:
            clean.add_register(register)
    position = {flat.qubits[label]: index for index, label in enumerate(labels)}
    for step in steps:
        if qubits := [position[qubit] for qubit in step.qubits if qubit in position]:
            operation = Barrier(len(qubits)) if isinstance(step.operation, Barrier) else step.operation
            clean.append(operation, qubits, step.clbits)
    notice = f"Dropped {dropped} final measurement{'s' * (dropped > 1)}: the state before them is the one examined."
    return clean, labels, (*circuit.metadata.get(NOTICES, ()), *[notice] * bool(dropped))


def _flatten(circuit: QuantumCircuit) -> QuantumCircuit:
    flat = circuit.copy_empty_like()
    flat.global_phase = 0
    touched: set[Qubit] = set()
    for step in _steps(circuit, circuit.qubits, circuit.clbits):
        # Every qubit starts in |0>, and a needless reset would make simulators work shot by shot.
        if isinstance(step.operation, Reset) and step.qubits[0] not in touched:
            continue
        if not isinstance(step.operation, Barrier):
            touched.update(step.qubits)
        flat.append(step, copy=False)
        check_length(len(flat.data))
    return flat


def check_length(gates: int) -> None:
    """Refuse a circuit that expands to so many gates."""
    if gates > _MAX_INSTRUCTIONS:
        raise InputError(
            f"The circuit expands past the limit of {_MAX_INSTRUCTIONS:,} gates. "
            "Check its loops and definitions, or give its state as an array."
        )


def _unrolled_length(circuit: QuantumCircuit) -> int:
    length = len(circuit.data)
    for operation in (step.operation for step in circuit.data if step.is_control_flow()):
        rounds = len(operation.params[0]) if isinstance(operation, ForLoopOp) else 1
        length += rounds * max(1, sum(map(_unrolled_length, operation.blocks)))
    return length


def _steps(circuit: QuantumCircuit, qubits: Sequence[Qubit], clbits: Sequence[Clbit]) -> Iterator[CircuitInstruction]:
    """The plain instructions of `circuit`, moved onto the given bits."""
    outer = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits], strict=True))
    for step in circuit.data:
        yield from _expand(step.operation, [outer[q] for q in step.qubits], [outer[c] for c in step.clbits])


def _expand(operation: Any, qubits: list[Qubit], clbits: list[Clbit]) -> Iterator[CircuitInstruction]:
    name = operation.name
    if name == "store":
        raise InputError("The circuit assigns to classical bits. Condition gates on measured bits only.")
    if not qubits or (getattr(operation, "_directive", False) and not isinstance(operation, Barrier)):
        return
    if name in ("break_loop", "continue_loop"):
        raise InputError("The circuit leaves a loop with break or continue. Use a while loop with a condition.")
    if isinstance(operation, ForLoopOp):
        values, variable, body = operation.params
        for value in values:
            bound = body.assign_parameters({variable: value}) if variable in body.parameters else body
            yield from _steps(bound, qubits, clbits)
    elif name == "box" and isinstance(operation, ControlFlowOp):
        yield from _steps(operation.blocks[0], qubits, clbits)
    elif isinstance(operation, ControlFlowOp):
        yield CircuitInstruction(operation.replace_blocks(map(_flat_block, operation.blocks)), qubits, clbits)
    elif isinstance(operation, Initialize) and _is_vector(operation):
        yield from (CircuitInstruction(Reset(), [qubit]) for qubit in qubits)
        yield CircuitInstruction(StatePreparation(operation.params, normalize=True), qubits)
    elif _is_plain(operation):
        if name in _STANDARD and not all(np.isfinite(p) for p in operation.params if isinstance(p, float)):
            raise InputError(f"The gate {name} has an angle that is not finite. Correct the circuit.")
        yield CircuitInstruction(operation, qubits, clbits)
    elif name.startswith(("measure_", "reset_")) and len(qubits) == 1 and operation.definition is None:
        yield from _tuned_readout(name, qubits, clbits)
    elif name in ("kraus", "quantum_channel"):
        raise InputError("The circuit contains a noise channel. Pass noise as noise_model, or give a density matrix.")
    else:
        yield from _steps(_definition(operation), qubits, clbits)


def _tuned_readout(name: str, qubits: list[Qubit], clbits: list[Clbit]) -> Iterator[CircuitInstruction]:
    """IBM's `MidCircuitMeasure`, `MidCircuitReset` and `MeasureReset`, as plain instructions.

    The label keeps the name of a measurement, for a device that offers it.
    """
    if len(clbits) != name.startswith("measure_"):
        raise InputError(f"The instruction {name!r} has no definition. Define it by standard gates.")
    resets = name.startswith(("reset_", "measure_reset"))
    if clbits:
        yield CircuitInstruction(Measure(label=None if resets else name), qubits, clbits)
    if resets:
        yield CircuitInstruction(Reset(), qubits)


def _flat_block(block: QuantumCircuit) -> QuantumCircuit:
    flat = block.copy_empty_like()
    for step in _steps(block, block.qubits, block.clbits):
        flat.append(step, copy=False)
    return flat


def _is_vector(operation: Any) -> bool:
    return len(operation.params) == 2**operation.num_qubits


def _is_plain(operation: Any) -> bool:
    """Judged by class, because a custom gate may share a standard gate's name and mean something else."""
    if isinstance(operation, StatePreparation):
        return operation.name == "state_preparation" and _is_vector(operation)
    standard = operation.name in _STANDARD and getattr(operation, "base_class", None) is _STANDARD[operation.name]
    return standard or isinstance(operation, Barrier | UnitaryGate)


def _definition(operation: Any) -> QuantumCircuit:
    try:
        if (definition := getattr(operation, "definition", None)) is not None:
            return definition
        circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
        has_matrix = hasattr(operation, "__array__") and operation.num_qubits <= _LARGEST_MATRIX
        if operation.name not in _STANDARD and not (has_matrix and operation.num_qubits <= _SMALL_MATRIX):
            with suppress(QiskitError):
                circuit.append(operation, circuit.qubits, circuit.clbits)
                return transpile(circuit, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False)
        if has_matrix:
            (circuit := circuit.copy_empty_like()).unitary(np.asarray(operation), circuit.qubits)
            return circuit
    except (QiskitError, TypeError, ValueError):
        pass
    raise InputError(f"The instruction {operation.name!r} has no definition. Define it by standard gates.")


def _without_final_measurements(circuit: QuantumCircuit) -> tuple[list[CircuitInstruction], int]:
    """A measurement is final if nothing later acts on its qubit or reads its bit."""
    needed: set[Qubit | Clbit] = set()
    kept, dropped = [], 0
    for step in reversed(circuit.data):
        bits = (*step.qubits, *step.clbits)
        if isinstance(step.operation, Measure) and needed.isdisjoint(bits):
            dropped += 1
            continue
        if isinstance(step.operation, ControlFlowOp):
            needed.update(bits, bits_read(step))
        elif not isinstance(step.operation, Barrier | Delay):
            needed.update(step.qubits)
        kept.append(step)
    return kept[::-1], dropped


def bits_read(step: CircuitInstruction) -> set[Clbit]:
    """The classical bits on which a step of control flow may depend."""
    operation = step.operation
    if operation.name == "switch_case":
        return {*step.clbits, *node_resources(expr.lift(operation.target)).clbits}
    return {*step.clbits, *condition_resources(operation.condition).clbits}
