"""The semidefinite test of k-unfaithfulness (Weilenmann et al., as stated in section III of the paper)."""

import numpy as np

from qkred.states.bipartite import BipartiteState
from qkred.support.checks import whole_number
from qkred.support.errors import InputError, QkredError, require

MAX_SDP_DIMENSION = 100
"""The program has several matrices of this size, and the solver's memory grows with its fourth power."""

TOLERANCE = 1e-6
"""The paper's unfaithful states lie on the boundary of the test, so it must allow for the solver's error."""


def unfaithfulness_margin(state: BipartiteState, k: int) -> float:
    """The largest t with E_A ⊗ I + I ⊗ E_B − ρ ≥ t I. If t ≥ 0, no fidelity witness shows Schmidt number ≥ k.

    The maximum is over 0 ≤ E_A ≤ μ I and 0 ≤ E_B ≤ (1 − μ) I with the traces μ (k − 1) and (1 − μ)(k − 1). Every
    fidelity witness of Schmidt number ≥ k has an expectation value of at least t. This semidefinite program needs the
    extra `sdp`, and d_A d_B ≤ 100. Source: Weilenmann et al. (2020), as stated in section III G of Yi, Li and Zhu.

    >>> from qkred import named_state
    >>> round(unfaithfulness_margin(named_state("bell"), k=2), 4)  # the mean of I/2 − |Φ⁺⟩⟨Φ⁺|
    -0.5
    """
    k = whole_number("k", k, 2, min(state.dims))
    size = len(state.factor)
    if size > MAX_SDP_DIMENSION:
        raise InputError(
            f"The test of unfaithfulness is limited to d_A d_B ≤ {MAX_SDP_DIMENSION}, and this state has {size}. "
            "Use a smaller state."
        )
    cp = require("cvxpy", "sdp", "The test of unfaithfulness")
    e_a, e_b = (cp.Variable((d, d), hermitian=True) for d in state.dims)
    mu, margin = cp.Variable(), cp.Variable()
    total = cp.kron(e_a, np.eye(state.dims[1])) + cp.kron(np.eye(state.dims[0]), e_b)
    constraints = [total - state.density_matrix() >> margin * np.eye(size)]
    for operator, share, d in zip((e_a, e_b), (mu, 1 - mu), state.dims, strict=True):
        constraints += [operator >> 0, operator << share * np.eye(d), cp.real(cp.trace(operator)) == share * (k - 1)]
    problem = cp.Problem(cp.Maximize(margin), constraints)
    problem.solve(solver="SCS", eps=TOLERANCE / 100)
    if problem.status != "optimal":
        raise QkredError(f"The semidefinite solver stopped with the status {problem.status}, so nothing is shown.")
    return float(margin.value)


def is_unfaithful(state: BipartiteState, k: int = 2) -> bool:
    """Whether a semidefinite program proves that no fidelity witness can show Schmidt number ≥ k for this state.

    That is so when `unfaithfulness_margin` is not negative, up to the solver's error. The test is only sufficient:
    False proves nothing. It needs the extra `sdp`. Source: Weilenmann et al. (2020), as stated in section III G of Yi,
    Li and Zhu.

    >>> from qkred import unfaithful_state
    >>> is_unfaithful(unfaithful_state(3), k=3)
    True
    """
    return unfaithfulness_margin(state, k) >= -TOLERANCE
