"""Records from measurements that are already in memory. Each can be passed to `qkred.analyze`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from qkred.records.counts import MubRecord, ProjectorRecord
from qkred.records.readers.coincidences.records import mub_record, projector_record
from qkred.records.readers.formats import ImportedRecord, Reading, check_bit_order
from qkred.records.readers.shadows.objects import columns_of_tables, record_from_object
from qkred.records.readers.shadows.parity import parity_record
from qkred.records.readers.shadows.pauli import record_from_pair
from qkred.records.readers.shadows.unitaries import record_from_unitaries
from qkred.records.readers.sources import record_from_source
from qkred.records.shadow import ShadowRecord
from qkred.support.errors import InputError
from qkred.support.text import excerpt

CountTable = Mapping[str, float]
CountTables = Mapping[str, CountTable] | Iterable[tuple[str, CountTable]]


def from_pennylane(bits: Any, recipes: ArrayLike | None = None) -> ShadowRecord:
    """A record from `bits` and `recipes`, the array (2, shots, qubits) that holds both, or a `ClassicalShadow`.

    Recipes 0, 1 and 2 are X, Y and Z, and bit 0 is the eigenvalue +1. A shadow's `wire_map` numbers the qubits.

    >>> from_pennylane([[0, 1], [1, 1]], [[2, 2], [0, 1]])
    <ShadowRecord: 2 settings, 2 shots, sites (2, 2)>
    """
    pair = bits if recipes is None else {"bits": bits, "recipes": recipes}
    return cast(ShadowRecord, as_record(pair, format="pennylane"))


def from_mitiq(bitstrings: Any, pauli_strings: Sequence[str] | None = None) -> ShadowRecord:
    """A `ShadowRecord` for `analyze` from the two lists of Mitiq's classical shadows, or from the pair of them.

    Each shot has a bit string and a string of the Paulis X, Y and Z that were measured. Character i is qubit i.

    >>> from_mitiq(["01", "11"], ["ZZ", "XY"]).outcomes.values.tolist()
    [1, 3]
    """
    pair = bitstrings if pauli_strings is None else {"bitstrings": bitstrings, "pauli_strings": pauli_strings}
    return cast(ShadowRecord, as_record(pair, format="mitiq"))


def from_pauli_counts(counts: CountTables, *, bit_order: str | None = None, shots: Any = None) -> ShadowRecord:
    """A record from {basis: {outcome: count}}, or from (basis, {outcome: count}) pairs if bases repeat.

    Args:
        bit_order: "standard" (qubit 0 leftmost, the default), "qiskit" (rightmost), or "qiskit-outcomes" (rightmost
            in outcomes, but leftmost in bases).
        shots: If the tables hold probabilities, the shots of each basis: one number, or one for each.

    >>> from_pauli_counts({"ZZ": {"00": 48, "11": 52}, "XY": {"01": 100}})
    <ShadowRecord: 2 settings, 200 shots, sites (2, 2)>
    """
    tables = list(counts) if isinstance(counts, Iterable) and not isinstance(counts, Mapping | str) else counts
    reading = Reading.checked("counts", bit_order)
    return reading.confirm(record_from_object(tables, reading.bit_order, shots=shots))


def from_qiskit_counts(counts: CountTables, *, bit_order: str = "qiskit") -> ShadowRecord:
    """A record from each basis and its `get_counts()`, with qubit i measured into classical bit i.

    Qubit 0 is rightmost in the outcomes and, as in a Qiskit `Pauli` label, in the bases. If your bases begin with
    qubit 0, pass `bit_order="qiskit-outcomes"`. Spaces between registers and hexadecimal keys are understood.

    >>> record = from_qiskit_counts({"ZZX": {"0 01": 9}})
    >>> record.settings.bases.tolist(), f"{record.outcomes.values[0]:03b}"
    ([[0, 2, 2]], '100')
    """
    return from_pauli_counts(counts, bit_order=bit_order)


def from_parity_scan(
    populations: CountTable, parities: Mapping[float, CountTable], *, bit_order: str | None = None
) -> ShadowRecord:
    """A record of the usual test of a GHZ state, on any number of qubits.

    Args:
        populations: {outcome: count} with every qubit measured in Z.
        parities: {θ: {outcome: count}} with every qubit measured along cos θ X + sin θ Y. θ is in radians, and bit 0
            is the eigenvalue +1.
        bit_order: "standard" (qubit 0 leftmost, the default) or "qiskit" (rightmost, as Qiskit's own counts are read).

    >>> from_parity_scan({"000": 48, "111": 52}, {0.0: {"000": 24, "011": 26}, 1.047: {"001": 50}})
    <ShadowRecord: 3 settings, 200 shots, sites (2, 2, 2)>
    """
    try:
        angles = [math.nan, *map(float, parities.keys())]
    except (AttributeError, TypeError, ValueError):
        angles = []
    if len(angles) < 2 or not all(map(math.isfinite, angles[1:])):
        raise InputError(f"parities is {excerpt(parities)}; give {{angle in radians: {{outcome: count}}}}.")
    tables = [("Z", populations), *parities.items()]
    columns, order = columns_of_tables(tables, check_bit_order(bit_order))
    return parity_record(np.array(angles)[columns.rows], columns, order)


def from_unitaries(
    unitaries: Sequence[ArrayLike] | ArrayLike,
    outcomes: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    shots: ArrayLike | None = None,
) -> ShadowRecord:
    """A record of sites of any dimensions, each rotated by its own `U[out, in]` so that digit b projects on `U†|b>`.

    Args:
        unitaries: A list with one array (settings, d, d) for each site, or one array (settings, sites, d, d).
        outcomes: The digits seen, of shape (settings, shots, sites), or (settings, sites) for single shots.
        counts: In place of `outcomes`, tables of coincidences, of shape (settings, d_0, d_1, …).
        shots: If `counts` holds probabilities, the shots of each setting: one number, or one for each.

    >>> from_unitaries([[np.eye(2)], [np.eye(3)]], counts=[[[5, 0, 0], [0, 4, 1]]])
    <ShadowRecord: 1 settings, 10 shots, sites (2, 3)>
    """
    return record_from_unitaries(unitaries, outcomes, counts, shots)


def from_mub_counts(counts: ArrayLike) -> MubRecord:
    """A `MubRecord` for `analyze` from coincidence counts in mutually unbiased bases, of shape (bases, d, d).

    `counts[m, i, j]` is the raw number of coincidences of A's outcome i and B's outcome j in basis m. You declare that
    the bases are mutually unbiased and that B measures the conjugates of A's. Nothing in the counts can confirm that,
    so the certificate lists it as an assumption. The criterion for such data is that of Morelli, Huber and Tavakoli
    (2023).

    >>> from_mub_counts([[[48, 2], [1, 49]], [[45, 4], [3, 48]]])
    <MubRecord: 2 bases, 200 counts, d = 2>
    """
    return mub_record(counts)


def from_projectors(
    kets_a: ArrayLike, kets_b: ArrayLike, counts: ArrayLike, times: ArrayLike | None = None
) -> ProjectorRecord:
    """A record of raw coincidences on product projectors, which need not be orthogonal or form bases.

    Args:
        kets_a, kets_b: The states projected on, of shape (rows, d_A) and (rows, d_B). Each is normalised.
        counts: One count a row. For tables, such as those of tilted bases, give kets of shape (settings, m, d_A) and
            (settings, n, d_B) with counts of shape (settings, m, n).
        times: How long each row, or each table, was counted, in any unit. By default all times are equal.

    >>> from_projectors([[1, 0], [1, 1]], [[1, 0], [1, 1j]], [480, 130], times=[1, 0.5])
    <ProjectorRecord: 2 projectors, 610 counts, sites (2, 2)>
    """
    return projector_record(kets_a, kets_b, counts, times)


def as_record(source: Any, **options: Any) -> ImportedRecord:
    """The record in any object that the other constructors take whole, in a Qiskit result, or in what numpy.load gives.

    The options are those of `read_record`.
    """
    reading = Reading.checked(**options)
    if isinstance(source, ImportedRecord):
        if reading != Reading():
            raise InputError(
                f"A record already has its bases, and its qubits in order. Leave {' and '.join(options)} out."
            )
        return source
    if hasattr(source, "bits") and hasattr(source, "recipes"):
        reading.refuse_bases()
        record = record_from_pair(source.bits, source.recipes, None)
        return reading.confirm(_with_wires(record, getattr(source, "wire_map", None)))
    return reading.confirm(record_from_source(source, reading))


def _with_wires(record: ShadowRecord, wire_map: Iterable[Any] | None) -> ShadowRecord:
    wires = [] if wire_map is None else list(wire_map)
    if wires in ([], list(range(len(record.settings.dims)))):
        return record
    if len(set(wires)) == len(record.settings.dims) and all(
        isinstance(wire, Integral) and int(wire) >= 0 for wire in wires
    ):
        return replace(record, labels=tuple(map(int, wires)))
    notice = f"The wires {wires} are numbered 0 to {len(wires) - 1}, in that order."
    return replace(record, provenance=replace(record.provenance, notices=(notice,)))
