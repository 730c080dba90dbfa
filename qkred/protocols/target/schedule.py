"""Draw the settings of a run, store them with their design, and make a record of their outcomes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Final, Literal

import numpy as np
from pydantic import BaseModel, ValidationError

from qkred.backends.base import Backend, Chip
from qkred.circuits.graph_state import GraphState
from qkred.preparation.load import Preparation
from qkred.protocols.base import MeasuredPart, Schedule, StoredSchedule, Streams
from qkred.protocols.chunks import Piece, round_ends, spans
from qkred.protocols.options import SettingOptions
from qkred.protocols.outlook import LinearScale, ScoreOutlook, TargetBudget
from qkred.protocols.target.choice import choose_design, heralded_rows
from qkred.protocols.target.dense.design import WitnessDesign
from qkred.protocols.target.design import Design, TargetRecord, TargetSettings
from qkred.protocols.target.stabilizer.design import StabilizerDesign
from qkred.records.heralds import noted
from qkred.records.provenance import Provenance
from qkred.support.errors import InputError
from qkred.support.packing import pack_arrays, unpack_arrays

PART = "settings"
_SETTINGS, _DESIGN = "settings.npz", "design.npz"


class _Keys(BaseModel):
    """What this protocol adds to run.json. A run without `by_peak` keeps the tests that it was planned for."""

    design: Literal["stabilizers", "witnesses"]
    budget: TargetBudget
    chip: Chip | None
    by_peak: bool = True
    parties: tuple[tuple[int, ...], ...] = ()
    herald: dict[int, int] = {}


def draw_schedule(preparation: Preparation, options: SettingOptions, backend: Backend, streams: Streams) -> Schedule:
    """Choose the design, and draw its settings."""
    count, shots = options.settings, options.shots_each()
    budget = TargetBudget(
        count, shots, 1 - options.confidence, options.measurement_error, options.method, options.until
    )
    drawing, choosing = map(np.random.default_rng, streams)
    design, outlooks = choose_design(preparation, budget, backend, choosing, options.guarantee != "finite-sample")
    return schedule_of(design, outlooks, budget, preparation, backend, drawing)


def schedule_of(
    design: Design,
    outlooks: Sequence[ScoreOutlook],
    budget: TargetBudget,
    preparation: Preparation,
    backend: Backend,
    drawing: np.random.Generator,
    state: GraphState | None = None,
) -> Schedule:
    """Draw the settings of a design. They may follow a `state` of their own, which the `preparation` then is."""
    count, shots = budget.settings, budget.shots
    settings, chip = design.draw(count, drawing).with_flags(len(preparation.herald)), backend.chip()
    if state:
        settings, chip = replace(settings, state=state), chip and replace(chip, sites=state.a + state.b)
    if preparation.parties:  # in a short run, the planned test is the only one and has the whole error budget
        outlooks = [replace(each, level=budget.alpha) for each in outlooks]
    ends = round_ends(count) if budget.until is not None else [count]
    pieces = spans(ends, backend.chunk_size(settings, shots))
    notices = []
    if all(outlook.scale.ebits(outlook.mean) <= 1e-9 for outlook in outlooks):
        noise = ", under this backend's noise" * (backend.noisy and bool(outlooks))
        where = "of all these parties together" if preparation.parties else "across this cut"
        notices.append(f"The target has no entanglement {where} that its tests can show{noise}.")
    kind: Final = "stabilizers" if isinstance(design, StabilizerDesign) else "witnesses"
    special = {name: value for name in ("parties", "herald") if (value := getattr(preparation, name))}
    keys = _Keys(design=kind, budget=budget, chip=chip, by_peak=False, **special)
    return Schedule(
        {PART: settings},
        [Piece(PART, start, stop, shots, number) for number, start, stop in pieces],
        files={_SETTINGS: pack_arrays(**settings.arrays()), _DESIGN: pack_arrays(**design.arrays())},
        values=keys.model_dump(mode="json", exclude_unset=True),
        arguments={"shots": shots},
        notices=tuple(notices),
        version=3 if special else 2,
        shortfall=partial(shortfall, outlooks, budget),
        uses_target=preparation.other_target is not None,
    )


def shortfall(outlooks: Sequence[ScoreOutlook], budget: TargetBudget) -> str:
    """Why the budget is too small for any data to certify 2, or ""."""
    # Of many parties, a part may pass where the whole cannot.
    halved = [replace(each, scale=LinearScale(0.5)) for each in outlooks if each.scale == LinearScale(1.0)]
    needed = min((each.fewest_settings(budget) for each in [*outlooks, *halved]), default=math.inf)
    if needed == math.inf:
        cause = "measurement_error is too large" if outlooks and budget.error else "the target has nothing to test here"
        return f"No size would, as {cause}. Check that and the cut."
    return (
        f"Evidence grows with the settings, however many shots each has. Perfect data need {math.ceil(needed):,} "
        "settings, and real data several times as many: qkred plan prices them."
    ) * (budget.settings < needed)


def stored_settings(stored: StoredSchedule) -> TargetSettings:
    """The settings that `draw_schedule` drew."""
    arrays: dict[str, Any] = unpack_arrays(stored.file(_SETTINGS))
    return TargetSettings(**arrays)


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
    settings, outcomes, b = TargetSettings.concatenate(part.pieces), part.outcomes, stored.b
    if flags := len(keys.herald):
        outcomes = heralded_rows(outcomes, settings.bits, {flag: keys.herald[flag] for flag in b[-flags:]})
        provenance, seen = noted(provenance, keys.herald, outcomes, part.outcomes), outcomes.shots > 0
        settings, outcomes, b = settings.with_flags(-flags)[seen], outcomes[seen], b[:-flags]
    provenance = replace(provenance, parties=keys.parties or None)
    return TargetRecord(design, settings, outcomes, stored.a, b, provenance, keys.chip, keys.by_peak)
