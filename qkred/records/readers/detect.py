"""Reads files of measurements, whose form is told from their content and not from their names."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qkred.records.readers.arrays import is_array_file, read_all_arrays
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
from qkred.records.readers.results.circuits import is_result
from qkred.records.readers.shadows.huang import is_huang, parse_huang
from qkred.records.readers.shadows.pauli import record_from_columns
from qkred.records.readers.shadows.table import parse_table
from qkred.records.readers.sources import chosen, record_from_source
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError
from qkred.support.text import FilePath, about, excerpt, line_at, read_text

MAX_LINES = 5_000_000
"""The most lines in a table or in Huang's text."""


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
) -> Any:
    """Read a file of measurements for `analyze`, as a `ShadowRecord`, a `MubRecord` or a `ProjectorRecord`.

    Args:
        path: A file in one of the forms of docs/importing.md. Or a list of files: matrices of coincidences, the
            results of several Qiskit jobs, or Quantum-Tomography's conf and data.
        format: The name of a form. By default the content decides.
        bit_order: "standard" (qubit 0 leftmost), "qiskit" (rightmost) or "qiskit-outcomes" (rightmost in outcomes,
            but leftmost in bases).
        bases: "mub" for matrices in mutually unbiased bases, or the Pauli basis of each circuit of a Qiskit result.
        select: The variables, sheets, groups or classical registers to read, where there are several.
        basis_axis: "first" or "last": where the bases run in an array whose three axes are equally long.
        reverse_b: The matrices in which B's outcomes pair with A's in reverse: names, numbers from 1, or "all".

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "counts.json")
    ...     _ = path.write_text('{"ZZ": {"00": 48, "11": 52}, "XX": {"00": 55, "11": 45}}')
    ...     read_record(path)
    <ShadowRecord: 2 settings, 200 shots, sites (2, 2)>
    """
    reading = Reading.checked(format, bit_order, bases, select, basis_axis, reverse_b)
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if len(paths) != 1:
        return reading.confirm(_from_files(paths, reading), file=", ".join(Path(each).name for each in paths))
    with about(paths[0]):
        return reading.confirm(_from_content(_open(paths[0], reading), reading), file=Path(paths[0]).name)


def _open(path: FilePath, reading: Reading) -> _Content:
    if is_workbook(path):
        sheets = read_sheets(path)
        names = selected({name: name for name in sheets}, reading.select) if reading.select else sheets
        sheets = {name: sheets[name] for name in ([names] if isinstance(names, str) else names)}
        for name, text in sheets.items():
            with _about_sheet(name):
                refuse_error_cells(text)
        return _Content(sheets)
    if is_array_file(path):
        return _Content({}, nested(read_all_arrays(path)))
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
    if _holds_matrices(content):
        raise undeclared()
    raise InputError(
        "No measurements were recognised. A table needs the columns basis, outcome and count, as in 'XZYY,0110,37', "
        "or two polarisations and a count, as in 'H,V,20'. Square matrices of coincidences need --bases mub. For a "
        "known state or a circuit, use `qkred exact` or `qkred run`."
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
        "Qiskit's results, or Quantum-Tomography's conf and data as text."
    )


def _from_text(text: str, reading: Reading) -> ImportedRecord | None:
    if is_kwiat_text(text):
        return parse_kwiat_text(text)
    if reading.format == "huang" or (reading.format is None and is_huang(text)):
        return parse_huang(text)
    if (table := polarisation_rows(text)) is not None:
        return record_from_polarisations(*table)
    columns = parse_table(text)
    return None if columns is None else _check_last_basis(record_from_columns(columns, reading.bit_order), text)


def _matrices(content: _Content, reading: Reading) -> tuple[Matrices, tuple[str, ...], dict[str, str]]:
    """The matrices of one file, notices, and the title of each."""
    if not content.sheets:
        return find_matrices(chosen(content.value, reading), reading), (), {}
    found, titles, unused, aside = {}, {}, [], []
    notices: tuple[str, ...] = ()
    for sheet, text in content.sheets.items():
        with _about_sheet(sheet):
            grids, labels = ([], []) if is_kwiat_text(text) else parse_grids(text)
            of_qubits = {len(grid) for _, grid in grids} == {2}  # a basis of them may well be labelled H and V
            if not of_qubits and (is_kwiat_text(text) or polarisation_rows(text)):
                reading.refuse_bases()
        for number, (title, matrix) in enumerate(grids, 1):
            name = (sheet.replace("/", " ") or "matrix") + (f" {number}" if len(grids) > 1 else "")
            found[name], titles[name] = matrix, title
            notices += doubts_about(title)
        aside += labels if grids else []
        unused += [] if grids else [sheet]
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
