"""Draw the settings of a run, store them, and make a record of their outcomes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from qkred.backends.base import Backend
from qkred.circuits.cliffords import sample_settings
from qkred.circuits.ensembles import LOCAL_ENSEMBLES, ensemble_blocks
from qkred.circuits.work import Needs
from qkred.preparation.load import Preparation
from qkred.protocols.base import MeasuredPart, Schedule, StoredSchedule, Streams
from qkred.protocols.chunks import Piece, round_ends, spans
from qkred.protocols.shadows.options import ShadowOptions
from qkred.records.provenance import Provenance
from qkred.records.settings import Blocks, CliffordSettings
from qkred.records.shadow import ShadowRecord
from qkred.support.packing import pack_arrays, unpack_arrays
from qkred.support.progress import progress

_DRAW = 16384


def ensemble_needs(preparation: Preparation, ensemble: str, marginal: bool = False) -> Needs:
    """The lines that the settings need. With `marginal` settings, A must be a line by itself too."""
    sites = tuple(range(len(preparation.a + preparation.b)))
    a, b = sites[: len(preparation.a)], sites[len(preparation.a) :]
    if ensemble in LOCAL_ENSEMBLES:
        return Needs()
    if ensemble == "party":
        return Needs(((a,), (b,)))
    return Needs(((a, b),) if marginal else ((sites,),))


def draw_schedule(preparation: Preparation, options: ShadowOptions, backend: Backend, streams: Streams) -> Schedule:
    """The settings on A and B, and any on A alone, in running order."""
    shots = options.shots_each()
    sizes = {"settings": (options.settings, len(preparation.b)), "marginal": (options.marginal_settings, 0)}
    parts, pieces = {}, []
    for (part, (count, n_b)), rng in zip(sizes.items(), streams, strict=True):
        if count:
            blocks = ensemble_blocks(options.ensemble, len(preparation.a), n_b)
            parts[part], most = _draw(blocks, count, rng, backend, shots)
            ends = round_ends(count) if options.until is not None and part == "settings" else [count]
            pieces += [Piece(part, start, stop, shots, number) for number, start, stop in spans(ends, most)]
    return Schedule(
        parts,
        sorted(pieces, key=lambda piece: piece.round),
        files={f"{part}.npz": pack_arrays(x=each.x, z=each.z, signs=each.signs) for part, each in parts.items()},
        values={"blocks": {part: each.blocks for part, each in parts.items()}},
        arguments={"shots": shots},
    )


def stored_settings(stored: StoredSchedule) -> dict[str, CliffordSettings]:
    """The settings that `draw_schedule` drew."""
    return {
        part: CliffordSettings(**unpack_arrays(stored.file(f"{part}.npz")), blocks=blocks)
        for part, blocks in stored.values["blocks"].items()
    }


def run_record(stored: StoredSchedule, measured: Mapping[str, MeasuredPart], provenance: Provenance) -> ShadowRecord:
    """The record of a run's finished pieces."""

    def record(part: str, labels: tuple[int, ...]) -> ShadowRecord:
        settings = CliffordSettings.concatenate(measured[part].pieces)
        return ShadowRecord(settings, measured[part].outcomes, labels, provenance=provenance)

    marginal = record("marginal", stored.a) if "marginal" in measured else None
    return replace(record("settings", stored.a + stored.b), a=stored.a, b=stored.b, marginal=marginal)


def _draw(
    blocks: Blocks, count: int, rng: np.random.Generator | None, backend: Backend, shots: int
) -> tuple[CliffordSettings, int]:
    """The settings, and how many of them go in one job."""
    drawn = []
    with progress("Drawing settings", count) as advance:
        for start in range(0, count, _DRAW):
            drawn.append(sample_settings(blocks, min(_DRAW, count - start), rng))
            if not start:  # a backend that cannot run these says so before the rest are drawn
                most = backend.chunk_size(drawn[0], shots)
            advance(len(drawn[-1]))
    return CliffordSettings.concatenate(drawn), most
