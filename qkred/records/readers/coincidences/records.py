"""Checked records of coincidences: in bases that are declared unbiased, or on listed projectors."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from qkred.records.counts import MubRecord, ProjectorRecord
from qkred.records.provenance import Provenance
from qkred.records.readers.cells.repeats import repeat_notices
from qkred.records.readers.cells.symbols import Locate, as_array, locate_in
from qkred.records.readers.cells.tallies import raw_counts
from qkred.records.readers.coincidences.derived import without_margins
from qkred.records.resampling import marks
from qkred.support.errors import InputError

MAX_AMPLITUDES = 2**25
"""The most projectors times the larger dimension."""


def mub_record(counts: Any, notices: tuple[str, ...] = (), names: Sequence[str] = ()) -> MubRecord:
    """See `qkred.from_mub_counts`. `names` tell where in a file each matrix was."""
    stack = as_array("counts", counts)
    stack = stack[None] if stack.ndim == 2 else stack
    if stack.ndim != 3 or not stack.shape[1] == stack.shape[2] > 1:
        raise InputError(
            f"counts has the shape {stack.shape}; give one square matrix a basis, in the shape (bases, d, d). "
            "If the two sides differ in dimension, give the bases themselves with from_unitaries."
        )
    stack, margins = without_margins(raw_counts(stack, locate_in("counts", stack.shape)))
    bases, d, _ = stack.shape
    if bases > d + 1:
        raise InputError(
            f"There are {bases} matrices of size {d} × {d}, but at most {d + 1} bases are mutually unbiased. Give only "
            "those in which both sides measured the same basis, and add up the repeats of a basis."
        )
    seen = stack.any(axis=(1, 2))
    if not seen.all():
        stack = stack[seen]
        notices += (f"{np.count_nonzero(~seen)} of the bases had no counts and were left out.",)
    details = {"format": "matrices", **({"matrices": list(compress(names, seen.flat))} if names else {})}
    return MubRecord(stack, provenance=Provenance(notices=notices + margins, details=details))


def projector_record(
    kets_a: Any,
    kets_b: Any,
    counts: Any,
    times: Any = None,
    *,
    locate: Locate | None = None,
    notices: tuple[str, ...] = (),
    form: str = "projectors",
) -> ProjectorRecord:
    """See `qkred.from_projectors`. `locate` names a row of a file."""
    counts = as_array("counts", counts)
    locate = locate or locate_in("counts", counts.shape)
    a, b = unit_vectors("kets_a", kets_a), unit_vectors("kets_b", kets_b)
    if counts.shape == (*a.shape[:-1], b.shape[-2]) and a.shape[:-2] == b.shape[:-2]:
        a, b = a[..., :, None, :], b[..., None, :, :]
    elif not counts.shape == a.shape[:-1] == b.shape[:-1]:
        raise InputError(
            f"kets_a has the shape {a.shape}, kets_b {b.shape} and counts {counts.shape}. Give (rows, d_A), "
            "(rows, d_B) and (rows,), or for tables (settings, m, d_A), (settings, n, d_B) and (settings, m, n)."
        )
    if counts.size * max(a.shape[-1], b.shape[-1]) > MAX_AMPLITUDES:
        raise InputError(
            f"The {counts.size:,} projectors have more amplitudes than the limit of {MAX_AMPLITUDES:,}. "
            "Give orthonormal bases with from_unitaries."
        )
    a, b = (np.broadcast_to(kets, (*counts.shape, kets.shape[-1])).reshape(counts.size, -1) for kets in (a, b))
    whole = raw_counts(counts, locate).ravel()
    provenance = Provenance(notices=notices + repeat_notices(marks(a), marks(b), whole), details={"format": form})
    return ProjectorRecord(a, b, whole, durations(times, counts.shape, locate), provenance=provenance)


def unit_vectors(name: str, given: Any) -> np.ndarray:
    """The rows of `given`, normalised."""
    kets = as_array(name, given)
    if kets.dtype.kind == "U" or kets.ndim < 2 or kets.shape[-1] < 2:
        raise InputError(f"{name} has the shape {kets.shape}; give one row of at least two amplitudes a projector.")
    kets = kets.astype(complex)
    with np.errstate(all="ignore"):
        norms = np.linalg.norm(kets, axis=-1, keepdims=True)
    if not (valid := np.isfinite(norms) & (norms > 0)).all():
        place = locate_in(name, kets.shape[:-1])(int(np.argmin(valid)))
        raise InputError(f"{place} is zero or not finite. Give the amplitudes of the state that was projected on.")
    return kets / norms


def durations(times: Any, shape: tuple[int, ...], locate: Locate) -> np.ndarray:
    """One time a count, from one for all, one for each table, or one for each count."""
    given = as_array("times", [1.0] if times is None else [times] if np.isscalar(times) else times)
    if given.dtype.kind not in "iuf" or (given.size > 1 and given.shape not in (shape, shape[:-2])):
        raise InputError(f"times has the shape {given.shape}; give real numbers, one for each count or each table.")
    spread = np.repeat(given.ravel().astype(float), int(np.prod(shape)) // given.size)
    if not (valid := np.isfinite(spread) & (spread > 0)).all():
        index = int(np.argmin(valid))
        raise InputError(f"{locate(index)} has the time {spread[index]:g}. Give the positive time that it was counted.")
    return spread
