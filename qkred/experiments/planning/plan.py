"""The result of `plan`."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from qkred.inference.bounds import bound_text
from qkred.protocols.planning import PlanOption
from qkred.report.console import TextPage, as_text
from qkred.report.sheet import Sheet
from qkred.support.table import Table

# The least width of each column, so that rows line up although they are printed one by one.
_COLUMNS = {
    "way to measure": 31,
    "limit": 7,
    "proves": 7,
    "circuits × shots": 18,
    "2-qubit gates": 0,
    "QPU seconds": 0,
    "": 0,
}
_LEGEND = (
    "Each row is one way to prove a lower bound on the Schmidt number. Its limit is the most that unlimited data "
    'would prove. The costs are for the bound under "proves", with success in nine runs out of ten; the gates are '
    "those of one circuit."
)


@dataclass(frozen=True, repr=False)
class Plan:
    """What each way of measuring would certify, the cheapest one with the best practical bound, and its command."""

    state: str
    backend: str
    confidence: float
    options: tuple[PlanOption, ...]
    recommended: PlanOption | None
    command: str | None
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Every field, as JSON values."""
        return asdict(self)

    def __repr__(self) -> str:
        return f"{table_text(self)}\n{closing_text(self)}"

    def _repr_html_(self) -> str:
        return replace(_sheet(self), notes=[*_remarks(self), *_advice(self)]).html()


def table_text(plan: Plan) -> str:
    """The headline and the rows. A further option adds one line."""
    return _sheet(plan).text()


def closing_text(plan: Plan) -> str:
    """What follows the rows: the notes, and last the recommendation, whose command is not wrapped."""

    def write(page: TextPage) -> None:
        if remarks := _remarks(plan):
            page.line("")
        for remark in remarks:
            page.say(remark)
        for line in ("", *_advice(plan)):
            page.line(line)

    return as_text(write)


def _sheet(plan: Plan) -> Sheet:
    headline = f"Plan for {plan.state} on {plan.backend}, at {100 * plan.confidence:.12g}% confidence"
    header = tuple(name.ljust(width) for name, width in _COLUMNS.items())
    return Sheet(headline, [Table(header, [_row(option) for option in plan.options])], [], [_LEGEND])


def _remarks(plan: Plan) -> list[str]:
    scaled = any(option.extrapolated for option in plan.options)
    return ["~ marks a number scaled up from smaller simulations."] * scaled + [f"Note: {w}" for w in plan.warnings]


def _advice(plan: Plan) -> list[str]:
    if best := plan.recommended:
        claim = f"{'dimension' if ' --parties ' in str(plan.command) else 'Schmidt number'} {_bound(best.target)}"
        return [f"Recommended: {best.label}, to prove {claim}. Run it with:", str(plan.command)]
    if max(option.reachable for option in plan.options) == 1:
        return ["None of these tests can ever detect entanglement in this state, so no measurement is recommended."]
    return ["No option reaches the bound at a practical cost. Try a lower --target or a quieter device."]


def _row(option: PlanOption) -> tuple[str, ...]:
    size = (
        f"{'~' * option.extrapolated}{_number(option.settings)} × {_number(option.shots)}" if option.settings else "-"
    )
    costs = (size, _number(option.two_qubit_gates), _number(option.qpu_seconds))
    return (option.label, bound_text(option.reachable), _bound(option.target), *costs, option.note)


def _bound(bound: int | None) -> str:
    return "-" if bound is None else f"≥ {bound_text(bound)}"


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return (
        f"{value:.1e}".replace("e+0", "e").replace("e+", "e")
        if value >= 1e6
        else f"{value:,.{value < 100:d}f}".removesuffix(".0")
    )
