"""What a column holds, by its name."""

import re
from collections.abc import Sequence

import numpy as np

from qkred.records.readers.cells.rows import is_number
from qkred.records.readers.cells.symbols import Locate
from qkred.records.readers.cells.tallies import parse_tallies
from qkred.records.readers.containers.tree import listing
from qkred.support.errors import InputError
from qkred.support.text import excerpt

DERIVED = r"\bnet\b|correct|subtr|minus|norm|\bmean|\bav(g|er)|mitigat|quasi|expect"
"""Words for numbers that were worked out from counts."""

_SIDES = {"_a": "a|alice|signal|1", "_b": "b|bob|idler|2"}
_UNITS = r"deg(rees?)?|rad(ians?)?|°"
# What was measured. A name must be one of these words, with perhaps a side and a unit.
_KEYS = {
    "hwp": r"(hwp|half ?wave( ?plate)?)( angle)?",
    "qwp": r"(qwp|quarter ?wave( ?plate)?)( angle)?",
    "polariser": r"polari[sz]er( angle)?|pol angle",
    "angle": r"angle|theta|θ|phi|φ|phase",
    "basis": r"bas[ie]s|mub|setting|pauli|(measurement|pauli) basis",
    "outcome": r"|outcome|result|mode|l|ell|oam|pixel|bin|state|detector|channel|index|pol\w*|bit ?string|bits",
}
_SHORT = {"i": "outcome_a", "j": "outcome_b", "alpha": "angle_a", "beta": "angle_b"}
# What was counted. A column has the first role that its name fits, and one with a question mark yields to its twin.
_VALUES = {
    "unused": r"single|uncert|err|\bstd|sigma|window|stamp|\bdate|clock|elapsed|start|\bend\b|index|\brow\b",
    "corrected": DERIVED + "|prob",
    "accidentals": r"\bacc|background|dark",
    "rate": r"\brates?\b|hz\b|\bcps\b|(/|\bper) ?s(ec\w*)?\b",
    "count": r"coinc|\bcc\b",
    "count?": r"\bcounts?\b|\b(clicks|events|raw|occurrences)\b|^[cn]( ?ab| ?12)?$",
    "time": r"duration|integration|exposure|dwell|acq",
    "time?": r"time|\bsec(ond)?s?\b|^d?t\b",
}


def key_role(name: str) -> str:
    """Such as "basis", "outcome_a" or "hwp_b"; "bit" for one qubit's outcome; or "" if the name is none of those.

    >>> [key_role(name) for name in ("Bob", "l1", "HWP_A (deg)", "theta/rad", "q3", "singles_a")]
    ['outcome_b', 'outcome_a', 'hwp_a', 'angle', 'bit', '']
    """
    if re.fullmatch(r"(q|qubit|bit|ion)[ _\[]?\d+\]?", name.strip(), re.I):
        return "bit"
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", name[:80]).lower()
    words = [word for word in re.findall(r"[^\W_]+", spaced) if not re.fullmatch(_UNITS, word)]
    side = next((side for side, marks in _SIDES.items() if any(re.fullmatch(marks, word) for word in words)), "")
    stem = " ".join(word for word in words if not (side and re.fullmatch(_SIDES[side], word)))
    if not words or (not stem and words[0].isdecimal()) or (stem == "index" and not side):
        return ""
    return next((kind + side for kind, pattern in _KEYS.items() if re.fullmatch(pattern, stem)), _SHORT.get(stem, ""))


def value_role(name: str) -> str:
    """Such as "count" or "time", or ""."""
    plain = re.sub(r"[_#\s]+", " ", name.lower()).strip()
    return next((role for role, words in _VALUES.items() if re.search(words, plain)), "")


def counted_columns(
    names: dict[int, str], numeric: Sequence[int], first: str, may_be_shots: bool = False
) -> tuple[dict[str, int], tuple[str, ...]]:
    """Among columns that name nothing measured, those of the "count" and the "time", and notices about the others.

    Args:
        numeric: The columns that hold numbers.
        first: Where the first row is, for a message.
        may_be_shots: Without a column of counts, each row is one shot.
    """
    roles, columns = {index: value_role(name) for index, name in names.items()}, dict[str, int]()
    for role in ("count", "time"):
        found = [i for i in roles if roles[i] == role] or [i for i in roles if roles[i] == role + "?"]
        if len(found) > 1:
            raise InputError(
                f"The columns {listing(names[i] for i in found)} could each be the {role}. Keep one, or name it with "
                f"--columns {role}s=NAME."
            )
        columns |= {role: found[0]} if found else {}
    if "count" not in columns:
        if derived := [names[i] for i in roles if roles[i] in ("rate", "corrected")]:
            raise InputError(
                f"The column {excerpt(derived[0])} holds rates or corrected counts, such as means or mitigated values, "
                "for which no confidence holds. Give the raw coincidences, with the accidentals left in, and a column "
                "of times if those differ."
            )
        unknown = [i for i in numeric if not roles.get(i) and not re.match(r"shot\b|trial|rep", names.get(i, ""), re.I)]
        if len(unknown) != (not may_be_shots):
            raise InputError(
                f"{first} does not show which number is the count. Add a header: a, b, coincidences, time; or name "
                "its column with --columns counts=NAME."
            )
        columns |= {"count": unknown[0]} if unknown else {}
    notices: tuple[str, ...] = ()
    if "accidentals" in roles.values():
        notices += ("Accidentals were not subtracted: the bound is for the state together with its background.",)
    if ignored := [names[i] for i in roles if names[i] and i not in columns.values() and roles[i] != "accidentals"]:
        steady = ", and each row to be counted equally long" * ("time" not in columns and not may_be_shots)
        notices += (f"Ignored columns: {listing(ignored)}. The source is taken to be steady{steady}.",)
    return columns, notices


def parse_times(cells: Sequence[str], name: str, locate: Locate, decimal_comma: bool) -> np.ndarray | None:
    """How long each row was counted, or None if all were counted equally long."""
    if len(set(cells)) == 1:
        return None
    units = {re.sub(r"^[\d.,\s]+", "", cell) for cell in cells}
    cells = [cell.removesuffix(min(units)).strip() for cell in cells] if len(units) == 1 else cells
    advice = "Give how long each row was counted, as plain numbers in one unit, under the name duration"
    if odd := [index for index, cell in enumerate(cells) if not is_number(cell) or cell[0] == "-"]:
        raise InputError(f"{locate(odd[0])} has the time {excerpt(cells[odd[0]])}. {advice}; or remove the column.")
    times = parse_tallies(cells, locate, decimal_comma=decimal_comma)
    if len(times) > 3 and (np.diff(times) > 0).all() and value_role(name) != "time":
        raise InputError(f"The column {excerpt(name)} rises from row to row, as a clock does. {advice}; or remove it.")
    return times
