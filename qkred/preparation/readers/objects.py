"""Circuits and states that other packages hold in memory. A package that is not imported yet cannot have made one."""

import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qkred.preparation.readers.limits import MAX_CIRCUIT_BITS
from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


@dataclass(frozen=True, eq=False)
class SiteArray:
    """A vector or matrix with the dimensions of its `sites`.

    Attributes:
        array: In the Kronecker order of the sites.
        as_given: In the package's own order, which is what `dims` cuts.
        owns_dims: The sites are parties that the user set up, so `dims` must agree with them.
    """

    name: str
    sites: tuple[int, ...]
    array: np.ndarray
    as_given: np.ndarray
    owns_dims: bool


def as_circuit(state: Any) -> "tuple[QuantumCircuit, str] | None":
    """The circuit and its name, for Qiskit's circuits and stabilizer states, and stim's circuits and tableaux."""
    if _is_a(state, "stim", "Tableau"):  # the state that it makes of |0…0⟩
        return _from_stim(f"I {max(len(state) - 1, 0)}\n{state.to_circuit()}"), "stim tableau"
    if _is_a(state, "stim", "Circuit"):
        return _from_stim(str(state)), "stim circuit"
    if _is_a(state, "qiskit.quantum_info", "StabilizerState"):
        return state.clifford.to_circuit(), "StabilizerState"
    if _is_a(state, "qiskit", "QuantumCircuit"):
        # Qiskit numbers unnamed circuits as it makes them, which would differ between equal runs.
        return state, "circuit" if state.name.startswith("circuit-") else state.name
    return None


def as_site_array(state: Any) -> SiteArray | None:
    """The numbers of a `Statevector` or `DensityMatrix` of Qiskit, or of a `Qobj` of QuTiP."""
    if _is_a(state, "qiskit.quantum_info", "Statevector") or _is_a(state, "qiskit.quantum_info", "DensityMatrix"):
        # Qiskit's subsystem 0 is the last Kronecker factor.
        return SiteArray(type(state).__name__, state.dims(), state.reverse_qargs().data, state.data, False)
    if not _is_a(state, "qutip", "Qobj"):
        return None
    if not (state.isket or state.isbra or (state.isoper and state.dims[0] == state.dims[1])):
        raise InputError(f"The Qobj is no state: its type is {state.type}. Give a ket or a density matrix.")
    state = state.dag() if state.isbra else state
    if state.shape[0] * state.shape[1] > 2**26:
        raise InputError(f"The Qobj has shape {state.shape}, which is too large. Trace some of it out with ptrace.")
    array = state.full().ravel() if state.isket else state.full()
    return SiteArray("Qobj", tuple(state.dims[0]), array, array, True)


def _is_a(value: Any, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _from_stim(text: str) -> "QuantumCircuit":
    from qkred.preparation.readers.stim_text import parse_stim

    return parse_stim(text, MAX_CIRCUIT_BITS)
