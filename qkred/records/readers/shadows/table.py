"""Tables of bases, outcomes and perhaps counts, as spreadsheets and scripts write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qkred.records.readers.cells.rows import BLANK, DELIMITERS, TITLE_LINES, is_total, split_cells
from qkred.records.readers.cells.symbols import is_basis
from qkred.records.readers.shadows.pauli import PauliColumns, assign_roles
from qkred.support.errors import InputError
from qkred.support.text import excerpt, straighten_quotes

_OUTCOME = re.compile(r"""[='"|\s]*(?:[01][01 ]*(?:[.,]0)?|0x[0-9a-f]+|0b[01]+|[+-]+)["'>⟩\s]*""", re.I)


@dataclass(frozen=True)
class _Layout:
    """`start` is the index of the first line of data. `wide` has the outcome of each column of counts, if any."""

    start: int
    delimiter: str
    names: list[str]
    roles: dict[str, int]
    wide: dict[int, str]


def parse_table(text: str) -> PauliColumns | None:
    """The columns of a table, found by their names or, without a header, by their content. None if it is no table.

    >>> parse_table("Run 7\\nCount;Basis;Outcome\\n\\n37;xz;1\\n").count
    ['37']
    """
    lines = (text if text.isascii() else straighten_quotes(text)).split("\n")
    if (pair := _two_long_lines(lines)) is not None:
        return pair
    if (layout := _find_layout(lines)) is None:
        return None
    header = lines[layout.start - 1] if layout.names else None
    numbers = [
        number
        for number, line in enumerate(lines[layout.start :], layout.start + 1)
        if line.lstrip(BLANK)[:1] not in ("", "#") and line != header and (number > 9 or line.strip("|-: "))
    ]
    if numbers and is_total(lines[numbers[-1] - 1]):
        numbers.pop()
    if not numbers:
        raise InputError("There are no measurements below the header. Check that the file is complete.")
    used = {*layout.roles.values(), *layout.wide}
    cells = _split_columns([lines[number - 1] for number in numbers], numbers, layout, max(used) + 1)
    columns: dict[str, Any] = {role: cells[index] for role, index in layout.roles.items()}
    repeats = len(layout.wide) or 1
    if layout.wide:
        columns = {role: [cell for cell in column for _ in range(repeats)] for role, column in columns.items()}
        columns["outcome"] = list(layout.wide.values()) * len(numbers)
        columns["count"] = [cell for row in zip(*(cells[i] for i in layout.wide), strict=True) for cell in row]
    elif lines[-1].strip() and layout.roles["outcome"] == max(used):
        _check_last_outcome(columns["outcome"], numbers[-1])
    ignored = [excerpt(name) for index, name in enumerate(layout.names) if index not in used and name]
    return PauliColumns(
        **columns,
        locate=lambda index: f"Line {numbers[index // repeats]}",
        decimal_comma=layout.delimiter != ",",
        notices=(f"All rows are taken to measure one state; ignored columns: {', '.join(ignored)}.",) * bool(ignored),
    )


def _two_long_lines(lines: list[str]) -> PauliColumns | None:
    """Mitiq's pair as numpy.savetxt writes it: a line of outcomes and a line of bases."""
    filled = [line for line in lines[:TITLE_LINES] if line.strip(BLANK) and not line.startswith("#")]
    if len(filled) != 2:
        return None
    outcomes, bases = sorted(
        (re.split(r'[\s,;"]+', line.strip(BLANK)) for line in filled), key=lambda c: is_basis(c[0])
    )
    if len(bases) == len(outcomes) > 2 and is_basis(bases[0]) and is_basis(bases[-1]) and not is_basis(outcomes[0]):
        return PauliColumns(bases, outcomes)
    return None


def _find_layout(lines: list[str]) -> _Layout | None:
    for index, line in enumerate(lines[:TITLE_LINES]):
        splits = [
            (mark, [cell.strip() for cell in split_cells(line[:100_000].lstrip("# "), mark)]) for mark in DELIMITERS
        ]
        for delimiter, names in splits:
            if (layout := _from_header(names, index, delimiter)) and _leads_data(layout, lines):
                return layout
        for delimiter, cells in splits:
            if not line.lstrip().startswith("#") and (layout := _from_content(cells, index, delimiter, lines)):
                return layout
    return None


def _from_header(names: list[str], index: int, delimiter: str) -> _Layout | None:
    try:
        roles = assign_roles(names)
    except InputError as error:
        if delimiter == " ":  # a sentence in a title
            return None
        raise InputError(f"Line {index + 1}: {error}") from None
    wide = {} if "outcome" in roles else {i: name for i, name in enumerate(names) if _OUTCOME.fullmatch(name)}
    if "basis" in roles and ("outcome" in roles or len(wide) > 1):
        return _Layout(index + 1, delimiter, names, roles, wide)
    return None


def _leads_data(layout: _Layout, lines: list[str]) -> bool:
    """Whether a line with the right words is the header, and not a title that mentions them."""
    following = lines[layout.start : layout.start + TITLE_LINES]
    line = next((line for line in following if line.strip(BLANK + ":-") and not line.startswith("#")), None)
    if line is None:
        return True
    if any(_from_header(split_cells(line, mark), layout.start, mark) for mark in DELIMITERS):
        return False
    cells = split_cells(line, layout.delimiter)
    return layout.delimiter != " " or any(map(is_basis, cells[layout.roles["basis"] :][:1]))


def _from_content(cells: list[str], index: int, delimiter: str, lines: list[str]) -> _Layout | None:
    filled = [i for i, cell in enumerate(cells) if cell]
    bases = [i for i in filled if is_basis(cells[i]) and len(cells[i]) > 1]
    others = [i for i in filled if re.fullmatch(r"""[='"|]*(?:[\d.,+\-e% ]+|0[xb]\w+)["'>⟩]*""", cells[i], re.I)]
    if len(bases) != 1 or not others or len(bases) + len(others) != len(filled):
        return None
    if len(others) > 2:
        raise InputError(f"Line {index + 1} has columns without names. Add a header: basis, outcome, count, shots.")
    if len(others) == 2:
        rows = [split_cells(line, delimiter) for line in lines[index : index + 2000]]
        binary = [all(_OUTCOME.fullmatch(row[i]) for row in rows if len(row) > i and row[i].strip()) for i in others]
        others = others[::-1] if binary == [False, True] else others
    return _Layout(index, delimiter, [], dict(zip(("basis", "outcome", "count"), bases + others, strict=False)), {})


def _split_columns(lines: list[str], numbers: list[int], layout: _Layout, needed: int) -> list[list[str]]:
    """The first `needed` columns. A row with too few cells, or with filled cells past the header's, is refused."""
    delimiter = layout.delimiter
    allowed = max(len(layout.names), needed)
    joined = delimiter.join(lines)
    marks = {line.count(delimiter) for line in lines}
    if marks == {allowed - 1} and '"' not in joined:  # the plain case needs no loop over cells
        flat = joined.split(delimiter)
        if delimiter != " " or "" not in flat:
            return [flat[index::allowed] for index in range(needed)]
    flat = []
    for number, line in zip(numbers, lines, strict=True):
        cells = split_cells(line, delimiter)
        if len(cells) < needed or "".join(cells[allowed:]).strip()[:1] not in ("", "#"):
            remedy = "Check whether the file is truncated" if len(cells) < needed else "Quote cells that hold commas"
            raise InputError(f"Line {number}, {excerpt(line, 60)}, has {len(cells)} cells, not {allowed}. {remedy}.")
        flat += cells[:needed]
    return [flat[index::needed] for index in range(needed)]


def _check_last_outcome(outcomes: Sequence[str], number: int) -> None:
    """An outcome cut short by the file's end must not be taken for one that lost its leading zeros."""
    lengths = {len(cell.strip()) for cell in outcomes[:-1]}
    if len(lengths) == 1 and len(outcomes[-1].strip()) < min(lengths):
        raise InputError(f"Line {number} ends in the middle of an outcome: the file is truncated. Copy it again.")
