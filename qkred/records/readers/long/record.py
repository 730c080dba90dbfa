"""From a long table to its record: Pauli counts, a parity scan, polarisers or polarisations."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qkred.records.counts import ProjectorRecord
from qkred.records.readers.cells.symbols import is_basis
from qkred.records.readers.coincidences.matrices import undeclared
from qkred.records.readers.coincidences.polarisation import KETS, polarisations_in
from qkred.records.readers.coincidences.records import projector_record
from qkred.records.readers.formats import ImportedRecord
from qkred.records.readers.long.roles import key_role
from qkred.records.readers.long.table import LongTable
from qkred.records.readers.shadows.parity import parity_record
from qkred.records.readers.shadows.pauli import PauliColumns, record_from_columns
from qkred.support.errors import InputError
from qkred.support.text import excerpt

_OF_QUBITS = ("basis", "basis_a", "basis_b", "outcome", "outcome_a", "outcome_b", "bit")
_POPULATIONS = re.compile(r"z+|pop\w*|nan|none|-|", re.I)
_FEWEST_DEGREES = 20  # the largest angle, from which it cannot be in radians
_TOO_DIFFERENT = 10  # times, between rows that would be one projector; no source drifts so much


def record_from_long(table: LongTable, bit_order: str | None) -> ImportedRecord | None:
    """None if the readers of plain tables take it as well. Matrices are refused, as their bases must be declared."""
    keys = table.keys.keys()
    if any(len(set(table[role])) > 1 for role in keys & {"qwp", "qwp_a", "qwp_b"}):
        raise InputError(
            "The table has the angles of quarter-wave plates, whose effect depends on their order and on conventions. "
            "Label the projectors H, V, D, A, R and L, or give their vectors to from_projectors."
        )
    if {"outcome_a", "outcome_b"} <= keys and all(len(polarisations_in(table[f"outcome_{s}"][0])) == 1 for s in "ab"):
        return _polarisations(table)
    for kind in ("hwp", "polariser", "angle"):
        if {f"{kind}_a", f"{kind}_b"} <= keys:
            return _polarisers(table, kind)
    outcomes, bases = _outcomes(table), _bases(table)
    if "angle" in keys and all(_POPULATIONS.fullmatch(cell) or not is_basis(cell) for cell in set(bases)):
        return _parity_scan(table, outcomes, bit_order)
    if not bases and "outcome" in keys:
        raise InputError("These are counts without their basis. Name its column with --columns basis=NAME.")
    is_binary = "outcome_a" not in keys or set("".join(set(outcomes))) <= set("01+-")
    if not bases or ("outcome_a" in keys and not (is_binary and is_basis(bases[0]))):
        raise undeclared()
    if "angle" in keys and "outcome" in keys:
        return None
    counts, _, notices = table.counted(*_OF_QUBITS, may_be_shots=True)
    width = max(map(len, outcomes))
    bases = [cell * width if len(cell) == 1 else cell for cell in bases]
    columns = PauliColumns(bases, outcomes, counts.tolist(), locate=table.locate, notices=notices)
    return record_from_columns(columns, bit_order)


def _bases(table: LongTable) -> Sequence[str]:
    if {"basis_a", "basis_b"} <= table.keys.keys():
        return [a + b for a, b in zip(table["basis_a"], table["basis_b"], strict=True)]
    return table["basis"] if "basis" in table.keys else []


def _outcomes(table: LongTable) -> Sequence[str]:
    """Bit strings, from one column, from one a party, or from one a qubit. Those may hold the eigenvalues ±1."""
    if "outcome" in table.keys:
        return table["outcome"]
    bits = {
        int(re.sub(r"\D", "", name)): table.columns[i] for i, name in enumerate(table.names) if key_role(name) == "bit"
    }
    parts = [bits[number] for number in sorted(bits)] or [
        table[x] for x in ("outcome_a", "outcome_b") if x in table.keys
    ]
    if len(parts) < 2:
        raise InputError("The table has no outcomes. Name their columns with --columns outcome=NAME, or a=NAME,b=NAME.")
    parts = [[cell.removesuffix(".0") for cell in part] for part in parts]
    signs = {"1": "0", "+1": "0", "-1": "1"}
    if "-1" in (seen := set().union(*parts)) and seen <= signs.keys():
        parts = [[signs[cell] for cell in part] for part in parts]
    # A blank cell must not pass for a leading zero that was dropped.
    return ["".join(cell or "?" for cell in row) for row in zip(*parts, strict=True)]


def _parity_scan(table: LongTable, outcomes: Sequence[str], bit_order: str | None) -> ImportedRecord:
    named = zip(table["angle"], [cell or "?" for cell in _bases(table)] or ["?"] * len(outcomes), strict=True)
    in_z = [any(map(_POPULATIONS.fullmatch, cells)) for cells in named]
    counts, _, notices = table.counted("angle", *_OF_QUBITS, may_be_shots=True)
    (angles,), said = _radians(table, ["angle"], in_z)
    columns = PauliColumns([], outcomes, counts.tolist(), locate=table.locate, notices=notices + said)
    return parity_record(angles, columns, bit_order)


def _polarisations(table: LongTable) -> ProjectorRecord:
    letters = [[polarisations_in(cell) for cell in table[f"outcome_{side}"]] for side in "ab"]
    if odd := [row for side in letters for row, letter in enumerate(side) if len(letter) != 1]:
        raise InputError(f"{table.locate(min(odd))} needs one of H, V, D, A, R and L for each side. Correct it.")
    return _projectors(table, [[KETS[letter] for letter in side] for side in letters], "outcome", ())


def _polarisers(table: LongTable, kind: str) -> ProjectorRecord:
    """A half-wave plate at θ selects the polarisation at 2θ. Columns that do not say which they are need evidence."""
    angles, notices = _radians(table, [f"{kind}_a", f"{kind}_b"], [False] * len(table.numbers))
    angles *= 1 + (kind == "hwp")
    record = _projectors(table, np.stack([np.cos(angles), np.sin(angles)], axis=-1), kind, notices)
    if kind != "angle":
        return record
    _, same = np.unique(np.rint(np.degrees(angles) * 100) % 9000, axis=1, return_inverse=True)
    high, low = np.zeros(same.max() + 1), np.full(same.max() + 1, np.inf)
    np.maximum.at(high, same, record.counts / record.times)
    np.minimum.at(low, same, (record.counts + 3) / record.times)
    if not (high > _TOO_DIFFERENT * low).any():
        a, b = (table.names[table.keys[f"angle_{side}"]] for side in "ab")
        raise InputError(
            "The angles may be those of polarisers or of half-wave plates, which differ by a factor of two. Say which "
            f"with --columns 'polariser_a={a},polariser_b={b}' or --columns 'hwp_a={a},hwp_b={b}'."
        )
    notice = "The angles are those of polarisers: half-wave plates would give equal counts at angles 90° apart."
    return replace(record, provenance=replace(record.provenance, notices=(*record.provenance.notices, notice)))


def _projectors(table: LongTable, kets: Sequence | np.ndarray, kind: str, said: tuple[str, ...]) -> ProjectorRecord:
    counts, times, notices = table.counted(f"{kind}_a", f"{kind}_b")
    a, b = kets
    return projector_record(a, b, counts, times, locate=table.locate, notices=notices + said, form="polarisation")


def _radians(table: LongTable, roles: list[str], skipped: list[bool]) -> tuple[np.ndarray, tuple[str, ...]]:
    """The columns of angles, with NaN in the rows that are `skipped`, and a notice if their unit had to be inferred."""
    angles = np.full((len(roles), len(skipped)), np.nan)
    for own, role in zip(angles, roles, strict=True):
        for row, cell in enumerate(table[role]):
            if not skipped[row]:
                try:
                    own[row] = float(cell.rstrip("° ").replace(",", ".").replace("−", "-"))
                except ValueError:
                    own[row] = np.inf
                if not math.isfinite(own[row]):
                    raise InputError(f"{table.locate(row)} has the angle {excerpt(cell)}. Give a plain number.")
    words = " ".join([*(table.names[table.keys[role]] for role in roles), *table[roles[0]][:1]]).lower()
    largest = float(np.nan_to_num(abs(angles)).max())
    if "rad" in words or "deg" in words or "°" in words:
        return angles if "rad" in words else np.radians(angles), ()
    if 2 * math.pi + 0.01 < largest < _FEWEST_DEGREES:
        raise InputError(
            f"The angles reach {largest:g}, which may be degrees or radians. End their column's name with _deg or _rad."
        )
    unit = "degrees" if largest >= _FEWEST_DEGREES else "radians"
    return np.radians(angles) if unit == "degrees" else angles, (f"By their size, the angles are read as {unit}.",)
