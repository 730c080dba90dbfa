"""Huang's text: the number of qubits, then one shot a line, such as `Z 1 Y -1`."""

import re

import numpy as np

from qkred.records.readers.cells.symbols import check_extent
from qkred.records.readers.shadows.pauli import record_from_shots
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError
from qkred.support.text import excerpt, line_at

_SEPARATORS = ' \t,;"'
_FIRST_SHOT = re.compile(r'^[ \t,;"]*(?:[XYZ][ \t,;"]*[+-]?[01](?:\.0+)?[ \t,;"]*){2}', re.I | re.M)
_SIZE = re.compile(r'^[ \t,;"]*(\d{1,9})(?:\.0*)?[ \t,;"]*(?:#.*)?$', re.M)


def is_huang(text: str) -> bool:
    """Whether one of the first lines is a shot in this form."""
    return bool(_FIRST_SHOT.search(text, 0, 16384))


def parse_huang(text: str) -> ShadowRecord:
    """One row for each shot. The line with the number of qubits may be missing."""
    first = _FIRST_SHOT.search(text)
    if not first:
        raise InputError("No line is a shot in Huang's form, such as 'Z 1 Y -1'. Check the file, or the format.")
    sizes = list(_SIZE.finditer(text, 0, first.start()))
    start = sizes[-1].end() if sizes else first.start()
    body = re.sub(r"#.*", "", text[start:])
    body = re.sub(r"\.0+\b", "", body) if "." in body else body
    # Each qubit becomes two bytes: its Pauli, then + or -. Any stray sign or digit breaks that pattern.
    packed = body.encode("ascii", errors="replace").upper().translate(None, _SEPARATORS.encode())
    lines = packed.replace(b"+1", b"p").replace(b"-1", b"m").replace(b"1", b"p").split(b"\n")
    shots = [line for line in lines if line]
    n = int(sizes[-1][1]) if sizes else len(shots[0]) // 2
    check_extent(len(shots), n)
    if set(map(len, shots)) == {2 * n}:
        pairs = np.frombuffer(b"".join(shots), dtype=np.uint8).reshape(-1, n, 2)
        bases, negative = pairs[..., 0] - np.uint8(ord("X")), pairs[..., 1] == ord("m")
        if bases.max() <= 2 and (negative | (pairs[..., 1] == ord("p"))).all():
            return record_from_shots(bases, negative, "huang")
    shot = re.compile(rb"(?:[XYZ][pm]){%d}" % n)
    index = next(i for i, line in enumerate(lines) if line and not shot.fullmatch(line))
    raise InputError(
        f"Line {line_at(text, start) + index} is {excerpt(body.split(chr(10), index + 1)[index].strip(), 60)}. A shot "
        f"of {n} qubits needs {n} pairs of X, Y or Z and 1 or -1; correct it, or check if the file is truncated."
    )
