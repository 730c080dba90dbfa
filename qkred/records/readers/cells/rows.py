"""Lines of text as rows of cells."""

import csv
import re
from collections.abc import Callable

from qkred.support.errors import InputError
from qkred.support.text import line_at, straighten_quotes

Row = tuple[int, list[str]]
"""A line's number and its cells."""

DELIMITERS = (";", "\t", ",", "|", ":", " ")
TITLE_LINES = 200
"""Data must begin within so many lines."""
BLANK = ' \t,;|"'

NUMBER = re.compile(r"[+-]?(?:[1-9]\d{0,2}(?:[ '’.,]\d{3})+(?:[.,]\d+)?|\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
"""A number with any marks for thousands and decimals. `parse_tallies` decides what they mean."""

_SAMPLE_WIDTH = 400
_DERIVED = re.compile(
    r"\W*(?:\w{1,6}[ _])?(?:totals?|sums?|singles?|acc(?:s|id\w*)?|background|bg|dark[ _]counts?|marginals?|Σ)"
    r"(?:[ _.]?(?:\w|alice|bob|signal|idler|counts?|coinc\w*|rate))?\W*(?:[(\[].*)?",
    re.I,
)
_ERROR = re.compile(r'(?:#[A-ZÀ-Ý¡¿/0]{3,12}[!?]|#N/?[ADV]|Err:5\d\d)(?=[",;\t ]*?(?:[",;\t]|$)| +[\d#])', re.M)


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


def is_derived(cell: str) -> bool:
    """Whether a label marks a row or a column of totals, singles or accidentals."""
    return bool(_DERIVED.fullmatch(cell))


def refuse_error_cells(text: str) -> None:
    """A spreadsheet's error stands for a number that is lost. It must pass neither for a blank nor for a comment."""
    if ("#" in text or "Err:" in text) and (error := _ERROR.search(text)):
        before = text[text.rfind("\n", 0, error.start()) + 1 : error.start()]
        column = max(len(split_cells(before + "#", mark)) for mark in ([";"] if ";" in before else "\t,"))
        letters = ""
        while column:
            column, letter = divmod(column - 1, 26)
            letters = chr(ord("A") + letter) + letters
        raise InputError(
            f"The cell {letters}{line_at(text, error.start())} holds the spreadsheet error {error[0]}. Mend its "
            "formula, or clear it if it is no count."
        )


def is_total(cell: str) -> bool:
    """Whether a label marks a row or a column of sums."""
    return bool(re.match(r"\W*(grand )?(totals?|sums?)\b", cell, re.I))
