"""Singles, totals, accidentals and copies among matrices of coincidences, told by their names and by their size."""

import re
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from qkred.records.readers.containers.tree import listing
from qkred.support.errors import InputError
from qkred.support.text import excerpt

Matrices = dict[str, np.ndarray]
"""One matrix a basis, under the name that the user knows it by."""

_NO_BASIS = r"(singles|acc(?:s|id\w*)?|background|bg|dark|net|corrected)(?![a-z])"
# A matrix of singles holds at least d times its coincidences, over the heralding efficiency. Accidentals hold a small
# part of them. Bases of one experiment are seldom counted for times that differ so much.
_OTHER_SIZE = 5


def without_margins(stack: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """Matrices (bases, d, d) without an outer row and column of totals, and a notice. Singles there are refused."""
    for edge, inner, word in ((-1, slice(-1), "last"), (0, slice(1, None), "first")) if stack.shape[1] > 2 else ():
        corner = stack[:, edge, edge]
        margins = np.concatenate([stack[:, inner, edge], stack[:, edge, inner]], axis=1)
        rest = stack[:, inner, inner]
        sums = np.concatenate([rest.sum(axis=2), rest.sum(axis=1)], axis=1)
        # A bright outcome also outweighs the others in every row, but then its own cell is brighter still.
        halves = margins.reshape(len(stack), 2, -1).sum(axis=2)
        spare = (corner <= margins.min(axis=1)) | (corner == halves.T).any(axis=0) | (corner == halves.sum(axis=1))
        outer = spare & (margins >= sums).all(axis=1) & (np.count_nonzero(sums, axis=1) > 2)
        if outer.all() and (margins == sums).all():
            return rest, (f"The {word} row and column hold the totals of the others, and were set aside.",)
        if outer.any():
            raise InputError(
                f"The {word} row and column of matrix {np.argmax(outer) + 1} outweigh all the others together, as "
                "singles or totals do. Remove them, or in a table label them singles."
            )
    return stack, ()


def measured_bases(matrices: Matrices, titles: Mapping[str, str]) -> tuple[Matrices, tuple[str, ...]]:
    """The equally large matrices that can each be the coincidences of another basis, and notices about the others."""
    words = {
        name: set(re.findall(rf"(?<![a-z]){_NO_BASIS}", name.lower()))
        | set(re.findall(rf"(?m)^\W*(?:\w\w?\W+)?{_NO_BASIS}", titles.get(name, "").lower()))
        for name in matrices
    }
    shared = set.intersection(*words.values())
    named = [name for name in matrices if words[name] != shared] if shared in words.values() else []
    kept = {name: matrix for name, matrix in matrices.items() if name not in named}
    notices = _check_copies(kept)
    sized = _flat_and_of_another_size(kept)
    for names, reason in ((named, "named as"), (sized, "uncorrelated, and of the size of")):
        if names:
            notices += (f"Set aside, as they are {reason} singles, accidentals or the like: {listing(names)}.",)
    return {name: matrix for name, matrix in kept.items() if name not in sized}, notices


def _check_copies(matrices: Matrices) -> tuple[str, ...]:
    """Refuse a matrix that repeats another or is the sum of others, which random weights on the cells reveal."""
    size = next(iter(matrices.values())).size
    weights = np.random.default_rng(0).integers(2**62, size=size)
    marks = {name: int(matrix.ravel() @ weights) % 2**64 for name, matrix in matrices.items() if matrix.any()}
    owners = {mark: name for name, mark in marks.items()}
    sums = [marks[a] + marks[b] for a, b in combinations(marks, 2)]
    sums += [sum(marks.values()) - mark for mark in marks.values() if len(marks) > 2]
    copies = [(name, f"a copy of {excerpt(owners[mark], 60)}") for name, mark in marks.items() if owners[mark] != name]
    totals = [(owners[mark % 2**64], "the sum of others") for mark in sums if mark % 2**64 in owners]
    for name, what in copies + totals:
        if len(np.unique(matrices[name])) > 2:  # expected counts have two values, and may well agree between bases
            raise InputError(
                f"The matrix {excerpt(name, 60)} is {what}, and a basis that is counted twice makes a classical "
                "correlation look like entanglement. Give each basis once; --select chooses among a file's parts."
            )
    notice = "Two matrices have the very same counts. If one is a copy of the other, the bound is not valid."
    return (notice,) * bool(copies)


def _flat_and_of_another_size(matrices: Matrices) -> list[str]:
    totals = {name: int(matrix.sum()) for name, matrix in matrices.items() if matrix.any()}
    if not totals or max(totals.values()) < _OTHER_SIZE * min(totals.values()):
        return []
    sizes = [total for name, total in totals.items() if _is_correlated(matrices[name])]
    low, high = (min(sizes) / _OTHER_SIZE, max(sizes) * _OTHER_SIZE) if sizes else (0, np.inf)
    return [name for name, total in totals.items() if not low < total < high]


def _is_correlated(matrix: np.ndarray) -> bool:
    """Whether Pearson's χ² passes five standard deviations, and the 1% of the counts that a drifting pump may add."""
    total, freedom = matrix.sum(), (len(matrix) - 1) ** 2
    expected = np.outer(matrix.sum(axis=1) / total, matrix.sum(axis=0))
    chi2 = ((matrix - expected)[expected > 0] ** 2 / expected[expected > 0]).sum()
    return bool(chi2 > freedom + 5 * np.sqrt(2 * freedom) + 0.01 * total)
