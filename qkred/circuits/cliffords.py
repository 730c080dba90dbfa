"""Uniformly random Clifford settings.

A Clifford followed by readout measures a stabilizer group, and nothing else about it reaches the data. So a setting is
drawn as a group and kept in graph form, with random signs that also make the readout errors symmetric.
"""

import numpy as np
import stim

from qkred.circuits.ensembles import ensemble_blocks
from qkred.circuits.graph_form import graph_form
from qkred.records.settings import Blocks, CliffordSettings, mask_type, site_bits
from qkred.support.checks import MAX_WIDE_QUBITS, whole_number
from qkred.support.errors import InputError

_LARGEST_BLOCK = 128  # the time to draw a setting grows as the square of this, or faster
_MOST_SETTINGS = 10**7
_MOST_WIDE_MASKS = 2 * 10**6  # settings times qubits, past 16 qubits


def random_settings(
    n_a: int, n_b: int, count: int, *, ensemble: str = "global", seed: int | None = None
) -> CliffordSettings:
    """Draw `count` random Clifford measurements of the `n_a` qubits of A followed by the `n_b` qubits of B.

    A setting is a uniformly random Clifford unitary followed by a readout of every qubit. The `ensemble` "global" draws
    one Clifford on all qubits, "party" one on each party, and "pauli" one on each qubit. Pass the result to
    `shadow_circuits`, `measurement_circuits` or `setting_tableau`. Source: the classical shadows of Huang, Kueng and
    Preskill (2020), reviewed in section VI A of Yi, Li and Zhu.

    The limits are 1000 qubits, of which 128 under one Clifford, and 10⁷ settings, or 2·10⁶ / qubits past 16 qubits.

    >>> settings = random_settings(2, 1, 5, ensemble="party", seed=0)
    >>> len(settings), settings.blocks
    (5, ((0, 1), (2,)))
    """
    n_a = whole_number("n_a", n_a, 1, MAX_WIDE_QUBITS)
    n_b = whole_number("n_b", n_b, 0, MAX_WIDE_QUBITS - n_a)
    blocks = ensemble_blocks(ensemble, n_a, n_b)
    if (largest := max(map(len, blocks))) > _LARGEST_BLOCK:
        raise InputError(
            f"One Clifford would cover {largest} qubits, and the limit is {_LARGEST_BLOCK}. "
            'Use fewer qubits, or ensemble="pauli".'
        )
    count = whole_number("count", count, 1, _MOST_SETTINGS if n_a + n_b <= 16 else _MOST_WIDE_MASKS // (n_a + n_b))
    rng = None if seed is None else np.random.default_rng(whole_number("seed", seed, 0))
    return sample_settings(blocks, count, rng)


def sample_settings(blocks: Blocks, count: int, rng: np.random.Generator | None = None) -> CliffordSettings:
    """Draw `count` settings for consecutive `blocks`, with stim, or reproducibly from `rng` (stim takes no seed)."""
    n = sum(map(len, blocks))
    x, z = np.zeros((2, count, n), dtype=mask_type(n))
    for block in blocks:
        size, alone = len(block), (tuple(range(len(block))),)
        masks = _stim_groups(size, count) if rng is None else _seeded_groups(size, count, rng)
        drawn = CliffordSettings(*masks, np.zeros((count, size), dtype=np.uint8), alone)
        group = graph_form(drawn).settings(alone)
        x[:, block], z[:, block] = (mask.astype(x.dtype) << (n - 1 - int(block[-1])) for mask in (group.x, group.z))
    return CliffordSettings(x, z, np.random.default_rng(rng).integers(2, size=(count, n), dtype=np.uint8), blocks)


def setting_tableau(settings: CliffordSettings, index: int) -> stim.Tableau:
    """The Clifford unitary U of setting number `index`, as a `stim.Tableau`.

    Applying U and then reading out each qubit in the Z basis performs the setting: qubit j measures U† Z_j U.

    >>> tableau = setting_tableau(random_settings(1, 1, 5, ensemble="pauli", seed=0), 0)
    >>> [tableau.inverse().z_output(qubit).pauli_indices() for qubit in range(2)]  # one Pauli on each qubit
    [[0], [1]]
    """
    bits = site_bits(len(settings.dims))
    generators = [
        stim.PauliString.from_numpy(xs=(x & bits) > 0, zs=(z & bits) > 0, sign=-1 if sign else 1)
        for x, z, sign in zip(settings.x[index], settings.z[index], settings.signs[index], strict=True)
    ]
    return stim.Tableau.from_stabilizers(generators).inverse()


def _stim_groups(n: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    images_of_z = np.array([stim.Tableau.random(n).to_numpy()[2:4] for _ in range(count)], dtype=np.uint8)
    masks = images_of_z.reshape(count, 2, n, n) @ site_bits(n)
    return masks[:, 0], masks[:, 1]


def _seeded_groups(n: int, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Pick each generator uniformly from the symplectic complement of the earlier ones and their partners."""
    low = (1 << n) - 1

    def anticommutes(vectors: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.bitwise_count(vectors & ((other & low) << n | other >> n)[:, None]) & 1

    span = np.tile(site_bits(2 * n)[::-1], (count, 1))
    generators = np.zeros((n, count), dtype=span.dtype)
    for generator in generators:
        while (unset := np.flatnonzero(generator == 0)).size:
            picks = rng.integers(2, size=(len(unset), 2 * n), dtype=np.uint8)
            generator[unset] = np.bitwise_xor.reduce(span[unset] * picks, axis=1)
        clashes = anticommutes(span, generator)
        partner = span[np.arange(count), clashes.argmax(axis=1)]
        span ^= anticommutes(span, partner) * generator[:, None] ^ clashes * partner[:, None]
    return (generators.T >> n).astype(mask_type(n)), (generators.T & low).astype(mask_type(n))
