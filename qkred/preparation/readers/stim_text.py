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
_ANNOTATIONS = {"TICK", "QUBIT_COORDS", "SHIFT_COORDS", "DETECTOR", "OBSERVABLE_INCLUDE"}
_AFTER_RESET = {"R": (), "RX": ("h",), "RY": ("h", "s")}
_TO_Z = {"M": (), "MX": ("h",), "MY": ("sdg", "h")}
_MEASURE_AND_RESET = {"MR": ("M", "R"), "MRX": ("MX", "RX"), "MRY": ("MY", "RY")}
_FEEDBACK = {("CX", 0): "x", ("CY", 0): "y", ("CZ", 0): "z", ("CZ", 1): "z", ("XCZ", 1): "x", ("YCZ", 1): "y"}
"""The Pauli gate that a result controls, by the gate's name and the result's place among its targets."""


def parse_stim(text: str, max_qubits: int) -> QuantumCircuit:
    """Translate Clifford gates, resets, measurements and feed-forward. A final measurement's basis is not kept."""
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
    steps = [
        (instruction.name, group)
        for instruction in source.flattened()
        if isinstance(instruction, stim.CircuitInstruction) and instruction.name not in _ANNOTATIONS
        for group in instruction.target_groups()
    ]
    writer = _Writer(source.num_qubits, _final_measurements(steps))
    for name, group in steps:
        writer.append(name, group)
    return writer.circuit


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
    elif not (gate.is_unitary or gate.name in (*_AFTER_RESET, *_TO_Z, *_MEASURE_AND_RESET, "MPAD")):
        cause = "is a joint measurement, which qkred does not support. Measure the product through an ancilla"
    elif any(target.is_sweep_bit_target for target in instruction.targets_copy()):
        cause = "depends on a sweep bit. Write the gate itself, or leave it out"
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


def _final_measurements(steps: list[tuple[str, list[stim.GateTarget]]]) -> set[int]:
    """The numbers of the measurements whose result is not read and whose qubit is only measured again, if at all."""
    count = sum(stim.gate_data(name).produces_measurements for name, _ in steps)
    final, read, busy, measured = (set[int]() for _ in range(4))
    for name, group in reversed(steps):
        if stim.gate_data(name).produces_measurements:
            count -= 1
            if name == "MPAD":
                continue
            qubit = group[0].value
            if count not in read and qubit not in busy and (name in _TO_Z or qubit not in measured):
                final.add(count)
                measured.add(qubit)
                continue
        read.update(count + target.value for target in group if target.is_measurement_record_target)
        busy.update(target.value for target in group if not target.is_measurement_record_target)
    return final


class _Writer:
    def __init__(self, width: int, final: set[int]) -> None:
        self.circuit, self._final = QuantumCircuit(width), final
        self._used: set[int] = set()
        self._record: list[tuple[Clbit | None, bool]] = []  # each result's bit, if it has one, and if it is inverted

    def append(self, name: str, group: list[stim.GateTarget]) -> None:
        qubits = [target.value for target in group]
        if name == "MPAD":
            self._record.append((None, bool(qubits[0])))
            return
        if any(target.is_measurement_record_target for target in group):
            self._feed_forward(name, group)
            return
        if name in _MEASURE_AND_RESET:
            for part in _MEASURE_AND_RESET[name][: 1 if len(self._record) in self._final else 2]:
                self.append(part, group)
        elif name in _TO_Z:
            turns = () if len(self._record) in self._final else _TO_Z[name]
            self._turn(turns, qubits[0])
            self.circuit.add_bits([clbit := Clbit()])
            self.circuit.measure(qubits[0], clbit)
            self._record.append((clbit, group[0].is_inverted_result_target))
            self._turn(_AFTER_RESET["R" + name[1:]] if turns else (), qubits[0])
        elif name in _AFTER_RESET:
            self._turn(("reset",) * (qubits[0] in self._used) + _AFTER_RESET[name], qubits[0])
        elif name in _SAME_GATE:
            getattr(self.circuit, _SAME_GATE[name])(*qubits)
        else:
            if stim.gate_data(name).takes_pauli_targets:
                group = [part for target in group for part in (stim.target_combiner(), target)][1:]
            _append_decomposed(self.circuit, stim.CircuitInstruction(name, group))
        self._used.update(qubits)

    def _turn(self, gates: tuple[str, ...], qubit: int) -> None:
        for gate in gates:
            getattr(self.circuit, gate)(qubit)

    def _feed_forward(self, name: str, group: list[stim.GateTarget]) -> None:
        place = int(group[1].is_measurement_record_target)
        back, target = group[place].value, group[1 - place]
        if (name, place) not in _FEEDBACK or target.is_measurement_record_target:
            raise InputError(f"{name} has a measurement's result as its target. Make the result the control.")
        if -back > len(self._record):
            raise InputError(f"{name} reads rec[{back}], which is before the first measurement. Correct the circuit.")
        clbit, inverted = self._record[back]
        if clbit is None:
            self._turn((_FEEDBACK[name, place],) * inverted, target.value)
        else:
            with self.circuit.if_test((clbit, not inverted)):
                self._turn((_FEEDBACK[name, place],), target.value)
        self._used.add(target.value)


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
