"""Refit as the data come. A fit is used only on the settings that follow those it has seen."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property

from qkred.inference import splitting
from qkred.protocols.shadows.snapshots.fit import Fit, first_fit, refit
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.protocols.shadows.witness.choice import Candidates
from qkred.records.settings import CliffordSettings

FIRST_BET = 64
"""The settings before this one only teach the bet."""

_MOST_REFITTED_ENTRIES = 1 << 24

SharedFits = dict[bytes, list[Fit]]

_shared: ContextVar[SharedFits | None] = ContextVar("shared fits", default=None)


@dataclass(frozen=True, eq=False)
class StageFit:
    """A fit to `training`, the first settings of `stream`, for use on the `rows` that follow them."""

    fit: Fit
    training: Shadow
    stream: Shadow
    rows: range

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def candidates(self) -> Candidates:
        """The witnesses that the fit suggests."""
        return Candidates(self.fit, self.stream.ensemble)


def doubling_starts(count: int) -> list[int]:
    """Where the bet's stages start. A longer record only adds to them, so a run may stop at any time."""
    return [FIRST_BET << doublings for doublings in range(((count - 1) // FIRST_BET).bit_length())]


def planned_starts(stream: Shadow, fewest: int) -> list[int]:
    """Where the stages of a record of fixed size start. They depend on no outcome.

    The first starts as soon as a fit is seldom wrong altogether, which takes most of the `fewest` settings that miss no
    rare one. One refit gains nearly all that more would.
    """
    count, size = len(stream), stream.ensemble.size
    if count * math.prod(stream.settings.dims) > _MOST_REFITTED_ENTRIES:
        return [stream.training_count]
    wanted = max(0.65 * fewest, 1.5 * size, 70 * size * count / stream.shots)
    first = min(max(wanted, 0.1 * count), 0.4 * count)
    return sorted({max(1, round(start)) for start in (first, min(3 * first, 0.6 * count))})


def learn(stream: Shadow, starts: Sequence[int]) -> list[StageFit]:
    """Fit to the settings before each start, each time going on from the fit before."""
    shared = _shared.get()
    fits = [] if shared is None else shared.setdefault(_fingerprint(stream, starts), [])
    stages = []
    for number, (training, rows) in enumerate(splitting.split_rows(stream, starts)):
        if number == len(fits):
            fits.append(refit(training, fits[-1]) if fits else first_fit(training))
        stages.append(StageFit(fits[number].across(stream.ensemble.dims), training, stream, rows))
    return stages


@contextmanager
def sharing_fits(fits: SharedFits | None = None) -> Iterator[None]:
    """Inside this, cuts of one record that list the same sites in the same order, A and then B, share their fits.

    They are kept in `fits`, if given, for the next time that it is entered.
    """
    token = _shared.set({} if fits is None else fits)
    try:
        yield
    finally:
        _shared.reset(token)


def _fingerprint(stream: Shadow, starts: Sequence[int]) -> bytes:
    """Of all that a fit depends on."""
    settings, seen = stream.settings, stream.outcomes
    bases = (settings.x, settings.z, settings.signs) if isinstance(settings, CliffordSettings) else settings.unitaries
    digest = hashlib.sha256(repr((stream.ensemble.site_dims, stream.ensemble.blocks, list(starts))).encode())
    for array in (*bases, seen.offsets, seen.values, seen.counts):
        digest.update(array.tobytes())
    return digest.digest()
