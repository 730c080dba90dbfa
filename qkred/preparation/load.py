"""Any state that a user can name, as qubits to measure."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qkred.preparation.options import GivenDims
from qkred.preparation.readers.files import is_circuit_file, read_circuit
from qkred.records.readers.states import read_state_array
from qkred.states.arrays import parse_dims, reduce_sites, state_from_array
from qkred.states.bipartite import BipartiteState, qubits_for
from qkred.states.cut import Cut, Sites, resolve_cut
from qkred.states.named import EXAMPLES, is_named, named_state
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_MAX_SYNTHESIS_QUBITS = 16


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
        from qiskit import QuantumCircuit
        from qiskit.circuit.library import StatePreparation

        if self.num_qubits > _MAX_SYNTHESIS_QUBITS:
            raise InputError(
                f"A circuit for this state, with its purification, needs {self.num_qubits} qubits and about "
                f"{2**self.num_qubits:,} two-qubit gates. Give a circuit that prepares it, or use the ideal backend."
            )
        circuit = QuantumCircuit(self.num_qubits)
        circuit.append(StatePreparation(purification(self.padded_state()).ravel()), circuit.qubits[::-1])
        return circuit

    @cached_property
    def max_bound(self) -> int:
        """The highest Schmidt number that a certificate may claim."""
        if isinstance(self.source, BipartiteState) and (self.source.rounding > 0 or self.source.is_rounded):
            from qkred.criteria.reduction import reduction_bound

            # Enough shots would certify the rounding errors themselves.
            return min(*self.dims, reduction_bound(self.source))
        return min(self.dims)

    def cut_arguments(self, a: Sites, b: Sites, dims: GivenDims) -> dict[str, Any]:
        """The cut that the user gave as `a`, `b` or `dims`, in the plain form in which a command repeats it."""
        if a is not None or b is not None:
            return {side: [self.labels[qubit] for qubit in getattr(self, side)] for side in "ab"}
        return {} if dims is None else {"dims": "x".join(map(str, self.dims))}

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

    def padded_state(self) -> BipartiteState:
        """The exact state in the dimensions of the qubits `a` and `b`."""
        return self._padded

    @cached_property
    def _state(self) -> BipartiteState:
        if isinstance(self.source, BipartiteState):
            return self.source
        from qkred.preparation.simulation import reduced_factor

        self.check_size(MAX_QUBITS)
        return BipartiteState(reduced_factor(self.source, self.a + self.b), self.dims, notices=self.notices)

    @cached_property
    def _padded(self) -> BipartiteState:
        self.check_size(MAX_QUBITS)
        state, dims = self._state, (2 ** len(self.a), 2 ** len(self.b))
        if dims == state.dims:
            return state
        factor = _whole_factor(state).reshape(*state.dims, -1)
        factor = np.pad(factor, [(0, dims[0] - state.dims[0]), (0, dims[1] - state.dims[1]), (0, 0)])
        return replace(state, factor=factor.reshape(dims[0] * dims[1], -1), dims=dims, noise=0.0)


def load_preparation(state: Any, *, a: Sites = None, b: Sites = None, dims: GivenDims = None) -> Preparation:
    """Read and cut a circuit, a Qiskit state, an array, a file or a named state.

    >>> load_preparation(np.eye(3).ravel() / 3**0.5, dims="3x3").b
    (2, 3)
    """
    if isinstance(state, Preparation):
        if a is not None or b is not None or dims is not None:
            raise InputError("A Preparation is already cut. Leave out a, b and dims.")
        return state
    a, b = (tuple(side) if isinstance(side, Iterator) else side for side in (a, b))  # they are read twice
    if isinstance(state, str | os.PathLike):
        return _from_text(state, a, b, dims)
    if isinstance(state, BipartiteState):
        return _from_known(state, "state", a, b, dims)
    if "qiskit" in sys.modules:
        from qiskit import QuantumCircuit
        from qiskit.quantum_info import DensityMatrix, StabilizerState, Statevector

        if isinstance(state, StabilizerState):
            state = state.clifford.to_circuit()
        if isinstance(state, QuantumCircuit):
            # Qiskit numbers unnamed circuits as it makes them, which would differ between equal runs.
            return _from_circuit(state, "circuit" if state.name.startswith("circuit-") else state.name, a, b, dims)
        if isinstance(state, Statevector | DensityMatrix):
            return _from_qiskit_state(state, a, b, dims)
    return _from_array(state, "array", a, b, dims)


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


def _from_text(text: str | os.PathLike, a: Sites, b: Sites, dims: GivenDims) -> Preparation:
    path = Path(os.path.expanduser(text))
    if not os.path.isfile(path):
        if isinstance(text, str) and is_named(text):
            return _from_known(named_state(text), text, a, b, dims)
        if os.path.isdir(path):
            raise InputError(f"{text} is a directory, not a state. For a run directory use qkred analyze or resume.")
        raise InputError(
            f"{str(text)[:200]!r} is neither a file nor a named state. Check the path, or use a name such as "
            f"{'; '.join(EXAMPLES)}."
        )
    if is_circuit_file(path):
        return _from_circuit(read_circuit(path), path.name, a, b, dims)
    array, rounding = read_state_array(path)
    return _from_array(array, path.name, a, b, dims, rounding)


def _from_circuit(circuit: "QuantumCircuit", name: str, a: Sites, b: Sites, dims: GivenDims) -> Preparation:
    from qkred.preparation.cleaning import clean_circuit

    cut = resolve_cut(range(circuit.num_qubits), a, b)
    sizes = (2 ** len(cut.a), 2 ** len(cut.b))
    if dims is not None and parse_dims(dims) != sizes:
        raise InputError(f"A circuit is cut by qubits, and dims {dims!r} does not fit its cut. Use a and b instead.")
    width, compiled = circuit.num_qubits, circuit.layout is not None
    circuit, labels, notices = clean_circuit(circuit, cut.a + cut.b)
    side_a, side_b = (tuple(map(labels.index, side)) for side in (cut.a, cut.b))
    return Preparation(circuit, side_a, side_b, labels, sizes, name, cut.notices + notices, width, compiled)


def _from_qiskit_state(state: Any, a: Sites, b: Sites, dims: GivenDims) -> Preparation:
    name, sites = type(state).__name__, state.dims()
    if len(sites) == 1 or (dims is not None and a is None and b is None):
        return _from_array(state.data, name, a, b, dims)
    array = state.reverse_qargs().data  # Qiskit's subsystem 0 is the last Kronecker factor
    if set(sites) == {2}:
        return _from_array(array, name, a, b, dims)
    cut = resolve_cut(range(len(sites)), a, b)
    reduced = reduce_sites(array, sites, cut.a, cut.b)
    return _from_known(replace(reduced, notices=cut.notices + reduced.notices), name, dims=dims)


def _from_array(
    array: Any, name: str, a: Sites, b: Sites, dims: GivenDims, rounding: float | None = None
) -> Preparation:
    state = state_from_array(array, dims=dims, a=a, b=b, rounding=rounding)
    if a is None and b is None:
        return _in_qubits(state, name)
    return _in_qubits(state, name, resolve_cut(range(qubits_for(max(np.shape(array)))), a, b))


def _from_known(
    state: BipartiteState, name: str, a: Sites = None, b: Sites = None, dims: GivenDims = None
) -> Preparation:
    size, cut = len(state.factor), None
    if a is not None or b is not None:
        if size & (size - 1):
            raise InputError(f"{name} has dimensions {state.dims}, so it has no qubits to name. Leave out a and b.")
        n = qubits_for(size)
        cut = resolve_cut(range(n), a, b)
        # White noise stays white under a partial trace, so only the factor is rearranged.
        factor = np.moveaxis(state.factor.reshape(*[2] * n, -1), cut.a + cut.b, range(len(cut.a + cut.b)))
        sizes = (2 ** len(cut.a), 2 ** len(cut.b))
        growth = (size / (sizes[0] * sizes[1])) ** 0.5  # of a Frobenius error under the partial trace
        state = replace(
            state,
            factor=factor.reshape(sizes[0] * sizes[1], -1),
            dims=sizes,
            rounding=state.rounding * growth**3,
            matrix_error=state.matrix_error * growth,
        )
    if dims is not None and parse_dims(dims) != state.dims:
        raise InputError(f"{name} has dimensions {state.dims}, not {dims!r}. Leave out dims.")
    return _in_qubits(state, name, cut)


def _in_qubits(state: BipartiteState, name: str, cut: Cut | None = None) -> Preparation:
    n_a, n_b = (max(1, qubits_for(d)) for d in state.dims)
    size, rank = state.factor.shape
    labels = cut.a + cut.b if cut else tuple(range(n_a + n_b))
    purifying = qubits_for(size if state.noise else min(size, rank))
    labels += tuple(range(max(labels) + 1, max(labels) + 1 + purifying))
    return Preparation(state, tuple(range(n_a)), tuple(range(n_a, n_a + n_b)), labels, state.dims, name, state.notices)
