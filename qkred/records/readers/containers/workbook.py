"""The sheets of Excel and OpenDocument workbooks as CSV text, through calamine. No formula or macro is run."""

import csv
import io
import json
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from qkred.records.readers.isolation import convert_apart
from qkred.support.errors import InputError
from qkred.support.text import MAX_TEXT_BYTES, MEGABYTE, FilePath, decode, read_bytes, read_start

_OLD_EXCEL, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_MAIN_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_ERROR_CELL = re.compile(rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)(\d+)"[^>]*>.*?v>(#[^<]*)<', re.S)
_Cell = tuple[tuple[int, int], str]


def is_workbook(path: FilePath) -> bool:
    """Whether the file is a .xlsx, .xlsb, .xls or .ods file, by its content."""
    start = read_start(path, 4)
    if start != _ZIP:
        return start == _OLD_EXCEL
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive:
            return not _MAIN_MEMBERS.isdisjoint(archive.namelist())
    except Exception:  # zipfile raises many kinds on a damaged archive, which the reader of arrays then reports
        return False


def read_sheets(path: FilePath) -> dict[str, str]:
    """The text of each visible sheet that is not empty. A line's number is that of its row."""
    sheets = json.loads(convert_apart(_sheets_as_json, read_bytes(path, MAX_TEXT_BYTES), "workbook"))
    if not sheets:
        raise InputError("Every visible sheet of the workbook is empty. Save it again.")
    return {name: decode(text.encode()) for name, text in sheets.items()}


def _sheets_as_json(data: bytes) -> bytes:
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    except calamine.PasswordError as error:
        raise InputError("The workbook has a password. Save a copy without it.") from error
    sheets: dict[str, str] = {}
    errors = _error_cells(data)
    for sheet in book.sheets_metadata:
        if sheet.visible == calamine.SheetVisibleEnum.Visible and sheet.typ == calamine.SheetTypeEnum.WorkSheet:
            cells, text = book.get_sheet_by_name(sheet.name), io.StringIO()
            rows = cells.to_python(skip_empty_area=False)
            for (row, column), mark in errors.get(sheet.name, ()) if errors else _blank_edges(rows, cells.start):
                rows[row][column] = mark
            csv.writer(text, delimiter=";", lineterminator="\n").writerows(map(_spelled, row) for row in rows)
            if text.getvalue().strip(';\n"'):
                sheets[sheet.name] = text.getvalue()
            if sum(map(len, sheets.values())) > MAX_TEXT_BYTES:
                raise InputError(f"The sheets pass the limit of {MAX_TEXT_BYTES // MEGABYTE} MB. Save a .npz file.")
    return json.dumps(sheets).encode()


def _error_cells(data: bytes) -> dict[str, list[_Cell]]:
    """The first error in each sheet of a .xlsx file, since calamine gives errors as blanks. Empty for other files."""
    if not data.startswith(_ZIP) or "xl/workbook.xml" not in (archive := zipfile.ZipFile(io.BytesIO(data))).namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    members = {link.get("Id"): "xl/" + link.attrib["Target"].removeprefix("/xl/").removeprefix("xl/") for link in links}
    errors: dict[str, list[_Cell]] = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        member = next((members[value] for key, value in sheet.items() if key.endswith("}id") and value), None)
        errors[sheet.attrib["name"]] = []
        if member and (cell := _ERROR_CELL.search(archive.read(member))):
            column = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(cell[1])))
            errors[sheet.attrib["name"]].append(((int(cell[2]) - 1, column - 1), cell[3].decode()))
    return errors


def _blank_edges(rows: list[list[Any]], start: tuple[int, int] | None) -> list[_Cell]:
    """A sheet reaches only as far as its content, so an outermost row or column of blanks holds errors."""
    if start is None or not rows:
        return []
    lines = [[(row, column) for column in range(start[1], len(rows[0]))] for row in (start[0], len(rows) - 1)]
    lines += [[(row, column) for row in range(start[0], len(rows))] for column in (start[1], len(rows[0]) - 1)]
    return [(line[-1], "#ERROR!") for line in lines if all(rows[row][column] == "" for row, column in line)]


def _spelled(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell).replace("\n", " ")
    text = f"{cell:.15g}"
    return text + "0" if text[-4:-3] == "." else text  # 1.234 could be taken for thousands, and 1.2340 cannot
