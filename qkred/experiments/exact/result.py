"""What the criteria prove about a known state."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from qkred.criteria.catalogue import STATE_CRITERIA
from qkred.inference.bounds import bound_text
from qkred.report.sheet import Sheet
from qkred.report.wording import dimensions
from qkred.support.table import Table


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
    """What each criterion proves about a known state: the result of `certify_exact`.

    Attributes:
        schmidt_number_at_least: The best bound.
        bounds: The bound of each criterion: "reduction", "hankel" (at `order`), "correlation_matrix",
            "correlation_moments", "correlation_holder", "purity", "fidelity" and "negativity" (of the partial
            transpose). A circuit of more than 12 qubits has only some, or "stabilizers" if it is Clifford; its fields
            about each k are then empty, and the p3-PPT test is not made.
        negativity: For each k, the `reduction_negativity` on the side where it is larger.
        least_order: For each k, the `least_detecting_order` on either side, or None if it exceeds `searched_order`.
        by_side: The same two numbers for each k and each side.
        violates_p3_ppt: Whether the p3-PPT test shows entanglement, and so a Schmidt number of at least 2.
        dims: The dimensions (d_A, d_B).
        moments: p2, p3, a2, a3 and t2, as defined in `state_moments`.
        det_b3: The coefficients β_0 … β_4 of det B_3 on side A as a polynomial in k.
        unfaithful: For each k that was asked for, whether the semidefinite test shows k-unfaithfulness.
        notices: What was assumed or repaired when the state was read.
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
        return f"Schmidt number ≥ {bound_text(self.schmidt_number_at_least, with_ebits=not self.by_side)}"

    def to_dict(self) -> dict[str, Any]:
        """Every field as JSON values."""
        return json.loads(json.dumps(asdict(self)))

    def __repr__(self) -> str:
        bounds = ", ".join(f"{name} {bound}" for name, bound in self.bounds.items())
        return f"<ExactReport: {self.headline} ({bounds})>"

    def _repr_html_(self) -> str:
        return exact_sheet(self).html()


def exact_sheet(report: ExactReport) -> Sheet:
    """The bound, the criteria behind it and any notices."""
    headline = f"{report.headline} (known state, {dimensions(report.dims)})"
    return Sheet(headline, _tables(report), _notes(report))


def _tables(report: ExactReport) -> list[Table]:
    labels = {name: each.label.format(order=report.order) for name, each in STATE_CRITERIA.items()}
    criteria = [(labels.get(name, name), bound_text(bound)) for name, bound in report.bounds.items()]
    if not report.by_side:
        return [Table(("criterion", "bound"), criteria)]
    criteria.append(("p3-PPT (shows at most 2)", "2" if report.violates_p3_ppt else "1"))
    by_k = []
    for k in range(1, report.bounds["reduction"] + 1):
        cells = [str(k)]
        for row in report.by_side:
            if row.k == k:
                unseen = f"> {report.searched_order}" if row.negativity else "none"
                cells += [f"{row.negativity:.4g}", str(row.least_order or unseen)]
        by_k.append(tuple(cells))
    sides = ("negativity A", "least order A", "negativity B", "least order B")
    return [Table(("criterion", "bound"), criteria), Table(("k", *sides), by_k)]


def _notes(report: ExactReport) -> list[str]:
    notes = [
        f"The state is {k}-unfaithful: no fidelity witness shows Schmidt number ≥ {k}."
        if shown
        else f"The semidefinite test does not show that the state is {k}-unfaithful."
        for k, shown in report.unfaithful.items()
    ]
    return notes + [f"Note: {notice}" for notice in report.notices]
