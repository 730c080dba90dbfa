"""The result of `calibrate`."""

import csv
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from qkred.report.sheet import Sheet
from qkred.support.binomial import binomial_interval
from qkred.support.table import Table

_POWER = 0.9


@dataclass(frozen=True)
class CalibrationCell:
    """One method on one case: of `trials` certificates, `false` were too high and `reached` not too low."""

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

    def to_dict(self) -> dict[str, Any]:
        """The fields, and both rates with their 95% intervals."""
        fields = asdict(self)
        for name, hits in (("false_rate", self.false), ("power", self.reached)):
            low, high = binomial_interval(hits, self.trials)
            fields |= {name: hits / self.trials, f"{name}_low": low, f"{name}_high": high}
        return fields


@dataclass(frozen=True, repr=False)
class Calibration:
    """The cells of a study at one confidence."""

    confidence: float
    cells: tuple[CalibrationCell, ...]

    @property
    def faults(self) -> tuple[CalibrationCell, ...]:
        """The cells whose whole interval lies above the stated error rate."""
        return tuple(c for c in self.cells if binomial_interval(c.false, c.trials)[0] > 1 - self.confidence)

    def to_dict(self) -> dict[str, Any]:
        """JSON values."""
        cells, faults = ([cell.to_dict() for cell in part] for part in (self.cells, self.faults))
        return {"confidence": self.confidence, "cells": cells, "faults": faults}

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

    def _sheet(self) -> Sheet:
        errors: list[tuple[str, ...]] = []
        for (design, method), cells in _grouped(self.cells, lambda cell: (cell.design, cell.method)).items():
            worst = max(cells, key=lambda cell: cell.false)
            low, high = binomial_interval(worst.false, worst.trials)
            rate = f"{worst.false / worst.trials:.2%} ({low:.2%} to {high:.2%})"
            errors.append((design, method, str(len(cells)), rate, _describe(worst) if worst.false else ""))
        needs: list[tuple[str, ...]] = []
        claims = (cell for cell in self.cells if cell.schmidt_number > 1)
        for key, cells in _grouped(
            claims, lambda c: (c.state, f"≥ {c.schmidt_number}", c.design, c.method, c.order)
        ).items():
            if enough := [cell for cell in cells if cell.reached >= _POWER * cell.trials]:
                least = min(enough, key=lambda cell: cell.total_shots)
                needs.append((*map(str, key), f"{least.total_shots:,}", f"{least.reached / least.trials:.1%}"))
        notes = [f"Above the stated rate: {cell.design}, {cell.method}, {_describe(cell)}." for cell in self.faults]
        headline = (
            f"{len(self.cells)} cells of {self.cells[0].trials:,} trials at {100 * self.confidence:.12g}% confidence"
        )
        tables = [
            Table(("design", "method", "cells", "worst false rate (95% interval)", "on"), errors),
            Table(("state", "claim", "design", "method", "order", "fewest shots tried with 90% power", "power"), needs),
        ]
        return Sheet(headline, tables, notes or ["No cell is above its stated error rate."])


def _describe(cell: CalibrationCell) -> str:
    size = f"{cell.settings} × {cell.shots}" if cell.settings else f"{cell.shots:,} shots each"
    return f"{cell.state}, {size}, order {cell.order}"


def _grouped(
    cells: Iterable[CalibrationCell], key: Callable[[CalibrationCell], tuple[Any, ...]]
) -> dict[tuple[Any, ...], list[CalibrationCell]]:
    groups: dict[tuple[Any, ...], list[CalibrationCell]] = {}
    for cell in sorted(cells, key=key):
        groups.setdefault(key(cell), []).append(cell)
    return groups
