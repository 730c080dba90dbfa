"""A reproduced table or figure as CSV."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from qkred.studies.paper.result import Reproduction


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
