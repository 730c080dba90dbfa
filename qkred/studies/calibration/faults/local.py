"""Records with one basis a site, each from a lab that gets one thing wrong."""

import itertools
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from qkred.protocols.calibration import CalibrationCase
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.records.settings import PauliSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.states.bipartite import BipartiteState, qubits_for
from qkred.states.operators import born_probabilities
from qkred.states.paulis import HADAMARD, PAULI_BASES

MISREAD, EFFICIENCIES = (0.005, 0.04), (1, 0.9, 0.8)
JITTER, TILT, CROSSTALK = 0.2, 0.05, 0.01

_TABLE = np.array(list(itertools.product(range(3), repeat=2)), dtype=np.uint8)
Generator = np.random.Generator


def biased_readout(state: BipartiteState, case: CalibrationCase, rng: Generator) -> ShadowRecord:
    """All Pauli bases of two qubits, which each misread a 1 more often than a 0."""
    confusion = np.array([[1 - MISREAD[0], MISREAD[0]], [MISREAD[1], 1 - MISREAD[1]]])
    chances = _chances(state, PAULI_BASES[_TABLE.T]) @ np.kron(confusion, confusion)
    return _record(PauliSettings(_TABLE), chances, case.shots, rng)


def unequal_detectors(state: BipartiteState, case: CalibrationCase, rng: Generator) -> ShadowRecord:
    """All pairs of unbiased bases of two qutrits."""
    level = np.arange(3)
    fourier = [np.exp(2j * np.pi * (np.outer(level, level) + s * level**2) / 3) / np.sqrt(3) for s in range(3)]
    menu = np.array([np.eye(3), *fourier])
    sites = np.repeat(menu, 4, axis=0), np.tile(menu, (4, 1, 1))
    chances = _chances(state, sites) * np.kron(EFFICIENCIES, EFFICIENCIES)
    return _record(UnitarySettings(sites), chances, case.shots, rng)


def phase_jitter(state: BipartiteState, case: CalibrationCase, rng: Generator) -> ShadowRecord:
    """Random Pauli rows, in each of which all qubits are turned about Z by one random angle."""
    bases = _random_bases(state, case, rng)
    unitaries = PAULI_BASES[bases.T] @ _about_z(rng.normal(0, JITTER, case.settings))
    return _record(PauliSettings(bases), _chances(state, unitaries), case.shots, rng)


def euler_angles(state: BipartiteState, case: CalibrationCase, rng: Generator) -> ShadowRecord:
    """Unitaries with uniform Euler angles, whose axes crowd at the poles."""
    first, polar, last = rng.uniform(0, 2 * np.pi, (3, sum(map(qubits_for, state.dims)), case.settings))
    unitaries = _about_z(last) @ _about_y(polar / 2) @ _about_z(first)
    return _record(UnitarySettings(tuple(unitaries)), _chances(state, unitaries), case.shots, rng)


def tilted_axis(state: BipartiteState, case: CalibrationCase, rng: Generator) -> ShadowRecord:
    """A run of the ensemble pauli in which every X axis leans towards Z."""
    bases, menu = _random_bases(state, case, rng), np.array([HADAMARD @ _about_y(np.array(TILT)), *PAULI_BASES[1:]])
    return _own_run(_record(PauliSettings(bases), _chances(state, menu[bases.T]), case.shots, rng))


def correlated_readout(state: BipartiteState, case: CalibrationCase, rng: Generator) -> ShadowRecord:
    """A run of the ensemble pauli in which the last qubit of A and the first of B are misread together."""
    bases = _random_bases(state, case, rng)
    chances = _chances(state, PAULI_BASES[bases.T])
    misread = np.arange(chances.shape[1]) ^ 3 * state.dims[1] // 2
    chances = (1 - CROSSTALK) * chances + CROSSTALK * chances[:, misread]
    return _own_run(_record(PauliSettings(bases), chances, case.shots, rng))


def tomographic_estimate(state: BipartiteState, shots: int, rng: Generator) -> np.ndarray:
    """Two qubits by linear inversion of all Pauli bases, with the negative eigenvalues cut off."""
    counts = _record(PauliSettings(_TABLE), _chances(state, PAULI_BASES[_TABLE.T]), shots, rng).outcomes.dense(4)
    duals = 3 * np.einsum("sbi,sbj->sbij", PAULI_BASES.conj(), PAULI_BASES) - np.eye(2)
    linear = np.einsum("stab,saij,tbkl->ikjl", counts.reshape(3, 3, 2, 2), duals, duals).reshape(4, 4)
    values, vectors = np.linalg.eigh(linear)
    weights = np.maximum(values, 0)
    return (vectors * weights / weights.sum()) @ vectors.conj().T


def _random_bases(state: BipartiteState, case: CalibrationCase, rng: Generator) -> np.ndarray:
    return rng.integers(3, size=(case.settings, sum(map(qubits_for, state.dims))), dtype=np.uint8)


def _about_z(angles: np.ndarray) -> np.ndarray:
    return np.exp(0.5j * angles[..., None, None] * np.array([-1, 1])) * np.eye(2)


def _about_y(angles: np.ndarray) -> np.ndarray:
    half = angles[..., None, None] / 2
    return np.cos(half) * np.eye(2) + np.sin(half) * np.array([[0, -1], [1, 0]])


def _chances(state: BipartiteState, unitaries: Iterable[np.ndarray]) -> np.ndarray:
    return born_probabilities(state.factor, unitaries, state.noise)


def _record(settings: PauliSettings | UnitarySettings, chances: np.ndarray, shots: int, rng: Generator) -> ShadowRecord:
    counts = rng.multinomial(shots, chances / chances.sum(axis=1, keepdims=True))
    return ShadowRecord(settings, Outcomes.from_dense(counts), a=tuple(range(len(settings.dims) // 2)))


def _own_run(record: ShadowRecord) -> ShadowRecord:
    assert isinstance(record.settings, PauliSettings)
    return replace(record, settings=record.settings.as_clifford(), provenance=Provenance(drawn_by_qkred=True))
