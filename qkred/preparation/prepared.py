"""A state of two parties, as qubits to measure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qkred.criteria.catalogue import STATE_CRITERIA
from qkred.criteria.reduction import reduction_bound
from qkred.preparation.options import GivenDims
from qkred.preparation.synthesis import circuit_for
from qkred.records.heralds import herald_text
from qkred.states.bipartite import BipartiteState, qubits_for
from qkred.states.cut import Cut, Sites, parties_text
from qkred.states.repair import without_faint_terms
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_MAX_SYNTHESIS_QUBITS = 16
_MOST_FOR_EVERY_CRITERION = 256


@dataclass(frozen=True, eq=False)
class Preparation:
    """A state of two parties, each held in qubits.

    Attributes:
        source: A flat circuit without idle qubits or final measurements, or a known state.
        a, b: The qubits of each party in `circuit`, most significant first. Any others are traced out.
        labels: The user's number for each qubit of `circuit`.
        dims: The true dimensions, before a qudit is padded into qubits.
        notices: Sentences that say what was assumed or dropped.
        declared_qubits: The width of the user's circuit, idle qubits included; 0 if not known.
        compiled: The user's circuit came from a compiler, so its labels are the qubits of some device.
        from_matrix: The user gave the numbers of a density matrix.
        other_reading: If those numbers have few digits: the state if they are exact, where `source` allows for their
            rounding, or the other way round.
        parties: The user's numbers for the qubits of many parties. A is then the first, and B all the others.
        herald: The values of flag qubits, by the user's numbers. A backend reads those too, so `b` ends with them.
        other_target: The state whose tests a run makes, if not this one.
    """

    source: "QuantumCircuit | BipartiteState"
    a: tuple[int, ...]
    b: tuple[int, ...]
    labels: tuple[int, ...]
    dims: tuple[int, int]
    name: str
    notices: tuple[str, ...] = ()
    declared_qubits: int = 0
    compiled: bool = False
    from_matrix: bool = False
    other_reading: BipartiteState | None = None
    parties: tuple[tuple[int, ...], ...] = ()
    herald: Mapping[int, int] = field(default_factory=dict)
    other_target: "Preparation | None" = None

    @property
    def target(self) -> "Preparation":
        """The state that steers the tests of a run."""
        return self.other_target or self

    @property
    def cut(self) -> Cut:
        """In the user's numbers, and without the flags."""
        a, b = (tuple(self.labels[q] for q in side if self.labels[q] not in self.herald) for side in (self.a, self.b))
        return Cut(a, b, (), self.parties)

    @property
    def num_qubits(self) -> int:
        """The width of `circuit`."""
        return len(self.labels)

    @property
    def is_circuit(self) -> bool:
        """Whether the user gave a circuit, rather than a state for which one is synthesised."""
        return not isinstance(self.source, BipartiteState)

    @cached_property
    def circuit(self) -> "QuantumCircuit":
        """A circuit that prepares the state. A mixed state is purified on further qubits."""
        if not isinstance(self.source, BipartiteState):
            return self.source
        if self.num_qubits > _MAX_SYNTHESIS_QUBITS:
            raise InputError(
                f"A circuit for this state, with its purification, needs {self.num_qubits} qubits and about "
                f"{2**self.num_qubits:,} two-qubit gates. Give a circuit that prepares it, or use the ideal backend."
            )
        return circuit_for(purification(self.padded_state()).ravel())

    @cached_property
    def max_bound(self) -> int:
        """The highest Schmidt number that a certificate may claim."""
        if isinstance(self.source, BipartiteState) and (self.source.rounding > 0 or self.source.is_rounded):
            # Enough shots would certify the rounding errors themselves.
            return min(*self.dims, _provable_bound(self.source))
        return min(self.dims)

    def cut_arguments(self, a: Sites, b: Sites, dims: GivenDims) -> dict[str, Any]:
        """The cut that the user gave as `a`, `b` or `dims`, in the plain form in which a command repeats it."""
        flags = {"herald": herald_text(self.herald)} if self.herald else {}
        if self.parties:
            is_each = self.parties == tuple(zip(sorted(set(self.labels) - self.herald.keys())))
            return {"parties": "each" if is_each else parties_text(self.parties), **flags}
        if a is not None or b is not None or flags:
            return {"a": list(self.cut.a), "b": list(self.cut.b), **flags}
        return {} if dims is None else {"dims": "x".join(map(str, self.dims))}

    def rounding_notices(self, bound: Callable[[BipartiteState], int] | None = None) -> tuple[str, ...]:
        """What the other reading of the digits would change about `bound`, if anything."""
        other, bound = self.other_reading, bound or _provable_bound
        if other is None or (theirs := bound(other)) == bound(self.state()):
            return ()
        if other.is_rounded:
            return (
                f"The entries were taken as exact, since they form a state to machine precision. If they were rounded, "
                f"by up to {other.rounding:.1g}, only Schmidt number ≥ {theirs} follows.",
            )
        return (
            f"If the digits are exact and not rounded, the Schmidt number is ≥ {theirs} (qkred exact --rounding 0).",
        )

    def check_size(self, most: int) -> None:
        """Refuse a cut of more than `most` qubits."""
        if (qubits := len(self.a + self.b)) > most:
            raise InputError(
                f"A and B hold {qubits} qubits together, and the limit is {most}. "
                "Name fewer with a and b; qubits in neither are traced out."
            )

    def state(self) -> BipartiteState:
        """The exact state of A and B, in their true dimensions."""
        return self._state

    def heralded_state(self) -> BipartiteState:
        """The exact state of `cut`, given the herald."""
        if not self.herald:
            return self._state
        state, dims = self._padded, (2 ** len(self.cut.a), 2 ** len(self.cut.b))
        value = int("".join(map(str, self.herald.values())), 2)
        factor = state.factor.reshape(dims[0] * dims[1], 2 ** len(self.herald), -1)[:, value]
        noise = state.noise / 2 ** len(self.herald)
        if (chance := np.linalg.norm(factor) ** 2 + noise) < 1e-12:
            raise InputError(f"This state never has the herald {herald_text(self.herald)}. Check the flags' values.")
        return BipartiteState(factor / np.sqrt(chance), dims, float(noise / chance))

    def padded_state(self) -> BipartiteState:
        """The exact state in the dimensions of the qubits `a` and `b`."""
        return self._padded

    @cached_property
    def _state(self) -> BipartiteState:
        if isinstance(self.source, BipartiteState):
            return without_faint_terms(self.source)
        from qkred.preparation.simulation import reduced_factor

        self.check_size(MAX_QUBITS)
        factor = reduced_factor(self.source, self.a + self.b)
        return without_faint_terms(BipartiteState(factor, self.dims, notices=self.notices))

    @cached_property
    def _padded(self) -> BipartiteState:
        self.check_size(MAX_QUBITS)
        state, dims = self._state, (2 ** len(self.a), 2 ** len(self.b))
        if dims == state.dims:
            return state
        factor = _whole_factor(state).reshape(*state.dims, -1)
        factor = np.pad(factor, [(0, dims[0] - state.dims[0]), (0, dims[1] - state.dims[1]), (0, 0)])
        return replace(state, factor=factor.reshape(dims[0] * dims[1], -1), dims=dims, noise=0.0)


def purification(state: BipartiteState) -> np.ndarray:
    """A unit vector of shape (D, 2^m) whose first index carries the state."""
    factor = _whole_factor(state)
    factor = np.pad(factor, [(0, 0), (0, 2 ** qubits_for(factor.shape[1]) - factor.shape[1])])
    return factor / np.linalg.norm(factor)


def _whole_factor(state: BipartiteState) -> np.ndarray:
    """A factor of at most D columns that includes the white noise."""
    size, rank = state.factor.shape
    if not state.noise and rank <= size:
        return state.factor
    values, vectors = np.linalg.eigh(state.density_matrix())
    return vectors[:, ::-1] * np.sqrt(values[::-1].clip(0))


def _provable_bound(state: BipartiteState) -> int:
    if len(state.factor) > _MOST_FOR_EVERY_CRITERION:
        return reduction_bound(state)
    return max(criterion.bound(state) for criterion in STATE_CRITERIA.values())
