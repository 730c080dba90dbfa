"""Every criterion applied to one known state."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from qkred.criteria.correlation import correlation_bounds
from qkred.criteria.faithfulness import is_unfaithful
from qkred.criteria.hankel import MAX_EXACT_ORDER, det_b3_coefficients, detecting_order
from qkred.criteria.purity import purity_bound, state_moments, violates_p3_ppt
from qkred.criteria.reduction import reduction_bound
from qkred.criteria.spectrum import ReducedOperators
from qkred.criteria.witnesses import fidelity_bound
from qkred.states.bipartite import SIDES, BipartiteState
from qkred.support.checks import whole_number
from qkred.support.progress import progress

SEARCHED_ORDER = 31
"""The least detecting order is sought at least this far, whatever order the Hankel bound uses."""


@dataclass(frozen=True)
class ReductionRow:
    """R_k on one side.

    Attributes:
        negativity: The absolute sum of its negative eigenvalues; 0 if rounding could explain them.
        least_order: The least order whose Hankel matrix is not positive, or None if no searched order is.
    """

    k: int
    side: str
    negativity: float
    least_order: int | None


@dataclass(frozen=True, repr=False)
class ExactReport:
    """What each criterion proves about a known state.

    Attributes:
        schmidt_number_at_least: The best bound.
        bounds: The bound of each criterion: "reduction", "hankel" (at `order`), "correlation_matrix",
            "correlation_moments", "correlation_holder", "purity" and "fidelity".
        negativity: For each k, the k-reduction negativity on the side where it is larger.
        least_order: For each k, the least detecting order on either side, or None up to `searched_order`.
        by_side: The same for each side.
        violates_p3_ppt: Whether the p3-PPT test shows entanglement, and so a Schmidt number of at least 2.
        moments: p2, p3, a2, a3 and t2.
        det_b3: The coefficients β_0 … β_4 of det B_3 on side A as a polynomial in k.
        unfaithful: For each k that was asked for, whether the semidefinite test shows k-unfaithfulness.
    """

    schmidt_number_at_least: int
    bounds: Mapping[str, int]
    negativity: Mapping[int, float]
    least_order: Mapping[int, int | None]
    by_side: tuple[ReductionRow, ...]
    violates_p3_ppt: bool
    dims: tuple[int, int]
    order: int
    searched_order: int
    moments: Mapping[str, float]
    det_b3: tuple[float, ...]
    unfaithful: Mapping[int, bool] = field(default_factory=dict)
    notices: tuple[str, ...] = ()

    @property
    def headline(self) -> str:
        """The claim in one line."""
        return f"Schmidt number ≥ {self.schmidt_number_at_least}"

    def to_dict(self) -> dict[str, Any]:
        """Every field as JSON values."""
        return json.loads(json.dumps(asdict(self)))

    def __repr__(self) -> str:
        bounds = ", ".join(f"{name} {bound}" for name, bound in self.bounds.items())
        return f"<ExactReport: {self.headline} ({bounds})>"

    def _repr_html_(self) -> str:
        from qkred.experiments.exact.sheet import exact_sheet

        return exact_sheet(self).html()


def apply_criteria(state: BipartiteState, order: int = 3, unfaithful: int | None = None) -> ExactReport:
    """Apply every criterion, with moments up to `order`, and test k-unfaithfulness for k = `unfaithful` if given."""
    order = whole_number("order", order, 3, MAX_EXACT_ORDER)
    tested = {} if unfaithful is None else {unfaithful: is_unfaithful(state, unfaithful)}
    searched, ks = max(order, SEARCHED_ORDER), range(1, min(state.dims) + 1)
    rows = _reduction_rows(state, searched)
    least = {k: min((row.least_order for row in rows if row.k == k and row.least_order), default=None) for k in ks}
    correlation = correlation_bounds(state)
    bounds = {
        "reduction": 1 + max((row.k for row in rows if row.negativity), default=0),
        "hankel": next(k for k, found in least.items() if found is None or found > order),
        **{f"correlation_{form}": bound for form, bound in correlation.items()},
        "purity": purity_bound(state),
        "fidelity": fidelity_bound(state),
    }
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
