"""Records of single-qubit Pauli measurements, from shots or from counts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qkred.records.numerals import pack_digits
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.records.readers.cells.repeats import repeat_notices
from qkred.records.readers.cells.symbols import (
    Locate,
    as_array,
    check_extent,
    digits_in_range,
    entry_number,
    parse_bases,
    parse_outcomes,
)
from qkred.records.readers.cells.tallies import counts_from_probabilities, missing_shots, parse_tallies, whole_counts
from qkred.records.resampling import marks
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError

BIT_ORDERS = ("standard", "qiskit", "qiskit-outcomes")
"""Qubit 0 is leftmost; rightmost in bases and outcomes; or leftmost in bases and rightmost in outcomes."""

_ROLES = {
    "basis": "basis bases pauli paulis paulistring paulistrings paulibasis paulibases measurementbasis recipe recipes",
    "outcome": "outcome outcomes bitstring bitstrings bits result results measurementoutcome measurementoutcomes",
    "count": "count counts occurrences coincidences events clicks",
    "probability": "probability probabilities prob probs percent percentage",
    "shots": "shots nshots numshots numberofshots shotcount totalshots total",
    # These names say less, and yield to those above.
    "basis?": "setting settings measurement observable label",
    "outcome?": "state string readout",
    "count?": "frequency frequencies freq n number value weight",
    "probability?": "p",
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}


def assign_roles(names: Sequence[str]) -> dict[str, int]:
    """Which of the named columns is the basis, outcome, count, probability or shots.

    >>> assign_roles(["Counts ", "setting", "Pauli_string"])
    {'count': 0, 'basis': 2}
    """
    roles = [_ROLE_OF.get(re.sub(r"\([^()]*\)|[^a-z0-9]", "", name.lower()), "") for name in names]
    for index, role in enumerate(roles):
        if role.endswith("?"):
            roles[index] = "" if role[:-1] in roles else role[:-1]
    if "basis" in roles and (twice := next((role for role in roles if role and roles.count(role) > 1), None)):
        raise InputError(f"Two columns or keys give the {twice}. Remove or rename one.")
    return {role: index for index, role in enumerate(roles) if role}


@dataclass(frozen=True)
class PauliColumns:
    """Entries as a file has them, cell by cell. With neither counts nor probabilities, each is one shot.

    Attributes:
        rows: The setting that each entry belongs to, if the source says; otherwise equal bases share one.
        decimal_comma: A comma in a number may be a decimal mark.
    """

    basis: Sequence[str]
    outcome: Sequence[str]
    count: Sequence[Any] | None = None
    probability: Sequence[Any] | None = None
    shots: Sequence[Any] | None = None
    rows: np.ndarray | None = None
    locate: Locate = entry_number
    decimal_comma: bool = True
    notices: tuple[str, ...] = ()


def record_from_columns(columns: PauliColumns, bit_order: str | None) -> ShadowRecord:
    """One row for each shot or, if there are counts above 1, for each setting."""
    if not len(columns.basis):
        raise InputError("There are no measurements: no basis has an outcome. Check that the record is complete.")
    from_qiskit = bit_order in ("qiskit", "qiskit-outcomes")
    bases = parse_bases(columns.basis, columns.locate)
    bits = parse_outcomes(columns.outcome, bases.shape[1], columns.locate, hexadecimal=from_qiskit)
    bases, bits = in_qubit_order(bases, bits, bit_order)
    notices = columns.notices
    if bit_order is None and re.fullmatch(r"[01]{2,}( [01]+)+|[01]+( [01]+)* [01]{2,}", columns.outcome[0].strip()):
        notices += ("Outcomes have spaces, as Qiskit's do, but qubit 0 was read leftmost. See --bit-order qiskit.",)
    if columns.count is None and columns.probability is None and columns.shots is None:
        return record_from_shots(bases, bits, "mitiq", notices, bit_order)

    rows = _first_appearances(bases) if columns.rows is None else columns.rows
    counts, notices = counts_in(replace(columns, notices=notices), rows, bits, marks(bases))
    seen, form = counts > 0, "qiskit" if from_qiskit else "counts"
    if counts.max() == 1:
        return record_from_shots(bases[seen], bits[seen], form, notices, bit_order)
    _, first, rows = np.unique(rows[seen], return_index=True, return_inverse=True)
    outcomes = Outcomes.from_digits(rows, bits[seen], counts[seen], len(first), (2,) * bits.shape[1])
    return pauli_record(bases[seen][first], outcomes, form, notices, bit_order)


def in_qubit_order(bases: np.ndarray, bits: np.ndarray, bit_order: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The arrays with qubit 0 in their first column."""
    return (
        bases[:, ::-1] if bit_order == "qiskit" else bases,
        bits[:, ::-1] if bit_order in ("qiskit", "qiskit-outcomes") else bits,
    )


def _first_appearances(bases: np.ndarray) -> np.ndarray:
    keys = np.ascontiguousarray(bases).view(f"V{bases.shape[1]}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def counts_in(
    columns: PauliColumns, rows: np.ndarray, bits: np.ndarray, settings: np.ndarray | None = None
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The whole count of each entry, and all notices. `settings` marks the bases, if several rows share one."""
    counts, notices = _counts(columns, rows)
    if not counts.any():
        raise InputError("There are no measurements: every count is zero. Check how the record was saved.")
    if empty := len(np.unique(rows)) - len(np.unique(rows[counts > 0])):
        notices += (f"{empty:,} of the settings had no shots and were left out.",)
    notices += repeat_notices(rows if settings is None else settings, marks(bits), counts)
    return counts, columns.notices + notices


def _counts(columns: PauliColumns, rows: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    locate = columns.locate
    counts, probabilities, shots = (
        None if cells is None else parse_tallies(cells, locate, decimal_comma=columns.decimal_comma)
        for cells in (columns.count, columns.probability if columns.count is None else None, columns.shots)
    )
    if counts is not None and shots is not None and counts.max() <= 1 < shots.max():
        counts, probabilities = (None, counts) if np.bincount(rows, counts).max() < 1.5 else (counts, None)
    if probabilities is not None:
        if shots is None:
            raise missing_shots(f"{locate(0)} has {probabilities[0]:g}")
        return counts_from_probabilities(probabilities, shots, rows, locate)
    if counts is None:
        # With no other number, a column of shots holds the counts.
        return whole_counts(np.ones(len(rows)) if shots is None else shots, locate), ()
    whole = whole_counts(counts, locate)
    if shots is not None and (short := np.bincount(rows, whole)[rows] < shots).any():
        return whole, (f"{locate(int(np.argmax(short)))} is in a setting whose counts fall short of its shots.",)
    return whole, ()


def record_from_pair(outcomes: Any, bases: Any, bit_order: str | None) -> ShadowRecord:
    """From PennyLane's two arrays of numbers, or Mitiq's outcomes and Pauli strings; one row a shot."""
    outcomes, bases = as_array("bits", outcomes), as_array("recipes", bases)
    if outcomes.dtype.kind == "U" and outcomes.flat[0][:1].isalpha():
        outcomes, bases = bases, outcomes
    if len(outcomes) != len(bases):
        raise InputError(f"There are {len(outcomes):,} outcomes for {len(bases):,} bases. Give one for each shot.")
    form = "mitiq" if bases.dtype.kind == "U" else "pennylane"
    if form == "mitiq" and bases.ndim <= 2:
        if outcomes.ndim == 1 or (outcomes.ndim == 2 and outcomes.dtype.kind == "U"):
            return record_from_columns(PauliColumns(_strings(bases), _strings(outcomes)), bit_order)
        bases = parse_bases(_strings(bases), entry_number)
    if bases.ndim != 2 or outcomes.shape != bases.shape:
        raise InputError(
            f"bits has the shape {outcomes.shape} and recipes {bases.shape}. Both must be (shots, qubits)."
        )
    check_extent(*bases.shape)
    bases = digits_in_range("recipes", bases, 3, "A recipe is 0, 1 or 2 for X, Y or Z")
    bits = digits_in_range("bits", signs_to_bits(outcomes), 2, "A bit is 0 or 1, and the bits come before the recipes")
    return record_from_shots(*in_qubit_order(bases, bits, bit_order), form, (), bit_order)


def signs_to_bits(outcomes: np.ndarray) -> np.ndarray:
    """Bits in place of eigenvalues, if every entry is +1 or -1 and some are -1."""
    if outcomes.dtype.kind in "if" and outcomes.min() == -1 and (abs(outcomes) == 1).all():
        return outcomes < 0
    return outcomes


def _strings(array: np.ndarray) -> list[str]:
    return ["".join(row) if array.ndim == 2 else str(row) for row in array.tolist()]


def record_from_shots(
    bases: np.ndarray, bits: np.ndarray, form: str, notices: tuple[str, ...] = (), bit_order: str | None = None
) -> ShadowRecord:
    """From checked arrays of shape (shots, qubits) with qubit 0 first."""
    values = pack_digits(bits, (2,) * bits.shape[1])
    outcomes = Outcomes(np.arange(len(values) + 1), values, np.ones(len(values), dtype=np.int64))
    notices += repeat_notices(marks(bases), marks(bits), outcomes.counts)
    return pauli_record(bases, outcomes, form, tuple(dict.fromkeys(notices)), bit_order)


def pauli_record(
    bases: np.ndarray, outcomes: Outcomes, form: str, notices: tuple[str, ...], bit_order: str | None
) -> ShadowRecord:
    """From checked bases with qubit 0 first, and their outcomes."""
    provenance = Provenance(notices=notices, details={"format": form, "bit_order": bit_order or "standard"})
    return ShadowRecord(PauliSettings(np.array(bases, dtype=np.uint8, order="C")), outcomes, provenance=provenance)
