"""One matrix of coincidences a basis, from a table with A's outcome and B's in each row."""

import re
from collections.abc import Sequence

import numpy as np

from qkred.records.readers.cells.repeats import repeat_notices
from qkred.records.readers.cells.rows import is_derived
from qkred.records.readers.coincidences.derived import Matrices
from qkred.records.readers.coincidences.grid import MAX_CELLS
from qkred.records.readers.containers.tree import listing
from qkred.records.readers.long.table import LongTable
from qkred.support.errors import InputError
from qkred.support.text import excerpt

_NUMBERED = re.compile(r"(\D*?)([+-]?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)(\D*)")
_NEARLY_EMPTY = 2  # counts. If a table lists no cell with so few, those that it lacks were hardly empty by chance.


def long_matrices(table: LongTable) -> tuple[Matrices, tuple[str, ...]]:
    """The matrices by the names of their bases, with the outcomes in the order of their labels, and notices."""
    if not {"outcome_a", "outcome_b"} <= table.keys.keys():
        raise InputError("The table has no outcomes of A and of B. Name their columns with --columns a=NAME,b=NAME.")
    roles = ("basis_a", "basis_b") if {"basis_a", "basis_b"} <= table.keys.keys() else ("basis", "basis")
    counts, times, notices = table.counted(*roles, "outcome_a", "outcome_b", may_be_shots=True)
    of_a, of_b = (
        np.char.lower(table[role]) if role in table.keys else np.full(len(counts), "matrix") for role in roles
    )
    labels = np.array([table["outcome_a"], table["outcome_b"]])
    if blank := np.flatnonzero((labels == "").any(axis=0) | (of_a == "")).tolist():
        raise InputError(f"{table.locate(blank[0])} lacks its basis or an outcome. Write them in every row.")
    aside = [str(label) for label in np.unique(labels) if is_derived(label)]
    if aside:
        notices += (f"These rows are no outcomes, and were set aside: {listing(aside)}.",)
    if (of_a != of_b).any():
        notices += ("Rows in which A and B measured different bases were set aside.",)
    kept, matrices = (of_a == of_b) & ~np.isin(labels, aside).any(axis=0), {}
    for name in np.unique(of_a[kept]).tolist():
        rows = np.flatnonzero(kept & (of_a == name))
        if times is not None and np.ptp(times[rows]):
            raise InputError(
                f"The cells of the basis {excerpt(name)} were counted for different times, so they are no matrix. Give "
                "them to from_projectors with their times."
            )
        # A sparse table may lack an outcome in one basis that it has in another.
        seen = [(set(side[rows].tolist()), set(side[kept & (of_a != name)].tolist())) for side in labels]
        order = [_ordered(own | others if own & others else own) for own, others in seen]
        matrices[name], said = _matrix(name, labels[:, rows], order, counts[rows])
        notices += said
    if not matrices:
        raise InputError("In no row did A and B measure the same basis. Give both sides' bases the same names.")
    return matrices, notices


def _ordered(labels: set[str]) -> list[str]:
    """By their numbers if they have any, and else by the alphabet."""
    parts = {label: _NUMBERED.fullmatch(label.replace("−", "-").lower()) for label in labels}
    if not any(parts.values()):
        return sorted(labels, key=str.lower)
    affixes = [match and (match[1].strip(), match[3].strip()) for match in parts.values()]
    usual = max(filter(None, affixes), key=affixes.count)
    if odd := [label for label, own in zip(parts, affixes, strict=True) if own != usual]:
        raise InputError(f"The outcome {excerpt(min(odd))} is unlike the others. Correct it, or remove its rows.")
    values = {label: float(match[2].replace(",", ".")) for label, match in parts.items() if match}
    if len(set(values.values())) < len(values):
        raise InputError(f"One of the outcomes {listing(sorted(labels))} is spelled in two ways. Use one.")
    return sorted(labels, key=values.__getitem__)


def _matrix(
    name: str, labels: np.ndarray, order: Sequence[list[str]], counts: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    if (d := len(order[0])) != len(order[1]) or d * d > MAX_CELLS:
        raise InputError(
            f"In the basis {excerpt(name)}, A has {d:,} outcomes and B {len(order[1]):,}. They must be equally many, "
            f"with at most {MAX_CELLS:,} pairs. Check the labels, and that the file is complete."
        )
    places = [{label: place for place, label in enumerate(side)} for side in order]
    rows, columns = (
        np.array([own[label] for label in side.tolist()]) for own, side in zip(places, labels, strict=True)
    )
    cells = rows * d + columns
    notices = repeat_notices(0 * cells, cells, counts)
    if missing := d * d - len(np.unique(cells)):
        if not 0 < counts.min() <= _NEARLY_EMPTY:
            raise InputError(
                f"The basis {excerpt(name)} lacks {missing:,} of its {d * d:,} pairs of outcomes, and a pair that was "
                "not counted must not pass for 0. Give every pair a row, and check that the file is complete."
            )
        notices += ("Pairs of outcomes that have no row are taken to have been counted, with the result 0.",)
    return np.bincount(cells, counts, d * d).astype(np.int64).reshape(d, d), notices
