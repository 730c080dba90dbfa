"""Pauli bases and bit strings, from text as people write it or from arrays."""

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeGuard

import numpy as np

from qkred.support.errors import InputError
from qkred.support.text import excerpt

Locate = Callable[[int], str]
"""Turns an entry's index into words for a message, such as "Line 7"."""

MAX_SITES = 10_000
"""The most sites in a record, as in a circuit file."""
MAX_ENTRIES = 20_000_000
"""The most single shots, or rows of counts, in a record."""
MAX_DIGITS = 1_250_000_000
"""The most entries times sites. Each takes a byte for its basis and, while it is read, one for its outcome."""

_PUNCTUATION = str.maketrans("", "", " \t_,;'\"=()[]|<>⟩⊗")
_SPREADSHEET_DIGITS = 15
_NOT_A_DIGIT = 255


def entry_number(index: int) -> str:
    """Locate an entry of a list or an array."""
    return f"The entry at index {index}"


def locate_in(name: str, shape: tuple[int, ...]) -> Locate:
    """Locate an entry of the array `name` by its flat index."""
    return lambda index: f"{name}{[int(i) for i in np.unravel_index(index, shape)]}"


def is_list(value: Any) -> TypeGuard[Any]:
    """Whether `value` is a list, a tuple or an array with an axis."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def as_array(name: str, given: Any) -> np.ndarray:
    """`given` as a rectangular array of numbers or strings that is not empty."""
    try:
        array = np.asarray(given)
        array = np.array(array.tolist()) if array.dtype == object else array
    except (ValueError, TypeError) as error:
        raise InputError(f"The rows of {name} differ in length. Give every row one entry for each site.") from error
    if array.dtype.kind not in "biufcUS" or not array.ndim:
        raise InputError(f"{name} is {excerpt(given)}; give an array of numbers or a list of strings.")
    if not array.size:
        raise InputError(f"{name} is empty: there are no measurements. Check how the record was saved.")
    return array.astype(str) if array.dtype.kind == "S" else array


def check_extent(entries: int, sites: int) -> None:
    """Refuse a record that is too long, too wide, or too narrow to have a cut."""
    if not 2 <= sites <= MAX_SITES:
        raise InputError(
            f"The record has {sites:,} qubits a shot, and the limits are 2 and {MAX_SITES:,}. Check its form."
        )
    if entries > MAX_ENTRIES:
        raise InputError(f"The record has {entries:,} entries, past the limit of {MAX_ENTRIES:,}. Give counts instead.")
    if entries * sites > MAX_DIGITS:
        raise InputError(
            f"The record has {entries:,} entries of {sites:,} qubits, and the limit is {MAX_DIGITS:,} for their "
            "product. Keep only the qubits that you will analyse."
        )


def digits_in_range(name: str, array: np.ndarray, dims: int | np.ndarray, remedy: str) -> np.ndarray:
    """`array` as small integers, if each is from 0 up to but not including its entry of `dims` along the last axis."""
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {excerpt(array.flat[0])}, which is not a whole number. {remedy}.")
    valid = (array >= 0) & (array < dims)
    if array.dtype.kind == "f":
        valid &= array == np.floor(array)
    if not valid.all():
        place = [int(i) for i in np.unravel_index(np.argmin(valid), array.shape)]
        raise InputError(f"{name}{place} is {array[tuple(place)]}, which is out of range. {remedy}.")
    return array.astype(np.min_scalar_type(np.max(dims)), copy=False)


def is_basis(cell: object) -> bool:
    """Whether a cell spells a Pauli string, even one with an unmeasured qubit."""
    return isinstance(cell, str) and bool(re.fullmatch("I*[XYZ][IXYZ]*", _plain_basis(cell)))


def parse_bases(cells: Sequence[str], locate: Locate) -> np.ndarray:
    """The array (entries, qubits) of 0, 1 and 2 for X, Y and Z.

    >>> parse_bases(["XZ", " y x"], entry_number).tolist()
    [[0, 2], [1, 0]]
    """
    width = len(_plain_basis(cells[0]))
    if is_basis(cells[0]):
        check_extent(len(cells), width)
    if (bases := _letters(cells, "XYZ", width)) is not None:
        return bases
    plain = [_plain_basis(cell) for cell in cells]
    if (bases := _letters(plain, "XYZ", width)) is not None:
        return bases
    index = next(i for i, cell in enumerate(plain) if not cell or cell.strip("XYZ") or len(cell) != width)
    if not plain[index] or plain[index].strip("XYZ"):
        cause = "Write X, Y or Z for every qubit, and leave out qubits that were not measured"
    else:
        cause = f"The first basis has {width} qubits; give all the same number, and check that the file is complete"
    raise InputError(f"{locate(index)} has the basis {excerpt(cells[index])}. {cause}.")


def _plain_basis(cell: str) -> str:
    return cell.upper() if cell.isalpha() else cell.translate(_PUNCTUATION).upper()


def parse_outcomes(cells: Sequence[str], width: int, locate: Locate, *, hexadecimal: bool = False) -> np.ndarray:
    """The array (entries, qubits) of bits, left to right, with any leading zeros that a spreadsheet dropped.

    >>> parse_outcomes(["01 1", "10", "+-+"], 3, entry_number).tolist()
    [[0, 1, 1], [0, 1, 0], [0, 1, 0]]
    """
    if (bits := _letters(cells, "01", width)) is not None:
        return bits
    spelled: dict[str, str] = {}
    for index, cell in enumerate(cells):
        if cell not in spelled:
            try:
                spelled[cell] = _spell_bits(cell, width, hexadecimal)
            except ValueError as error:
                raise InputError(f"{locate(index)} has the outcome {excerpt(cell, 70)}. {error}.") from None
    if not hexadecimal and any(len(bits) < width for bits in spelled.values()):
        tails = [bits[_SPREADSHEET_DIGITS:] for bits in spelled.values()]
        if any(tails) and not any("1" in tail for tail in tails):
            index = next(i for i, cell in enumerate(cells) if len(spelled[cell]) > _SPREADSHEET_DIGITS)
            raise InputError(
                f"{locate(index)} has the outcome {excerpt(cells[index], 70)}, of which a spreadsheet kept only "
                f"{_SPREADSHEET_DIGITS} digits. Export the original data again with the outcomes as text."
            )
    bits = _letters([spelled[cell].zfill(width) for cell in cells], "01", width)
    assert bits is not None
    return bits


def _spell_bits(cell: str, width: int, hexadecimal: bool) -> str:
    if not cell.strip("01"):
        bits = cell
    elif re.fullmatch(r"\s*0x[0-9a-f]+\s*", cell, re.I):
        if not hexadecimal:
            raise ValueError("Hexadecimal outcomes come from Qiskit; say so with --bit-order qiskit")
        bits = f"{int(cell, 16):b}"
    elif re.fullmatch(r"\s*1[.,]?\d*e\+?\d+\s*", cell, re.I):
        raise ValueError("A spreadsheet rounded it as a number. Export the original data with the outcomes as text")
    else:
        bits = cell.translate(_PUNCTUATION).removeprefix("0b")
        is_list = len(bits) == width and re.fullmatch(r"\W*\d(,\s*\d)+\W*", cell)
        if not is_list and (number := re.fullmatch(r"\s*([01]+)[.,]00?\s*", cell)):
            bits = number[1]
        elif "-" in bits or "+" in bits:
            bits = _signs_as_bits(bits, width)
    if not bits or bits.strip("01"):
        raise ValueError("Write one bit for each qubit, 0 for the eigenvalue +1 and 1 for -1")
    if len(bits) > width or (1 < len(bits) < width and bits[0] == "0"):
        raise ValueError(f"It has {len(bits)} bits for {width} qubits; check that the file is complete")
    return bits


def _signs_as_bits(signs: str, width: int) -> str:
    if len(signs) != width or signs.strip("+-"):
        raise ValueError("Write one bit for each qubit, 0 for the eigenvalue +1 and 1 for -1")
    return signs.replace("+", "0").replace("-", "1")


def _letters(cells: Sequence[str], alphabet: str, width: int) -> np.ndarray | None:
    """Each character's place in `alphabet`, or None unless every cell is `width` of its letters."""
    joined = ("\n".join(cells) + "\n").encode("ascii", errors="replace")
    if not width or len(joined) != len(cells) * (width + 1):
        return None
    places = np.full(256, _NOT_A_DIGIT, dtype=np.uint8)
    places[list(alphabet.encode())] = range(len(alphabet))
    # If a cell has another length, some line end falls among the letters.
    digits = places[np.frombuffer(joined, dtype=np.uint8).reshape(len(cells), width + 1)[:, :width]]
    return None if digits.max() == _NOT_A_DIGIT else digits
