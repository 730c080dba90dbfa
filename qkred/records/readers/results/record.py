"""A record from Qiskit's results, with each circuit's Pauli basis from its metadata or from the user."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qkred.records.outcomes import Outcomes
from qkred.records.readers.cells.repeats import repeats_in
from qkred.records.readers.cells.symbols import check_extent, is_basis, is_list, parse_bases
from qkred.records.readers.containers.tree import listing
from qkred.records.readers.formats import Reading
from qkred.records.readers.results.circuits import CircuitData, circuits_in
from qkred.records.readers.shadows.pauli import assign_roles, pauli_record
from qkred.records.resampling import marks
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError
from qkred.support.text import excerpt

_TOMOGRAPHY_BASES = {0: "Z", 1: "X", 2: "Y"}


def record_from_result(source: Any, reading: Reading) -> ShadowRecord:
    """One row for each circuit, or for each point of its sweep. Classical bit i is qubit i."""
    if reading.bases == "mub":
        raise InputError("A Qiskit result needs a Pauli basis for each circuit, as in --bases ZZ,XX, and not mub.")
    circuits = _of_one_state(circuits_in(source))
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

    tables = []
    for circuit in circuits:
        columns = _measured_bits(circuit, bases.shape[1], reading.select)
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
    return pauli_record(bases, outcomes, "qiskit", tuple(notices), reading.bit_order or "qiskit")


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


def _of_one_state(circuits: list[CircuitData]) -> list[CircuitData]:
    """The circuits of a state's tomography, without those that a mitigated one adds to calibrate the readout."""
    if any("p_idx" in circuit.metadata for circuit in circuits):
        raise InputError("This is the tomography of a process, whose circuits prepare many states. Give a state's.")
    if not any("composite_metadata" in circuit.metadata for circuit in circuits):
        return circuits
    kept, experiments = [], set()
    for circuit in circuits:
        inner = circuit.metadata.get("composite_metadata", ())
        if is_list(inner) and any(isinstance(each, Mapping) and "m_idx" in each for each in inner):
            experiments.add((str(circuit.metadata.get("composite_index")), len(inner)))
            kept.append(CircuitData(circuit.bits, circuit.counts, circuit.registers, inner[0]))
    if [size for _, size in experiments] != [1] or circuits[0].metadata.get("composite_clbits"):
        raise InputError("This is a batch or a parallel experiment. Give the one of its child_data() that you mean.")
    return _of_one_state(kept)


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
            f"The circuit at index {index} has no Pauli basis in its metadata. Set circuit.metadata = "
            "{'basis': 'XZ'} before the run, or give one basis a circuit with --bases XX,XZ,… (in Python, bases=[…])."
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
