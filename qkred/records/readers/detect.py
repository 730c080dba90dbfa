"""Reads files of measurements, whose form is told from their content and not from their names."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qkred.records.readers.arrays import is_array_file, is_hdf5, oriented
from qkred.records.readers.cells.rows import refuse_error_cells
from qkred.records.readers.coincidences.derived import Matrices
from qkred.records.readers.coincidences.grid import parse_grids
from qkred.records.readers.coincidences.kwiat import is_kwiat_text, parse_kwiat_text
from qkred.records.readers.coincidences.matrices import (
    doubts_about,
    find_matrices,
    looks_like_matrices,
    record_from_matrices,
    undeclared,
)
from qkred.records.readers.coincidences.polarisation import polarisation_rows, record_from_polarisations
from qkred.records.readers.containers.json_text import json_start, parse_json
from qkred.records.readers.containers.tree import listing, nested, selected
from qkred.records.readers.containers.workbook import is_workbook, read_sheets
from qkred.records.readers.formats import ImportedRecord, Reading
from qkred.records.readers.long.matrices import long_matrices
from qkred.records.readers.long.record import record_from_long
from qkred.records.readers.long.table import LongTable
from qkred.records.readers.results.circuits import is_result
from qkred.records.readers.shadows.huang import is_huang, parse_huang
from qkred.records.readers.shadows.pauli import record_from_columns
from qkred.records.readers.shadows.table import parse_table
from qkred.records.readers.sources import chosen, matrices_in, missing_columns, record_from_source
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError
from qkred.support.text import FilePath, about, excerpt, line_at, read_text

MAX_LINES = 5_000_000
"""The most lines in a table or in Huang's text."""

_MEANS = re.compile(r"expectation|expval|mitigated|correlator|visibility|\bmeans?\b", re.I)


@dataclass(frozen=True)
class _Content:
    """An opened file: `sheets` of text by name, of which a text file has one called ""; or else a `value`."""

    sheets: dict[str, str]
    value: Any = None
    json: str = ""


def read_record(
    path: FilePath | Sequence[FilePath],
    *,
    format: str | None = None,
    bit_order: str | None = None,
    bases: str | Sequence[Any] | None = None,
    select: str | Sequence[str] | None = None,
    basis_axis: str | None = None,
    reverse_b: int | str | Sequence[int | str] | None = None,
    columns: str | Mapping[str, str] | None = None,
    axis_order: str | None = None,
) -> Any:
    """Read a file of measurements for `analyze`, as a `ShadowRecord`, a `MubRecord` or a `ProjectorRecord`.

    Args:
        path: A file in one of the forms of docs/reference/files.md. Or a list of files: matrices of coincidences, the
            results of several Qiskit jobs, or Quantum-Tomography's conf and data.
        format: The name of a form. By default the content decides.
        bit_order: "standard" (qubit 0 leftmost), "qiskit" (rightmost) or "qiskit-outcomes" (rightmost in outcomes,
            but leftmost in bases).
        bases: "mub" for matrices in mutually unbiased bases, or the Pauli basis of each circuit of a Qiskit result.
        select: The variables, sheets, groups or classical registers to read, where there are several.
        basis_axis: "first" or "last": where the bases run in an array whose three axes are equally long.
        reverse_b: The matrices in which B's outcomes pair with A's in reverse: names, numbers from 1, or "all".
        columns: The columns of a long table that have unusual names, as {"basis": …, "a": …, "b": …, "counts": …}.
        axis_order: "rows" or "columns": how the program that wrote an HDF5 file keeps its arrays.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "counts.json")
    ...     _ = path.write_text('{"ZZ": {"00": 48, "11": 52}, "XX": {"00": 55, "11": 45}}')
    ...     read_record(path)
    <ShadowRecord: 2 settings, 200 shots, sites (2, 2)>
    """
    reading = Reading.checked(format, bit_order, bases, select, basis_axis, reverse_b, columns, axis_order)
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if len(paths) != 1:
        return reading.confirm(_from_files(paths, reading), file=", ".join(Path(each).name for each in paths))
    with about(paths[0]):
        return reading.confirm(_from_content(_open(paths[0], reading), reading), file=Path(paths[0]).name)


def _open(path: FilePath, reading: Reading) -> _Content:
    if reading.axis_order and not is_hdf5(path):
        raise InputError("Only a plain HDF5 file leaves the order of its axes open. Leave axis_order out.")
    if is_workbook(path):
        sheets = read_sheets(path)
        names = selected({name: name for name in sheets}, reading.select) if reading.select else sheets
        sheets = {name: sheets[name] for name in ([names] if isinstance(names, str) else names)}
        for name, text in sheets.items():
            with _about_sheet(name):
                refuse_error_cells(text)
        return _Content(sheets)
    if is_array_file(path):
        return _Content({}, nested(oriented(path, reading.axis_order, reading.basis_axis)))
    text = read_text(path)
    if reading.format == "json" or (
        reading.format not in ("csv", "huang") and json_start(text) is not None and not is_kwiat_text(text)
    ):
        try:
            return _Content({}, *parse_json(text))
        except InputError:
            if reading.bases != "mub" or "{" in text:  # else it may be a matrix as NumPy prints it
                raise
    if text.count("\n") > MAX_LINES:
        raise InputError(f"The file has more lines than the limit of {MAX_LINES:,}. Save counts, or a .npz file.")
    if reading.select:
        raise InputError("A text file has no sheets, variables or groups to choose from. Leave select out.")
    refuse_error_cells(text)
    return _Content({"": text})


def _from_content(content: _Content, reading: Reading) -> ImportedRecord:
    if not content.sheets:
        return record_from_source(content.value, reading, content.json)
    if reading.bases == "mub":
        matrices, notices, titles = _matrices(content, reading)
        return record_from_matrices(matrices, reading, notices, titles)
    records = {}
    for name, text in content.sheets.items():
        with _about_sheet(name):
            if (record := _from_text(text, reading)) is not None:
                records[name] = record
    if len(records) > 1:
        raise InputError(f"The sheets {listing(records)} each hold measurements. Name one with --select.")
    if records:
        reading.refuse_bases()
        return records.popitem()[1]
    if reading.columns:
        raise missing_columns(reading)
    if _holds_matrices(content):
        raise undeclared()
    for text in content.sheets.values():
        _refuse_means(text)
    raise InputError(
        "No measurements were recognised. A table needs the columns basis, outcome and count, as in 'XZYY,0110,37'; "
        "basis, a, b and count; or two polarisations and a count, as in 'H,V,20'. --columns names others. Square "
        "matrices of coincidences need --bases mub. For a known state or a circuit, use `qkred exact` or `qkred run`."
    )


def _from_files(paths: list[FilePath], reading: Reading) -> ImportedRecord:
    contents = {}
    for index, path in enumerate(paths):
        with about(path):
            contents[os.fspath(path)] = _open(path, reading)
            if any(Path(path).expanduser().samefile(Path(other).expanduser()) for other in paths[:index]):
                raise InputError("The file is given twice, which would count its data twice. Give it once.")
    if reading.bases == "mub" and paths:
        matrices: Matrices = {}
        titles = {}
        notices: tuple[str, ...] = ()
        for path, content in contents.items():
            with about(path):
                found, remarks, above = _matrices(content, reading)
            for name, matrix in found.items():
                full = f"{path} {name}" if len(found) > 1 else path
                matrices[full], titles[full] = matrix, above.get(name, "")
            notices += remarks
        return record_from_matrices(matrices, reading, notices, titles)
    if paths and all(is_result(content.value) for content in contents.values()):
        return record_from_source([content.value for content in contents.values()], reading)
    texts = [content.sheets.get("", "") for content in contents.values()]
    if paths and all(map(is_kwiat_text, texts)):
        return _from_content(_Content({"": "\n".join(texts)}), reading)
    if any(map(_holds_matrices, contents.values())):
        raise undeclared()
    raise InputError(
        "Give one file. Several are read together only if they are matrices of coincidences (with --bases mub), "
        "the results of jobs, or Quantum-Tomography's conf and data as text."
    )


def _from_text(text: str, reading: Reading) -> ImportedRecord | None:
    if is_kwiat_text(text):
        return parse_kwiat_text(text)
    if reading.format == "huang" or (reading.format is None and is_huang(text)):
        return parse_huang(text)
    if not reading.columns and (rows := polarisation_rows(text)) is not None:
        return record_from_polarisations(*rows)
    table = LongTable.in_text(text, reading.columns)
    if (record := record_from_long(table, reading.bit_order) if table else None) or reading.columns:
        return record
    try:
        columns = parse_table(text)
        return None if columns is None else _check_last_basis(record_from_columns(columns, reading.bit_order), text)
    except InputError:
        _refuse_means(text.lstrip().partition("\n")[0])
        raise


def _refuse_means(text: str) -> None:
    if word := _MEANS.search(text, 0, 4096):
        raise InputError(
            f"The file says {word[0]!r}, so it seems to hold means or mitigated values. Those cannot be certified, "
            "because a confidence needs the raw count of each outcome. Give the columns basis, outcome and count."
        )


def _matrices(content: _Content, reading: Reading) -> tuple[Matrices, tuple[str, ...], dict[str, str]]:
    """The matrices of one file, notices, and the title of each."""
    if not content.sheets:
        return *matrices_in(chosen(content.value, reading), reading), {}
    found, titles, unused, aside = dict[str, Any](), {}, [], []
    notices: tuple[str, ...] = ()
    for sheet, text in content.sheets.items():
        with _about_sheet(sheet):
            if table := LongTable.in_text(text, reading.columns):
                if "basis" not in str(table.keys) and polarisation_rows(text):
                    reading.refuse_bases()
                own, said = long_matrices(table)
                found |= {f"{sheet} {name}".strip().replace("/", " "): matrix for name, matrix in own.items()}
                notices += said
                continue
            grids, labels = ([], []) if is_kwiat_text(text) or reading.columns else parse_grids(text)
            of_qubits = {len(grid) for _, grid in grids} == {2}  # a basis of them may well be labelled H and V
            if not of_qubits and (is_kwiat_text(text) or polarisation_rows(text)):
                reading.refuse_bases()
        for number, (title, matrix) in enumerate(grids, 1):
            name = (sheet.replace("/", " ") or "matrix") + (f" {number}" if len(grids) > 1 else "")
            found[name], titles[name] = matrix, title
            notices += doubts_about(title)
        aside += labels if grids else []
        unused += [] if grids else [sheet]
    if reading.columns and not found:
        raise missing_columns(reading)
    if unused:
        notices += (f"These sheets hold no matrix, and were left out: {listing(unused)}.",)
    if aside:
        notices += (f"These rows and columns are no outcomes, and were set aside: {listing(dict.fromkeys(aside))}.",)
    return (found if found and "" in content.sheets else find_matrices(found, reading)), notices, titles


def _holds_matrices(content: _Content) -> bool:
    for text in content.sheets.values():
        with suppress(InputError):
            if looks_like_matrices([matrix for _, matrix in parse_grids(text)[0]]):
                return True
    return looks_like_matrices(content.value)


@contextmanager
def _about_sheet(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not name:
            raise
        raise InputError(
            f"Sheet {excerpt(name)}: {error} To leave the sheet out, name the others with --select."
        ) from error


def _check_last_basis(record: ShadowRecord, text: str) -> ShadowRecord:
    """A table that was cut short still parses, but its last basis has lost some outcomes and so is skewed."""
    shots = record.outcomes.shots
    if len(shots) < 4 or shots[:-1].min() != shots[:-1].max() or shots[-1] >= shots[0]:
        return record
    finding = f"The last basis has {shots[-1]:,} shots and every other has {shots[0]:,}"
    if not text.endswith("\n"):
        raise InputError(
            f"{finding}, and line {line_at(text, len(text))} has no line end: the file looks truncated. "
            "Copy it again, or if it is whole, end the line."
        )
    notices = (*record.provenance.notices, f"{finding}. Check that the file is complete.")
    return replace(record, provenance=replace(record.provenance, notices=notices))
