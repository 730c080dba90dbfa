"""Draw the settings of a run, store them with their design, and make a record of their outcomes."""

from collections.abc import Mapping
from typing import Final, Literal

import numpy as np
from pydantic import BaseModel, ValidationError

from qkred.backends.base import Backend, Chip
from qkred.preparation.load import Preparation
from qkred.protocols.base import MeasuredPart, Schedule, StoredSchedule, Streams
from qkred.protocols.chunks import Piece, round_ends, spans
from qkred.protocols.options import SettingOptions
from qkred.protocols.target.choice import choose_design
from qkred.protocols.target.dense.design import WitnessDesign
from qkred.protocols.target.design import TargetRecord, TargetSettings
from qkred.protocols.target.outlook import TargetBudget
from qkred.protocols.target.stabilizer.design import StabilizerDesign
from qkred.records.provenance import Provenance
from qkred.support.errors import InputError
from qkred.support.packing import pack_arrays, unpack_arrays

PART = "settings"
_SETTINGS, _DESIGN = "settings.npz", "design.npz"
_FORMAT_VERSION = 2


class _Keys(BaseModel):
    """What this protocol adds to run.json. A run without `by_peak` keeps the tests that it was planned for."""

    design: Literal["stabilizers", "witnesses"]
    budget: TargetBudget
    chip: Chip | None
    by_peak: bool = True


def draw_schedule(preparation: Preparation, options: SettingOptions, backend: Backend, streams: Streams) -> Schedule:
    """Choose the design, and draw its settings."""
    count, shots = options.settings, options.shots_each()
    budget = TargetBudget(
        count, shots, 1 - options.confidence, options.measurement_error, options.method, options.until
    )
    drawing, choosing = map(np.random.default_rng, streams)
    design, outlooks = choose_design(preparation, budget, backend, choosing)
    settings, chip = design.draw(count, drawing), backend.chip()
    ends = round_ends(count) if options.until is not None else [count]
    pieces = spans(ends, backend.chunk_size(settings, shots))
    notices = []
    if all(outlook.scale.ebits(outlook.mean) <= 1e-9 for outlook in outlooks):
        noise = ", under this backend's noise" * (backend.noisy and bool(outlooks))
        notices.append(f"The target has no entanglement across this cut that its tests can show{noise}.")
    kind: Final = "stabilizers" if isinstance(design, StabilizerDesign) else "witnesses"
    return Schedule(
        {PART: settings},
        [Piece(PART, start, stop, shots, number) for number, start, stop in pieces],
        files={_SETTINGS: pack_arrays(**vars(settings)), _DESIGN: pack_arrays(**design.arrays())},
        values=_Keys(design=kind, budget=budget, chip=chip, by_peak=False).model_dump(mode="json"),
        arguments={"shots": shots},
        notices=tuple(notices),
        version=_FORMAT_VERSION,
    )


def stored_settings(stored: StoredSchedule) -> TargetSettings:
    """The settings that `draw_schedule` drew."""
    return TargetSettings(**unpack_arrays(stored.file(_SETTINGS)))


def run_record(stored: StoredSchedule, measured: Mapping[str, MeasuredPart], provenance: Provenance) -> TargetRecord:
    """The record of a run's finished pieces."""
    arrays, part = unpack_arrays(stored.file(_DESIGN)), measured[PART]
    try:
        keys = _Keys.model_validate(dict(stored.values))
        design = (
            StabilizerDesign.from_arrays(arrays, keys.budget)
            if keys.design == "stabilizers"
            else WitnessDesign.from_arrays(arrays)
        )
    except (ValidationError, KeyError) as error:
        raise InputError(
            "The run's run.json is damaged: its design, budget or chip does not fit. Restore it from a copy."
        ) from error
    settings = TargetSettings.concatenate(part.pieces)
    return TargetRecord(design, settings, part.outcomes, stored.a, stored.b, provenance, keys.chip, keys.by_peak)
