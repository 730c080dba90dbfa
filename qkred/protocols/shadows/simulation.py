"""Shadows of a known state, drawn without circuits, for the planner and the calibration study."""

import itertools
from dataclasses import replace

import numpy as np

from qkred.circuits.cliffords import sample_settings
from qkred.circuits.ensembles import ENSEMBLES, ensemble_blocks
from qkred.frames.sampling import sample_outcomes
from qkred.protocols.shadows.snapshots.complete_table import Units
from qkred.protocols.shadows.snapshots.units import independent_units, record_cut
from qkred.records.provenance import Provenance
from qkred.records.settings import PauliSettings, Settings, UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.states.bipartite import BipartiteState, qubits_for

SIMULATED_ENSEMBLES = (*ENSEMBLES, "haar", "table")
"""The ensembles of a run, and two of imported records: a Haar-random unitary a qubit, and all the Pauli bases."""


def simulate_units(
    state: BipartiteState, ensemble: str, settings: int, shots: int, rng: np.random.Generator, marginal: int = 0
) -> Units:
    """Measure a state of whole qubits, with `marginal` further settings on A. A table ignores `settings`."""
    n_a, n_b = map(qubits_for, state.dims)
    record = _record(state.density_matrix(), ensemble, n_a, n_b, settings, shots, rng)
    if marginal:
        record = replace(record, marginal=_record(state.marginal("A"), ensemble, n_a, 0, marginal, shots, rng))
    return independent_units(record, record_cut(record, None, None))[0]


def _record(
    rho: np.ndarray, ensemble: str, n_a: int, n_b: int, settings: int, shots: int, rng: np.random.Generator
) -> ShadowRecord:
    drawn: Settings
    if ensemble == "table":
        drawn = PauliSettings(np.array(list(itertools.product(range(3), repeat=n_a + n_b)), dtype=np.uint8))
    elif ensemble == "haar":
        # The first column of a Haar-random matrix in SU(2) is uniform on the sphere, and fixes the second.
        u, v = rng.normal(size=(2, n_a + n_b, settings, 2)).view(complex)[..., 0]
        entries = np.stack([u, -v.conj(), v, u.conj()], axis=-1) / np.hypot(abs(u), abs(v))[..., None]
        drawn = UnitarySettings(tuple(entries.reshape(-1, settings, 2, 2)))
    else:
        drawn = sample_settings(ensemble_blocks(ensemble, n_a, n_b), settings, rng)
    provenance = Provenance(drawn_by_qkred=ensemble != "table")
    return ShadowRecord(drawn, sample_outcomes(rho, drawn, shots, rng), a=tuple(range(n_a)), provenance=provenance)
