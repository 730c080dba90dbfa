"""Coincidences on pairs of the polarisations H, V, D, A, R and L: one pair a row, or a matrix with those labels."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from qkred.records.counts import ProjectorRecord
from qkred.records.readers.cells.rows import TITLE_LINES, Row, find_delimiter, is_number, is_total, split_rows
from qkred.records.readers.cells.symbols import is_basis, is_list
from qkred.records.readers.cells.tallies import parse_tallies
from qkred.records.readers.coincidences.records import projector_record
from qkred.records.readers.long.roles import counted_columns, parse_times
from qkred.support.errors import InputError
from qkred.support.text import excerpt

KETS = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}
"""The polarisations, not normalised."""

_SYNONYMS = str.maketrans("+P-M", "DDAA", " _,;/'\"()[]|<>⟩⊗")
_SECOND_PARTY = r"(?<![a-z])(b|bob|idler)(?![a-z])|(?<!\d)2$"


def record_from_polarisations(rows: list[Row], decimal_comma: bool = True, place: str = "Line") -> ProjectorRecord:
    """The record in rows that `polarisation_rows` or `polarisation_entries` found."""
    rows = [row for row in rows if not is_total(next(filter(None, row[1])))]
    rows = _unfolded(rows) if _is_labelled_matrix(rows) else rows
    first = next((i for i, (_, cells) in enumerate(rows) if _is_entry(cells)), None)
    if first is None:
        raise InputError("No row has two polarisations and a count. Write rows such as 'H,V,20'.")
    model = rows[first][1]
    labels = _label_columns(model)
    headers = [cells for _, cells in rows[:first] if len(cells) >= len(model) and not any(map(is_number, cells))]
    header = headers[-1] if headers else []
    entries = [row for row in rows[first:] if row[1] != header and not row[1][0].startswith("#")]
    others = {index: name for index, name in enumerate(header) if index not in labels}
    numeric = [index for index, cell in enumerate(model) if index not in labels and is_number(cell)]
    columns, notices = counted_columns(others, numeric, f"{place} {rows[first][0]}")
    pairs = []
    for number, cells in [row for row in rows[:first] if _is_mistyped(row[1], model)] + entries:
        pairs.append("".join(polarisations_in(cell) for index, cell in enumerate(cells) if index in labels))
        if len(pairs[-1]) != 2 or len(cells) <= max(columns.values()) or len(cells) > len(header or model):
            raise InputError(
                f"{place} {number} is {excerpt(', '.join(cells), 60)}. Each row needs two of H, V, D, A, R and L and "
                f"{len(header or model)} cells in all; correct it, or check whether the file is truncated."
            )

    def locate(index: int) -> str:
        return f"{place} {entries[index][0]}"

    values = {role: [cells[index] for _, cells in entries] for role, index in columns.items()}
    counts = parse_tallies(values["count"], locate, decimal_comma=decimal_comma)
    times = parse_times(values["time"], header[columns["time"]], locate, decimal_comma) if "time" in values else None
    b_first = len(labels) == 2 and header and re.search(_SECOND_PARTY, header[labels[0]].lower())
    a, b = ([KETS[pair[side]] for pair in pairs] for side in ((1, 0) if b_first else (0, 1)))
    return projector_record(a, b, counts, times, locate=locate, notices=notices, form="polarisation")


def polarisation_rows(text: str) -> tuple[list[Row], bool] | None:
    """The rows of a text if it is such a table, and whether a comma in a number may be a decimal mark."""
    delimiter = find_delimiter(text, lambda cells: _is_entry(cells) or _is_matrix_header(cells))
    if delimiter is None:
        return None
    rows = split_rows(text, delimiter)
    entries = sum(_is_entry(cells) or (len(polarisations_in(cells[0])) == 1 and len(cells) > 2) for _, cells in rows)
    others = sum(any(map(is_number, cells)) for _, cells in rows[:TITLE_LINES]) - entries
    return (rows, delimiter != ",") if entries >= max(others, 2) or _is_labelled_matrix(rows) else None


def polarisation_entries(source: Any) -> list[Row] | None:
    """The rows of {pair: count}, of named columns, or of a list of rows or dictionaries, if they are such a table."""
    table: list[Any] = []
    if isinstance(source, Mapping) and source and all(map(is_list, source.values())):
        columns = list(source.values())
        if len({len(each) for each in columns}) == 1 and _is_entry(spelled_row(c[0] for c in columns if len(c))):
            table = [list(source), *zip(*columns, strict=True)]
    elif isinstance(source, Mapping):
        table = [[], *getattr(source, "pairs", source.items())]
    elif isinstance(source, list | tuple) and source and isinstance(source[0], Mapping):
        if _is_entry(spelled_row(source[0].values())) and all(isinstance(entry, Mapping) for entry in source):
            table = [list(source[0]), *([entry.get(key, "") for key in source[0]] for entry in source)]
    elif isinstance(source, list | tuple) and all(map(is_list, source)):
        table = [[], *source]
    if len(table) < 2 or len(table[1]) > TITLE_LINES or not _is_entry(spelled_row(table[1])):
        return None
    return [(number, cells) for number, row in enumerate(table) if any(cells := spelled_row(row))]


def spelled_row(row: Any) -> list[str]:
    """Values as the cells of a text."""
    return [f"{cell:.15e}" if isinstance(cell, float) else _text(cell) for cell in row]


def _text(cell: Any) -> str:
    return str(cell) if np.isscalar(cell) or (isinstance(cell, list | tuple) and len(cell) == 2) else "…"


def polarisations_in(cell: str) -> str:
    """The one or two polarisations that a cell names, or nothing."""
    letters = re.sub(r"(?<=[A-Z])-(?=[A-Z])", "", cell.upper()).translate(_SYNONYMS) if len(cell) < 12 else ""
    return letters if len(letters) <= 2 and all(letter in KETS for letter in letters) else ""


def _label_columns(cells: list[str]) -> list[int]:
    found = [(index, len(polarisations_in(cell))) for index, cell in enumerate(cells)]
    singles, doubles = ([index for index, size in found if size == wanted] for wanted in (1, 2))
    return singles if len(singles) == 2 else doubles if len(doubles) == 1 and not singles else []


def _is_entry(cells: list[str]) -> bool:
    if cells[:1] and cells[0].startswith("#"):
        return False
    return any(map(is_number, cells)) and bool(_label_columns(cells)) and not any(map(is_basis, cells))


def _is_mistyped(cells: list[str], model: list[str]) -> bool:
    """Whether a row above the first good one has its numbers in the same places, and so is no title."""
    return not cells[0].startswith("#") and list(map(is_number, cells)) == list(map(is_number, model))


def _is_matrix_header(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    letters = [polarisations_in(cell) for cell in filled[not polarisations_in(filled[0]) :]]
    return len(letters) > 1 and all(len(letter) == 1 for letter in letters)


def _is_labelled_matrix(rows: list[Row]) -> bool:
    filled = [[cell for cell in cells if cell] for _, cells in rows[:TITLE_LINES]]
    return any(
        _is_matrix_header(above) and len(polarisations_in(row[0])) == 1 and sum(map(is_number, row)) > 1
        for above, row in pairwise(filled)
    )


def _unfolded(rows: list[Row]) -> list[Row]:
    """One row a pair, from matrices that have A's polarisations down the side and B's along the top."""
    entries: list[Row] = []
    top: list[str] = []
    for number, cells in rows:
        side, *counts = filled = [cell for cell in cells if cell]
        if _is_matrix_header(cells):
            top = filled[not polarisations_in(side) :]
        elif top and (polarisations_in(side) or sum(map(is_number, counts)) > 1):
            if len(counts) != len(top):
                raise InputError(f"Line {number} has {len(counts)} counts under {len(top)} labels. Fill in every cell.")
            entries += [(number, [side, label, count]) for label, count in zip(top, counts, strict=True)]
    return entries
