"""The result of `calibrate`."""

import csv
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from qkred.inference.options import POWER
from qkred.report.sheet import Sheet
from qkred.support.binomial import binomial_interval
from qkred.support.table import Table


@dataclass(frozen=True)
class CalibrationCell:
    """How one method did on one `CalibrationCase`, whose fields it repeats.

    Attributes:
        trials: The number of simulated certificates.
        false: Those whose bound exceeded the true Schmidt number.
        reached: Those whose bound was at least the true Schmidt number.
        fault, confidence: Those of the case. No confidence means that of the study.
        excused: Further certificates that were too high, but warned of the fault or had a tolerance below its size.
        at_risk: The trials in which other outcomes could have given too high a bound. None means all.
    """

    state: str
    schmidt_number: int
    design: str
    settings: int
    marginal_settings: int
    shots: int
    total_shots: int
    order: int
    method: str
    trials: int
    false: int
    reached: int
    fault: str = ""
    confidence: float | None = None
    excused: int = 0
    at_risk: int | None = None

    @property
    def can_fail(self) -> bool:
        """Whether the cell says anything about the error rate. One that cannot still measures power."""
        return self.at_risk != 0

    def to_dict(self) -> dict[str, Any]:
        """The fields, and both rates with their 95% intervals."""
        fields = asdict(self)
        last = {name: fields.pop(name) for name in ("fault", "confidence", "excused", "at_risk")}
        for name, hits in (("false_rate", self.false), ("power", self.reached)):
            low, high = binomial_interval(hits, self.trials)
            fields |= {name: hits / self.trials, f"{name}_low": low, f"{name}_high": high}
        return fields | last


@dataclass(frozen=True, repr=False)
class Calibration:
    """The result of `calibrate`, with one `CalibrationCell` for each case and method.

    `confidence` is that of every cell without one of its own.
    """

    confidence: float
    cells: tuple[CalibrationCell, ...]

    @property
    def faults(self) -> tuple[CalibrationCell, ...]:
        """The cells whose whole interval lies above the stated error rate."""
        return tuple(c for c in self.cells if binomial_interval(c.false, c.trials)[0] > 1 - self._confidence(c))

    def to_dict(self) -> dict[str, Any]:
        """JSON values."""
        cells, faults = ([cell.to_dict() for cell in part] for part in (self.cells, self.faults))
        can_fail = sum(cell.can_fail for cell in self.cells)
        return {"confidence": self.confidence, "cells": cells, "faults": faults, "cells_that_can_fail": can_fail}

    def write_csv(self, path: Path) -> None:
        """A row for each cell."""
        rows = [{k: f"{v:.4g}" if isinstance(v, float) else v for k, v in c.to_dict().items()} for c in self.cells]
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)

    def __repr__(self) -> str:
        return self._sheet().text()

    def _repr_html_(self) -> str:
        return self._sheet().html()

    def _confidence(self, cell: CalibrationCell) -> float:
        return cell.confidence or self.confidence

    def _sheet(self) -> Sheet:
        counted = [cell for cell in self.cells if cell.can_fail]
        trials = " to ".join(dict.fromkeys(f"{end(cell.trials for cell in self.cells):,}" for end in (min, max)))
        levels = ", ".join(map(_percent, sorted(set(map(self._confidence, self.cells)))))
        headline = f"{len(counted)} cells of {trials} trials at {levels} confidence"
        notes = [f"Above the stated rate: {cell.design}, {cell.method}, {_describe(cell)}." for cell in self.faults]
        notes = notes or ["No cell is above its stated error rate."]
        if others := len(self.cells) - len(counted):
            notes.append(f"{others} further cells cannot give too high a bound, and only measure power.")
        if harmless := sum(not (cell.shots or cell.false or cell.excused) for cell in self.cells):
            notes.append(
                f"{harmless} cells of the table of mishaps gave 1 or a refusal every time, and are not listed."
            )
        tables = [self._error_rates(counted), self._under_faults(), self._needs()]
        return Sheet(headline, [table for table in tables if table.rows], notes)

    def _error_rates(self, counted: list[CalibrationCell]) -> Table:
        rows: list[tuple[str, ...]] = []
        sound = (cell for cell in counted if not cell.fault)
        for key, cells in _grouped(sound, lambda c: (c.design, c.method, self._confidence(c))).items():
            worst = max(cells, key=lambda cell: cell.false / cell.trials)
            where = _describe(worst) if worst.false else ""
            rows.append((*key[:2], _percent(key[2]), str(len(cells)), _false_rate(worst), where))
        return Table(("design", "method", "confidence", "cells", "worst false rate (95% interval)", "on"), rows)

    def _under_faults(self) -> Table:
        rows: list[tuple[str, ...]] = []
        for cell in (cell for cell in self.cells if cell.fault and (cell.shots or cell.false or cell.excused)):
            rates = (_false_rate(cell), f"{cell.excused / cell.trials:.1%}") if cell.can_fail else ("", "")
            power = f"{cell.reached / cell.trials:.1%}" if cell.schmidt_number > 1 else ""
            rows.append((_describe(cell), cell.design, cell.method, *rates, power))
        return Table(
            ("under a fault", "design", "method", "false rate (95% interval)", "too high, but warned", "power"), rows
        )

    def _needs(self) -> Table:
        rows: list[tuple[str, ...]] = []
        claims = (c for c in self.cells if c.schmidt_number > 1 and not c.fault)
        claims = (cell for cell in claims if self._confidence(cell) == self.confidence)
        for key, cells in _grouped(
            claims, lambda c: (c.state, f"≥ {c.schmidt_number}", c.design, c.method, c.order)
        ).items():
            if enough := [cell for cell in cells if cell.reached >= POWER * cell.trials]:
                least = min(enough, key=lambda cell: cell.total_shots)
                rows.append((*map(str, key), f"{least.total_shots:,}", f"{least.reached / least.trials:.1%}"))
        return Table(
            ("state", "claim", "design", "method", "order", "fewest shots tried with 90% power", "power"), rows
        )


def _percent(confidence: float) -> str:
    return f"{100 * confidence:.12g}%"


def _false_rate(cell: CalibrationCell) -> str:
    low, high = binomial_interval(cell.false, cell.trials)
    return f"{cell.false / cell.trials:.2%} ({low:.2%} to {high:.2%})"


def _describe(cell: CalibrationCell) -> str:
    size = f"{cell.settings} × {cell.shots}" if cell.settings else f"{cell.shots:,} shots each" * bool(cell.shots)
    return ", ".join(filter(None, (cell.fault, cell.state, size, f"order {cell.order}")))


def _grouped(
    cells: Iterable[CalibrationCell], key: Callable[[CalibrationCell], tuple[Any, ...]]
) -> dict[tuple[Any, ...], list[CalibrationCell]]:
    groups: dict[tuple[Any, ...], list[CalibrationCell]] = {}
    for cell in sorted(cells, key=key):
        groups.setdefault(key(cell), []).append(cell)
    return groups
