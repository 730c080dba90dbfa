"""One of the paper's tables or figures as computed here, with the published values beside it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from qkred.report.sheet import Sheet
from qkred.support.table import Table

_MOST_ROWS = 16

Place = Mapping[str, Any]
"""The coordinates of a value, such as {"k": 4, "K": 5}."""


@dataclass(frozen=True)
class Cell:
    """One value. A detection ratio has a binomial `stderr` and a 95% interval from `low` to `high`.

    `agrees` is None where nothing was published. `p_value` is that of Fisher's exact test of the two ratios.
    """

    place: Place
    value: float
    stderr: float = 0.0
    low: float | None = None
    high: float | None = None
    published: float | None = None
    published_stderr: float | None = None
    p_value: float | None = None
    agrees: bool | None = None
    extra: Mapping[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """One flat row."""
        fields = asdict(self)
        place, extra = fields.pop("place"), fields.pop("extra")
        return {**place, **fields, **extra}


@dataclass(frozen=True)
class Layout:
    """Which coordinate runs along the x axis, which tell the curves apart, and which the panels."""

    x: str
    series: tuple[str, ...] = ()
    panel: str | None = None
    quantity: str = "detection ratio"


@dataclass(frozen=True, repr=False)
class Reproduction:
    """A table or figure of Yi, Li and Zhu as `reproduce` computed it.

    Attributes:
        layout: Which coordinates give the x axis, the curves and the panels of its plot.
        cells: Each computed value with its coordinates, its error, the published value and whether the two agree.
        samples, seed: The states drawn from each ensemble and their seed; None if nothing is random.
        points: For Figure 4, (x1, x2, least detecting order or None) on its grid.
        notes: What a reader needs to interpret the comparison.
        files: What was written.
    """

    name: str
    title: str
    layout: Layout
    cells: tuple[Cell, ...]
    samples: int | None = None
    seed: int | None = None
    points: tuple[tuple[float, float, int | None], ...] = ()
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    @property
    def heading(self) -> str:
        """The number and the title."""
        return f"{self.name.replace('-', ' ').capitalize()}. {self.title}"

    @property
    def disagreements(self) -> tuple[Cell, ...]:
        """The cells that differ from the published value by more than sampling error."""
        return tuple(cell for cell in self.cells if cell.agrees is False)

    @property
    def verdict(self) -> str:
        """The comparison in one sentence."""
        compared = sum(cell.agrees is not None for cell in self.cells)
        if not compared:
            return "No published numbers to compare with."
        if self.disagreements:
            return f"{len(self.disagreements)} of {compared} published values disagree."
        return f"All {compared} published values agree {'within sampling error' if self.samples else 'in every digit'}."

    def curves(self) -> dict[str, dict[str, list[Cell]]]:
        """The cells by the label of their panel, then of their curve."""
        panels: dict[str, dict[str, list[Cell]]] = {}
        for cell in self.cells:
            panel = label(cell.place, (self.layout.panel,) if self.layout.panel else ())
            panels.setdefault(panel, {}).setdefault(label(cell.place, self.layout.series), []).append(cell)
        return panels

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        return {
            "name": self.name,
            "title": self.title,
            "samples": self.samples,
            "seed": self.seed,
            "cells": [cell.to_dict() for cell in self.cells],
            "disagreements": len(self.disagreements),
            "notes": list(self.notes),
            "files": [str(path) for path in self.files],
        }

    def __repr__(self) -> str:
        return f"<Reproduction: {self.name}. {self.verdict}>"

    def _repr_html_(self) -> str:
        return self.sheet().html()

    def sheet(self) -> Sheet:
        """Our values, each above the published one, and the verdict."""
        lines = (
            [f"{self.samples:,} states an ensemble, seed {self.seed}; standard errors in brackets."]
            if self.samples
            else []
        )
        notes = [self.verdict + " They are marked with !." * bool(self.disagreements), *self.notes]
        notes += [f"Wrote {', '.join(map(str, self.files))}"] if self.files else []
        return Sheet(self.heading, [self._table(*panel) for panel in self.curves().items()], notes, lines)

    def _table(self, panel: str, curves: dict[str, list[Cell]]) -> Table:
        digits = 3 if len(curves) > 5 else 4  # to fit 80 columns
        places = list(zip(*curves.values(), strict=True))
        has_order = "least_order" in places[0][0].extra
        rows = []
        # Only long curves from formulas are thinned; the CSV has every point.
        for cells in places[:: 1 if self.samples else -(-len(places) // _MOST_ROWS)]:
            ours = [_value(cell, digits) for cell in cells]
            theirs = ["" if cell.published is None else f"{cell.published:g}" for cell in cells]
            if has_order:
                ours.append(str(cells[0].extra["least_order"]))
                theirs.append(str(cells[0].extra["published_least_order"]))
            rows.append((f"{cells[0].place[self.layout.x]:g}", "ours" * any(theirs), *ours))
            rows += [("", "paper", *theirs)] if any(theirs) else []
        names = [name or self.layout.quantity for name in curves] + ["least order"] * has_order
        return Table((self.layout.x, "", *names), rows, panel, numeric=True)


def _value(cell: Cell, digits: int) -> str:
    text = f"{cell.value:g}" if cell.value in (0, 1) else f"{cell.value:.{digits}f}"
    if cell.stderr:
        text += f"({max(round(cell.stderr * 10**digits), 1)})"
    return f"!{text}" if cell.agrees is False else text


def label(place: Place, keys: tuple[str, ...]) -> str:
    """The coordinates `keys` in words. An order stands for its criterion."""
    shown = [key for key in keys if place[key] is not None and not (key == "criterion" and place.get("order"))]
    symbols = {"order": "N", "noise": "ε"}
    return ", ".join(
        place[key].replace("_", " ") if key == "criterion" else f"{symbols.get(key, key)} = {place[key]:g}"
        for key in shown
    )
