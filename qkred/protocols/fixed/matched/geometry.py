"""What the bases alone say about a test of matched outcomes.

Let P_x project on the matched pairs of setting x. If every P_x holds a unit vector ψ, then
`Σ w_x P_x ≤ λ₂ I + (1 − λ₂) |ψ><ψ|`, where λ₂ is the largest eigenvalue orthogonal to ψ. It follows from the overlaps
of the pairs, which are d × d matrices. Where P_x misses a share δ of ψ, the bound rises by w_x √δ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.spatial.distance import cdist

from qkred.protocols.fixed.tables.table import BasisTable, fingerprints

Matching = tuple[np.ndarray, np.ndarray]
"""Outcomes of A, and the outcome of B that goes with each."""

_MOST_OVERLAPS = 3.6e7  # (settings × d)²
_MOST_KEPT_ENTRIES = 2 * 10**7
_MOST_DENSE = 400
_NEGLIGIBLE = 1e-4
_FITTING = 0.01  # the share of ψ that a setting may miss without being left out


class BasisOverlaps:
    """The overlaps between the bases of a table, each computed when it is first needed."""

    def __init__(self, table: BasisTable) -> None:
        self.table = table
        self.most_settings = max(2, int(_MOST_OVERLAPS**0.5 / max(table.dims)))
        self._known: dict[tuple[int, int, int], np.ndarray] = {}

    def on_side(self, side: int, x: int, y: int) -> np.ndarray:
        """`<x, i|y, j>` between the bases of settings x and y, on side 0 (A) or 1 (B)."""
        if self.table.pairs[x, side] > self.table.pairs[y, side]:
            return self.on_side(side, y, x).conj().T
        key = side, self.table.pairs[x, side], self.table.pairs[y, side]
        if (overlap := self._known.get(key)) is None:
            left, right = self.table.basis(side, x), self.table.basis(side, y)
            if _is_sparse(right):
                overlap = (csr_array(right.conj()) @ left.T).T
            else:
                overlap = (csr_array(left) if _is_sparse(left) else left) @ right.conj().T
            if len(self._known) * overlap.size < _MOST_KEPT_ENTRIES:
                self._known[key] = overlap
        return overlap

    def of_pairs(self, x: int, y: int, matchings: dict[int, Matching]) -> np.ndarray:
        """The overlaps of the matched product vectors of two settings."""
        a, b = (self.on_side(side, x, y)[np.ix_(matchings[x][side], matchings[y][side])] for side in (0, 1))
        return a * b

    def matching_of(self, x: int, source: int, matching: Matching, amplitudes: np.ndarray) -> Matching:
        """The likeliest matching in setting x, for the state with these amplitudes on the pairs of `source`."""
        a, b = (self.on_side(side, x, source)[:, matching[side]] for side in (0, 1))
        return linear_sum_assignment(abs((a * amplitudes) @ b.T) ** 2, maximize=True)


@dataclass(frozen=True, eq=False)
class MatchedBases:
    """Matched settings, and a state ψ that lies in the pairs of the first.

    Attributes:
        amplitudes: For each setting, the normalised part of ψ on its pairs. The first holds ψ's Schmidt coefficients.
        misses: For each setting, √δ.
        couplings: The norms of `P_x P_y` orthogonal to ψ; the identity for unbiased bases.
        gram: The overlaps of all pairs orthogonal to ψ, if they are few.
        conjugate: False for declared bases whose outcomes were relabelled, so that no ψ is known.
    """

    settings: list[int]
    matchings: dict[int, Matching]
    amplitudes: list[np.ndarray]
    misses: np.ndarray
    couplings: np.ndarray
    gram: np.ndarray | None = None
    conjugate: bool = True

    def second_eigenvalue(self, weights: np.ndarray) -> float:
        """An upper bound on λ₂."""
        matrix = self.couplings if self.gram is None else self.gram
        roots = np.repeat(np.sqrt(weights), len(matrix) // len(weights))
        return min(1.0, float(np.linalg.eigvalsh(roots[:, None] * matrix * roots)[-1]) + 1e-12)


def expected_matchings(table: BasisTable, settings: Sequence[int]) -> dict[int, Matching]:
    """From the bases alone: the settings in which B holds A's conjugates, if two do, and else outcomes as listed."""
    d = min(table.dims)
    listed = np.arange(d), np.arange(d)
    found = {}
    for x in settings if table.bases else ():
        a, b = table.basis(0, x)[:, :d], table.basis(1, x)[:, :d].conj()
        rows, columns = linear_sum_assignment(cdist(fingerprints(a), fingerprints(b)))
        if (abs(np.einsum("ij,ij->i", a[rows], b[columns].conj())) ** 2).mean() > 1 - _FITTING:
            found[x] = rows, columns
    return found if len(found) > 1 else dict.fromkeys(settings, listed)


def match_bases(overlaps: BasisOverlaps, matchings: dict[int, Matching], mend: bool = False) -> MatchedBases:
    """Find ψ in the first setting, and leave out those that do not hold it.

    With `mend`, a matching gives way to one that the others imply. That places outcomes which had too few counts.
    """
    if overlaps.table.bases is None:
        return _declared(matchings)
    settings = list(matchings)[: overlaps.most_settings]
    amplitudes, misses = _common_state(overlaps, settings, matchings)
    for place in (0, 1) if mend else ():
        if misses.max() > _NEGLIGIBLE:
            source = settings[place]
            phases = np.exp(1j * np.angle(_common_state(overlaps, settings[:2], matchings)[0][place]))
            mended = {x: overlaps.matching_of(x, source, matchings[source], phases) for x in settings}
            if (trial := _common_state(overlaps, settings, mended))[1].sum() < misses.sum() / 2:
                matchings, (amplitudes, misses) = mended, trial
    while len(settings) > 2 and misses.max() ** 2 > _FITTING:
        worst = np.argsort(misses)[max(2, int((misses < 0.9 * misses.max()).sum())) :]
        settings = [x for place, x in enumerate(settings) if place not in worst]
        amplitudes, misses = _common_state(overlaps, settings, matchings)

    count, d = len(settings), len(amplitudes[0])
    couplings, gram = np.eye(count), np.zeros((count, d, count, d), complex) if count * d <= _MOST_DENSE else None
    for i, j in combinations(range(count), 2):
        # In these phases the overlaps of exactly matched bases are real.
        left, right = abs(amplitudes[i]), abs(amplitudes[j])
        block = overlaps.of_pairs(settings[i], settings[j], matchings)
        block *= np.exp(-1j * np.angle(amplitudes[i]))[:, None]
        block *= np.exp(1j * np.angle(amplitudes[j]))
        block -= np.outer(left, left @ block)
        block -= np.outer(block @ right, right)
        couplings[i, j] = couplings[j, i] = _norm(block)
        if gram is not None:
            gram[i, :, j], gram[j, :, i] = block, block.conj().T
    biased = couplings.sum() > count + _NEGLIGIBLE
    whole = gram.reshape(count * d, -1) + np.eye(count * d) if gram is not None and biased else None
    return MatchedBases(settings, {x: matchings[x] for x in settings}, amplitudes, misses, couplings, whole)


def _declared(matchings: dict[int, Matching]) -> MatchedBases:
    count, d = len(matchings), len(next(iter(matchings.values()))[0])
    conjugate = all((rows == columns).all() for rows, columns in matchings.values())
    flat = [np.full(d, d**-0.5)] * count
    return MatchedBases(list(matchings), matchings, flat, np.zeros(count), np.eye(count), None, conjugate)


def _common_state(
    overlaps: BasisOverlaps, settings: list[int], matchings: dict[int, Matching]
) -> tuple[list[np.ndarray], np.ndarray]:
    """The `amplitudes` and `misses` of the state in the first setting's pairs that the others hold best."""
    stack = np.concatenate([overlaps.of_pairs(x, settings[0], matchings) for x in settings[1:]])
    d = stack.shape[1]
    if d <= _MOST_DENSE:
        state = np.linalg.eigh(stack.conj().T @ stack)[1][:, -1]
    else:
        square = LinearOperator((d, d), lambda v: ((stack @ v).conj() @ stack).conj() + v, dtype=complex)
        state = eigsh(square, 1, v0=np.exp(1j * np.arange(d) ** 2), ncv=8, tol=1e-9)[1][:, 0]
    parts = [state, *(stack @ state).reshape(-1, d)]
    norms = np.linalg.norm(parts, axis=1)
    units = [part / norm if norm > 1e-9 else state for part, norm in zip(parts, norms, strict=True)]
    return units, np.sqrt(abs(1 - norms**2) + 1e-14)


def _norm(matrix: np.ndarray) -> float:
    """An upper bound on the operator norm, which is tight to 10⁻⁴."""
    if (whole := float(np.linalg.norm(matrix))) < _NEGLIGIBLE:
        return whole
    rest = float(np.linalg.norm(matrix.imag))
    matrix, rest = (np.ascontiguousarray(matrix.real), rest) if rest < _NEGLIGIBLE else (matrix, 0.0)
    return float(np.linalg.eigvalsh(matrix.conj().T @ matrix)[-1]) ** 0.5 + rest


def _is_sparse(matrix: np.ndarray) -> bool:
    return len(matrix) > 64 and int(np.count_nonzero(matrix)) < 0.02 * matrix.size
