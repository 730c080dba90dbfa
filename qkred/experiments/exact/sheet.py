"""An ExactReport for the terminal and for notebooks."""

from qkred.experiments.exact.summary import ExactReport
from qkred.report.sheet import Grid, Sheet

_NAMES = {
    "reduction": "k-reduction",
    "hankel": "k-reduction moments, order {order}",
    "correlation_matrix": "correlation matrix",
    "correlation_moments": "correlation moments",
    "correlation_holder": "correlation moments, Hölder form",
    "purity": "purity",
    "fidelity": "fidelity witness",
}


def exact_sheet(report: ExactReport) -> Sheet:
    """The bound, the criteria behind it and any notices."""
    headline = f"{report.headline} (known state, {report.dims[0]} × {report.dims[1]})"
    return Sheet(headline, _grids(report), _notes(report))


def _grids(report: ExactReport) -> list[Grid]:
    criteria: Grid = [("criterion", "bound")]
    criteria += [(_NAMES[name].format(order=report.order), str(bound)) for name, bound in report.bounds.items()]
    criteria.append(("p3-PPT (shows at most 2)", "2" if report.violates_p3_ppt else "1"))
    by_k: Grid = [("k", "negativity A", "least order A", "negativity B", "least order B")]
    for k in range(1, report.bounds["reduction"] + 1):
        cells = [str(k)]
        for row in report.by_side:
            if row.k == k:
                unseen = f"> {report.searched_order}" if row.negativity else "none"
                cells += [f"{row.negativity:.4g}", str(row.least_order or unseen)]
        by_k.append(tuple(cells))
    return [criteria, by_k]


def _notes(report: ExactReport) -> list[str]:
    notes = [
        f"The state is {k}-unfaithful: no fidelity witness shows Schmidt number ≥ {k}."
        if shown
        else f"The semidefinite test does not show that the state is {k}-unfaithful."
        for k, shown in report.unfaithful.items()
    ]
    return notes + [f"Note: {notice}" for notice in report.notices]
