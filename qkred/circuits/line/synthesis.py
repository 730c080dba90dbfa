"""Circuits that perform Clifford settings with gates between neighbours on a line only.

Any generators of a setting's group carry the same information, so a circuit need only bring the group to a product of
one-qubit Paulis. That takes far fewer gates than routing a given Clifford.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qkred.circuits.line.search import NO_GATE, disentangle, gate_images
from qkred.records.settings import CliffordSettings, site_bits

# Paulis are coded I, X, Z, Y = 0, 1, 2, 3. After turns 0, 1 and 2, reading Z measures +Z, +Y and +X.
_READ_BY_TURN = np.array([2, 3, 1], dtype=np.uint32)
_TURN_TO_READ = np.array([0, 2, 0, 1], dtype=np.uint8)


@dataclass(frozen=True, eq=False)
class LineCircuits:
    """One circuit a setting: its `gates`, then on each site a turn, an X where `flips` is 1, and the readout.

    Attributes:
        sites: The site at each place of the line.
        gates: Shape (settings, any), coded as `line_search.disentangle` describes.
        turns: Indices into `line_search.TURNS`, with shape (settings, n), by site.
        flips: The settings' random signs. The gates do not depend on them, so each raw bit is flipped by a fair coin.
        measured: The signed Pauli that the readout of each site measures.
    """

    sites: tuple[int, ...]
    gates: np.ndarray
    turns: np.ndarray
    flips: np.ndarray
    measured: CliffordSettings

    @property
    def cz_counts(self) -> np.ndarray:
        """The number of CZ gates in each circuit."""
        return (self.gates != NO_GATE).sum(axis=1)


def line_circuits(settings: CliffordSettings, lines: Sequence[Sequence[int]] | None = None) -> LineCircuits:
    """Synthesise `settings`. Each of the `lines` orders the sites of one block, and no gate joins two blocks."""
    lines = settings.blocks if lines is None else lines
    sites = tuple(site for line in lines for site in line)
    generators = _pack(settings, sites)
    parts, start = [], 0
    for line in lines:
        found = disentangle(generators[:, list(line)] >> 2 * start & 4 ** len(line) - 1)
        parts.append(np.where(found == NO_GATE, found, found + 9 * start))
        start += len(line)
    gates = np.concatenate(parts, axis=1)

    images, negative = gate_images()
    ends, _ = _conjugate(generators, gates, images, negative)
    shifts = (2 * np.argsort(sites)).astype(np.uint32)
    letters = ends[:, :, None] >> shifts & 3
    read = letters.max(axis=1)
    if not (read.all() and ((letters == 0) | (letters == read[:, None])).all()):
        raise ValueError("The settings are not stabilizer groups of their blocks.")
    turns = _TURN_TO_READ[read]

    inverses = np.argsort(images, axis=1).astype(np.uint32)
    paulis, signs = _conjugate(
        _READ_BY_TURN[turns] << shifts, gates[:, ::-1], inverses, np.take_along_axis(negative, inverses, axis=1)
    )
    x, z = ((paulis[:, :, None] >> shifts + bit & 1) @ site_bits(len(sites)) for bit in (0, 1))
    measured = CliffordSettings(x.astype(np.uint16), z.astype(np.uint16), signs ^ settings.signs, settings.blocks)
    return LineCircuits(sites, gates, turns, settings.signs, measured)


def _pack(settings: CliffordSettings, sites: Sequence[int]) -> np.ndarray:
    bits = site_bits(len(sites))[list(sites)]
    letters = ((settings.x[:, :, None] & bits) > 0) + 2 * ((settings.z[:, :, None] & bits) > 0)
    return (letters @ 4 ** np.arange(len(sites))).astype(np.uint32)


def _conjugate(
    paulis: np.ndarray, gates: np.ndarray, images: np.ndarray, negative: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Push each row of Paulis through its row of gates. Returns the images and whether each is negative."""
    paulis = paulis.copy()
    signs = np.zeros(paulis.shape, dtype=np.uint8)
    for column in gates.T:
        rows = np.flatnonzero(column != NO_GATE)
        place, kind = np.divmod(column[rows, None].astype(np.uint32), 9)
        pairs = paulis[rows] >> 2 * place & 15
        paulis[rows] ^= (pairs ^ images[kind, pairs]) << 2 * place
        signs[rows] ^= negative[kind, pairs].astype(np.uint8)
    return paulis, signs
