"""A Stim circuit's text as a Qiskit circuit. Qubit i of one is qubit i of the other."""

import re
from itertools import accumulate

import stim
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit

from qkred.support.errors import InputError
from qkred.support.text import excerpt

MAX_STIM_TARGETS = 1_000_000
"""The most gate targets once REPEAT blocks are unrolled."""

_MAX_NESTING = 20
_SAME_GATE = {"I": "id", "S_DAG": "sdg", "SQRT_X": "sx", "SQRT_X_DAG": "sxdg"} | {
    name: name.lower() for name in ("X", "Y", "Z", "H", "S", "CX", "CY", "CZ", "SWAP", "ISWAP")
}
_ANNOTATIONS = {"TICK", "QUBIT_COORDS", "SHIFT_COORDS", "DETECTOR", "OBSERVABLE_INCLUDE", "MPAD"}
_AFTER_RESET = {"R": (), "RX": ("h",), "RY": ("h", "s")}
_MEASUREMENTS = {"M", "MX", "MY"}


def parse_stim(text: str, max_qubits: int) -> QuantumCircuit:
    """Translate Clifford gates, resets and final measurements. The basis of a final measurement is not kept."""
    text = re.sub(r"#.*", "", text) + "\n"
    if max(accumulate(1 if brace == "{" else -1 for brace in re.findall("[{}]", text)), default=0) > _MAX_NESTING:
        raise InputError(f"REPEAT blocks are nested past the limit of {_MAX_NESTING}. Flatten the circuit.")
    for number, line in enumerate(text.split("\n"), 1):
        _check_line(number, line.strip())
    try:
        source = stim.Circuit(text)
    except (ValueError, IndexError) as error:
        raise InputError(f"This is not a valid Stim circuit: {error} Check that the file is complete.") from error
    if source.num_qubits > max_qubits or _unrolled_size(source) > MAX_STIM_TARGETS:
        raise InputError(
            f"The circuit is past the limit of {max_qubits:,} qubits and {MAX_STIM_TARGETS:,} gate targets. "
            "Keep only the state's preparation."
        )
    circuit = QuantumCircuit(source.num_qubits)
    used: set[int] = set()
    measured: set[int] = set()
    for instruction in source.flattened():
        assert isinstance(instruction, stim.CircuitInstruction)
        if instruction.name not in _ANNOTATIONS:
            _append(circuit, instruction, used, measured)
    return circuit


def _check_line(number: int, line: str) -> None:
    line = line.strip("} \t")
    if not line or line.upper().startswith("REPEAT"):
        return
    try:
        (instruction,) = stim.Circuit(line + "\n")  # type: ignore[misc]
    except (ValueError, IndexError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"Line {number}, {excerpt(line)}, is not valid Stim: {cause} Put # before a title.") from error
    gate = stim.gate_data(instruction.name)
    if gate.name in _ANNOTATIONS:
        return
    if gate.is_noisy_gate and (any(instruction.gate_args_copy()) or not gate.produces_measurements):
        cause = "is noise, which a preparation circuit cannot hold. Remove it and use a noisy backend"
    elif not (gate.is_unitary or gate.name in _AFTER_RESET or gate.name in _MEASUREMENTS):
        cause = "is a measurement that changes the state. Prepare the state with gates alone"
    elif any(target.qubit_value is None and not target.is_combiner for target in instruction.targets_copy()):
        cause = "depends on a measurement or a sweep bit. Prepare the state with gates alone"
    else:
        return
    raise InputError(f"Line {number}, {excerpt(line)}, {cause}.")


def _unrolled_size(circuit: stim.Circuit) -> int:
    return 1 + sum(
        item.repeat_count * _unrolled_size(item.body_copy())
        if isinstance(item, stim.CircuitRepeatBlock)
        else max(1, len(item.targets_copy()))
        for item in circuit  # type: ignore[attr-defined]
    )


def _append(circuit: QuantumCircuit, instruction: stim.CircuitInstruction, used: set[int], measured: set[int]) -> None:
    name = instruction.name
    takes_products = stim.gate_data(name).takes_pauli_targets
    for group in instruction.target_groups():
        qubits = [target.value for target in group]
        if again := measured.intersection(qubits):
            raise InputError(f"{name} acts on qubit {min(again)} after its measurement. Measure only at the end.")
        if name in _MEASUREMENTS:
            circuit.add_bits([Clbit()])
            circuit.measure(qubits[0], circuit.num_clbits - 1)
            measured.update(qubits)
        elif name in _AFTER_RESET:
            for gate in ("reset",) * (qubits[0] in used) + _AFTER_RESET[name]:
                getattr(circuit, gate)(qubits[0])
        elif name in _SAME_GATE:
            getattr(circuit, _SAME_GATE[name])(*qubits)
        elif not takes_products:
            _append_decomposed(circuit, stim.CircuitInstruction(name, group))
        used.update(qubits)
    if takes_products:
        _append_decomposed(circuit, instruction)


def _append_decomposed(circuit: QuantumCircuit, instruction: stim.CircuitInstruction) -> None:
    """Append a gate that Qiskit has no name for, as H, S and CX."""
    alone = stim.Circuit()
    alone.append(instruction)
    try:
        parts = alone.decomposed()
    except ValueError as error:
        raise InputError(f"{excerpt(instruction)} is not a unitary gate. Use a Hermitian Pauli product.") from error
    for part in parts:  # type: ignore[attr-defined]
        for group in part.target_groups():
            getattr(circuit, _SAME_GATE[part.name])(*(target.value for target in group))
