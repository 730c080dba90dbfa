"""Tells which form a dictionary, a list, an array or an object has, whether from memory or from a file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qkred.records.readers.cells.symbols import as_array, is_list
from qkred.records.readers.coincidences.derived import Matrices
from qkred.records.readers.coincidences.kwiat import is_kwiat_json, record_from_kwiat_json
from qkred.records.readers.coincidences.matrices import (
    find_matrices,
    looks_like_matrices,
    record_from_matrices,
    undeclared,
    with_bases_first,
)
from qkred.records.readers.coincidences.polarisation import polarisation_entries, record_from_polarisations
from qkred.records.readers.coincidences.records import projector_record
from qkred.records.readers.containers.tree import listing, selected
from qkred.records.readers.document import record_from_document
from qkred.records.readers.formats import ImportedRecord, Reading
from qkred.records.readers.long.matrices import long_matrices
from qkred.records.readers.long.record import record_from_long
from qkred.records.readers.long.table import LongTable
from qkred.records.readers.results.circuits import is_result
from qkred.records.readers.results.record import record_from_result
from qkred.records.readers.shadows.objects import UnknownFormError, record_from_object, record_from_tables
from qkred.support.errors import InputError


def record_from_source(source: Any, reading: Reading, text: str = "") -> ImportedRecord:
    """The record that `source` holds. `text` is the JSON that it came from, for the line numbers in messages."""
    source = dict(source) if isinstance(source, np.lib.npyio.NpzFile) else source  # it unpacks at every look-up
    if is_result(source):
        return record_from_result(source, reading)
    whole, source = source, chosen(source, reading)
    if reading.bases == "mub":
        matrices, notices = matrices_in(source, reading)
        return record_from_matrices(matrices, reading, notices)
    source = _named_lists(source)
    if reading.columns or not (reading.bases or polarisation_entries(source)):
        table = _long_table(source, reading)
        if record := table and record_from_long(table, reading.bit_order):
            reading.refuse_bases()
            return record
    if reading.bases:
        return _with_bases(source, reading, text)
    if is_kwiat_json(source):
        return record_from_kwiat_json(source)
    if (rows := polarisation_entries(source)) is not None:
        return record_from_polarisations(rows, place="Entry")
    if isinstance(source, Mapping):
        if len(source) == 1 and isinstance(inner := next(iter(source.values())), Mapping) and "counts" in inner:
            source = inner  # the only struct or group of a file
        if {"kets_a", "kets_b"} & (arrays := {str(key).lower(): value for key, value in source.items()}).keys():
            return _from_kets(arrays)
        source = with_bases_first(source, reading)
    try:
        return record_from_object(source, reading.bit_order, text)
    except InputError as error:
        is_unknown = isinstance(error, UnknownFormError)
        if is_unknown and (found := record_from_document(whole, reading.select, reading.bit_order)):
            return found
        if looks_like_matrices(source):
            raise undeclared() from None
        raise


def matrices_in(source: Any, reading: Reading) -> tuple[Matrices, tuple[str, ...]]:
    """The matrices of coincidences in a long table or among arrays, and notices."""
    table = _long_table(_named_lists(source), reading)
    return long_matrices(table) if table else (find_matrices(source, reading), ())


def missing_columns(reading: Reading) -> InputError:
    """The error for a source that has no table with the columns that the user named."""
    return InputError(f"No table has the columns {listing(own for _, own in reading.columns)}. Check their spelling.")


def chosen(source: Any, reading: Reading) -> Any:
    """The part of `source` that the user named, or all of it."""
    return selected(source, reading.select) if reading.select else source


def _named_lists(source: Any) -> Any:
    """The columns of a pandas DataFrame, with its index if that has a name. Anything else is left as it is."""
    if not (hasattr(source, "columns") and hasattr(source, "to_dict")):
        return source
    return (source.reset_index() if any(getattr(getattr(source, "index", ()), "names", ())) else source).to_dict("list")


def _long_table(source: Any, reading: Reading) -> LongTable | None:
    if (table := LongTable.in_object(source, reading.columns)) is None and reading.columns:
        raise missing_columns(reading)
    return table


def _with_bases(source: Any, reading: Reading, text: str) -> ImportedRecord:
    """From a list of {outcome: count}, which is what `get_counts()` gives for several circuits."""
    if not is_list(source) or not all(isinstance(table, Mapping) for table in source):
        raise InputError(
            "Pauli bases go with a Qiskit result, or with a list of {outcome: count}. For other data leave bases out."
        )
    if len(source) != len(reading.bases):
        raise InputError(f"There are {len(reading.bases):,} bases for {len(source):,} circuits. Give one for each.")
    return record_from_tables(zip(reading.bases, source, strict=True), reading.bit_order, text)


def _from_kets(named: Mapping[str, Any]) -> ImportedRecord:
    if missing := [name for name in ("kets_a", "kets_b", "counts") if name not in named]:
        raise InputError(f"{missing[0]} is missing. Projectors need kets_a, kets_b and counts, and may have times.")
    # MATLAB has no vectors, only rows and columns.
    counts, times = (np.atleast_1d(as_array(name, [named.get(name, 1)]).squeeze()) for name in ("counts", "times"))
    return projector_record(named["kets_a"], named["kets_b"], counts, times)
