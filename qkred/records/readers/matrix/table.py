"""Splits a table of numbers into cells, and sets its titles, headers and labels aside."""

import csv
import re

from qkred.records.readers.numbers import REAL, pads_real_parts, parse_number, split_at_spaces
from qkred.support.errors import InputError

Row = tuple[int, list[str]]
"""A line's number and its cells."""

_SAMPLE_LINES = 300
_SAMPLE_WIDTH = 2000
_MISSING = re.compile(r"#|n/?a$")
_DECIMAL_COMMA_ENTRY = re.compile(r"\s*-?\d(?:,\d+)?(?:e-?\d+)?(?: ?[+-] ?\d(?:,\d+)?(?:e-?\d+)?)?j?[\s;]*")


def table_rows(text: str) -> tuple[list[Row], bool]:
    """The rows of numbers in lower-case text, and whether their two cells are a real and an imaginary part."""
    if "(" in text and "," in text:
        text = re.sub(rf"\( *([+-]?{REAL}) *, *([+-]?{REAL}) *\)", r"(\1+\2j)", text)  # pairs, from C++ and Octave
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')]
    sample = [line[:_SAMPLE_WIDTH] for _, line in lines[:_SAMPLE_LINES]]
    numeric = [line for line in sample if not re.search(r"[a-df-ik-pu-z]", line)]
    if delimiter := _delimiter(numeric or sample[1:]):
        rows = [(number, _cells(line, delimiter, number)) for number, line in lines]
    else:
        padded = pads_real_parts("\n".join(line for _, line in lines if not re.match(r"\W*[a-z]", line)))
        plain = ((number, line.replace(",", ".").replace('"', " ").rstrip("; ")) for number, line in lines)
        rows = [(number, split_at_spaces(line, padded)) for number, line in plain]
    if parts := _real_and_imaginary(rows):
        return parts, True
    first = next((i for i, (_, cells) in enumerate(rows) if _holds_numbers(cells)), len(rows))
    rows = _join_column_blocks(rows[first:], lines)
    while rows and all(len(cells) > 1 and not cells[0] for _, cells in rows):
        rows = [(number, cells[1:]) for number, cells in rows]
    return _without_labels(rows), False


def _delimiter(lines: list[str]) -> str | None:
    """The mark between cells, or None for spaces."""
    text = "\n".join(lines)
    if re.search(r";[ \t]*\S", text):
        return ";"
    # Commas between digits are decimal commas if spaces already part the numbers, or if each line is one number.
    spaced = re.search(r'[\dj)"][ \t]+[-("]*\d', text) and not re.search(r",\D|\D,", text)
    indexed = any(all(line.startswith(f"{i},") for i, line in enumerate(lines, first)) for first in (0, 1))
    one_a_line = len(lines) >= 4 and not indexed and all(map(_DECIMAL_COMMA_ENTRY.fullmatch, lines))
    if "," in text and not spaced and not one_a_line:
        return ","
    return "\t" if re.search(r"\S *\t *\S", text) and not re.search(r"[\dj)] +[-(]*\d|\t\t\S", text) else None


def _cells(line: str, delimiter: str, number: int) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error as error:
        raise InputError(f"Line {number} is not valid CSV: {error}. Save the file again.") from error
    cells = [cell.strip(" \t';").replace(",", ".") for cell in cells or line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _real_and_imaginary(rows: list[Row]) -> list[Row]:
    """The two columns under a header that names them, if there is one."""
    for index, (_, cells) in enumerate(rows[:_SAMPLE_LINES]):
        if _holds_numbers(cells):
            break
        words = [re.split(r"[^a-z]", cell)[0] for cell in cells]
        real = [i for i, word in enumerate(words) if word in ("re", "real")]
        imaginary = [i for i, word in enumerate(words) if word in ("im", "imag", "imaginary")]
        if len(real) == len(imaginary) == 1 and all(len(row) <= len(cells) for _, row in rows[index + 1 :]):
            return [(n, ["".join(row[i : i + 1]) for i in real + imaginary]) for n, row in rows[index + 1 :]]
    return []


def _holds_numbers(cells: list[str]) -> bool:
    """Whether a row is data and not a title or a header. Its first cell may be a label, and some may be mistyped."""
    filled = [cell for cell in cells[:50] if cell]
    is_number = [parse_number(cell) is not None or bool(_MISSING.match(cell)) for cell in filled]
    if not any(is_number) or re.match(r"columns?\b", filled[0]):
        return False
    if is_number[0]:
        return 2 * sum(is_number) >= len(filled)
    return all(is_number[1:]) and (len(filled) > 3 or bool(re.fullmatch(r"\|\w+[>⟩]", filled[0])))


def _join_column_blocks(rows: list[Row], lines: list[tuple[int, str]]) -> list[Row]:
    """MATLAB prints a wide matrix in blocks under `Columns 1 through 4`."""
    breaks = {number for number, line in lines if re.fullmatch(r"\s*columns? \d+( (through|and) \d+)?:?\s*", line)}
    height = next((i for i, (number, _) in enumerate(rows) if number in breaks), 0)
    if not height:
        return rows
    rows = [row for row in rows if row[0] not in breaks]
    return [(rows[i][0], [cell for _, cells in rows[i::height] for cell in cells]) for i in range(height)]


def _without_labels(rows: list[Row]) -> list[Row]:
    """Drop a header and a first column that count or name the basis states, and a last column of remarks."""
    if len(rows) > 4 and (rows[0][1] == ["", "0"] or _are_labels([cell for cell in rows[0][1] if cell])):
        rows = rows[1:]
    for label, kept in ((0, slice(1, None)), (-1, slice(-1))):
        if len(rows) >= 4 and all(len(cells) in (2, len(rows) + 1) for _, cells in rows):
            column = [cells[label] for _, cells in rows]
            if (label == 0 and _are_labels(column)) or all(_is_word(cell) for cell in column):
                rows = [(number, cells[kept]) for number, cells in rows]
    return rows


def _is_word(cell: str) -> bool:
    return bool(re.match(r"[^\W\d]|[|<⟨]", cell)) and parse_number(cell) is None


def _are_labels(cells: list[str]) -> bool:
    """Whether the cells are rising whole numbers, such as 0 1 2 3 or 00 01 10 11, as no part of a state is."""
    if len(cells) < 4 or not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    return numbers == sorted(set(numbers))
