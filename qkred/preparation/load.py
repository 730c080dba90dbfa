"""Any state that a user can name, read and cut."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qkred.preparation.layout import wire_cut
from qkred.preparation.options import GivenDims
from qkred.preparation.prepared import Preparation, purification
from qkred.preparation.readers.files import is_circuit_file, read_circuit
from qkred.preparation.readers.objects import SiteArray, as_circuit, as_site_array
from qkred.preparation.synthesis import ghz_circuit
from qkred.records.readers.states import read_state_array
from qkred.states.arrays import parse_dims, reduce_sites, state_from_array
from qkred.states.bipartite import BipartiteState, qubits_for
from qkred.states.cut import Cut, Sites, resolve_cut
from qkred.states.digits import Guess, has_few_digits
from qkred.states.named import EXAMPLES, is_named, named_state, wide_ghz
from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

__all__ = ["Preparation", "load_preparation", "purification"]


@dataclass(frozen=True)
class _Reading:
    """How the user asked for the state to be cut and read."""

    a: Sites
    b: Sites
    dims: GivenDims
    numbering: str
    rounding: float | None

    @property
    def names_sites(self) -> bool:
        return self.a is not None or self.b is not None

    def refuse_rounding(self) -> None:
        if self.rounding is not None:
            raise InputError("rounding applies only to an array or an existing array file. Leave it out.")


def load_preparation(
    state: Any,
    *,
    a: Sites = None,
    b: Sites = None,
    dims: GivenDims = None,
    numbering: str = "wires",
    rounding: float | None = None,
) -> Preparation:
    """Read and cut a circuit, a state of Qiskit, QuTiP or stim, an array, a file or a named state.

    >>> load_preparation(np.eye(3).ravel() / 3**0.5, dims="3x3").b
    (2, 3)
    """
    if isinstance(state, Preparation):
        if a is not None or b is not None or dims is not None:
            raise InputError("A Preparation is already cut. Leave out a, b and dims.")
        return state
    a, b = (tuple(side) if isinstance(side, Iterator) else side for side in (a, b))  # they are read twice
    reading = _Reading(a, b, dims, numbering, rounding)
    if isinstance(state, str | os.PathLike):
        return _from_text(state, reading)
    if isinstance(state, BipartiteState):
        return _from_known(state, "state", reading)
    if named := as_circuit(state):
        return _from_circuit(*named, reading)
    if found := as_site_array(state):
        return _from_sites(found, reading)
    return _from_array(state, "array", reading)


def _from_text(text: str | os.PathLike, reading: _Reading) -> Preparation:
    path = Path(os.path.expanduser(text))
    if not os.path.isfile(path):
        if isinstance(text, str) and is_named(text):
            if wide := wide_ghz(text):
                return _from_circuit(ghz_circuit(*wide), text, reading)
            return _from_known(named_state(text), text, reading)
        if os.path.isdir(path):
            raise InputError(f"{text} is a directory, not a state. For a run directory use qkred analyze or resume.")
        raise InputError(
            f"{str(text)[:200]!r} is neither a file nor a named state. Check the path, or use a name such as "
            f"{'; '.join(EXAMPLES)}."
        )
    if is_circuit_file(path):
        return _from_circuit(read_circuit(path), path.name, reading)
    array, rounding = read_state_array(path)
    return _from_array(array, path.name, reading, rounding)


def _from_circuit(circuit: "QuantumCircuit", name: str, reading: _Reading) -> Preparation:
    from qkred.preparation.cleaning import clean_circuit

    reading.refuse_rounding()
    cut, dims = wire_cut(circuit, reading.a, reading.b, reading.numbering), reading.dims
    sizes = (2 ** len(cut.a), 2 ** len(cut.b))
    if dims is not None and parse_dims(dims) != sizes:
        raise InputError(f"A circuit is cut by qubits, and dims {dims!r} does not fit its cut. Use a and b instead.")
    width, compiled = circuit.num_qubits, circuit.layout is not None
    circuit, labels, notices = clean_circuit(circuit, cut.a + cut.b)
    side_a, side_b = (tuple(map(labels.index, side)) for side in (cut.a, cut.b))
    return Preparation(circuit, side_a, side_b, labels, sizes, name, cut.notices + notices, width, compiled)


def _from_sites(found: SiteArray, reading: _Reading) -> Preparation:
    sites, dims = found.sites, reading.dims
    if len(sites) == 1 or (dims is not None and not reading.names_sites):
        splits = [(math.prod(sites[:n]), math.prod(sites[n:])) for n in range(1, len(sites))]
        if found.owns_dims and splits and dims is not None and parse_dims(dims) not in splits:
            raise InputError(f"The {found.name} has dimensions {list(sites)}, not {dims!r}. Leave out dims.")
        return _from_array(found.as_given, found.name, reading)
    if found.owns_dims and len(sites) == 2 and not reading.names_sites:
        return _from_array(found.array, found.name, replace(reading, dims=sites))
    if set(sites) == {2}:
        return _from_array(found.array, found.name, reading)
    cut = resolve_cut(range(len(sites)), reading.a, reading.b)

    def read(rounding: float | Guess) -> BipartiteState:
        state = reduce_sites(found.array, sites, cut.a, cut.b, rounding=rounding)
        if dims is not None and parse_dims(dims) != state.dims:
            raise InputError(f"This cut of the {found.name} has dimensions {state.dims}, not {dims!r}. Leave out dims.")
        return replace(state, notices=cut.notices + state.notices)

    return _from_numbers(read, found.array, found.name, reading)


def _from_array(array: Any, name: str, reading: _Reading, printed: float | None = None) -> Preparation:
    def read(rounding: float | Guess) -> BipartiteState:
        return state_from_array(array, dims=reading.dims, a=reading.a, b=reading.b, rounding=rounding)

    def qubit_cut() -> Cut | None:
        qubits = range(qubits_for(max(np.shape(array))))
        return resolve_cut(qubits, reading.a, reading.b) if reading.names_sites else None

    return _from_numbers(read, array, name, reading, printed, qubit_cut)


def _from_numbers(
    read: Callable[[float | Guess], BipartiteState],
    array: Any,
    name: str,
    reading: _Reading,
    printed: float | None = None,
    cut: Callable[[], Cut | None] = lambda: None,
) -> Preparation:
    """`printed` is the rounding that the digits of a text imply. The user's own figure leaves no other reading."""
    other = None
    if reading.rounding is not None:
        state = read(reading.rounding)
    elif printed is not None:
        if (state := read(printed)).is_rounded:
            with suppress(InputError):  # taken as they stand, the digits may be no state at all
                other = None if (literal := read(0.0)).is_rounded else literal
    elif not (state := read(Guess.EXACT_IF_A_STATE)).is_rounded and has_few_digits(array):
        other = cautious if (cautious := read(Guess.FROM_DIGITS)).is_rounded else None
    return replace(_in_qubits(state, name, cut()), from_matrix=np.squeeze(array).ndim == 2, other_reading=other)


def _from_known(state: BipartiteState, name: str, reading: _Reading) -> Preparation:
    reading.refuse_rounding()
    a, b, dims = reading.a, reading.b, reading.dims
    size, cut = len(state.factor), None
    if reading.names_sites:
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
