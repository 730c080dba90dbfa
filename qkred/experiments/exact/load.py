"""From any known state to the report of every criterion."""

import os
from dataclasses import replace

import numpy as np

from qkred.experiments.exact.summary import ExactReport, apply_criteria
from qkred.experiments.requests import ExactRequest, StateRequest
from qkred.preparation.load import load_preparation
from qkred.preparation.options import StateOptions
from qkred.preparation.readers.files import is_circuit_file
from qkred.records.readers.states import read_state_array
from qkred.states.arrays import state_from_array
from qkred.states.bipartite import BipartiteState
from qkred.support.errors import InputError
from qkred.support.options import takes


@takes(StateRequest)
def load_state(request: StateRequest) -> BipartiteState:
    """The state of A and B from a circuit, a Qiskit state, an array, a file or a name, for the plain criteria."""
    return _known_state(request)


def _known_state(request: StateRequest) -> BipartiteState:
    state, rounding = request.state, request.rounding
    if rounding is None:
        preparation = load_preparation(state, **StateOptions.values_in(request))
        return replace(preparation.state(), notices=preparation.notices)
    if isinstance(state, str | os.PathLike):
        path = os.path.expanduser(state)
        if os.path.isfile(path) and not is_circuit_file(path):
            state = read_state_array(path)[0]
    if not isinstance(state, np.ndarray | list | tuple):
        raise InputError("rounding applies only to an array or an existing array file. Leave it out.")
    return state_from_array(state, dims=request.dims, a=request.a, b=request.b, rounding=rounding)


@takes(ExactRequest)
def certify_exact(request: ExactRequest) -> ExactReport:
    """Bound the Schmidt number of a known state by every criterion, from both sides.

    `state` is a circuit, a Qiskit state, an array, a file or a named state.

    >>> report = certify_exact("unfaithful", order=5)
    >>> report.schmidt_number_at_least, report.bounds["fidelity"], report.least_order[2]
    (3, 2, 5)
    """
    return apply_criteria(_known_state(request), request.order, request.unfaithful)
