"""The result of `plan`."""

from dataclasses import asdict, dataclass
from typing import Any

from qkred.protocols.planning import PlanOption
from qkred.report.sheet import Sheet
from qkred.support.table import Table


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
        return self._sheet().text()

    def _repr_html_(self) -> str:
        return self._sheet().html()

    def _sheet(self) -> Sheet:
        header = ("option", "reaches", "for ≥", "circuits × shots", "2-qubit gates", "QPU s", "")
        notes = ["~ marks a need scaled up from smaller simulations."] * any(o.extrapolated for o in self.options)
        notes += [f"Note: {warning}" for warning in self.warnings]
        if best := self.recommended:
            notes += [f"Recommended: {best.label}, for Schmidt number ≥ {best.target}.", str(self.command)]
        elif max(option.reachable for option in self.options) == 1:
            notes.append("No k-reduction criterion can ever detect this state, so no measurement is recommended.")
        else:
            notes.append("No option reaches the target at a practical cost. Try a lower target or a quieter device.")
        headline = f"Plan for {self.state} on {self.backend}: 90% power at {100 * self.confidence:.12g}% confidence"
        return Sheet(headline, [Table(header, [_row(option) for option in self.options])], notes)


def _row(option: PlanOption) -> tuple[str, ...]:
    size = (
        f"{'~' * option.extrapolated}{_number(option.settings)} × {_number(option.shots)}" if option.settings else "-"
    )
    costs = (_number(option.target), size, _number(option.two_qubit_gates), _number(option.qpu_seconds))
    return (option.label, str(option.reachable), *costs, option.note)


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return (
        f"{value:.1e}".replace("e+0", "e").replace("e+", "e")
        if value >= 1e6
        else f"{value:,.{value < 100:d}f}".removesuffix(".0")
    )
