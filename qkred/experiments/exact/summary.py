"""Every criterion applied to one known state."""

from qkred.criteria.catalogue import STATE_CRITERIA
from qkred.criteria.correlation import correlation_bounds
from qkred.criteria.faithfulness import is_unfaithful
from qkred.criteria.hankel import MAX_EXACT_ORDER, det_b3_coefficients, detecting_order
from qkred.criteria.purity import state_moments, violates_p3_ppt
from qkred.criteria.reduction import reduction_bound
from qkred.criteria.spectrum import ReducedOperators
from qkred.experiments.exact.result import ExactReport, ReductionRow
from qkred.states.bipartite import SIDES, BipartiteState
from qkred.support.checks import whole_number
from qkred.support.progress import progress

SEARCHED_ORDER = 31
"""The least detecting order is sought at least this far, whatever order the Hankel bound uses."""


def apply_criteria(state: BipartiteState, order: int = 3, unfaithful: int | None = None) -> ExactReport:
    """Apply every criterion, with moments up to `order`, and test k-unfaithfulness for k = `unfaithful` if given."""
    order = whole_number("order", order, 3, MAX_EXACT_ORDER)
    tested = {} if unfaithful is None else {unfaithful: is_unfaithful(state, unfaithful)}
    searched, ks = max(order, SEARCHED_ORDER), range(1, min(state.dims) + 1)
    rows = _reduction_rows(state, searched)
    least = {k: min((row.least_order for row in rows if row.k == k and row.least_order), default=None) for k in ks}
    correlation = correlation_bounds(state)
    # These share their spectra with the rows and with each other.
    shared = {
        "reduction": 1 + max((row.k for row in rows if row.negativity), default=0),
        "hankel": next(k for k, found in least.items() if found is None or found > order),
        **{f"correlation_{form}": bound for form, bound in correlation.items()},
    }
    bounds = {name: shared.get(name) or each.bound(state) for name, each in STATE_CRITERIA.items()}
    entangled, moments = violates_p3_ppt(state), state_moments(state)
    return ExactReport(
        schmidt_number_at_least=max(*bounds.values(), 1 + entangled),
        bounds=bounds,
        negativity={k: max(row.negativity for row in rows if row.k == k) for k in ks},
        least_order=least,
        by_side=rows,
        violates_p3_ppt=entangled,
        dims=state.dims,
        order=order,
        searched_order=searched,
        moments=moments,
        det_b3=det_b3_coefficients(moments, state.dims[1]),
        unfaithful=tested,
        notices=state.notices,
    )


def _reduction_rows(state: BipartiteState, max_order: int) -> tuple[ReductionRow, ...]:
    rows = []
    with progress("Spectra", 2 * min(state.dims)) as advance:
        for side in SIDES:
            bound, operators = reduction_bound(state, side), ReducedOperators(state.seen_from(side))
            for k in range(1, min(state.dims) + 1):
                if k < bound:
                    rows.append(
                        ReductionRow(k, side, operators.negativity(k), detecting_order(operators, k, max_order))
                    )
                else:
                    rows.append(ReductionRow(k, side, 0.0, None))
                advance(1)
    return tuple(rows)
