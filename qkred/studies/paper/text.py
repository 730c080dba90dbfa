"""A reproduced table or figure as terminal text and as CSV."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from qkred.studies.paper.result import Cell, Reproduction

_MOST_ROWS = 16


def print_reproduction(result: Reproduction) -> None:
    """Print our values, each above the published one, and the verdict."""
    console = Console(highlight=False)
    console.print(Text(result.heading, style="bold"))
    if result.samples:
        console.print(f"{result.samples:,} states an ensemble, seed {result.seed}; standard errors in brackets.")
    for panel, curves in result.curves().items():
        console.print("", _table(result, panel, curves))
    console.print(Text(f"\n{result.verdict}{' They are marked with !.' * bool(result.disagreements)}"))
    for note in result.notes:
        console.print(Text(note))
    if result.files:
        console.print(Text(f"Wrote {', '.join(map(str, result.files))}\n"), soft_wrap=True)


def _table(result: Reproduction, panel: str, curves: dict[str, list[Cell]]) -> Table:
    table = Table(title=panel or None, title_justify="left", box=None, pad_edge=False, padding=(0, 1, 0, 0))
    table.add_column(result.layout.x, justify="right")
    table.add_column("")
    for name in curves:
        table.add_column(name or result.layout.quantity, justify="right", overflow="fold")
    digits = 3 if len(curves) > 5 else 4  # to fit 80 columns
    rows = list(zip(*curves.values(), strict=True))
    if has_order := "least_order" in rows[0][0].extra:
        table.add_column("least order", justify="right")
    # Only long curves from formulas are thinned; the CSV has every point.
    for row in rows[:: 1 if result.samples else -(-len(rows) // _MOST_ROWS)]:
        ours = [_value(cell, digits) for cell in row]
        theirs = ["" if cell.published is None else f"{cell.published:g}" for cell in row]
        if has_order:
            ours.append(str(row[0].extra["least_order"]))
            theirs.append(str(row[0].extra["published_least_order"]))
        table.add_row(f"{row[0].place[result.layout.x]:g}", "ours" * any(theirs), *ours)
        if any(theirs):
            table.add_row("", "paper", *theirs, style="dim")
    return table


def _value(cell: Cell, digits: int) -> str:
    text = f"{cell.value:g}" if cell.value in (0, 1) else f"{cell.value:.{digits}f}"
    if cell.stderr:
        text += f"({max(round(cell.stderr * 10**digits), 1)})"
    return f"!{text}" if cell.agrees is False else text


def write_csv(result: Reproduction, directory: Path) -> list[Path]:
    """Write one row a cell, and Figure 4's grid beside it."""
    rows = [cell.to_dict() for cell in result.cells]
    paths = [_write(directory / f"{result.name}.csv", list(rows[0]), (row.values() for row in rows))]
    if result.points:
        paths.append(_write(directory / f"{result.name}-grid.csv", ["x1", "x2", "least_order"], result.points))
    return paths


def _write(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    return path
