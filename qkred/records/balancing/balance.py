"""Flip or drop recorded outcomes at random, until the readout treats all outcomes alike.

Both only add noise. A readout that errs equally on 0 and 1 in every basis is a local channel, which cannot raise a
Schmidt number; inverting a confusion matrix could.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from qkred.records.balancing.values import efficiency_table, readout_table
from qkred.records.counts import MubRecord, ProjectorRecord
from qkred.records.numerals import as_numbers, pack_digits, unpack_digits
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.records.resampling import canonical_order, generator_for
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError

_NARROW = 20  # qubits, up to which counts are flipped as counts and not shot by shot
_BATCH_BITS = 1 << 23
_MOST_BITS = 10**10


def balanced(record: Any, readout_errors: Any = None, efficiencies: Any = None) -> Any:
    """The record as an unbiased readout would have given it. The same record and values always give the same result.

    Args:
        readout_errors: P(1|0) and P(0|1), for every qubit or for each, in the record's order.
        efficiencies: The relative chance that each outcome is recorded at all, for every site or for each.
    """
    given = {"readout_errors": readout_errors, "efficiencies": efficiencies}
    if not (names := tuple(name for name, value in given.items() if value is not None)):
        return record
    _check_kind(record, " and ".join(names))
    if isinstance(record, MubRecord):
        dims, outcomes = record.counts.shape[1:], Outcomes.from_dense(record.counts.reshape(len(record.counts), -1))
    else:
        dims, outcomes = record.settings.dims, record.outcomes
    errors = None if readout_errors is None else readout_table(readout_errors, dims)
    chances = None if efficiencies is None else efficiency_table(efficiencies, dims)
    # A wide run's record has its signs folded into the outcomes, so balancing it would put a bias in.
    if isinstance(record, ShadowRecord) and record.provenance.drawn_by_qkred:
        notice = f"qkred's own settings have random signs, which undo a bias of readout; {names[0]} was not needed."
        return replace(record, provenance=_noted(record.provenance, (), (notice,)))

    order = canonical_order(outcomes, None if isinstance(record, MubRecord) else record.settings)
    outcomes, provenance = outcomes[order], record.provenance
    rng, totals = generator_for(outcomes), outcomes.shots
    if chances is not None:
        outcomes, least = _thinned(outcomes, dims, chances, rng), math.prod(s.min() / s.max() for s in chances)
        if least < 1:
            treatment = provenance.treatment.dropping(outcomes.shots, totals, least, "unequal efficiencies")
            record = replace(record, provenance=replace(provenance, treatment=treatment))
    if errors is not None:
        outcomes = _flipped(outcomes, errors, rng)
    outcomes = outcomes[np.argsort(order)]
    if isinstance(record, MubRecord):
        counts = outcomes.dense(dims[0] * dims[1]).astype(np.int64).reshape(record.counts.shape)
        return replace(record, counts=counts, provenance=_noted(record.provenance, names, ()))
    seen = outcomes.shots > 0
    lost = int(np.count_nonzero(~seen & (record.outcomes.shots > 0)))
    record = replace(record, outcomes=outcomes, provenance=_noted(record.provenance, names, _lost_rows(lost)))
    return record[seen] if lost else record


def _check_kind(record: Any, names: str) -> None:
    if isinstance(record, ProjectorRecord):
        raise InputError(
            f"A table of projectors does not say which detector counted each row, so leave {names} out. Multiply each "
            "row's time by the efficiencies of its two detectors, and allow for anything else with measurement_error."
        )
    if not isinstance(record, ShadowRecord | MubRecord):
        raise InputError(
            f"Only data measured in local bases elsewhere can be balanced. Leave {names} out, and allow for errors of "
            "readout with measurement_error."
        )
    if record.provenance.balanced:
        raise InputError(f"This record is already balanced, and twice would bias it again. Leave {names} out.")


def _noted(provenance: Provenance, names: tuple[str, ...], notices: tuple[str, ...]) -> Provenance:
    return replace(provenance, balanced=names, notices=provenance.notices + notices)


def _lost_rows(count: int) -> tuple[str, ...]:
    """A row that keeps any shots has unbiased frequencies. Whether it keeps any can depend on its basis."""
    notice = (
        f"Evening out the efficiencies left {count:,} rows without shots. That is harmless if each setting was held "
        "for a fixed time or number of attempts, but not if it was held until a detector clicked."
    )
    return (notice,) if count else ()


def _thinned(
    outcomes: Outcomes, dims: tuple[int, ...], efficiencies: list[np.ndarray], rng: np.random.Generator
) -> Outcomes:
    """Keep each count with the chance η_min/η of every site."""
    keep = np.ones(len(outcomes.counts))
    for digits, site in zip(outcomes.digits(dims).T, efficiencies, strict=True):
        keep *= (site.min() / site)[digits]
    counts = rng.binomial(outcomes.counts, keep)
    if not (kept := counts > 0).any():
        raise InputError("Evening out these efficiencies leaves no counts. Check them, or measure fewer sites.")
    offsets = np.concatenate([[0], kept.cumsum()])[outcomes.offsets]
    return Outcomes(offsets, outcomes.values[kept], counts[kept])


def _flipped(outcomes: Outcomes, errors: np.ndarray, rng: np.random.Generator) -> Outcomes:
    """Flip the outcome that is read too often with the chance δ/(1 + δ), where δ = |P(0|1) − P(1|0)|."""
    gaps, n = errors[:, 1] - errors[:, 0], len(errors)
    favoured, chances = (gaps < 0).astype(np.uint8), np.abs(gaps) / (1 + np.abs(gaps))
    if n <= _NARROW:
        for qubit in np.flatnonzero(chances):
            values, place = as_numbers(outcomes.values), n - 1 - qubit
            moved = rng.binomial(outcomes.counts, chances[qubit] * (values >> place & 1 == favoured[qubit]))
            values, counts = np.append(values, values ^ 1 << place), np.append(outcomes.counts - moved, moved)
            outcomes = Outcomes.from_entries(np.tile(outcomes.rows, 2), values, counts, len(outcomes))
        return outcomes
    if (shots := int(outcomes.counts.sum())) * n > _MOST_BITS:
        raise InputError(f"{shots:,} shots of {n} qubits are too many to flip one by one. Analyse part of the data.")
    listed, step, parts = np.repeat(outcomes.values, outcomes.counts), _BATCH_BITS // n, []
    for start in range(0, shots, step):
        bits = unpack_digits(listed[start : start + step], (2,) * n)
        parts.append(pack_digits(bits ^ ((bits == favoured) & (rng.random(bits.shape) < chances)), (2,) * n))
    rows = np.repeat(outcomes.rows, outcomes.counts)
    return Outcomes.from_entries(rows, np.concatenate(parts), np.ones(shots, dtype=np.int64), len(outcomes))
