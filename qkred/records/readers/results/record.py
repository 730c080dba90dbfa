"""A record from the results of jobs, with each circuit's Pauli basis from its metadata or from the user."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qkred.records.outcomes import Outcomes
from qkred.records.readers.cells.repeats import repeats_in
from qkred.records.readers.cells.symbols import check_extent, is_basis, is_list, parse_bases
from qkred.records.readers.containers.tree import listing
from qkred.records.readers.formats import Reading
from qkred.records.readers.results.circuits import circuits_in
from qkred.records.readers.results.data import CircuitData
from qkred.records.readers.shadows.pauli import assign_roles, pauli_record
from qkred.records.resampling import marks
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError
from qkred.support.text import excerpt

_TOMOGRAPHY_BASES = {0: "Z", 1: "X", 2: "Y"}


def record_from_result(source: Any, reading: Reading) -> ShadowRecord:
    """One row for each circuit, or for each point of its sweep. Classical bit i is qubit i."""
    if reading.bases == "mub":
        raise InputError("A job's result needs a Pauli basis for each circuit, as in --bases ZZ,XX, and not mub.")
    circuits, select = _of_one_state(circuits_in(source), reading.select)
    if (library := circuits[0].library) != "qiskit":
        reading = replace(reading, bit_order=reading.bit_order or "standard")
    owners = [index for index, circuit in enumerate(circuits) for _ in circuit.bits]
    given = reading.bases or [basis for index, circuit in enumerate(circuits) for basis in _own_bases(circuit, index)]
    if len(given) != len(owners):
        raise InputError(f"There are {len(given):,} bases for {len(owners):,} circuits or points. Give one for each.")
    bases = parse_bases(["".join(basis) for basis in given], lambda row: f"The circuit at index {owners[row]}")
    notices: dict[str, None] = {}
    labels = np.array([isinstance(basis, str) for basis in given])
    if reading.bit_order in (None, "qiskit"):
        bases[labels] = bases[labels, ::-1]
    if reading.bit_order is None and (bases != bases[:, ::-1])[labels].any():
        notices[
            "The bases were read as Qiskit's Pauli labels, with qubit 0 rightmost. If yours begin with qubit 0, "
            "this bound is not valid: pass --bit-order qiskit-outcomes."
        ] = None
    if not reading.bases and "m_idx" in circuits[0].metadata:
        notices["The tomography is taken to be in its default PauliMeasurementBasis."] = None

    # A conditional tomography has further bits, which become flags that are read in Z.
    tables, qubits, heralds = [], bases.shape[1], _heralding_bits(circuits)
    bases = np.pad(bases, [(0, 0), (0, len(heralds))], constant_values=2)
    for circuit in circuits:
        columns = _measured_bits(circuit, qubits, select) + heralds
        if len(circuit.registers) > 1 and library != "qiskit" and not select:
            notices[f"The qubits run through the registers {listing(circuit.registers)}, in that order."] = None
        if len(columns) < circuit.bits.shape[2] and not reading.select:
            notices["The circuits have further classical bits. They are ignored: no shot is selected by them."] = None
        tables += [(point[:, columns], circuit.counts) for point in circuit.bits]
    rows = np.repeat(np.arange(len(tables)), [len(counts) for _, counts in tables])
    check_extent(len(rows), bases.shape[1])
    bits, counts = (np.concatenate(column) for column in zip(*tables, strict=True))
    outcomes = Outcomes.from_digits(rows, bits, counts, len(tables), (2,) * bases.shape[1])
    if not outcomes.shots.all():
        raise InputError(f"The circuit at index {owners[int(np.argmin(outcomes.shots))]} has no shots. Leave it out.")
    if reading.bit_order is None and labels.all():
        _check_label_order(bases, outcomes)
    notices |= dict.fromkeys(repeats_in(marks(bases), outcomes))
    record = pauli_record(bases, outcomes, library, tuple(notices), reading.bit_order or "qiskit")
    return replace(record, provenance=replace(record.provenance, flags=tuple(range(qubits, bases.shape[1]))))


def _heralding_bits(circuits: list[CircuitData]) -> list[int]:
    listed = circuits[0].metadata.get("cond_clbits") if "m_idx" in circuits[0].metadata else None
    width = min(circuit.bits.shape[2] for circuit in circuits)
    return [int(bit) for bit in listed if bit in range(width)] if is_list(listed) else []


def _check_label_order(bases: np.ndarray, outcomes: Outcomes) -> None:
    """A qubit's mean outcome can depend on its own basis alone. Refuse if it follows the mirrored qubit's instead."""
    qubits, shots = bases.shape[1], outcomes.shots
    bits, starts = outcomes.digits((2,) * qubits), outcomes.offsets[:-1]
    ones = np.transpose([np.add.reduceat(column * outcomes.counts, starts) for column in bits.T])
    mean = (ones.sum(axis=0) + 0.5) / (shots.sum() + 1)
    excess = ones - shots[:, None] * mean

    def explained(order: np.ndarray) -> float:
        """The χ² between the three bases, summed over qubits. Chance adds about 2 for each qubit."""
        groups = (order == code for code in range(3))
        return sum(((excess * g).sum(0) ** 2 / np.maximum(shots @ g, 1) / mean / (1 - mean)).sum() for g in groups)

    if explained(bases[:, ::-1]) - explained(bases) > 40 + 6 * qubits:
        raise InputError(
            "The outcomes fit the bases far better if those begin with qubit 0, unlike Qiskit's Pauli labels. If they "
            "do, pass --bit-order qiskit-outcomes; if they end with qubit 0, pass --bit-order qiskit."
        )


def _of_one_state(circuits: list[CircuitData], select: Sequence[str]) -> tuple[list[CircuitData], Sequence[str]]:
    """The circuits of one state's tomography, and what is left of `select` if it chose among several.

    A mitigated tomography has further circuits, which calibrate the readout. Those are left out.
    """
    if any("p_idx" in circuit.metadata for circuit in circuits):
        raise InputError("This is the tomography of a process, whose circuits prepare many states. Give a state's.")
    if not any("composite_metadata" in circuit.metadata for circuit in circuits):
        return circuits, select
    children: dict[str, list[CircuitData]] = {}
    try:
        for name, child in (pair for circuit in circuits for pair in _children(circuit, "")):
            children.setdefault(name, []).append(child)
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError("The metadata of this batch or parallel experiment are damaged. Save it again.") from error
    if len(children) == 1 and not (select and select[0] in children):
        return _of_one_state(children.popitem()[1], select)
    if len(select) != 1 or select[0] not in children:
        choices = " or ".join(f"--select {name}" for name in list(children)[:12]) or "the child_data() that you mean"
        raise InputError(
            f"This is a batch or a parallel experiment, with {len(children)} tomographies. Read one with {choices}."
        )
    return _of_one_state(children[select[0]], ())


def _children(circuit: CircuitData, path: str) -> Iterator[tuple[str, CircuitData]]:
    """The tomographies within a circuit, each on its own bits, by their numbers in the experiment."""
    metadata = circuit.metadata
    if "m_idx" in metadata:
        yield path.strip("/"), circuit
    for place, inner in enumerate(metadata.get("composite_metadata", ())):
        child = replace(circuit, metadata=inner)
        if own := metadata.get("composite_clbits"):
            child = replace(child, bits=circuit.bits[:, :, own[place]], registers={})
        yield from _children(child, f"{path}/{metadata['composite_index'][place]}")


def _own_bases(circuit: CircuitData, index: int) -> Sequence[Any]:
    """A basis for each point: a label, or a list of letters that begins with qubit 0."""
    metadata, points = circuit.metadata, len(circuit.bits)
    if "m_idx" in metadata:
        indices = metadata["m_idx"]
        if not is_list(indices) or not all(each in (0, 1, 2) for each in indices):
            raise InputError(f"m_idx is {excerpt(indices)}, which is no Pauli basis. Give the bases to from_unitaries.")
        return [[_TOMOGRAPHY_BASES[each] for each in indices]]
    place = assign_roles([str(key) for key in metadata]).get("basis")
    value = None if place is None else list(metadata.values())[place]
    cells: list[Any] = list(value) if is_list(value) else [value]
    if not cells or not all(map(is_basis, cells)):
        raise InputError(
            f"The circuit at index {index} has no Pauli basis in its metadata. Give one basis a circuit with --bases "
            "XX,XZ,… (in Python, bases=[…]). In Qiskit, circuit.metadata = {'basis': 'XZ'} serves as well, and in Cirq "
            "the measurement's key."
        )
    bases = [cells] if all(len(cell) == 1 for cell in cells) else cells
    if len(bases) != points:
        raise InputError(
            f"The circuit at index {index} ran at {points:,} values of its parameters, and names {len(bases):,} bases. "
            "If the parameters only set the basis, give one for each value; different states need an analysis each."
        )
    return bases


def _measured_bits(circuit: CircuitData, qubits: int, select: Sequence[str]) -> list[int]:
    """The classical bits that hold the qubits' outcomes."""
    registers, width, stated = circuit.registers, circuit.bits.shape[2], circuit.metadata.get("clbits")
    fitting = [bits for bits in registers.values() if len(bits) == qubits]
    columns = list(fitting[0] if len(fitting) == 1 else range(width))
    if select:
        columns = [bit for name in select for bit in registers.get(name, ())] if set(select) <= set(registers) else []
    elif "m_idx" in circuit.metadata and is_list(stated):
        columns = [int(bit) for bit in stated if bit in range(width)]
    if len(set(columns)) == len(columns) == qubits:
        return columns
    if len(registers) < 2 and not select:
        raise InputError(f"A circuit has {width} classical bits for a basis of {qubits} qubits. Give a letter a bit.")
    sizes = listing(f"{name}[{len(bits)}]" for name, bits in registers.items()) or "not named"
    raise InputError(
        f"A basis has {qubits} qubits, and the circuit's registers are {sizes}. Name those that hold the qubits' "
        "outcomes with --select, beginning with that of qubit 0."
    )
