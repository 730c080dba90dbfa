"""From any known state to the report of every criterion."""

from dataclasses import replace

from qkred.criteria.hankel import MAX_EXACT_ORDER
from qkred.experiments.exact.result import ExactReport
from qkred.experiments.exact.summary import apply_criteria
from qkred.experiments.requests import ExactRequest, StateRequest
from qkred.preparation.load import load_preparation
from qkred.states.bipartite import BipartiteState
from qkred.support.checks import MAX_QUBITS, whole_number
from qkred.support.options import takes

_ABOUT_THE_MATRIX = (
    "This bound is about the matrix as it is given, and has no confidence level. If the matrix is a tomographic "
    "estimate, shot noise alone can make a product state look entangled: give the measured counts to qkred analyze."
)


@takes(StateRequest)
def load_state(request: StateRequest) -> BipartiteState:
    """The `BipartiteState` of A and B from a circuit, a state of Qiskit or QuTiP, an array, a file or a name.

    Qubits in neither `a` nor `b` are traced out. The exact criteria, such as `reduction_bound`, take what this returns.

    >>> load_state("ghz:n=4", a=[0], b=[1, 3]).dims
    (2, 4)
    """
    preparation = load_preparation(request.state, **StateRequest.values_in(request))
    return replace(preparation.state(), notices=preparation.notices + preparation.rounding_notices())


@takes(ExactRequest)
def certify_exact(request: ExactRequest) -> ExactReport:
    """Bound the Schmidt number of a known state by every criterion, from both sides, and return an `ExactReport`.

    `state` is a circuit, a state of Qiskit, QuTiP or stim, an array, a file or a named state. Nothing is measured: the
    criteria are computed from the state itself. For their definitions and sources see `reduction_bound`,
    `hankel_bound`, `correlation_bound`, `purity_bound` and `fidelity_bound`. A circuit of more than 12 qubits must be
    Clifford or have a pure state, and gets the bounds that follow from its stabilizers or its Schmidt weights.

    >>> report = certify_exact("unfaithful", order=5)
    >>> report.schmidt_number_at_least, report.bounds["fidelity"], report.least_order[2]
    (3, 2, 5)
    """
    preparation = load_preparation(request.state, **StateRequest.values_in(request))
    if preparation.is_circuit and len(preparation.a + preparation.b) > MAX_QUBITS and request.unfaithful is None:
        from qkred.experiments.exact.wide import wide_report

        return wide_report(preparation, whole_number("order", request.order, 3, MAX_EXACT_ORDER))
    state = preparation.state()
    report = apply_criteria(state, request.order, request.unfaithful)

    def best(reading: BipartiteState) -> int:
        return (report if reading is state else apply_criteria(reading, request.order)).schmidt_number_at_least

    notices = preparation.notices + preparation.rounding_notices(best)
    return replace(report, notices=notices + (_ABOUT_THE_MATRIX,) * preparation.from_matrix)
