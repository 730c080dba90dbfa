"""Circuits that perform Clifford settings with gates between neighbours on a line only.

Any generators of a setting's group carry the same information, so a circuit need only bring the group to a product of
one-qubit Paulis. That takes far fewer gates than routing a given Clifford.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qkred.circuits.line.search import MAX_PLACES, NO_GATE, TURNS, disentangle, gate_images
from qkred.circuits.twirl import CzCircuit
from qkred.preparation.clifford.group import number_of
from qkred.records.settings import CliffordSettings, site_bits
from qkred.support.errors import InputError

# Paulis are coded I, X, Z, Y = 0, 1, 2, 3. After turns 0, 1 and 2, reading Z measures +Z, +Y and +X.
_READ_BY_TURN = np.array([2, 3, 1], dtype=np.uint32)
_TURN_TO_READ = np.array([0, 2, 0, 1], dtype=np.uint8)
_TURNS = [number_of(*turn) for turn in TURNS]
_ENDINGS = np.array([[number_of(*turn), number_of(*turn, "X")] for turn in TURNS])


@dataclass(frozen=True, eq=False)
class LineCircuits:
    """One circuit a setting: its `gates`, then on each site a turn, an X where `flips` is 1, and the readout.

    Attributes:
        sites: The site at each place of the line.
        gates: Shape (settings, any), coded as `search.disentangle` describes.
        turns: Indices into `search.TURNS`, with shape (settings, n), by site.
        flips: The settings' random signs. The gates do not depend on them, so each raw bit is flipped by a fair coin.
        measured: The signed Pauli that the readout of each site measures.
    """

    sites: tuple[int, ...]
    gates: np.ndarray
    turns: np.ndarray
    flips: np.ndarray
    measured: CliffordSettings

    def on_wires(self, wires: Sequence[int]) -> list[CzCircuit]:
        """The circuits with site j on `wires[j]`."""
        along = [wires[site] for site in self.sites]
        coded = [(*pair, u, v) for pair in pairwise(along) for u in _TURNS for v in _TURNS]
        return [
            CzCircuit(
                [coded[gate] for gate in gates if gate != NO_GATE], dict(zip(wires, ends, strict=True)), (*wires,)
            )
            for gates, ends in zip(self.gates.tolist(), _ENDINGS[self.turns, self.flips].tolist(), strict=True)
        ]


def line_circuits(settings: CliffordSettings, lines: Sequence[Sequence[int]] | None = None) -> LineCircuits:
    """Synthesise `settings`. Each of the `lines` orders the sites of one block, and no gate joins two blocks."""
    lines = settings.blocks if lines is None else lines
    if (longest := max(map(len, lines))) > MAX_PLACES:
        raise InputError(
            f"One Clifford covers {longest} qubits, and the limit on a line of qubits is {MAX_PLACES}. "
            'Use fewer qubits, or ensemble="pauli".'
        )
    bits = site_bits(settings.bits)
    x, z = np.zeros((2, *settings.x.shape), dtype=bits.dtype)
    turns, signs = np.zeros((2, *settings.x.shape), dtype=np.uint8)
    parts, start = [], 0
    for line in map(list, lines):
        generators = _pack(settings.x[:, line], settings.z[:, line], bits[line])
        gates = disentangle(generators)
        turns[:, line], paulis, signs[:, line] = _readout(generators, gates)
        x[:, line], z[:, line] = ((paulis[:, :, None] >> _shifts(len(line)) + bit & 1) @ bits[line] for bit in (0, 1))
        parts.append(np.where(gates == NO_GATE, gates, gates + 9 * start))
        start += len(line)
    sites = tuple(site for line in lines for site in line)
    measured = CliffordSettings(x, z, signs ^ settings.signs, settings.blocks)
    return LineCircuits(sites, np.concatenate(parts, axis=1), turns, settings.signs, measured)


def _shifts(places: int) -> np.ndarray:
    return 2 * np.arange(places, dtype=np.uint32)


def _pack(x: np.ndarray, z: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """One block's generators as the search takes them. `bits` has the mask of the site at each place."""
    if ((x | z) & ~np.bitwise_or.reduce(bits)).any():
        raise ValueError("The settings are not stabilizer groups of their blocks.")
    letters = ((x[:, :, None] & bits) > 0) + 2 * ((z[:, :, None] & bits) > 0)
    return (letters @ 4 ** np.arange(len(bits))).astype(np.uint32)


def _readout(generators: np.ndarray, gates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each place of one block: the turn that follows `gates`, and the Pauli that is then read, with its sign."""
    images, negative = gate_images()
    shifts = _shifts(generators.shape[1])
    ends, _ = _conjugate(generators, gates, images, negative)
    letters = ends[:, :, None] >> shifts & 3
    read = letters.max(axis=1)
    if not (read.all() and ((letters == 0) | (letters == read[:, None])).all()):
        raise ValueError("The settings are not stabilizer groups of their blocks.")
    turns = _TURN_TO_READ[read]

    inverses = np.argsort(images, axis=1).astype(np.uint32)
    paulis, signs = _conjugate(
        _READ_BY_TURN[turns] << shifts, gates[:, ::-1], inverses, np.take_along_axis(negative, inverses, axis=1)
    )
    return turns, paulis, signs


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
