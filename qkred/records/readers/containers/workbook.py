"""The sheets of Excel and OpenDocument workbooks as CSV text, through calamine. No formula or macro is run."""

import csv
import io
import json
import zipfile
from pathlib import Path
from typing import Any

from qkred.records.readers.isolation import convert_apart
from qkred.support.errors import InputError
from qkred.support.text import MAX_TEXT_BYTES, MEGABYTE, FilePath, decode, read_bytes, read_start

_OLD_EXCEL, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_MAIN_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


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
    for sheet in book.sheets_metadata:
        if sheet.visible == calamine.SheetVisibleEnum.Visible and sheet.typ == calamine.SheetTypeEnum.WorkSheet:
            rows, text = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False), io.StringIO()
            csv.writer(text, delimiter=";", lineterminator="\n").writerows(map(_spelled, row) for row in rows)
            if text.getvalue().strip(';\n"'):
                sheets[sheet.name] = text.getvalue()
            if sum(map(len, sheets.values())) > MAX_TEXT_BYTES:
                raise InputError(f"The sheets pass the limit of {MAX_TEXT_BYTES // MEGABYTE} MB. Save a .npz file.")
    return json.dumps(sheets).encode()


def _spelled(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell).replace("\n", " ")
    text = f"{cell:.15g}"
    return text + "0" if text[-4:-3] == "." else text  # 1.234 could be taken for thousands, and 1.2340 cannot
