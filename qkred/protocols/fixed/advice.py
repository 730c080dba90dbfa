"""Whether more counts or a further basis would raise the bound."""

import math
from itertools import product

import numpy as np

from qkred.protocols.fixed.criteria import LabEvidence
from qkred.protocols.fixed.tables.bases import PAULI_BASES
from qkred.protocols.fixed.tables.table import BasisTable, CellTable, LabData
from qkred.states.operators import to_real

_CLEAR = 2.0  # standard errors
_NEEDED = 4.0
_FEW_COUNTS = 200
_POLARISATIONS = ("D/A", "R/L", "H/V")
_MOST_RANKED = 36
_MANY_SETTINGS = 12


def advise(evidence: LabEvidence, bound: int, misfit: bool) -> str:
    """One or two sentences on what would show a Schmidt number above `bound`."""
    data = evidence.data
    if bound >= data.most:
        return f"This is the highest bound that {data.most} measured levels allow."
    if misfit:
        return "More counts will not help until the measurement error is found. Calibrate the projectors first."
    tests = evidence.tests_of(bound)
    margins = [
        (test.mean.estimate - test.allowed(bound, evidence.error)) / (test.mean.stderr + 1e-300) for test in tests
    ]
    best, further = max(margins, default=-math.inf), _further_basis(data)
    if best > _CLEAR:
        factor = max(2.0, float(f"{2 * (_NEEDED / best) ** 2:.1g}"))
        return f"A fresh run with about {factor:g} times the counts would probably show {bound + 1}. {further}".strip()
    if data.total < _FEW_COUNTS * data.most:
        return f"The counts are too few to tell whether these settings can show {bound + 1}. {further}".strip()
    if best > -_CLEAR:
        verdict = f"The counts lie at the limit of Schmidt number {bound}, so more of the same may never exceed it."
    elif any(test.mean.estimate > test.allowed(bound, 0.0) for test in tests):
        return f"More counts will not raise the bound; a smaller measurement error might. {further}".strip()
    else:
        verdict = "More counts in these settings cannot be expected to raise the bound."
    return f"{verdict} {further or 'There are bases enough: the source or its noise sets the limit.'}"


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
    if table.kept is not None:
        return "A further tilted basis, with other phases and its conjugate on B, would bear more noise."
    text = "A further basis of A, unbiased to these and with its conjugate on B, would bear more noise."
    if count == 2:
        text += f" After the standard and Fourier bases, take the vectors Σ_n exp(iπ n (n + {d} + 2j)/{d}) |n>."
    return text


def _is_complete(table: CellTable) -> bool:
    """Whether the projectors determine the state."""
    size = len(table.frame)
    if len(table.bras) < size**2 or size > _MOST_RANKED:
        return False
    design = to_real(table.bras.conj()[:, :, None] * table.bras[:, None, :]).reshape(len(table.bras), -1)
    return bool(np.linalg.matrix_rank(design.T @ design, hermitian=True) == size**2)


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
