"""Local shadows of a product of small states, drawn without circuits, for the calibration study and the benchmarks."""

from collections.abc import Sequence

import numpy as np

from qkred.proof.paulis import along, to_vectors
from qkred.protocols.shadows.entropy.run import settings_along
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.records.settings import PauliSettings
from qkred.records.shadow import ShadowRecord


def sample_blocks(blocks: Sequence[np.ndarray], axes: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """Bits (settings, shots, sites) of a product of density matrices, measured along axes (settings, sites, 3)."""
    bits, first = np.empty((len(axes), shots, axes.shape[1]), dtype=np.uint8), 0
    for rho in blocks:
        n = len(rho).bit_length() - 1
        ends = along(to_vectors(rho), axes[:, first : first + n].swapaxes(0, 1)).T.cumsum(axis=0)[:-1]
        seen = (ends[:, :, None] <= rng.random((len(axes), shots))).sum(axis=0, dtype=np.uint8)
        for site in range(n):
            bits[:, :, first + site] = seen >> (n - 1 - site) & 1
        first += n
    return bits


def simulated_record(
    ensemble: str, axes: np.ndarray, bits: np.ndarray, a: Sequence[int], until: bool = False
) -> ShadowRecord:
    """The record of a run that measured along `axes`, with the sites `a` against the rest."""
    settings = PauliSettings(axes.argmax(axis=2).astype(np.uint8)) if ensemble == "pauli" else settings_along(axes)
    b = tuple(sorted(set(range(axes.shape[1])) - set(a)))
    return ShadowRecord(settings, Outcomes.from_bits(bits), a=tuple(a), b=b, provenance=Provenance(True, until))
