"""From any known state to the report of every criterion."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from qkred.experiments.exact.summary import ExactReport, apply_criteria
from qkred.preparation.load import load_preparation
from qkred.preparation.readers.files import is_circuit_file
from qkred.records.readers.states import read_state_array
from qkred.states.arrays import state_from_array
from qkred.states.bipartite import BipartiteState
from qkred.states.cut import Sites
from qkred.support.errors import InputError


def load_state(
    state: Any,
    *,
    a: Sites = None,
    b: Sites = None,
    dims: str | tuple[int, int] | None = None,
    rounding: float | None = None,
) -> BipartiteState:
    """The state of A and B from a circuit, a Qiskit state, an array, a file or a name, for the plain criteria."""
    if rounding is None:
        preparation = load_preparation(state, a=a, b=b, dims=dims)
        return replace(preparation.state(), notices=preparation.notices)
    if isinstance(state, str | os.PathLike):
        path = os.path.expanduser(state)
        if os.path.isfile(path) and not is_circuit_file(path):
            state = read_state_array(path)[0]
    if not isinstance(state, np.ndarray | list | tuple):
        raise InputError("rounding applies only to an array or an existing array file. Leave it out.")
    return state_from_array(state, dims=dims, a=a, b=b, rounding=rounding)


def certify_exact(
    state: Any,
    *,
    a: Sites = None,
    b: Sites = None,
    dims: str | tuple[int, int] | None = None,
    order: int = 3,
    rounding: float | None = None,
    unfaithful: int | None = None,
) -> ExactReport:
    """Bound the Schmidt number of a known state by every criterion, from both sides.

    Args:
        state: A circuit, a Qiskit state, an array, a file or a named state.
        a, b: The qubits of each party. Any others are traced out.
        dims: (d_A, d_B) of an array.
        order: The highest moment order of the "hankel" bound.
        rounding: The largest error of an array's entries, 0 if they are exact. Default: inferred from their digits.
        unfaithful: A k for which to run the semidefinite test of k-unfaithfulness (needs the `sdp` extra).

    >>> report = certify_exact("unfaithful", order=5)
    >>> report.schmidt_number_at_least, report.bounds["fidelity"], report.least_order[2]
    (3, 2, 5)
    """
    return apply_criteria(load_state(state, a=a, b=b, dims=dims, rounding=rounding), order, unfaithful)
