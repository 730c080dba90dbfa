"""Counts or lists of shots wherever they lie in a nested document, with the bases that the names beside them give."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from numbers import Real
from typing import Any

import numpy as np

from qkred.records.readers.cells.symbols import is_list
from qkred.records.readers.containers.tree import DEEPEST, listing, members
from qkred.records.readers.long.roles import DERIVED
from qkred.records.readers.shadows.objects import columns_of_tables
from qkred.records.readers.shadows.pauli import assign_roles, record_from_columns
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError
from qkred.support.text import excerpt

_BITS = re.compile(r"[(\[|]?[01][01 ,]*[)\]>⟩]?|0x[0-9a-f]+")
_BASIS = re.compile(r"(?<![a-z\d])[xyz]+(?=basis|[^a-z\d]|$)")
_NOT_RAW = re.compile(DERIVED + "|ideal|theor")
_MOST_LISTED = 12


@dataclass(frozen=True)
class _Found:
    """A table of counts or a list of shots. Those with one `pattern` differ only in their basis or their number."""

    path: tuple[str, ...]
    pattern: tuple[str, ...]
    basis: str = ""
    shots: Any = None
    value: Any = None

    def lies_under(self, name: str) -> bool:
        steps = name.strip(" /").lower().replace("[", "[[]").split("/")
        return len(steps) <= len(self.path) and all(map(fnmatchcase, map(str.lower, self.path), steps))


def record_from_document(source: Any, select: Sequence[str], bit_order: str | None) -> ShadowRecord | None:
    """The record of the only candidate, or of the one that `select` leaves. None if no counts have a basis."""
    found = list(_search(source, _Found((), ())))
    found = [each for each in found if not select or any(map(each.lies_under, select))]
    groups: dict[str, list[_Found]] = {}
    for each in (each for each in found if each.basis):
        groups.setdefault("/".join(each.pattern), []).append(each)
    if not groups:
        _refuse_means(source)
        return None
    if len(groups) > 1 and len(groups) == len(select):
        groups = _joined(groups, select)
    if len(groups) > 1:
        choices = [
            f"--select '{name}' ({len(own)} bases{', but no raw counts' * bool(_NOT_RAW.search(name.lower()))})"
            for name, own in list(groups.items())[:_MOST_LISTED]
        ]
        raise InputError(f"There are several candidates for the counts. Read one with {'; or '.join(choices)}.")
    name, chosen = groups.popitem()
    if word := _NOT_RAW.search(re.sub(r"un(?:correct|mitigat)", "", name.lower().replace("_", " "))):
        raise InputError(
            f"The name {excerpt(name, 60)} says {word[0]!r}, so these seem to be mitigated, corrected or simulated "
            "values. No confidence holds for those. Give the raw counts, and what you know as readout_errors."
        )
    lost = {"/".join(each.path): each for each in found if not each.basis}
    if odd := [path for path, each in lost.items() if each.lies_under(name)]:
        raise InputError(f"The counts under {excerpt(odd[0], 60)} have no Pauli basis. Correct it, or use --select.")
    tables = [_table(each) for each in chosen]
    shots = [each.shots for each in chosen]
    columns, order = columns_of_tables(tables, bit_order, shots=None if None in shots else shots)
    notices = ["Qubit 0 was read leftmost. If it is rightmost, say so with --bit-order."] * (order is None)
    notices += [f"These counts name no basis, and were set aside: {listing(lost)}."] * bool(lost)
    if len({basis for basis, _ in tables}) < len(tables):
        notices.append("Some bases come more than once. All their counts are taken to measure one state.")
    return record_from_columns(replace(columns, notices=(*columns.notices, *notices)), order)


def _search(node: Any, place: _Found) -> Iterator[_Found]:
    if _is_table(node) or _is_shots(node):
        yield replace(place, value=node)
        return
    if isinstance(node, Mapping):
        for fields in (each for each in (node.get("metadata"), node) if isinstance(each, Mapping)):
            plain = {str(key): value for key, value in fields.items() if np.isscalar(value) or _is_letters(value)}
            own = {role: list(plain.values())[index] for role, index in assign_roles(list(plain)).items()}
            spelled = "".join(own["basis"]) if _is_letters(own.get("basis")) else str(own.get("basis", ""))
            place = replace(_in_basis(place, spelled), shots=own.get("shots", place.shots))
    for key, member in members(node) if len(place.path) < DEEPEST else ():
        key = str(key).replace("/", " ")
        general = _BASIS.sub("*", key.lower()) if len(_BASIS.findall(key.lower())) == 1 else key
        below = replace(place, path=(*place.path, key), pattern=(*place.pattern, "*" if is_list(node) else general))
        yield from _search(member, _in_basis(below, key))


def _in_basis(place: _Found, name: str) -> _Found:
    if len(letters := _BASIS.findall(name.lower())) != 1:
        return place
    if place.basis and set(place.basis) != set(letters[0].upper()):
        where = excerpt("/".join(place.path), 60)
        raise InputError(f"{where} names two bases, {place.basis} and {letters[0].upper()}. Give its counts one.")
    return replace(place, basis=max(letters[0].upper(), place.basis, key=len))


def _is_letters(value: Any) -> bool:
    return is_list(value) and len(value) > 1 and all(isinstance(each, str) and len(each) == 1 for each in value)


def _is_table(node: Any) -> bool:
    if not isinstance(node, Mapping) or not node:
        return False
    if not all(isinstance(each, Real) or (isinstance(each, str) and each.isdecimal()) for each in node.values()):
        return False
    return any(_BITS.fullmatch(str(key)) and len(str(key)) > 1 for key in node)


def _is_shots(node: Any) -> bool:
    if not is_list(node) or not len(node):
        return False
    if isinstance(first := node[0], str):
        return bool(_BITS.fullmatch(first))
    return is_list(first) and len(first) > 0 and all(isinstance(bit, Real) and bit in (0, 1, -1) for bit in first)


def _strings(shots: Any) -> list[str]:
    rows = shots.tolist() if isinstance(shots, np.ndarray) else shots
    lists = [row for row in rows if is_list(row)]
    marks: dict[Any, str] = {1: "+", -1: "-"} if any(-1 in row for row in lists) else {0: "0", 1: "1"}
    return [
        "".join(marks.get(bit, "?") if np.isscalar(bit) else "?" for bit in row) if is_list(row) else str(row)
        for row in rows
    ]


def _table(found: _Found) -> tuple[str, Mapping[Any, Any]]:
    """The basis, in which one letter stands for all qubits, and the counts."""
    table = found.value if isinstance(found.value, Mapping) else Counter(_strings(found.value))
    width = max(len(re.sub(r"[^01+-]", "", str(key))) for key in table)
    return found.basis * width if len(found.basis) == 1 else found.basis, table


def _joined(groups: dict[str, list[_Found]], select: Sequence[str]) -> dict[str, list[_Found]]:
    """Registers that lie side by side as one candidate, in the order in which they were named."""
    ordered = [own for name in select for own in groups.values() if own[0].lies_under(name)]
    shapes = [[(x.path[:-1], x.basis, is_list(x.value) and len(x.value)) for x in own] for own in ordered]
    if len(ordered) != len(groups) or any(own != shapes[0] for own in shapes) or not all(n for *_, n in shapes[0]):
        return groups
    joined = [
        replace(parts[0], value=list(map("".join, zip(*(_strings(each.value) for each in parts), strict=True))))
        for parts in zip(*ordered, strict=True)
    ]
    return {",".join(select): joined}


def _refuse_means(node: Any, depth: int = 0) -> None:
    for key, value in node.items() if isinstance(node, Mapping) and depth < DEEPEST else ():
        numbers = list(value.values()) if isinstance(value, Mapping) else value if is_list(value) else [value]
        if re.fullmatch(r"\W*[IXYZ]{2,}\W*", str(key)) and len(numbers) and all(isinstance(x, Real) for x in numbers):
            raise InputError(
                f"{excerpt(key)} has {excerpt(value)}, so these seem to be means of observables. Means cannot be "
                "certified, because a confidence needs the raw count of each outcome. Give {basis: {outcome: count}}."
            )
        _refuse_means(value, depth + 1)
