"""A vector or a matrix as spreadsheets, NumPy, MATLAB, Julia and Mathematica write it."""

import re
from itertools import chain

import numpy as np

from qkred.records.readers.matrix.table import Row, table_rows
from qkred.records.readers.numbers import pads_real_parts, parse_number, printed_rounding, split_at_spaces
from qkred.support.errors import InputError
from qkred.support.text import excerpt, line_at, straighten_quotes

MAX_TEXT_ENTRIES = 2**23
"""The most numbers in a text: a dense matrix of 11 qubits fits."""

# A mark that the text must hold, a pattern, and its plain spelling.
_SPELLINGS = (
    ("#", r"#(?!div/0!|n/a|value!|num!|ref!|name\?).*", ""),
    ("%", r"(?<!\d)%.*", ""),
    ("//", r"//.*", ""),
    ("sep=", r"^ *sep=.$", ""),
    ("*^", r"\*\^", "e"),
    ("`", r"`[\d.]*", ""),
    ("sqrt[", r"sqrt\[([^\[\]]*)\]", r"sqrt(\1)"),
    ("im", r"im\b(?<=[\d.]im)", "j"),
    ("i", r"i(?<![a-z]i)(?![a-z])", "j"),
)
_OPENING = re.compile(r'^[ \t]*(?:"?[\w.]+"? *[=:]\s*)?(?:[\w.]+\(|complexf\d+|float\d+)?([\[{])(?![a-ik-rt-z])', re.M)
_CLOSING = re.compile(r"[\s,;)}]*(?:(?:dtype|shape) *=[^\n]*)?\s*")
_TITLE_LENGTH = 16384


def parse_matrix(text: str) -> tuple[np.ndarray, float | None]:
    """The row, column or square matrix that `text` spells, and the rounding that its digits imply.

    >>> parse_matrix("psi = [0.60; 0; 0; 0.80i];")[0].ravel().tolist()
    [(0.6+0j), 0j, 0j, 0.8j]
    """
    if max(map(text.count, ",;\t\n")) > MAX_TEXT_ENTRIES or text.count(" ") > 8 * MAX_TEXT_ENTRIES:
        raise InputError(f"The text has more numbers than the limit of {MAX_TEXT_ENTRIES:,}. Save a .npy file.")
    text = text.lower() if text.isascii() else straighten_quotes(text.lower())
    for mark, spelling, plain in _SPELLINGS:
        if mark in text:
            text = re.sub(spelling, plain, text, flags=re.M)
    if match := re.search(r"^ *(statevector|densitymatrix)\(", text[:_TITLE_LENGTH], re.M):
        raise InputError(
            f"Line {line_at(text, match.start())} prints a Qiskit object, whose qubit order is the reverse of an "
            "array's. Pass the object itself, or save state.reverse_qargs().data with numpy.save."
        )
    opening = _OPENING.search(text, 0, _TITLE_LENGTH)
    if opening and not re.search(r"^[ \t]*[-+(]*\.?\d[^a-z\n]*$", text[: opening.start()], re.M):
        rows, wrapped = _bracketed_rows(text, opening.start(1))
        array = _unwrap(rows) if wrapped else _values(rows)
    else:
        rows, in_parts = table_rows(text)
        array = _values(rows) @ np.array([[1], [1j]]) if in_parts else _values(rows)
    if len(set(array.shape) - {1}) > 1:
        raise InputError(
            f"Lines {rows[0][0]} to {rows[-1][0]} hold {len(array)} rows of {array.shape[1]} numbers, which is neither "
            "a vector nor a square matrix. Check that the file is complete. Write complex entries as 1+2j, or head "
            "two columns re and im; put semicolons between numbers that have decimal commas."
        )
    return (array if array.imag.any() else array.real), printed_rounding(chain.from_iterable(r for _, r in rows))


def _bracketed_rows(text: str, start: int) -> tuple[list[Row], bool]:
    """The rows, and whether only line ends part them."""
    end = max(text.rfind("]"), text.rfind("}"), start) + 1
    body = text[start:end].replace("{", "[").replace("}", "]").replace('"', " ").replace("'", " ")
    if body.count("[") != body.count("]"):
        raise InputError(f"The bracket on line {line_at(text, start)} is never closed: the file is truncated.")
    if not _CLOSING.fullmatch(text, end):
        raise InputError(f"Line {line_at(text, end)} goes on after the array: {excerpt(text[end:].strip())}. Cut it.")
    if match := re.search(r"\[\s*\[\s*\[", body):
        line = line_at(text, start + match.start())
        raise InputError(f"Line {line} nests brackets three deep. Write one vector or matrix, with entries like 1+2j.")
    if nested := body.count("[") > 1:
        if stray := re.sub(r"\[[^\[\]]*\]", "", body).strip("[],; \t\n"):
            raise InputError(f"{excerpt(stray)} stands between the rows of the array. Write every row out in brackets.")
        pattern = r"\[([^\[\]]*)\]"
    else:
        pattern = r"([^\[\];]+)" if ";" in body else r"([^\[\]\n]+)"
    has_commas = "," in body
    padded = not has_commas and pads_real_parts(body)
    rows, line, position = [], line_at(text, start), 0
    for match in re.finditer(pattern, body):
        if piece := match[1].replace("\n", " ").strip(", \t"):
            first = match.end(1) - len(match[1].lstrip())
            line, position = line + body.count("\n", position, first), first
            rows.append((line, [c.strip() for c in piece.split(",")] if has_commas else split_at_spaces(piece, padded)))
    return rows, not nested and ";" not in body


def _unwrap(rows: list[Row]) -> np.ndarray:
    """Lines in one pair of brackets are a matrix in MATLAB and a long vector in NumPy. Only the values can tell."""
    vector = np.concatenate([_values([row]) for row in rows] or [_values([])], axis=1)
    if all(len(cells) == len(rows) for _, cells in rows):
        matrix = vector.reshape(len(rows), -1)
        if abs(matrix.trace() - 1) < 0.1 and np.allclose(matrix, matrix.conj().T, atol=0.02):
            return matrix
    return vector


def _values(rows: list[Row]) -> np.ndarray:
    if not rows:
        raise InputError(
            "No rows of numbers were found. Write a vector or a matrix with entries like 0.5 or 1+2j. "
            "For a record of measurements, use `qkred analyze`."
        )
    values = []
    for line, cells in rows:
        numbers = [parse_number(cell) for cell in cells]
        if None in numbers:
            cell = cells[numbers.index(None)]
            if "..." in cell or "…" in cell:
                raise InputError(f"Line {line} leaves entries out ('...'). Save the whole array with numpy.save.")
            raise InputError(f"Line {line} has {excerpt(cell)} where a number belongs. Write 0, -0.5, 1+2j or 1+2i.")
        if len(cells) != len(rows[0][1]):
            raise InputError(
                f"Line {line} has {len(cells)} entries and line {rows[0][0]} has {len(rows[0][1])}. Check that the "
                "file is complete, and put semicolons between numbers that have decimal commas."
            )
        values.append(np.array(numbers, dtype=complex))
        if not np.isfinite(values[-1]).all():
            raise InputError(f"Line {line} has an entry that is NaN or infinite. Every entry must be a finite number.")
    return np.array(values)
