"""The criteria that bound the Schmidt number of a known state. `exact` and the sweeps offer each of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from qkred.criteria.correlation import correlation_bound
from qkred.criteria.hankel import hankel_bound
from qkred.criteria.negativity import negativity_bound
from qkred.criteria.purity import purity_bound
from qkred.criteria.reduction import reduction_bound
from qkred.criteria.witnesses import fidelity_bound
from qkred.states.bipartite import BipartiteState


@dataclass(frozen=True)
class StateCriterion:
    """A bound for a known state. `label` may hold `{order}`. `from_a` is side A's bound, if that differs."""

    label: str
    bound: Callable[[BipartiteState], int]
    from_a: Callable[[BipartiteState], int] | None = None


STATE_CRITERIA = {
    "reduction": StateCriterion("k-reduction", reduction_bound),
    "hankel": StateCriterion("k-reduction moments, order {order}", partial(hankel_bound, order=3)),
    "correlation_matrix": StateCriterion("correlation matrix", partial(correlation_bound, form="matrix")),
    "correlation_moments": StateCriterion("correlation moments", partial(correlation_bound, form="moments")),
    "correlation_holder": StateCriterion("correlation moments, Hölder form", partial(correlation_bound, form="holder")),
    "purity": StateCriterion("purity", purity_bound, partial(purity_bound, side="A")),
    "fidelity": StateCriterion("fidelity witness", fidelity_bound),
    "negativity": StateCriterion("negativity of the partial transpose", negativity_bound),
}
