"""Lines of text as rows of cells."""

import csv
import re
from collections.abc import Callable

from qkred.support.text import straighten_quotes

Row = tuple[int, list[str]]
"""A line's number and its cells."""

DELIMITERS = (";", "\t", ",", "|", ":", " ")
TITLE_LINES = 200
"""Data must begin within so many lines."""
BLANK = ' \t,;|"'

NUMBER = re.compile(r"[+-]?(?:[1-9]\d{0,2}(?:[ '’.,]\d{3})+(?:[.,]\d+)?|\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
"""A number with any marks for thousands and decimals. `parse_tallies` decides what they mean."""

_SAMPLE_WIDTH = 400


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells of a line, which may be quoted. A space as the delimiter stands for any run of spaces."""
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def find_delimiter(text: str, fits: Callable[[list[str]], bool]) -> str | None:
    """The delimiter with which most of the first lines fit, or None if none does."""
    lines = [line[:_SAMPLE_WIDTH] for line in text.split("\n", TITLE_LINES)[:TITLE_LINES]]
    # A line that was shortened may end inside a cell.
    sample = "\n".join(line if len(line) < _SAMPLE_WIDTH else re.sub(r"[^\s,;|]*$", "", line) for line in lines)
    scores = {mark: sum(fits(cells) for _, cells in split_rows(sample, mark)) for mark in DELIMITERS}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else None


def split_rows(text: str, delimiter: str) -> list[Row]:
    """The rows that are not blank, without spaces around cells, empty cells at the end, or a comment after the data.

    >>> split_rows("a; b;;\\n\\n1;2 # checked", ";")
    [(1, ['a', 'b']), (3, ['1', '2'])]
    """
    rows = []
    for number, line in enumerate((text if text.isascii() else straighten_quotes(text)).split("\n"), 1):
        if line.strip(BLANK + ":-"):
            line = line.partition(" #")[0] if not line.lstrip().startswith("#") else line
            cells = [cell.strip() for cell in split_cells(line, delimiter)]
            while cells and not cells[-1]:
                cells.pop()
            rows += [(number, cells)] if cells else []
    return rows


def is_number(cell: str) -> bool:
    """Whether a cell spells a number."""
    return cell.isdecimal() or bool(NUMBER.fullmatch(cell))


def is_total(cell: str) -> bool:
    """Whether a label marks a row or a column of sums."""
    return bool(re.match(r"\W*(grand )?(totals?|sums?)\b", cell, re.I))
