"""The stabilizer group of a target on A and B."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import stim

from qkred.preparation.clifford.generators import images_of_z, stabilizers
from qkred.preparation.clifford.rows import PauliRows
from qkred.preparation.load import Preparation
from qkred.proof.generators import pairs_held
from qkred.records.heralds import herald_text
from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qkred.preparation.stabilizer import CliffordForm

_FEW_EBITS = 6  # shadows can show about so many by the overlap, also those that rounding would drop
_LOSS_OF_FEW, _LOSS_OF_MANY = 0.05, 0.12  # the infidelity for each ebit up to which the rounded target shows more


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

    form = clifford_form(preparation.circuit)
    return None if form is None else _target_of_form(form, preparation)


@lru_cache(maxsize=1)
def rounded_target(preparation: Preparation) -> StabilizerTarget | None:
    """That of the nearest Clifford circuit, if it is entangled and so near that its tests are the best."""
    if not preparation.is_circuit:
        return None
    from qkred.preparation.stabilizer import rounded_form

    form = rounded_form(preparation.circuit)
    if (
        not form
        or form.loss > _LOSS_OF_MANY * len(preparation.labels)
        or not (found := _target_of_form(form, preparation))
    ):
        return None
    ebits = pairs_held(found.generators.commutation(range(len(preparation.a))))
    is_near = 0 < form.loss <= (_LOSS_OF_MANY if ebits > _FEW_EBITS else _LOSS_OF_FEW) * ebits
    return replace(found, fidelity=math.exp(-form.loss), is_exact=False) if is_near else None


def _target_of_form(form: "CliffordForm", preparation: Preparation) -> StabilizerTarget | None:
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
    return StabilizerTarget(images_of_z(tableau).lightened(), rotations, fidelity, is_exact)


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
