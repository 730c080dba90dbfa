"""Which further basis would raise the bound."""

from itertools import product

import numpy as np

from qkred.inference.advice import Hints
from qkred.inference.cells import CellTable
from qkred.protocols.fixed.tables.table import BasisTable, LabData
from qkred.states.paulis import PAULI_BASES

_FEW_COUNTS = 200  # for each level
_POLARISATIONS = ("D/A", "R/L", "H/V")
_MOST_RANKED = 36
_MANY_SETTINGS = 12


def hints(data: LabData) -> Hints:
    """What the advice can say beyond the tests."""
    further = _further_basis(data) or "There are bases enough: the source or its noise sets the limit."
    return Hints("counts", thin=data.total < _FEW_COUNTS * data.most, otherwise=further)


def _further_basis(data: LabData) -> str:
    """The setting to add, or "" if the settings leave nothing open."""
    if data.cells and _is_complete(data.cells):
        return ""
    table = data.bases
    if table is None:
        if data.dims == (2, 2):
            return "Count all four pairs of outcomes in each of H/V, D/A and R/L, with the same basis on both sides."
        return "Count every pair of outcomes in two unbiased bases of A, with their conjugates on B."
    if len(table.counts) > max(_MANY_SETTINGS, min(table.dims) + 1):
        return "Rather than many bases, measure two or three unbiased ones in which A's outcome foretells B's."
    sites = sorted(data.cut.a + data.cut.b)
    qubits = table.dims == (2 ** len(data.cut.a), 2 ** len(data.cut.b))
    if qubits and (names := _pauli_names(table)) and (missing := _missing_pauli(names, data.cut.a + data.cut.b)):
        if data.kind == "projectors" and len(missing) == 2:
            return "It may help to add A in {} with B in {}.".format(*(_POLARISATIONS["XYZ".index(p)] for p in missing))
        whole = sites[-1] == len(sites) - 1
        return f"It may help to add the basis {missing}{'' if whole else f', on the qubits {sites}'}."
    d, count = min(table.dims), len(table.counts)
    if count > d:
        return ""
    if table.filtered:
        return "A further tilted basis, with other phases and its conjugate on B, would bear more noise."
    text = "A further basis of A, unbiased to these and with its conjugate on B, would bear more noise."
    if count == 2:
        text += f" After the standard and Fourier bases, take the vectors Σ_n exp(iπ n (n + {d} + 2j)/{d}) |n>."
    return text


def _is_complete(table: CellTable) -> bool:
    """Whether the projectors determine the state."""
    size = table.bras.shape[1]
    if len(table.bras) < size**2 or size > _MOST_RANKED:
        return False
    return bool(np.linalg.matrix_rank(table.design.T @ table.design, hermitian=True) == size**2)


def _pauli_names(table: BasisTable) -> list[str]:
    """Each setting's letters, A first, if all are products of Pauli bases."""
    if table.bases is None:
        return []
    sides = [[_letters(basis) for basis in side] for side in table.bases]
    return [] if "?" in "".join(sides[0] + sides[1]) else [sides[0][a] + sides[1][b] for a, b in table.pairs]


def _letters(basis: np.ndarray) -> str:
    vector, letters = basis[0].conj(), ""
    for qubit in range(len(vector).bit_length() - 1):
        chances = (abs(np.einsum("pij,ajb->piab", PAULI_BASES, vector.reshape(2**qubit, 2, -1))) ** 2).sum(axis=(2, 3))
        letters += "XYZ"[chances.max(axis=1).argmax()] if chances.max() > 0.999 else "?"
    return letters


def _missing_pauli(names: list[str], sites: tuple[int, ...]) -> str:
    """An unmeasured setting, in the order of the sites: each qubit's least used basis, or else the next best."""
    columns = ["".join(column) for column in zip(*names, strict=True)]
    measured = set(names)
    for letters in product(*(sorted("YXZ", key=column.count) for column in columns)):
        if "".join(letters) not in measured:
            return "".join(letters[place] for place in np.argsort(sites))
    return ""
