"""The stabilizer group of a target on A and B."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from qkred.preparation.load import Preparation
from qkred.protocols.target.stabilizer.paulis import PauliRows
from qkred.records.heralds import herald_text
from qkred.support.errors import InputError

if TYPE_CHECKING:
    import stim


@dataclass(frozen=True, eq=False)
class StabilizerTarget:
    """The state that `generators` stabilize on the sites of A and then B, with each site's Bloch vector then turned.

    `fidelity` is below 1 for a known state that is this one with noise. `is_exact` if the user's target is this very
    state, and not only near it.
    """

    generators: PauliRows
    rotations: np.ndarray | None = None
    fidelity: float = 1.0
    is_exact: bool = True


@lru_cache(maxsize=1)
def circuit_target(preparation: Preparation) -> StabilizerTarget | None:
    """The target of a Clifford circuit, or None for any other preparation."""
    if not preparation.is_circuit:
        return None
    from qkred.preparation.stabilizer import clifford_form

    if (form := clifford_form(preparation.circuit)) is None:
        return None
    sites = list(preparation.a + preparation.b)
    generators, rotations = stabilizers(form.circuit, preparation.num_qubits, sites), form.rotations[sites]
    if not (flags := len(preparation.herald)):
        return StabilizerTarget(generators, rotations)
    if not np.allclose(rotations[-flags:, 2, 2], 1):
        return None
    return StabilizerTarget(_heralded(generators, preparation), rotations[:-flags])


def _heralded(generators: PauliRows, preparation: Preparation) -> PauliRows:
    """Those that commute with reading the flags, which are the last sites, with the flags' values put in."""
    values, sites = np.array([*preparation.herald.values()]), generators.x.shape[1] - len(preparation.herald)
    kept = generators.subgroup(generators.x[:, sites:])
    kept = PauliRows(kept.x, kept.z, kept.signs ^ (kept.z[:, sites:] @ values % 2).astype(np.uint8))
    kept = kept.on_sites(range(sites))
    if kept.subgroup(np.hstack([kept.x, kept.z])).signs.any():
        raise InputError(f"This circuit never gives the herald {herald_text(preparation.herald)}. Check its values.")
    return kept.independent().lightened()


def vector_target(vector: np.ndarray, fidelity: float) -> StabilizerTarget | None:
    """The target of a unit vector on qubits, or None if that is no stabilizer state."""
    import stim

    sizes = np.abs(vector)
    if sizes[sizes > 1e-3 * sizes.max()].min() < 0.999 * sizes.max():
        return None
    vector, rotations = _without_phase(vector, np.flatnonzero(sizes > 1e-3 * sizes.max()).tolist())
    try:
        tableau = stim.Tableau.from_state_vector(vector, endian="big")
    except ValueError:
        return None
    nearest = tableau.to_state_vector(endian="big")
    if abs(overlap := np.vdot(nearest, vector)) < 0.9999:  # stim rounds generously
        return None
    is_exact = max(1 - fidelity, float(np.linalg.norm(vector - overlap * nearest))) < 1e-6  # stim's single precision
    return StabilizerTarget(_images_of_z(tableau).lightened(), rotations, fidelity, is_exact)


def _without_phase(vector: np.ndarray, terms: list[int]) -> tuple[np.ndarray, np.ndarray | None]:
    """The phase between the two terms of a GHZ state is a turn of one site, the first on which they differ."""
    if len(terms) != 2 or abs(np.sin(2 * (phase := np.angle(vector[terms[1]] / vector[terms[0]])))) < 1e-6:
        return vector, None
    rotations, turned = np.tile(np.eye(3), (len(vector).bit_length() - 1, 1, 1)), vector.astype(complex)
    rotations[-(terms[0] ^ terms[1]).bit_length(), :2, :2] = [
        [np.cos(phase), -np.sin(phase)],
        [np.sin(phase), np.cos(phase)],
    ]
    turned[terms[1]] *= np.exp(-1j * phase)
    return turned, rotations


def stabilizers(circuit: "stim.Circuit", width: int, sites: Sequence[int]) -> PauliRows:
    """Light generators of the Paulis on `sites` that have the same sign after every run of a circuit from |0…0⟩."""
    import stim

    try:
        tableau = (stim.Circuit(f"I {width - 1}") + circuit).to_tableau()
        rows, records = _images_of_z(tableau), np.zeros((width, 0), np.uint8)
    except ValueError:  # it measures or resets
        rows, records = _flows(circuit, width)
    others = sorted(set(range(width)) - set(sites))
    kept = rows.subgroup(np.hstack([records, rows.x[:, others], rows.z[:, others]])).lightened()
    # The signs are the same in every run, so any one run shows them.
    simulator = stim.TableauSimulator(seed=0)
    simulator.set_num_qubits(width)
    simulator.do(circuit)
    undo = simulator.current_inverse_tableau()
    strings = (stim.PauliString.from_numpy(xs=x > 0, zs=z > 0) for x, z in zip(kept.x, kept.z, strict=True))
    signs = np.array([undo(string).sign == -1 for string in strings], dtype=np.uint8)
    return PauliRows(kept.x, kept.z, signs).on_sites(sites)


def _images_of_z(tableau: "stim.Tableau") -> PauliRows:
    _, _, x, z, _, signs = tableau.to_numpy()
    return PauliRows(*(array.astype(np.uint8) for array in (x, z, signs)))


def _flows(circuit: "stim.Circuit", width: int) -> tuple[PauliRows, np.ndarray]:
    """Unsigned stabilizers of one run, and the measurement results on which the sign of each depends."""
    import stim

    flows = (stim.Circuit("R " + " ".join(map(str, range(width)))) + circuit).flow_generators()
    x, z = np.zeros((2, len(flows), width), np.uint8)
    records = np.zeros((len(flows), circuit.num_measurements), np.uint8)
    for row, flow in enumerate(flows):
        xs, zs = flow.output_copy().to_numpy()
        x[row, : len(xs)], z[row, : len(zs)] = xs, zs
        records[row, flow.measurements_copy()] = 1
    return PauliRows(x, z, np.zeros(len(flows), np.uint8)), records
