"""Tables from rows of product projectors with Poisson counts.

Rows that fill a pair of bases are multinomial, given their total. Unequal times within such a setting are evened out by
dropping counts at random. So are tilted bases: vectors |v> with S = Σ|v><v| measure the filtered state √S ρ √S in the
orthonormal basis S^(−1/2)|v>, and a basis that diagonalises S sees that state once its counts are thinned by S.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from qkred.inference.cells import CellTable, can_fit
from qkred.proof.counts import training_counts
from qkred.protocols.fixed.tables.bases import ONE_BASIS
from qkred.protocols.fixed.tables.table import BasisTable, LabData, distinct, fingerprints
from qkred.protocols.fixed.tables.target import load_target, product_chances
from qkred.records.counts import ProjectorRecord
from qkred.records.provenance import Treatment
from qkred.states.cut import Cut
from qkred.support.errors import InputError

_EXACT = 1e-9
_ROUNDED = 5e-3
"""Vectors that were typed with three decimals are a basis to within this."""

_MOST_SORTED_VECTORS = 4000
_THINNING_TURN = 255  # other random numbers than those of any split


@dataclass(frozen=True, eq=False)
class _Block:
    """The table's `rows` for every pair of d_A vectors of A and d_B of B, and for each side the sum of projectors."""

    rows: np.ndarray
    bras: tuple[np.ndarray, np.ndarray]
    sums: tuple[np.ndarray, np.ndarray]


def projector_data(record: ProjectorRecord, cut: Cut) -> LabData:
    """The complete settings among the rows, and the whole table if it is small. Equal rows are added up."""
    kets = (record.kets_a, record.kets_b) if cut.a == (0,) else (record.kets_b, record.kets_a)
    dims = kets[0].shape[1], kets[1].shape[1]
    if not record.counts.any():
        raise InputError("The table holds no counts. Check that the file is the measured data.")
    (first_a, of_a), (first_b, of_b) = map(_distinct_vectors, kets)
    first, row_of = distinct(np.stack([of_a, of_b], axis=1))
    ends = of_a[first], of_b[first]
    counts, times = np.bincount(row_of, record.counts).astype(np.int64), np.bincount(row_of, record.times)
    bras = [kets[0][first_a].conj().astype(complex), kets[1][first_b].conj().astype(complex)]
    target = load_target(record.provenance.target, cut, dims)
    rates = None if target is None else product_chances(target, bras[0][ends[0], None], bras[1][ends[1], None]).ravel()
    bras = [_on_support(side) for side in bras]
    for name, side in zip("AB", bras, strict=True):
        if len(side) == side.shape[1] and _distance(side @ side.conj().T, np.eye(len(side))) < _ROUNDED:
            raise InputError(ONE_BASIS.format(side=f"Side {name}"))

    table, treatment = _basis_table(list(_blocks(bras, ends)), counts, times, rates)
    used = bras[0].shape[1], bras[1].shape[1]
    whole = table and table.counts.size == len(counts) and treatment == Treatment()
    cells = table.cells() if table and whole else None
    if not whole and can_fit(len(counts), used):
        products = (bras[0][ends[0], :, None] * bras[1][ends[1], None, :]).reshape(len(counts), -1)
        weights = times / times.sum() * products.shape[1]
        expected = None if rates is None else (rates * times)[None]
        cells = CellTable(counts[None], products * np.sqrt(weights)[:, None], used, expected)
        spectrum = np.linalg.eigvalsh(cells.row_sum)
        cells = cells if spectrum[0] > _EXACT * spectrum[-1] else None
    if table is None and cells is None:
        raise InputError(
            f"These projectors of dimensions {dims[0]} × {dims[1]} do not hold two complete settings, and are too few "
            "or too large to be tested as a whole. Count every pair of outcomes, matching or not, in two bases a side."
        )
    notices = []
    if table and cells is None and (share := table.totals.sum() / counts.sum()) < 0.9:
        notices.append(
            f"The tests use {share:.0%} of the counts. The others lie outside complete settings, or were dropped at "
            "random to even out unequal times or tilted bases."
        )
    return LabData("projectors", cut, dims, len(counts), int(counts.sum()), table, cells, tuple(notices), treatment)


def _distinct_vectors(kets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `distinct`, sorted by mean level and mean momentum, which keeps neighbours in either basis together."""
    first, places = distinct(fingerprints(kets))
    own = kets[first]
    momenta = np.angle((own[:, :-1].conj() * own[:, 1:]).sum(axis=1).round(9) + 0) / (2 * np.pi)
    order = np.lexsort([momenta.round(6) % 1, (abs(own) ** 2 @ np.arange(own.shape[1])).round(6)])
    return first[order], np.argsort(order)[places]


def _on_support(bras: np.ndarray) -> np.ndarray:
    """The vectors within the space that they span. Projecting on it is a local filter."""
    weights, vectors = np.linalg.eigh(bras.conj().T @ bras)
    kept = weights > 1e-13 * weights[-1]
    return bras if kept.all() else bras @ vectors[:, kept]


def _distance(left: np.ndarray, right: np.ndarray) -> float:
    """A bound on the operator norm of a Hermitian difference."""
    return float(abs(left - right).sum(axis=1).max())


def _blocks(bras: list[np.ndarray], ends: tuple[np.ndarray, np.ndarray]) -> Iterator[_Block]:
    """The complete settings. No row is in two of them."""
    split, size = len(bras[0]), len(bras[0]) + len(bras[1])
    graph = coo_array((np.arange(1, len(ends[0]) + 1), (ends[0], ends[1] + split)), shape=(size, size)).tocsr()
    count, parts = connected_components(graph, directed=False)
    free = np.ones(len(ends[0]), dtype=bool)
    for part in range(count):
        own_a, own_b = np.flatnonzero(parts[:split] == part), np.flatnonzero(parts[split:] == part)
        sets_b = list(_complete_sets(bras[1], own_b))
        for set_a in _complete_sets(bras[0], own_a):
            listed = graph[set_a].toarray() - 1
            for set_b in sets_b:
                if ((rows := listed[:, set_b + split]) >= 0).all() and free[rows].all():
                    free[rows] = False
                    left, right = bras[0][set_a], bras[1][set_b]
                    yield _Block(rows, (left, right), (left.conj().T @ left, right.conj().T @ right))


def _complete_sets(bras: np.ndarray, own: np.ndarray) -> Iterator[np.ndarray]:
    """`own` itself if it has the size of a basis, or else the orthonormal bases that a greedy search finds in it."""
    d = bras.shape[1]
    if len(own) == d:
        yield own
    elif d < len(own) <= _MOST_SORTED_VECTORS:
        orthogonal = abs(bras[own] @ bras[own].conj().T) < _ROUNDED
        taken = np.zeros(len(own), dtype=bool)
        for start in range(len(own)):
            if taken[start]:
                continue
            members, fitting = [start], orthogonal[start]
            while fitting.any():
                members.append(int(np.argmax(fitting * (2 - taken))))
                fitting = fitting & orthogonal[members[-1]]
            if len(members) == d:
                taken[members] = True
                yield own[np.sort(members)]


def _basis_table(
    blocks: list[_Block], counts: np.ndarray, times: np.ndarray, rates: np.ndarray | None
) -> tuple[BasisTable | None, Treatment]:
    """The settings that see one state, filtered or not, and what was done to their counts."""
    if len(blocks) < 2:
        return None, Treatment()
    plain = np.eye(len(blocks[0].rows)), np.eye(blocks[0].rows.shape[1])
    tilted = [block.sums for block in blocks if max(map(_distance, block.sums, plain)) > _ROUNDED]
    options = [(sums, [view for b in blocks if (view := _view(b, sums))]) for sums in [plain, *tilted[:1]]]
    sums, views = max(options, key=lambda option: len(option[1]))
    if len(views) < 2:
        return None, Treatment()
    rows = np.array([block.rows for block, _, _ in views])
    filters = np.array([weights / weights.max() for _, weights, _ in views])
    chances = filters / times[rows]
    chances /= chances.max(axis=(1, 2), keepdims=True)
    untouched = bool(chances.min() > 1 - _EXACT)
    kept = counts[rows] if untouched else training_counts(counts[rows], chances, _THINNING_TURN)
    if (used := kept.any(axis=(1, 2))).sum() < 2:
        return None, Treatment()

    bases, pairs = [], []
    for side in (0, 1):
        listed = np.array([block.bras[side] for block, _, _ in views])[used]
        first, places = distinct(fingerprints(listed))
        left, _, right = np.linalg.svd(listed[first])
        bases.append(left @ right)
        pairs.append(places)
    treatment, filtered = Treatment(), sums is not plain
    if not untouched:
        left, totals = (each[used].sum(axis=(1, 2)) for each in (kept, counts[rows]))
        treatment = treatment.dropping(left, totals, chances.min(), "tilted bases" if filtered else "unequal times")
    if (rounding := max(error for _, _, error in views)) > _EXACT:
        treatment = treatment.repairing(rounding)
    spans = None if filtered else times[rows].min(axis=(1, 2))[used]
    expected = None if rates is None else (rates[rows] * filters)[used]
    table = BasisTable(kept[used], (bases[0], bases[1]), np.stack(pairs, axis=1), expected, None, filtered, spans)
    return table, treatment


def _view(block: _Block, sums: tuple[np.ndarray, np.ndarray]) -> tuple[_Block, np.ndarray, float] | None:
    """How a block measures the state filtered by √sums, if it does: the weight of each cell, and the error made."""
    weights, error = [], 0.0
    for bras, own, wanted in zip(block.bras, block.sums, sums, strict=True):
        values, vectors = np.linalg.eigh(wanted)
        if values[0] < _EXACT:
            return None
        whiten = vectors / np.sqrt(values)
        # With these weights the block's projectors add up to `wanted`: they do already, or they diagonalise it.
        options = np.ones(len(bras)), ((bras @ wanted) * bras.conj()).sum(axis=1).real
        sums = own, (bras.conj().T * options[1]) @ bras
        errors = [_distance(whiten.conj().T @ each @ whiten, np.eye(len(bras))) for each in sums]
        best = int(errors[1] < errors[0] / 2)
        if errors[best] > _ROUNDED:
            return None
        weights.append(np.sqrt(options[best]))
        error += errors[best]
    scaled = weights[0][:, None] * block.bras[0], weights[1][:, None] * block.bras[1]
    return replace(block, bras=scaled), np.outer(*weights) ** 2, error
