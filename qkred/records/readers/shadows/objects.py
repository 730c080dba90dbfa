"""Recognises a record in lists, dictionaries and arrays, whether from memory, JSON or a file of arrays."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from qkred.records.readers.cells.symbols import as_array, entry_number, is_basis, is_list
from qkred.records.readers.containers.json_text import RepeatedKeys
from qkred.records.readers.formats import check_bit_order
from qkred.records.readers.shadows.pauli import PauliColumns, assign_roles, record_from_columns, record_from_pair
from qkred.records.readers.shadows.unitaries import record_from_unitaries
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError
from qkred.support.text import excerpt, line_at

_WRAPPERS = ("counts", "probabilities", "data", "results", "measurements", "records", "shadow")
_EXPECTED = (
    "Give (bits, recipes), (bitstrings, Pauli strings), {basis: {outcome: count}}, or arrays called unitaries_a, "
    "unitaries_b and outcomes or counts. For a known state or a circuit, use `qkred exact` or `qkred run`."
)


class UnknownFormError(InputError):
    """The data have none of the plain forms, so a search of the whole document may still find them."""


def record_from_object(source: Any, bit_order: str | None, text: str = "", shots: Any = None) -> ShadowRecord:
    """The record that `source` holds. `text` is the JSON that it came from, for the line numbers in messages."""
    if isinstance(source, Mapping):
        return _from_mapping(source, bit_order, text, shots)
    if isinstance(source, np.ndarray) and source.dtype.names:
        return _from_mapping({name: source[name] for name in source.dtype.names}, bit_order, text, shots)
    if not is_list(source):
        raise InputError(f"A {type(source).__name__} is not a record of measurements. {_EXPECTED}")
    if not len(source):
        raise InputError("There are no measurements: the list is empty. Check how the record was saved.")
    if isinstance(source, np.ndarray) and source.dtype.kind not in "USO":
        if source.ndim != 3 or len(source) != 2:
            raise InputError(f"An array of shape {source.shape} is not PennyLane's (2, shots, qubits). {_EXPECTED}")
        return record_from_pair(source[0], source[1], bit_order)
    if all(isinstance(item, Mapping) for item in source):
        return _from_entries(source, bit_order, text, shots)
    if not all(is_list(item) and len(item) for item in source):
        raise UnknownFormError(f"The list is not a record of measurements. {_EXPECTED}")
    if len(source) == 2 and isinstance(source[1][0], Mapping) and len(source[0]) == len(source[1]):
        return record_from_tables(zip(*source, strict=True), bit_order, text, shots)
    if len(source) == 2 and is_basis(source[0][0]) == is_basis(source[0][-1]):
        return record_from_pair(source[0], source[1], bit_order)
    lengths = {len(item) for item in source}
    if lengths == {2} and isinstance(source[0][1], Mapping):
        return record_from_tables(source, bit_order, text, shots)
    if lengths == {2}:
        return record_from_pair([item[0] for item in source], [item[1] for item in source], bit_order)
    if lengths == {3} and is_basis(source[0][0]):
        columns = dict(zip(("basis", "outcome", "count"), zip(*source, strict=True), strict=True))
        return _from_mapping(columns, bit_order, text, shots)
    raise UnknownFormError(f"The list is not a record of measurements. {_EXPECTED}")


def _items(table: Mapping[Any, Any]) -> Iterable[tuple[Any, Any]]:
    return table.pairs if isinstance(table, RepeatedKeys) else table.items()


def _cell(value: Any) -> str:
    return "".join(map(str, value)) if is_list(value) else str(value)


def _from_mapping(source: Mapping[Any, Any], bit_order: str | None, text: str, shots: Any) -> ShadowRecord:
    named = {str(key).strip().lower().replace("-", "_"): value for key, value in source.items()}
    shots = named.get("shots", shots)
    if bit_order is None and "bit_order" in named:
        bit_order = check_bit_order(str(named["bit_order"]))
    if any(isinstance(value, Mapping) and is_basis(_cell(key)) for key, value in source.items()):
        if any(is_basis(_cell(key)) and isinstance(x, Mapping) and _is_worded(x) for key, x in source.items()):
            raise UnknownFormError(f"A basis has fields where its outcomes belong. {_EXPECTED}")
        # A table under any other key is taken for a mistyped basis and refused, rather than dropped.
        tables = [
            (key, value)
            for key, value in _items(source)
            if is_basis(_cell(key)) or (isinstance(value, Mapping) and not _is_metadata(value))
        ]
        return record_from_tables(tables, bit_order, text, shots)
    if isinstance(source, RepeatedKeys):
        raise InputError("An object gives the same key twice. Remove one, or merge their lists.")
    if "measurement_results" in named:
        return _from_randommeas(named)
    if any(name.startswith("unitaries") for name in named):
        counts = named.get("counts", named.get("probabilities"))
        return record_from_unitaries(_site_unitaries(named), named.get("outcomes"), counts, shots)
    values = list(named.values())
    columns = {role: values[index] for role, index in assign_roles(list(named)).items()}
    if is_list(columns.get("basis")):
        return _from_lists(columns, bit_order, text, shots)
    if list(named) == ["arr_0", "arr_1"]:
        return record_from_pair(values[0], values[1], bit_order)
    inner = values if len(named) == 1 else [named[name] for name in _WRAPPERS if name in named]
    if len(inner) == 1 and (isinstance(inner[0], Mapping) or is_list(inner[0])):
        return record_from_object(inner[0], bit_order, text, shots)
    if named and all(not name.strip("01 ") or name.startswith("0x") for name in named):
        raise InputError("These are counts without their basis. Give {basis: {outcome: count}} for many bases.")
    keys = ", ".join(excerpt(key) for key in list(source)[:8]) or "none"
    choice = " If one of them holds the measurements, name it with --select." if len(source) > 1 else ""
    raise UnknownFormError(f"No measurements were found under the keys ({keys}).{choice} {_EXPECTED}")


def _is_plain(value: Any) -> bool:
    return not (is_list(value) or isinstance(value, Mapping))


def _is_worded(table: Mapping[Any, Any]) -> bool:
    return bool(table) and all(isinstance(key, str) and key[:1].isalpha() and len(key) > 2 for key in table)


def _is_metadata(table: Mapping[Any, Any]) -> bool:
    return not any(str(key)[:1] in "01" for key in table)


def _from_randommeas(named: Mapping[str, Any]) -> ShadowRecord:
    if "measurement_settings" not in named:
        raise InputError("measurement_settings is missing, so the bases are unknown. Export the group with settings.")
    results = as_array("measurement_results", named["measurement_results"])
    for name, axis in (("NU", 0), ("NM", 1), ("N", 2)):
        stated = np.ravel(named.get(name.lower(), ())).tolist()
        if results.ndim != 3 or stated not in ([], [results.shape[axis]]):
            raise InputError(f"measurement_results has the shape {results.shape}; it must be (NU, NM, N) as stated.")
    return record_from_unitaries(
        as_array("measurement_settings", named["measurement_settings"]), results, form="randommeas"
    )


def _site_unitaries(named: Mapping[str, Any]) -> Any:
    names = {name for name in named if name.startswith("unitaries")}
    if names == {"unitaries"}:
        return named["unitaries"]
    for suffixes in ("ab", range(len(names)), range(1, len(names) + 1)):
        expected = [f"unitaries_{suffix}" for suffix in suffixes]
        if names == set(expected):
            return [named[name] for name in expected]
    raise InputError("Call the unitaries unitaries_a and unitaries_b, or unitaries_0, unitaries_1 and so on.")


def _from_lists(columns: dict[str, Any], bit_order: str | None, text: str, shots: Any) -> ShadowRecord:
    """From parallel lists under the roles' names."""
    if shots is not None and not is_list(shots):
        columns.pop("shots", None)
    length = len(columns["basis"])
    if not all(is_list(column) and len(column) == length for column in columns.values()):
        raise InputError(f"The lists of {', '.join(columns)} differ in length. Give each one entry for every basis.")
    if "outcome" not in columns:
        tables = columns.get("count", columns.get("probability"))
        if tables is None:
            raise UnknownFormError("There are bases but no outcomes. Add them under the key bits, outcomes or counts.")
        return record_from_tables(zip(columns["basis"], tables, strict=True), bit_order, text, shots)
    if len(columns) == 2 and not any(isinstance(item, Mapping) for item in columns["outcome"][:1]):
        return record_from_pair(columns["outcome"], columns["basis"], bit_order)
    if len(columns) == 2:
        return record_from_tables(zip(columns["basis"], columns["outcome"], strict=True), bit_order, text, shots)
    if shots is not None and "shots" not in columns:
        columns["shots"] = [shots] * length
    for role in ("basis", "outcome"):
        columns[role] = [cell if type(cell) is str else _cell(cell) for cell in columns[role]]
    return record_from_columns(PauliColumns(**columns), bit_order)


def _from_entries(entries: Sequence[Mapping[Any, Any]], bit_order: str | None, text: str, shots: Any) -> ShadowRecord:
    """From a list of {"basis": …, "outcome": …}, of {"basis": …, "counts": {…}}, or of {basis: {…}}."""
    roles = assign_roles([str(key) for key in entries[0]])
    if "basis" not in roles:
        return record_from_tables([pair for entry in entries for pair in _items(entry)], bit_order, text, shots)
    keys = {role: list(entries[0])[index] for role, index in roles.items()}
    for index, entry in enumerate(entries):
        if isinstance(entry, RepeatedKeys) or not all(key in entry for key in keys.values()):
            raise InputError(f"{entry_number(index)} must have each of the keys {list(keys.values())} once.")
    columns = {role: [entry[key] for entry in entries] for role, key in keys.items()}
    return _from_lists(columns, bit_order, text, columns.get("shots", shots))


def record_from_tables(
    tables: Iterable[Sequence[Any]], bit_order: str | None, text: str = "", shots: Any = None
) -> ShadowRecord:
    """From pairs of a basis and its {outcome: count}. `shots` is one number, or one for each table."""
    return record_from_columns(*columns_of_tables(tables, bit_order, text, shots))


def columns_of_tables(
    tables: Iterable[Sequence[Any]], bit_order: str | None, text: str = "", shots: Any = None
) -> tuple[PauliColumns, str | None]:
    """The entries of the tables, and their bit order."""
    bases: list[str] = []
    outcomes: list[str] = []
    tallies: list[Any] = []
    sizes: list[int] = []
    notices: tuple[str, ...] = ()
    for basis, table in tables:
        if not isinstance(table, Mapping) or any(
            is_list(x) or isinstance(x, Mapping) for x in islice(table.values(), 9)
        ):
            raise UnknownFormError(f"The basis {excerpt(basis)} has {excerpt(table)}; give it {{outcome: count}}.")
        if bit_order is None and type(table).__module__.startswith("qiskit"):
            bit_order, notices = "qiskit", ("These are Qiskit's counts, so qubit 0 is rightmost in the bases too.",)
        pairs = list(_items(table)) or [("0", 0)]
        sizes.append(len(pairs))
        bases += [_cell(basis)] * len(pairs)
        outcomes += [key if type(key) is str else _outcome_key(key) for key, _ in pairs]
        tallies += [tally for _, tally in pairs]
    rows = np.repeat(np.arange(len(sizes)), sizes)

    def locate(index: int) -> str:
        start = text.find(json.dumps(bases[index]))
        place = f"basis {excerpt(bases[index])}"
        if start < 0:
            return f"The {place}"
        return f"Line {line_at(text, max(start, text.find(json.dumps(outcomes[index]), start)))} ({place})"

    columns = PauliColumns(bases, outcomes, tallies, rows=rows, locate=locate, notices=notices)
    if isinstance(shots, Mapping):
        columns = replace(columns, shots=[shots.get(basis) for basis in bases])
    elif shots is not None:
        if is_list(shots) and len(shots) != len(sizes):
            raise InputError(f"shots has {len(shots):,} entries. Give one number, or one for each basis.")
        columns = replace(columns, shots=[shots[row] if is_list(shots) else shots for row in rows])
    return columns, bit_order


def _outcome_key(key: Any) -> str:
    if not isinstance(key, str | tuple):
        raise InputError(f"The outcome {excerpt(key)} is a number, which is ambiguous. Give bit strings, like '0110'.")
    return _cell(key)
