"""The file of one finished chunk."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings
from qkred.support.packing import pack_arrays, unpack_arrays


@dataclass(frozen=True, eq=False)
class FinishedChunk:
    """What was measured (settings, or the description of permutation tests), with outcomes in their stored types."""

    work: Any
    outcomes: Outcomes
    details: dict[str, Any]


def pack_chunk(outcomes: Outcomes, measured: CliffordSettings | None, details: Mapping[str, Any]) -> bytes:
    """The bytes of the file, with each array in the narrowest type that holds it."""
    arrays = {name: array.astype(np.min_scalar_type(array.max(initial=0))) for name, array in vars(outcomes).items()}
    if measured is not None:
        arrays |= {"x": measured.x, "z": measured.z, "signs": measured.signs}
    text = json.dumps(details, default=lambda value: value.tolist())
    return pack_arrays(**arrays, details=np.frombuffer(text.encode(), np.uint8))


def unpack_chunk(content: bytes, work: CliffordSettings | dict[str, Any], tag: str) -> FinishedChunk:
    """Read the file of the chunk that was planned as `work`. Raises `ValueError` if it is not that."""
    arrays = unpack_arrays(content)
    details = json.loads(arrays["details"].tobytes())
    outcomes = Outcomes(arrays["offsets"].astype(np.int64), arrays["values"], arrays["counts"])
    if details["tag"] != tag:
        raise ValueError("it belongs to another chunk or run")
    if isinstance(work, dict):
        _check(outcomes, len(work["circuits"]), 1)
        return FinishedChunk(work, outcomes, details)
    _check(outcomes, *work.x.shape)
    if "x" in arrays:
        if any(arrays[key].shape != work.x.shape for key in ("x", "z", "signs")):
            raise ValueError("its settings do not fit the plan")
        work = CliffordSettings(arrays["x"], arrays["z"], arrays["signs"], work.blocks)
    return FinishedChunk(work, outcomes, details)


def joined_outcomes(parts: Sequence[FinishedChunk]) -> Outcomes:
    """The rows of all `parts`. Widening the types last keeps the peak memory near the record's own."""
    joined = Outcomes.concatenate([part.outcomes for part in parts])
    return Outcomes(joined.offsets, joined.values.astype(np.int64), joined.counts.astype(np.int64))


def _check(outcomes: Outcomes, rows: int, bits: int) -> None:
    offsets, values, counts = outcomes.offsets, outcomes.values, outcomes.counts
    if not (
        offsets.shape == (rows + 1,)
        and values.shape == counts.shape == (offsets[-1],)
        and values.dtype.kind == counts.dtype.kind == "u"
        and offsets[0] == 0
        and (np.diff(offsets) > 0).all()
        and counts.all()
        and int(values.max()) < 2**bits
    ):
        raise ValueError("its outcomes do not fit the plan")
