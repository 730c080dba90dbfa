"""Find a long table in a text or in memory, and the roles of its columns."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from qkred.records.readers.cells.rows import DELIMITERS, TITLE_LINES, is_number, is_total, split_cells, split_rows
from qkred.records.readers.cells.symbols import is_list
from qkred.records.readers.cells.tallies import parse_tallies, whole_counts
from qkred.records.readers.coincidences.polarisation import spelled_row
from qkred.records.readers.containers.tree import listing
from qkred.records.readers.long.roles import counted_columns, key_role, parse_times, value_role
from qkred.support.errors import InputError
from qkred.support.text import excerpt, straighten_quotes

Renames = tuple[tuple[str, str], ...]
"""The option `columns`: pairs of a usual name and the name that the table has in its place."""

_WIDEST_HEADER = 100_000


@dataclass(frozen=True, eq=False)
class LongTable:
    """`columns` of cells under their `names`. Row i stands at the `place` with the number `numbers[i]`."""

    names: Sequence[str]
    columns: Sequence[Sequence[str]]
    numbers: Sequence[int]
    place: str = "Line"
    decimal_comma: bool = True

    @classmethod
    def in_text(cls, text: str, renames: Renames) -> Self | None:
        """The table under the first line that is such a header, if there is one."""
        for number, line in enumerate(text.split("\n", TITLE_LINES)[:TITLE_LINES], 1):
            line = straighten_quotes(line[:_WIDEST_HEADER]).lstrip("# ")
            for mark in DELIMITERS if re.search(r"[^\d\s,;.]", line) else ():
                given = [cell.strip() for cell in split_cells(line, mark)]
                if names := _header(given, renames):
                    header = next(cells for _, cells in split_rows(line, mark))
                    rows = [row for row in split_rows(text, mark) if row[0] > number and row[1] != header]
                    if mark != " " or (rows and any(map(is_number, rows[0][1]))):  # else a title with the right words
                        return cls._of_rows(names, rows, mark != ",")
        return None

    @classmethod
    def in_object(cls, source: Any, renames: Renames) -> Self | None:
        """From named lists, a list of dictionaries or an array with fields, if that is such a table."""
        if isinstance(source, np.ndarray) and source.dtype.names:
            source = {name: source[name] for name in source.dtype.names}
        if isinstance(source, list | tuple) and source and all(isinstance(row, Mapping) for row in source):
            if not _header(list(map(str, source[0])), renames):
                return None
            source = {key: [row.get(key, "") for row in source] for key in source[0]}
        if not isinstance(source, Mapping) or not (names := _header(list(map(str, source)), renames)):
            return None
        if not all(is_list(each) and len(each) and np.isscalar(each[0] or 0) for each in map(_flat, source.values())):
            return None
        if len({len(each) for each in source.values()}) > 1:
            raise InputError(f"The columns {listing(map(str, source))} differ in length. Give each an entry a row.")
        columns = [spelled_row(map(_plain, each)) for each in source.values()]
        return cls(names, columns, range(len(columns[0])), "The entry at index")

    @classmethod
    def _of_rows(cls, names: list[str], rows: list[tuple[int, list[str]]], decimal_comma: bool) -> Self:
        rows = [row for row in rows if not row[1][0].startswith("#") and not is_total(next(filter(None, row[1])))]
        if not rows:
            raise InputError("There are no measurements below the header. Check that the file is complete.")
        needed = max(i for i, name in enumerate(names) if key_role(name) or value_role(name).startswith("count"))
        for number, cells in rows:
            if not needed - key_role(names[needed]).startswith("angle") < len(cells) <= len(names):
                raise InputError(
                    f"Line {number}, {excerpt(', '.join(cells), 60)}, has {len(cells)} cells, not {len(names)}. Check "
                    "whether the file is truncated, and quote cells that hold commas."
                )
        columns = list(zip(*(cells + [""] * (len(names) - len(cells)) for _, cells in rows), strict=True))
        return cls(names, columns, [number for number, _ in rows], "Line", decimal_comma)

    def locate(self, index: int) -> str:
        """Where a row is, for a message."""
        return f"{self.place} {self.numbers[index]}"

    @cached_property
    def keys(self) -> dict[str, int]:
        """The column of each `key_role`."""
        roles = list(map(key_role, self.names))
        if twice := [
            self.names[i] for i, role in enumerate(roles) if role not in ("", "bit") and roles.count(role) > 1
        ]:
            raise InputError(f"The columns {listing(twice)} say the same. Name those to read with --columns.")
        return {role: index for index, role in enumerate(roles) if role}

    def __getitem__(self, role: str) -> Sequence[str]:
        column = self.columns[self.keys[role]]
        return column if "".join(column).isascii() else [unicodedata.normalize("NFC", cell) for cell in column]

    def counted(self, *used: str, may_be_shots: bool = False) -> tuple[np.ndarray, np.ndarray | None, tuple[str, ...]]:
        """The counts, the times if they differ, and notices about all but the columns of the roles that are `used`."""
        others = {index: name for index, name in enumerate(self.names) if key_role(name) not in used}
        numeric = [i for i in others if is_number(self.columns[i][0]) and len(set(self.columns[i])) > may_be_shots]
        found, notices = counted_columns(others, numeric, self.locate(0), may_be_shots)
        if "count" not in found:
            return np.ones(len(self.numbers), np.int64), None, notices
        tallies = parse_tallies(self.columns[found["count"]], self.locate, decimal_comma=self.decimal_comma)
        counts, times = whole_counts(tallies, self.locate, takes_shots=False), None
        if (index := found.get("time")) is not None:
            times = parse_times(self.columns[index], self.names[index], self.locate, self.decimal_comma)
        return counts, times, notices


def parse_renames(given: Any) -> Renames:
    """The option `columns`, from text or from a dictionary.

    >>> parse_renames("a=Left mode, counts=N12")
    (('a', 'Left mode'), ('counts', 'N12'))
    """
    pairs = [part.split("=", 1) for part in given.split(",")] if isinstance(given, str) else given
    try:
        renames = tuple((str(usual).strip(), str(own).strip()) for usual, own in dict(pairs or ()).items())
    except (TypeError, ValueError):
        renames = (("", ""),)
    if not all(_role(usual) for usual, _ in renames):
        raise InputError(
            f"columns is {excerpt(given, 60)}; give pairs such as basis=NAME,a=NAME,b=NAME,counts=NAME. The others are "
            "outcome, time, angle, and basis, polariser or hwp with _a and _b."
        )
    return renames


def _role(name: str) -> str:
    return key_role(name) or {"count": "count", "time": "time"}.get(value_role(name).rstrip("?"), "")


def _header(names: list[str], renames: Renames) -> list[str]:
    """The usual names of the columns, or nothing if they head no table that only this reader takes."""
    if renames:
        usual = {own.casefold(): "duration" if _role(name) == "time" else name for name, own in renames}
        if not usual.keys() <= {name.casefold() for name in names}:
            return []
        taken = set(map(_role, usual.values()))
        return [usual.get(name.casefold()) or ("" if _role(name) in taken else name) for name in names]
    roles = set(map(key_role, names[:200]))
    has_counts = any(value_role(name) in ("count", "count?", "rate", "corrected") for name in names[:200])
    sided = any({f"{kind}_a", f"{kind}_b"} <= roles for kind in ("outcome", "angle", "polariser", "hwp"))
    has_basis = bool({"basis", "basis_a", "angle"} & roles)
    is_long = (sided and (has_counts or has_basis)) or {"angle", "outcome"} <= roles or ("bit" in roles and has_basis)
    return names if is_long and len(names) > 1 else []


def _flat(column: Any) -> Any:
    return column if not is_list(column) or not len(column) or not is_list(column[0]) else None


def _plain(cell: Any) -> Any:
    """A whole number that a library keeps as a float is spelled as a whole number."""
    return "" if cell is None else int(cell) if isinstance(cell, float) and cell.is_integer() else cell
