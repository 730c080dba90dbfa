"""The three parts of a chip's run. Each is a run of the protocol target, with its files in a folder of its own."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np
from pydantic import TypeAdapter, ValidationError

from qkred.backends.base import Backend
from qkred.circuits.graph_state import GraphState
from qkred.circuits.work import Work
from qkred.protocols.base import MeasuredPart, Schedule, StoredSchedule, Streams
from qkred.protocols.options import SettingOptions
from qkred.protocols.outlook import ScoreOutlook, TargetBudget
from qkred.protocols.target.choice import choose_design, rehearsal
from qkred.protocols.target.design import Design, TargetRecord
from qkred.protocols.target.parties.choice import choose_for_parties
from qkred.protocols.target.schedule import PART, run_record, schedule_of, stored_settings
from qkred.protocols.target.stabilizer.choice import pilot_fidelity
from qkred.protocols.target.stabilizer.design import StabilizerDesign
from qkred.protocols.target.stabilizer.group import circuit_target
from qkred.records.provenance import Provenance
from qkred.support.errors import InputError

PAIRS, TREE, GRAPH = "pairs", "tree", "graph"
ERROR_SHARES = {PAIRS: 0.3, TREE: 0.4, GRAPH: 0.3}
"""Nearly even, since evidence counts only by its logarithm. The tree's is split between two tests."""


_SIZES = {PAIRS: (0.9, 1.0), TREE: (0.7, 1.0), GRAPH: (0.4, 0.5)}  # times `settings`, and times `shots`
_SIGMAS = 6  # by which a tree's fidelity should exceed 1/2: about four for its bet, and two for its forecast
_SPREAD = 0.09  # of the mean score of a setting, from one random stabilizer of a tree to another
_PILOT_EFFORT = 8
_UNCALIBRATED = "The device reports no errors, so its states were chosen as if each qubit and coupler had 1%."


@dataclass(frozen=True, eq=False)
class ChipRecord:
    """The `states` that were planned, and the records of those `parts` that have outcomes."""

    states: Mapping[str, GraphState]
    parts: Mapping[str, TargetRecord]
    provenance: Provenance
    a: None = None
    b: None = None


def chip_schedule(options: SettingOptions, backend: Backend, streams: Streams) -> Schedule:
    """Choose the states by the calibration, and draw their settings."""
    from qkred.backends.device.base import DeviceBackend
    from qkred.backends.device.simulated import SimulatedDevice
    from qkred.protocols.chip.states import ChipErrors, best_matching, best_tree, whole_graph

    if not isinstance(backend, DeviceBackend):
        raise InputError(
            f"{backend.name} has no layout of qubits. Name a device, such as fake_fez, or give a BackendV2."
        )
    compiler, (drawing, choosing) = backend.compiler, map(np.random.default_rng, streams)
    errors, budgets = ChipErrors.of(compiler.target, compiler.options.qubits), {x: _budget(options, x) for x in _SIZES}

    def copy(state: GraphState) -> Backend:
        return SimulatedDevice(backend.name, compiler.of(state), None)

    # A pilot on a model of the device shows how the sum of a tree's errors translates into its fidelity.
    size = budgets[TREE].settings
    goal = min(
        0.5 + _SIGMAS * math.sqrt((_SPREAD**2 + 0.5 / budgets[TREE].shots) / size) + options.measurement_error, 0.9
    )
    tree, total = best_tree(errors, -math.log(goal))
    fidelity = math.exp(-total)
    for _ in range(0 if errors.guessed else 2):
        rate = -math.log(np.clip(_pilot(tree, copy(tree), budgets[TREE], choosing), 0.05, 0.999)) / total
        tree, total = best_tree(errors, -math.log(goal) / rate)
        fidelity = math.exp(-rate * total)
    states = {PAIRS: best_matching(errors), TREE: tree, GRAPH: whole_graph(errors)}
    designs: dict[str, tuple[Design, list[ScoreOutlook]]] = {
        PAIRS: choose_design(states[PAIRS].preparation(), budgets[PAIRS], copy(states[PAIRS]), choosing),
        TREE: _of_parties(tree, budgets[TREE], choosing, fidelity),
        GRAPH: (_by_classes(_of_parties(states[GRAPH], budgets[GRAPH], choosing)[0]), []),
    }
    made = {
        name: schedule_of(*designs[name], budgets[name], state.preparation(), backend, drawing, state)
        for name, state in states.items()
    }
    return Schedule(
        {name: own.parts[PART] for name, own in made.items()},
        [replace(piece, part=name) for name, own in made.items() for piece in own.pieces],
        files={f"{name}/{file}": content for name, own in made.items() for file, content in own.files.items()},
        values={name: {**own.values, "state": asdict(states[name])} for name, own in made.items()},
        arguments={"shots": options.shots_each()},
        notices=(_UNCALIBRATED,) * errors.guessed,
        version=3,
        shortfall=made[PAIRS].shortfall,
    )


def stored_parts(stored: StoredSchedule) -> dict[str, Work]:
    """The settings that `chip_schedule` drew."""
    parts = {name: _part(stored, name) for name in _SIZES}
    return {name: replace(stored_settings(own), state=state) for name, (state, own) in parts.items()}


def chip_record(stored: StoredSchedule, measured: Mapping[str, MeasuredPart], provenance: Provenance) -> ChipRecord:
    """The record of a run's finished pieces."""
    details = {name: value for name, value in provenance.details.items() if name not in ("state", "state_dims")}
    provenance, parts = replace(provenance, max_bound=None, details=details), {x: _part(stored, x) for x in _SIZES}
    records = {x: run_record(own, {PART: measured[x]}, provenance) for x, (_, own) in parts.items() if x in measured}
    return ChipRecord({name: state for name, (state, _) in parts.items()}, records, provenance)


def _part(stored: StoredSchedule, name: str) -> tuple[GraphState, StoredSchedule]:
    try:
        state = TypeAdapter(GraphState).validate_python(stored.values[name]["state"])
    except (ValidationError, KeyError, TypeError) as error:
        raise InputError(f"The run's run.json is damaged: its {name} do not fit. Restore it from a copy.") from error
    dims = (2 ** len(state.a), 2 ** len(state.b))
    return state, StoredSchedule(
        stored.values[name], lambda file: stored.file(f"{name}/{file}"), state.a, state.b, dims
    )


def _budget(options: SettingOptions, name: str) -> TargetBudget:
    settings, shots = (
        math.ceil(x * y) for x, y in zip(_SIZES[name], (options.settings, options.shots_each()), strict=True)
    )
    return TargetBudget(settings, shots, ERROR_SHARES[name] * (1 - options.confidence), options.measurement_error)


def _of_parties(
    state: GraphState, budget: TargetBudget, rng: np.random.Generator, fidelity: float = 1.0
) -> tuple[StabilizerDesign, list[ScoreOutlook]]:
    target = circuit_target(state.preparation())
    assert target
    places = state.cut.places(state.a + state.b)
    return choose_for_parties(replace(target, fidelity=fidelity), places, budget, False, None, rng)


def _by_classes(design: StabilizerDesign) -> StabilizerDesign:
    return replace(design, sampler=replace(design.sampler, class_share=1.0))


def _pilot(state: GraphState, copy: Backend, budget: TargetBudget, rng: np.random.Generator) -> float:
    rehearse = rehearsal(copy, state.preparation(), rng)
    assert rehearse
    sampler = _of_parties(state, budget, rng)[0].sampler
    return float(np.mean([pilot_fidelity(sampler, rehearse, rng, 1)[0] for _ in range(_PILOT_EFFORT)]))
