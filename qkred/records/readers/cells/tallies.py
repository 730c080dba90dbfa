"""Whole counts from cells of text, and from probabilities with a number of shots."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from qkred.records.readers.cells.symbols import Locate
from qkred.records.readers.numbers import printed_rounding
from qkred.support.errors import InputError
from qkred.support.text import excerpt

MAX_SHOTS = 10**15
"""The most shots in a record, which keeps every sum of counts exact in double precision."""

_WHOLE = 1e-6
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?%?", re.A)
_ROUNDING_IN_SHOT_NOISE = 0.3  # a uniform error this large adds 3% to the variance


def parse_tallies(cells: Sequence[Any], locate: Locate, *, decimal_comma: bool = True) -> np.ndarray:
    """Non-negative floats from numbers or text. Without `decimal_comma`, 1,234 is known to be above a thousand.

    >>> parse_tallies([3, "1 200", "0,25", "5%"], str).tolist()
    [3.0, 1200.0, 0.25, 0.05]
    """
    texts = [cell if type(cell) is str else str(cell) for cell in cells]
    if all(texts) and (digits := "".join(texts)).isdecimal() and digits.isascii() and max(map(len, texts)) < 16:
        return np.array(texts, dtype=float)
    plain = {text: re.sub(r"[\s'’\"]", "", text).lower() for text in dict.fromkeys(texts)}
    # 1.234 is a decimal if it was a number already, or if the column shows that its mark is a decimal one.
    all_decimal = (
        not any(isinstance(cell, str) for cell in cells)
        or any(re.search(r"^0[.,]|\.(?:\d\d?|\d{4,})$", cell) for cell in plain.values())
        or (len(plain) > 2 and all(cell[-4:] in (".000", ",000") for cell in plain.values()))
    )
    values = {}
    for text, cell in plain.items():
        grouped = _GROUPED.fullmatch(cell)
        if grouped and (cell.count(grouped[1]) > 1 or (grouped[1] == "," and not decimal_comma)):
            cell = cell.replace(grouped[1], "")
        elif grouped and not all_decimal:
            raise InputError(
                f"{locate(texts.index(text))} has the count {excerpt(text)}, which is ambiguous: the mark may be "
                "decimal or separate thousands. Write whole numbers without separators."
            )
        elif re.fullmatch(r"\d{1,3}(?:,\d{3})+\.\d+|\d{1,3}(?:\.\d{3})+,\d+", cell):
            cell = cell.replace(min(",.", key=cell.index), "")
        cell = cell.replace(",", ".")
        value = float(cell.rstrip("%")) / (100 if "%" in cell else 1) if _NUMBER.fullmatch(cell) else np.nan
        if value < 0:
            raise _not_a_count(locate(texts.index(text)), value)
        if not 0 <= value <= MAX_SHOTS:
            raise InputError(
                f"{locate(texts.index(text))} has the count {excerpt(text)}. Give a whole number that is not "
                f"negative, up to the limit of {MAX_SHOTS:.0e}."
            )
        values[text] = value
    return np.array([values[text] for text in texts])


def whole_counts(tallies: np.ndarray, locate: Locate, *, takes_shots: bool = True) -> np.ndarray:
    """The flat array `tallies` as integers, if they are counts. `takes_shots` if probabilities could have served."""
    valid = (tallies >= 0) & (tallies <= MAX_SHOTS)
    if not valid.all():
        index = int(np.argmin(valid))
        raise _not_a_count(locate(index), float(tallies[index]))
    counts = tallies
    if tallies.dtype.kind == "f":
        counts = np.rint(tallies.astype(float, copy=False))
        fractional = abs(tallies - counts) > _WHOLE
        if fractional.any() or (tallies.any() and not counts.any()):
            index = int(np.argmax(fractional))
            if takes_shots and tallies.max() <= 1 + _WHOLE:
                raise missing_shots(f"{locate(index)} has {tallies[index]:g}")
            raise InputError(
                f"{locate(index)} has the count {tallies[index]:.10g}, which is not a whole number. Error bars need "
                "raw counts, not averages, rates, percentages, or mitigated or corrected counts. Add repeated runs up "
                "instead of averaging them, leave accidentals in, and give detector efficiencies with the option "
                "efficiencies" + ("; or give probabilities and a number of shots." if takes_shots else ".")
            )
    if counts.sum(dtype=float) > MAX_SHOTS:
        raise InputError(f"The counts add up to more than the limit of {MAX_SHOTS:.0e}. Give the raw counts.")
    return counts.astype(np.int64)


def raw_counts(table: np.ndarray, locate: Locate) -> np.ndarray:
    """An array of coincidences as integers, if it holds counts and some are not zero."""
    if table.dtype.kind not in "biuf":
        raise InputError(f"{locate(0)} is {excerpt(table.flat[0])}. Give counts, which are whole real numbers.")
    counts = whole_counts(table.ravel(), locate, takes_shots=False).reshape(table.shape)
    if not counts.any():
        raise InputError("There are no measurements: every count is zero. Check how the record was saved.")
    return counts


def _not_a_count(place: str, value: float) -> InputError:
    if value < 0:
        return InputError(
            f"{place} has the count {value:g}, as if accidentals or a background were subtracted, or readout "
            "errors mitigated. No confidence holds for corrected counts. Give the raw ones, whole and not negative, "
            "with the accidentals left in."
        )
    return InputError(
        f"{place} has the count {value:g}. Give raw counts: whole, not negative, and at most {MAX_SHOTS:.0e}."
    )


def missing_shots(place: str) -> InputError:
    """The error for probabilities that come without a number of shots."""
    return InputError(
        f"{place}: these are probabilities without a shot count, and no confidence can be given without one. "
        "Give whole counts, or add a column or key called shots."
    )


def counts_from_probabilities(
    probabilities: np.ndarray, shots: np.ndarray, rows: np.ndarray, locate: Locate
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Counts and notices. Entry i belongs to the setting `rows[i]`, which had `shots[i]` shots in all."""
    valid = (probabilities >= 0) & (probabilities <= 100) & (shots >= 1) & (shots == np.floor(shots))
    if not valid.all():
        index = int(np.argmin(valid))
        raise InputError(
            f"{locate(index)} has the probability {probabilities[index]:g} of {shots[index]:g} shots. "
            "Give a probability from 0 to 1 and a whole, positive number of shots."
        )
    sizes = np.bincount(rows)[rows]
    if (uneven := shots * sizes != np.bincount(rows, shots)[rows]).any():
        raise InputError(f"{locate(int(np.argmax(uneven)))} is in a setting with several shot counts. Give it one.")
    if 90 < np.median(np.bincount(rows, probabilities)[rows]) < 110:
        probabilities = probabilities / 100
    totals = np.bincount(rows, probabilities)[rows]
    counts = probabilities * shots
    if np.allclose(counts, np.rint(counts), rtol=0, atol=1e-3) and np.allclose(totals * shots, shots, rtol=0, atol=0.1):
        return whole_counts(np.rint(counts), locate), ()

    rounding = printed_rounding(f"{value:.12g}" for value in np.unique(probabilities)) or 0.0
    if (off := abs(totals - 1) > np.minimum(sizes * rounding, 0.1) + _WHOLE).any():
        index = int(np.argmax(off))
        raise InputError(
            f"{locate(index)} is in a setting whose probabilities add up to {totals[index]:.4g}, not 1. "
            "Check that no outcome is missing or repeated, or give whole counts."
        )
    if (coarse := rounding > np.maximum(0.5 / shots, _ROUNDING_IN_SHOT_NOISE / np.sqrt(sizes * shots))).any():
        index = int(np.argmax(coarse))
        raise InputError(
            f"{locate(index)} has a probability with too few digits for {shots[index]:.0f} shots: its rounding "
            "rivals the shot noise. Give whole counts, or more digits."
        )
    notice = "Probabilities times shots were rounded to whole counts; they are taken to be raw observed frequencies."
    return whole_counts(np.rint(counts), locate), (notice,)
