"""Runs that measure each qubit along an axis of its own: Pauli shadows past 12 qubits, and Haar shadows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from qkred.backends.base import Backend
from qkred.circuits.ensembles import LOCAL_ENSEMBLES
from qkred.circuits.local import PAULI_AXES, LocalSettings, axis_unitaries
from qkred.preparation.load import Preparation
from qkred.proof.overlaps import FEWEST_SETTINGS
from qkred.protocols.base import MeasuredPart, Schedule, StoredSchedule
from qkred.protocols.chunks import Piece, round_ends, spans
from qkred.protocols.options import MAX_RECORD_BYTES
from qkred.protocols.shadows.entropy.certificate import check_entropy_analysis
from qkred.protocols.shadows.entropy.data.geometry import circuit_couplings
from qkred.protocols.shadows.entropy.stages import COUPLINGS, fewest_settings
from qkred.protocols.shadows.options import ShadowOptions
from qkred.records.provenance import Provenance
from qkred.records.settings import PauliSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError
from qkred.support.packing import pack_arrays, unpack_arrays

_FILE, _KEY = "axes.npz", "axes"
_BYTES_AN_AXIS = {"pauli": 6, "haar": 200}


def uses_axes(preparation: Preparation, options: ShadowOptions) -> bool:
    """Whether a run is of this kind. Pauli shadows of a few qubits are Cliffords, which every release can read."""
    return options.ensemble == "haar" or len(preparation.a + preparation.b) > MAX_QUBITS


def has_axes(stored: StoredSchedule) -> bool:
    """Whether a stored run is of this kind."""
    return _KEY in stored.values


def check_window_run(options: ShadowOptions, qubits: int) -> None:
    """Refuse a run that the entropy bound could not analyse."""
    if options.ensemble not in LOCAL_ENSEMBLES:
        if qubits <= MAX_QUBITS:
            raise InputError(
                f"The method {options.method} needs each qubit measured alone. Use the ensemble pauli or haar."
            )
        raise InputError(
            f"A and B hold {qubits} qubits together, and the limit is {MAX_QUBITS} for the ensemble "
            f"{options.ensemble}. Use the ensemble pauli or haar, or name fewer qubits with a and b."
        )
    check_entropy_analysis(options, qubits, options.until is not None)
    needed = fewest_settings(options, options.until is not None)
    if options.settings < (needed := min(needed, FEWEST_SETTINGS) if options.method in ("auto", "overlap") else needed):
        raise InputError(
            f"The tests of local shadows need at least {needed} settings. Give more; 1000 or more is usual."
        )


def check_axes_run(options: ShadowOptions, qubits: int) -> None:
    """Refuse what only Clifford settings can do, and a record too large to hold."""
    if options.marginal_settings:
        raise InputError(
            f"Settings on A alone are for Clifford ensembles on up to {MAX_QUBITS} qubits. Leave marginal_settings out."
        )
    outcomes = min(options.shots_each(), 2**qubits) * (48 + qubits / 2)
    if (size := options.settings * (outcomes + qubits * _BYTES_AN_AXIS[options.ensemble])) > MAX_RECORD_BYTES:
        raise InputError(f"The record could fill {size / 1e9:.0f} GB of memory. Use fewer settings or shots.")


def draw_axes(
    preparation: Preparation, options: ShadowOptions, backend: Backend, rng: np.random.Generator | None
) -> Schedule:
    """Each axis is as likely as its opposite, so that a biased readout acts as mere noise."""
    rng, shots = rng or np.random.default_rng(), options.shots_each()
    shape = (options.settings, len(preparation.a + preparation.b))
    arrays: dict[str, np.ndarray]
    if options.ensemble == "pauli":
        arrays = {"choices": rng.integers(len(PAULI_AXES), size=shape, dtype=np.uint8)}
    else:
        arrays = {"directions": rng.standard_normal((*shape, 3), dtype=np.float32)}
    if (couplings := circuit_couplings(preparation)) is not None:
        arrays[COUPLINGS] = np.array(couplings, dtype=np.int64).reshape(-1, 2)
    settings = _settings(arrays)
    ends = [len(settings)] if options.until is None else round_ends(len(settings))
    rounds = spans(ends, backend.chunk_size(settings, shots))
    return Schedule(
        {"settings": settings},
        [Piece("settings", start, stop, shots, number) for number, start, stop in rounds],
        files={_FILE: pack_arrays(**arrays)},
        values={_KEY: options.ensemble},
        arguments={"shots": shots},
        version=2,
    )


def stored_axes(stored: StoredSchedule) -> dict[str, LocalSettings]:
    """The settings that `draw_axes` drew."""
    return {"settings": _settings(unpack_arrays(stored.file(_FILE)))}


def axes_record(stored: StoredSchedule, measured: Mapping[str, MeasuredPart], provenance: Provenance) -> ShadowRecord:
    """The record of a run's finished pieces. A negated Pauli axis becomes the axis itself, with its bit flipped."""
    pieces, outcomes = measured["settings"].pieces, measured["settings"].outcomes
    settings: PauliSettings | UnitarySettings
    arrays = unpack_arrays(stored.file(_FILE))
    if "choices" in arrays:
        flips, bases = np.divmod(np.concatenate([piece.choices for piece in pieces]), 3)
        settings, outcomes = PauliSettings(bases), outcomes.flipped(flips)
    else:
        settings = settings_along(np.concatenate([piece.axes() for piece in pieces]))
    if (couplings := arrays.get(COUPLINGS)) is not None:
        provenance = replace(provenance, details={**provenance.details, COUPLINGS: couplings.tolist()})
    return ShadowRecord(settings, outcomes, stored.a + stored.b, stored.a, stored.b, provenance=provenance)


def settings_along(axes: np.ndarray) -> UnitarySettings:
    """Unitaries that measure along Bloch vectors of shape (settings, sites, 3)."""
    return UnitarySettings(tuple(axis_unitaries(axes.swapaxes(0, 1))))


def _settings(arrays: Mapping[str, np.ndarray]) -> LocalSettings:
    if "choices" in arrays:
        flips, bases = np.divmod(arrays["choices"], 3)
        return LocalSettings.of_paulis(bases, flips)
    directions = arrays["directions"].astype(float).swapaxes(0, 1)
    sites, count, _ = directions.shape
    choices = np.broadcast_to(np.arange(count)[:, None], (count, sites))
    return LocalSettings(choices, directions / np.linalg.norm(directions, axis=2, keepdims=True))
