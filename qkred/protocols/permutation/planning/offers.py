"""The rows of a plan for permutation tests."""

import math
from collections.abc import Iterator
from dataclasses import replace

from qkred.backends.base import Backend
from qkred.criteria.hankel import hankel_bound
from qkred.inference.options import POWER
from qkred.protocols.permutation.circuits.listing import NEEDS, PermutationTests
from qkred.protocols.permutation.planning.cost import predict_permutation
from qkred.protocols.planning import TOO_SMALL, Inquiry, Offer, PlanOption, round_up
from qkred.support.errors import InputError

_GATES_IN_FREDKIN = 7
"""Two-qubit gates in its usual decomposition, before routing."""


def permutation_offers(inquiry: Inquiry) -> Iterator[Offer]:
    """Each odd order, priced without noise."""
    orders = inquiry.dense_orders("Permutation tests")
    backend, state = inquiry.open(NEEDS), inquiry.preparation.state()
    for order in orders:
        reachable = min(inquiry.preparation.max_bound, hankel_bound(state, order, "A"))
        option = inquiry.aimed(
            PlanOption("permutation", None, "hankel", order, reachable, test=f"Hankel order {order}")
        )
        if option.target:
            cost = predict_permutation(state, option.target - 1, order, power=POWER, confidence=inquiry.confidence)
            if math.isinf(cost.shots):
                option = replace(option, note=TOO_SMALL)
            else:
                gates = float(_GATES_IN_FREDKIN * cost.fredkin_gates)
                option = _priced(inquiry, replace(option, shots=round_up(cost.shots), two_qubit_gates=gates), backend)
        yield Offer(option, {"protocol": "permutation"}, 1 + 1e-9)


def _priced(inquiry: Inquiry, option: PlanOption, backend: Backend) -> PlanOption:
    """`option` with its circuits, gate counts and QPU seconds, or with the reason why it cannot run here."""
    tests = PermutationTests.for_order(option.order, backend.noisy)
    assert option.shots
    option = replace(option, settings=len(tests), executions=len(tests) * option.shots)
    try:
        priced = inquiry.priced(option, backend, tests)
    except InputError:
        return replace(option, note=f"needs {tests.width(inquiry.preparation)} qubits, too many here")
    priced = replace(priced, two_qubit_gates=priced.two_qubit_gates or option.two_qubit_gates)
    return replace(priced, note="ignores noise, which lowers the bound") if backend.noisy else priced
