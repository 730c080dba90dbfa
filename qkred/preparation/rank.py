"""The Schmidt rank that a preparation itself has, which no measurement of it can exceed."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from qkred.preparation.prepared import Preparation
from qkred.proof.algebra import gf2_rank
from qkred.states.bipartite import AMPLITUDE_ERROR
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

Side = Sequence[int]
RankAcross = Callable[[Side], int]
"""From some qubits of a circuit to an upper bound on the rank of their reduced state."""

_MOST_DENSE_WORK = 1e8  # amplitudes times gates
_MOST_DENSE_ENTRIES = 1 << 16
_ALL_CUTS_UP_TO = 8
_RANK_TWO = {"cx", "cy", "cz", "ch", "cp", "crx", "cry", "crz", "ecr", "rxx", "ryy", "rzz", "rzx"}


def own_rank(preparation: Preparation) -> dict[str, Any]:
    """The `own_rank` of a certificate's details, and the `better_cut` if one of a few tried has a higher rank.

    For a mixed state, or a wide circuit that is not Clifford, the rank is only an upper bound on the Schmidt number.
    """
    a, b = preparation.a, preparation.b
    if not preparation.is_circuit:
        state = preparation.state()
        if state.noise or state.factor.size > _MOST_DENSE_ENTRIES:
            return {}
        return {
            "own_rank": min(
                _rank(state.seen_from(side).factor.reshape(d, -1)) for side, d in zip("AB", state.dims, strict=True)
            )
        }
    exact = _stabilizer_ranks(preparation.circuit) or _dense_ranks(preparation)
    across = exact or _crossing_gates(preparation.circuit)
    found: dict[str, Any] = {"own_rank": min(across(a), across(b))}
    # Without spectators the state is pure, so the rank that is promised for another cut is really there.
    if exact and preparation.num_qubits == len(a + b) and found["own_rank"] < 2 ** (len(a + b) // 2):
        side = max(_other_sides(preparation.circuit), key=across)
        if across(side) > found["own_rank"]:
            inside = {preparation.labels[qubit] for qubit in side}
            rest = sorted(set(preparation.labels) - inside)
            found["better_cut"] = {"a": sorted(inside), "b": rest, "rank": across(side)}
    return found


def _rank(matrix: np.ndarray) -> int:
    return int(np.sum(np.linalg.svd(matrix, compute_uv=False) > AMPLITUDE_ERROR))


def _stabilizer_ranks(circuit: "QuantumCircuit") -> RankAcross | None:
    import stim

    from qkred.preparation.stabilizer import clifford_form

    if (form := clifford_form(circuit)) is None:
        return None
    simulator = stim.TableauSimulator(seed=0)  # other outcomes of its measurements differ by Pauli gates only
    simulator.set_num_qubits(circuit.num_qubits)
    simulator.do(form.circuit)
    x, z = simulator.current_inverse_tableau().inverse(unsigned=True).to_numpy()[2:4]
    # The entropy of a side is the rank over GF(2) of the generators restricted to it, less its size.
    return lambda side: 2 ** (gf2_rank(np.vstack([x.T[list(side)], z.T[list(side)]])) - len(side))


def _dense_ranks(preparation: Preparation) -> RankAcross | None:
    sites = preparation.a + preparation.b
    if len(sites) > MAX_QUBITS or len(preparation.circuit) * 2**preparation.num_qubits > _MOST_DENSE_WORK:
        return None
    with suppress(InputError):
        factor = preparation.state().factor
        if factor.size <= _MOST_DENSE_ENTRIES:
            tensor = factor.reshape(*[2] * len(sites), -1)
            return lambda side: _rank(
                np.moveaxis(tensor, [sites.index(qubit) for qubit in side], range(len(side))).reshape(
                    2 ** len(side), -1
                )
            )
    return None


def _crossing_gates(circuit: "QuantumCircuit") -> RankAcross:
    """A gate multiplies the rank by at most its own operator Schmidt rank."""
    gates = list(_joining_gates(circuit))

    def across(side: Side) -> int:
        inside = set(side)
        shares = ((name, len(inside.intersection(qubits)), len(qubits)) for name, qubits in gates)
        factors = (
            2 if name in _RANK_TWO else 4 ** min(own, width - own) for name, own, width in shares if 0 < own < width
        )
        return min(math.prod(factors), 2 ** len(side))

    return (lambda side: 2 ** len(side)) if circuit.has_control_flow_op() else across


def _joining_gates(circuit: "QuantumCircuit") -> Iterator[tuple[str, list[int]]]:
    index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    steps = (step for step in circuit.data if len(step.qubits) > 1 and step.name != "barrier")
    return ((step.name, [index[qubit] for qubit in step.qubits]) for step in steps)


def _other_sides(circuit: "QuantumCircuit") -> Iterator[Side]:
    """All halves of a few qubits. Of more: the first half, every other qubit, and two colours that split most gates."""
    n = circuit.num_qubits
    if n <= _ALL_CUTS_UP_TO:
        yield from combinations(range(n), n // 2)
        return
    yield from (range(n // 2), range(0, n, 2))
    neighbours: list[set[int]] = [set() for _ in range(n)]
    for _, qubits in _joining_gates(circuit):
        for qubit in qubits:
            neighbours[qubit].update(qubits)
    colours: dict[int, bool] = {}
    for start in range(n):
        waiting = [start] if start not in colours else []
        colours.setdefault(start, True)
        for qubit in waiting:
            fresh = sorted(neighbours[qubit] - colours.keys())
            colours |= dict.fromkeys(fresh, not colours[qubit])
            waiting += fresh
    yield [qubit for qubit, colour in colours.items() if colour]
