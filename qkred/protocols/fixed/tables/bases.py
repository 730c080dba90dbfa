"""Tables from records that list their bases, or only declare them unbiased."""

import math
import zlib
from functools import reduce

import numpy as np

from qkred.protocols.fixed.tables.table import MOST_CELLS, MOST_LEVELS, BasisTable, LabData, distinct, fingerprints
from qkred.protocols.fixed.tables.target import load_target, product_chances
from qkred.records.counts import MubRecord
from qkred.records.numerals import unpack_digits
from qkred.records.settings import PauliSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.states.operators import kron_each
from qkred.states.paulis import PAULI_BASES
from qkred.support.errors import InputError

ONE_BASIS = (
    "{side} was measured in one basis only, and a separable state explains any such counts. "
    "Add a setting in which both sides measure a basis unbiased to their first, such as XX after ZZ."
)


def declared_data(record: MubRecord, cut: Cut) -> LabData:
    """The table of bases that the user declares mutually unbiased."""
    counts = record.counts if cut.a == (0,) else record.counts.swapaxes(1, 2)
    # By a checksum, so that the order favours no outcome.
    order = sorted(np.flatnonzero(counts.any(axis=(1, 2))), key=lambda x: zlib.crc32(counts[x].astype("<i8", "C").data))
    if len(counts := counts[order]) < 2:
        raise InputError(ONE_BASIS.format(side="Each side"))
    table = BasisTable(counts, None, np.repeat(np.arange(len(counts)), 2).reshape(-1, 2), numbers=np.array(order))
    unused = "The target was not used, because bases that are only declared do not say what it would give."
    notices = (unused,) * (record.provenance.target is not None)
    return LabData("declared bases", cut, table.dims, len(counts), int(counts.sum()), table, None, notices)


def listed_data(record: ShadowRecord, cut: Cut) -> LabData:
    """The table of a record's bases on the cut. Rows that repeat a basis, in any phases and order, are added up."""
    settings = record.settings
    assert isinstance(settings, PauliSettings | UnitarySettings)
    labels = record.labels or tuple(range(len(settings.dims)))
    sites, split = [labels.index(name) for name in cut.a + cut.b], len(cut.a)
    site_dims = [settings.dims[site] for site in sites]
    dims = math.prod(site_dims[:split]), math.prod(site_dims[split:])
    if max(dims) > MOST_LEVELS:
        raise InputError(
            f"Fixed bases are analysed up to {MOST_LEVELS:,} levels a side. Choose a smaller subsystem with a and b, "
            "or, for Pauli bases, give the Clifford circuit that was run as target."
        )
    if not record.outcomes.counts.any():
        raise InputError("The record holds no shots. Check that the file is the measured data.")
    if not (used := record.outcomes.shots > 0).all():
        settings = settings[used]
    outcomes = record.outcomes if used.all() else record.outcomes[used]

    known, choices, orders = zip(*(_site_bases(settings, site) for site in sites), strict=True)
    chosen = np.stack(choices, axis=1)
    first, setting_of = distinct(chosen)
    if len(first) * max(dims) ** 2 > MOST_CELLS:
        raise InputError(
            f"{len(first):,} fixed bases of dimensions {dims[0]:,} × {dims[1]:,} are too many; the limit is "
            f"{MOST_CELLS // max(dims) ** 2:,}. Keep the matched ones, or choose a smaller subsystem with a and b."
        )
    bases, pairs = [], []
    for name, part in zip("AB", (slice(split), slice(split, None)), strict=True):
        own, places = distinct(chosen[first, part])
        if len(own) < 2:
            raise InputError(ONE_BASIS.format(side=f"Side {name}"))
        factors = [site[choice] for site, choice in zip(known[part], chosen[first[own], part].T, strict=True)]
        bases.append(reduce(kron_each, factors))
        pairs.append(places)

    rows, digits = outcomes.rows, unpack_digits(outcomes.values, settings.dims, sites)
    cells = setting_of[rows]
    for order, d, digit in zip(orders, site_dims, digits.T, strict=True):
        cells = cells * d + order[rows, digit]
    counts = np.zeros((len(first), *dims), dtype=np.int64)
    np.add.at(counts.reshape(-1), cells, outcomes.counts)
    target = load_target(record.provenance.target, cut, dims)
    expected = None if target is None else product_chances(target, bases[0][pairs[0]], bases[1][pairs[1]])
    table = BasisTable(counts, (bases[0], bases[1]), np.stack(pairs, axis=1), expected, first)
    return LabData("bases", cut, tuple(site_dims), len(first), int(counts.sum()), table, table.cells())


def _site_bases(settings: PauliSettings | UnitarySettings, site: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A site's distinct bases, the one of each row, and where each row's outcomes stand in it."""
    if isinstance(settings, PauliSettings):
        return PAULI_BASES, settings.bases[:, site], np.broadcast_to(np.arange(2), (len(settings), 2))
    unitaries = settings.unitaries[site].astype(complex, copy=False)
    prints = fingerprints(unitaries)
    order = np.argsort(prints[..., 0], axis=1)
    listings = distinct(prints)[0]  # a basis that is listed in several orders takes the same one, whichever came first
    prints = np.take_along_axis(prints, order[..., None], axis=1)
    first, choices = listings[distinct(prints[listings])[0]], distinct(prints)[1]
    return unitaries[first], choices, np.take_along_axis(order[first][choices], np.argsort(order, axis=1), axis=1)
