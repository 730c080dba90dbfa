"""Clifford measurements as lists of CZ gates, and their Pauli twirl.

A random Pauli before each CZ, undone after it, changes no setting. Averaged over the settings it makes the gate's
error a Pauli channel, so that a coherent error cannot pass for entanglement. The Paulis merge with the one-qubit gates.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qkred.circuits.graph_form import graph_form
from qkred.preparation.clifford.group import PRODUCTS, number_of
from qkred.records.settings import CliffordSettings

_AFTER = PRODUCTS.tolist()
_KICK = (0, 3, 3, 0)  # through a CZ, X and Y put a Z on the other qubit
_H, _X = number_of("H"), number_of("X")
_BASES = (0, number_of("S_DAG"), _H)


@dataclass(frozen=True)
class CzCircuit:
    """One measurement. One-qubit gates are numbers of Cliffords: see `preparation.clifford.group.UNITARIES`.

    Attributes:
        gates: In order of time; (i, j, u, v) is u on wire i and v on wire j, and then a CZ between them.
        endings: The last gate on each wire.
        readout: The wire from which each site is then read.
    """

    gates: list[tuple[int, int, int, int]]
    endings: dict[int, int]
    readout: tuple[int, ...]

    @classmethod
    def of(cls, steps: Iterable[tuple[int | None, Sequence[int]]], readout: Sequence[int]) -> Self:
        """From steps (Clifford, (wire,)) and, for a CZ, (None, (wire, wire))."""
        gates, held = [], dict[int, int]()
        for number, wires in steps:
            if number is None:
                gates.append((wires[0], wires[1], held.pop(wires[0], 0), held.pop(wires[1], 0)))
            else:
                held[wires[0]] = _AFTER[number][held.get(wires[0], 0)]
        return cls(gates, held, tuple(readout))

    def twirled(self, rng: np.random.Generator) -> Self:
        """The same unitary, up to a phase, with each CZ between random Paulis."""
        gates, owed = [], dict[int, int]()
        for (i, j, u, v), (p, q) in zip(self.gates, rng.integers(4, size=(len(self.gates), 2)).tolist(), strict=True):
            gates.append((i, j, _AFTER[p][_AFTER[u][owed.get(i, 0)]], _AFTER[q][_AFTER[v][owed.get(j, 0)]]))
            owed[i], owed[j] = _AFTER[p][_KICK[q]], _AFTER[q][_KICK[p]]
        endings = {wire: _AFTER[self.endings.get(wire, 0)][pauli] for wire, pauli in owed.items()}
        return replace(self, gates=gates, endings=self.endings | endings)


def graph_circuits(settings: CliffordSettings) -> list[CzCircuit]:
    """The settings in graph form, with any two sites free to interact. Wire j is site j."""
    form, sites = graph_form(settings), range(settings.bits)
    circuits = []
    for bases, graph, flips in zip(form.bases.tolist(), form.adjacency(), form.flips.tolist(), strict=True):
        steps: list[tuple[int | None, Sequence[int]]] = [(_BASES[bases[j]], (j,)) for j in sites]
        steps += [(None, pair) for pair in np.argwhere(np.triu(graph)).tolist()]
        steps += [(_AFTER[_X * flips[j]][_H], (j,)) for j in sites]
        circuits.append(CzCircuit.of(steps, sites))
    return circuits


def twirl(circuits: Iterable[CzCircuit], settings: CliffordSettings, seed: int = 0) -> list[CzCircuit]:
    """The circuits of these settings, twirled. The same settings and seed give the same twirl, so a run can resume.

    >>> from qkred.circuits.cliffords import sample_settings
    >>> settings = sample_settings(((0, 1, 2),), 5, np.random.default_rng(1))
    >>> plain = graph_circuits(settings)
    >>> [len(each.gates) for each in twirl(plain, settings)] == [len(each.gates) for each in plain]
    True
    """
    digest = hashlib.sha256(repr([seed, settings.x.tolist(), settings.z.tolist(), settings.signs.tolist()]).encode())
    rng = np.random.default_rng(int.from_bytes(digest.digest()))
    return [circuit.twirled(rng) for circuit in circuits]


def joined_sites(circuits: Iterable[CzCircuit], wires: Sequence[int]) -> list[list[int]]:
    """The sets of sites, which start on `wires`, that the gates connect, directly or through other wires."""
    linked: dict[int, frozenset[int]] = {}
    for pair in {gate[:2] for circuit in circuits for gate in circuit.gates}:
        union = frozenset(pair).union(*(linked.get(wire, ()) for wire in pair))
        linked.update(dict.fromkeys(union, union))
    groups = ([site for site, wire in enumerate(wires) if wire in union] for union in set(linked.values()))
    return sorted(group for group in groups if len(group) > 1)


def twirl_details(joined: Iterable[Sequence[int]] = ()) -> dict[str, object]:
    """What `TaskResult.details` says of settings whose gates, all twirled, connect these sets of sites."""
    return {"twirled": True, "joined": [list(group) for group in joined if len(group) > 1]}
