"""The file of one finished chunk.

Outcomes past 63 bits, and masks past 64, are stored as uint8 with a further axis of big-endian bytes.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qkred.circuits.work import Work
from qkred.records.numerals import as_numbers, from_bytes, to_bytes
from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings, mask_type
from qkred.support.packing import pack_arrays, unpack_arrays


@dataclass(frozen=True, eq=False)
class FinishedChunk:
    """What was measured, with outcomes in their stored types."""

    work: Work
    outcomes: Outcomes
    details: dict[str, Any]


def pack_chunk(outcomes: Outcomes, measured: CliffordSettings | None, details: Mapping[str, Any]) -> bytes:
    """The bytes of the file, with each array in the narrowest type that holds it."""
    numbers = {name: as_numbers(array) for name, array in vars(outcomes).items()}
    arrays = {
        name: to_bytes(array) if array.dtype == object else array.astype(np.min_scalar_type(array.max(initial=0)))
        for name, array in numbers.items()
    }
    if measured is not None:
        x, z = (to_bytes(mask, measured.bits) if mask.dtype == object else mask for mask in (measured.x, measured.z))
        arrays |= {"x": x, "z": z, "signs": measured.signs}
    text = json.dumps(details, default=lambda value: value.tolist())
    return pack_arrays(**arrays, details=np.frombuffer(text.encode(), np.uint8))


def unpack_chunk(content: bytes, work: Work, tag: str) -> FinishedChunk:
    """Read the file of the chunk that was planned as `work`. Raises `ValueError` if it is not that.

    Clifford settings give way to those stored.
    """
    arrays = unpack_arrays(content)
    details = json.loads(arrays["details"].tobytes())
    outcomes = Outcomes(arrays["offsets"].astype(np.int64), _numbers(arrays["values"], 1), arrays["counts"])
    if details["tag"] != tag:
        raise ValueError("it belongs to another chunk or run")
    _check(outcomes, len(work), work.bits)
    if isinstance(work, CliffordSettings) and "x" in arrays:
        x, z, signs = _numbers(arrays["x"], 2), _numbers(arrays["z"], 2), arrays["signs"]
        if any(array.shape != work.x.shape for array in (x, z, signs)) or not (
            _within(x, work.bits) and _within(z, work.bits)
        ):
            raise ValueError("its settings do not fit the plan")
        work = CliffordSettings(x.astype(mask_type(work.bits)), z.astype(mask_type(work.bits)), signs, work.blocks)
    return FinishedChunk(work, outcomes, details)


def joined_outcomes(parts: Sequence[FinishedChunk]) -> Outcomes:
    """The rows of all `parts`. Widening the types last keeps the peak memory near the record's own."""
    joined = Outcomes.concatenate([part.outcomes for part in parts])
    return Outcomes(joined.offsets, as_numbers(joined.values), joined.counts.astype(np.int64))


def _numbers(stored: np.ndarray, axes: int) -> np.ndarray:
    is_wide = stored.ndim == axes + 1 and stored.dtype == np.uint8 and stored.size
    return from_bytes(stored) if is_wide else stored


def _within(numbers: np.ndarray, bits: int) -> bool:
    return numbers.dtype.kind in "uO" and int(numbers.max(initial=0)).bit_length() <= bits


def _check(outcomes: Outcomes, rows: int, bits: int) -> None:
    offsets, values, counts = outcomes.offsets, outcomes.values, outcomes.counts
    if not (
        offsets.shape == (rows + 1,)
        and values.shape == counts.shape == (offsets[-1],)
        and counts.dtype.kind == "u"
        and offsets[0] == 0
        and (np.diff(offsets) > 0).all()
        and counts.all()
        and _within(values, bits)
    ):
        raise ValueError("its outcomes do not fit the plan")
