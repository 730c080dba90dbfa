"""Square matrices of counts in text, with or without titles and labels for their rows and columns."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from qkred.records.readers.cells.rows import Row, find_delimiter, is_derived, is_number, split_rows
from qkred.records.readers.cells.tallies import parse_tallies, whole_counts
from qkred.support.errors import InputError
from qkred.support.text import excerpt

MAX_CELLS = 2**25
"""The most cells in a text, which is room for eight matrices at d = 2000."""

_REMARKS = re.compile(r"notes?|comments?|remarks?|status", re.I)
_BRACKETS = str.maketrans("[]", "  ")


def parse_grids(text: str) -> tuple[list[tuple[str, np.ndarray]], list[str]]:
    """The matrices with the words above each, and the labels of the rows and columns that were set aside.

    Matrices lie one below the other, parted by blank lines, titles or labels.

    >>> parse_grids("Basis 1\\n,-1,1,singles\\n-1,48,2,900\\n1,3,47,950\\n")[1]
    ['singles']
    """
    text = text.translate(_BRACKETS) if "[" in text else text
    delimiter = find_delimiter(text, _holds_numbers) or find_delimiter(text, lambda cells: _holds_numbers(cells[:3]))
    if delimiter is None:
        return [], []
    if text.count(delimiter) > (8 if delimiter == " " else 1) * MAX_CELLS:  # spaces also pad the cells
        raise InputError(f"The text has more cells than the limit of {MAX_CELLS:,}. Save a .npz file.")
    rows, aside = _without_margins(split_rows(text, delimiter))
    grids, end = [], 0
    for run in _runs([row for row in rows if not row[1][0].startswith(("#", "%"))]):
        for block in _blocks(run):
            title = "\n".join(" ".join(cells[:4]) for number, cells in rows if end < number < block[0][0])
            grids.append((title, _counts(block, delimiter)))
            end = block[-1][0]
    return grids, aside


def _holds_numbers(cells: list[str]) -> bool:
    """Whether there are two or more numbers, after at most one label."""
    start = next((index for index, cell in enumerate(cells) if cell), 0)
    numbers = cells[start:] if is_number(cells[start]) else cells[start + 1 :]
    return len(numbers) > 1 and ((all(numbers) and "".join(numbers).isdecimal()) or all(map(is_number, numbers)))


def _without_margins(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """The rows without those, and without the last columns, whose labels name no outcome; and those labels."""
    aside: list[str] = []
    kept, header, width = [], [""], None
    for number, cells in rows:
        label, *rest = filter(None, cells)
        if (margin := _first_margin(cells)) is not None:
            header, width = cells, margin
            aside += filter(None, cells[margin:])
        elif width and not any(map(is_number, rest)) and len(rest) > 1:
            width = None  # another header
        is_margin = is_derived(label) or (width and label in header[width:] and not is_number(label))
        if is_margin and rest and all(map(is_number, rest)) and (len(rest) < 3 or not _count_off(rest)):
            aside.append(label)
        else:
            kept.append((number, cells[: width + (len(cells) == len(header) + 1)] if width else cells))  # no corner
    return kept, aside


def _first_margin(cells: list[str]) -> int | None:
    """Where a header goes on to singles, totals or notes, or to any last label that is unlike its numbered ones."""
    if is_number(cells[-1]) or cells[0].startswith(("#", "%")) or len(cells) < 3:
        return None
    named = next((i for i, cell in enumerate(cells) if i > 1 and (is_derived(cell) or _REMARKS.fullmatch(cell))), None)
    labels = [cell for cell in cells[1:-1] if cell]
    *patterns, last = (re.sub(r"[+-]? ?\d[\d.,]*", "0", cell) for cell in [*labels, cells[-1]])
    numbered = len(labels) > 1 and len(set(patterns)) == 1 and "0" in patterns[0] and len(set(labels)) == len(labels)
    is_odd = numbered and last != patterns[0] and (patterns[0] != "0" or _count_off(labels))
    return len(cells) - 1 if named is None and is_odd else named


def _runs(rows: list[Row]) -> list[list[Row]]:
    """The stretches of equally wide rows of numbers, which lines of words part."""
    numeric = {number for number, cells in rows if _holds_numbers(cells)}
    if not numeric:
        return []
    indent = min(next(i for i, cell in enumerate(cells) if cell) for number, cells in rows if number in numeric)
    widths = Counter(len(cells) - indent for number, cells in reversed(rows) if number in numeric)
    width = widths.most_common(1)[0][0]
    runs: list[list[Row]] = [[]]
    for number, whole in rows:
        cells = whole[indent:]
        if number in numeric and len(cells) == width - 1 and _count_off(cells):  # a header without a corner
            cells = ["", *cells]
        if number in numeric and len(cells) == width:
            runs[-1].append((number, cells))
        elif _is_data(cells, width, below_data=bool(runs[-1])):
            odd = next((cell for cell in cells[1:] if not is_number(cell)), None)
            found = f"{len(cells)} cells, not {width}" if odd is None else f"{excerpt(odd)} where a count belongs"
            raise InputError(f"Line {number} has {found}. Write every count, even 0, and check that none is missing.")
        else:
            runs.append([])
    return [run for run in runs if run]


def _is_data(cells: list[str], width: int, below_data: bool) -> bool:
    """Whether a faulty row was meant as a row of a matrix, and not as a title."""
    numbers = sum(map(is_number, cells))
    if cells and is_number(cells[0]) and (below_data or numbers > 1):
        return True
    return numbers > 1 and (len(cells) == width or (below_data and numbers >= width - 1))


def _blocks(run: list[Row]) -> list[list[Row]]:
    """The matrices of a run without their labels, whose presence the shape and the first row and column tell."""
    width = len(run[0][1])
    for labelled, headed in ((True, True), (True, False), (False, True), (False, False)):
        height = width - labelled + headed
        if width - labelled < 2 or len(run) % height:
            continue
        blocks = [run[start : start + height] for start in range(0, len(run), height)]
        parted = headed or all(after[0][0] > before[-1][0] + 1 for before, after in pairwise(blocks))
        if parted and all(_has_labels(block, labelled, headed) for block in blocks):
            return [[(number, cells[labelled:]) for number, cells in block[headed:]] for block in blocks]
    odd = [(number, cells[0]) for number, cells in run if not is_number(cells[0])]
    if len(odd) == 1 and len(run) == width:
        raise InputError(f"Line {odd[0][0]} has {excerpt(odd[0][1])} where a count belongs. Write every count, even 0.")
    raise InputError(
        f"Lines {run[0][0]} to {run[-1][0]} hold {len(run)} rows of {width} cells, which is no square matrix, with or "
        "without labels. Check that the file is complete, and leave a blank line between two matrices."
    )


def _has_labels(block: list[Row], labelled: bool, headed: bool) -> bool:
    """Whether the first column holds labels or counts, as `labelled` says, and the first row as `headed` says."""
    top, side = block[0][1], [cells[0] for _, cells in block]
    if labelled and headed:
        if is_number(top[0]):
            return _value(top[0]) == 0 and _count_off(top[1:]) and _count_off(side[1:])
        # The corner could also be a count that is missing.
        alike = top[1:] == side[1:] and len(set(top)) == len(top)
        return alike or _count_off(top[1:]) or not any(map(is_number, side)) or _rise(top[1:])
    if labelled:
        return all(side) and (_count_off(side) or not all(map(is_number, side)))
    if not all(map(is_number, side)):
        return False
    # A header over a matrix that lost its last row must not pass for counts.
    return _count_off(top) if headed else len(top) < 4 or not _count_off(top)


def _count_off(cells: list[str]) -> bool:
    """Whether the cells run in equal steps, such as 0 1 2, -2 0 2 or 00 01 10 11, as counts hardly ever do."""
    if not all(map(is_number, cells)):
        return False
    if len(cells) > 2 and all(cell.lstrip("0") == f"{i:b}".lstrip("0") for i, cell in enumerate(cells)):
        return True
    values = [_value(cell) for cell in cells]
    if len(values) < 3:
        return values in ([0, 1], [1, 2], [-1, 1], [1, -1])
    steps = np.diff(values)
    return bool(steps[0] and np.allclose(steps, steps[0]))


def _rise(cells: list[str]) -> bool:
    """Whether many cells rise all along, as wavelengths or delays may."""
    return len(cells) > 4 and bool((np.diff([_value(cell) for cell in cells]) > 0).all())


def _value(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def _counts(block: list[Row], delimiter: str) -> np.ndarray:
    def locate(index: int) -> str:
        return f"Line {block[index // len(block)][0]}"

    tallies = parse_tallies([cell for _, cells in block for cell in cells], locate, decimal_comma=delimiter != ",")
    return whole_counts(tallies, locate, takes_shots=False).reshape(len(block), -1)
