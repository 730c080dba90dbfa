"""The result of `plan`."""

from dataclasses import asdict, dataclass
from typing import Any

from qkred.report.sheet import Grid, Sheet


@dataclass(frozen=True)
class PlanOption:
    """One way to measure, and what it takes to certify `target` with 90% power.

    Attributes:
        ensemble: None for permutation tests.
        reachable: The highest bound that unlimited data would certify. At 1, the option can never detect the state.
        target: The bound that the costs are for, or None if the option cannot reach the one asked for.
        settings: Random settings, or for permutation tests the circuits.
        shots: For each setting or circuit.
        two_qubit_gates: The mean for a compiled circuit on a device. On a simulator, those of the measurement alone,
            with each Fredkin gate counted as 7.
        qpu_seconds: None on a plain simulator.
        extrapolated: The need is beyond what was simulated, and was scaled up from there.
    """

    protocol: str
    ensemble: str | None
    method: str
    order: int
    reachable: int
    target: int | None = None
    settings: int | None = None
    shots: int | None = None
    executions: int | None = None
    two_qubit_gates: float | None = None
    depth: float | None = None
    qpu_seconds: float | None = None
    extrapolated: bool = False
    note: str = ""

    @property
    def label(self) -> str:
        """A short name."""
        test = "witness" if self.method == "witness" else f"Hankel order {self.order}"
        return f"{self.ensemble} shadows, {test}" if self.ensemble else f"permutation, {test}"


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
        grid: Grid = [("option", "reaches", "for ≥", "circuits × shots", "2-qubit gates", "QPU s", "")]
        grid += [_row(option) for option in self.options]
        notes = ["~ marks a need scaled up from smaller simulations."] * any(o.extrapolated for o in self.options)
        notes += [f"Note: {warning}" for warning in self.warnings]
        if best := self.recommended:
            notes += [f"Recommended: {best.label}, for Schmidt number ≥ {best.target}.", str(self.command)]
        elif max(option.reachable for option in self.options) == 1:
            notes.append("No k-reduction criterion can ever detect this state, so no measurement is recommended.")
        else:
            notes.append("No option reaches the target at a practical cost. Try a lower target or a quieter device.")
        headline = f"Plan for {self.state} on {self.backend}: 90% power at {100 * self.confidence:.12g}% confidence"
        return Sheet(headline, [grid], notes)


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
