"""Rows of plain text, which the terminal, a notebook and a page all show the same way."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Facts = list[tuple[str, str]]
"""Labels, each with its value as text."""


@dataclass(frozen=True)
class Table:
    """A header and rows. Nothing in them is read as markup. A `numeric` table is set flush right and kept narrow."""

    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    title: str = ""
    numeric: bool = False


def facts(values: Mapping[str, Any]) -> Facts:
    """The values that are known, as text under their labels.

    >>> facts({"Shots": 12000, "Seed": None, "Qubits": [4, 5]})
    [('Shots', '12,000'), ('Qubits', '4, 5')]
    """
    return [(label, text) for label, value in values.items() if (text := _text(value))]


def with_error(value: float, stderr: float) -> str:
    """A value to the second digit of its error.

    >>> with_error(0.25312, 0.0041)
    '0.2531 ± 0.0041'
    """
    if not math.isfinite(value):
        return "n/a"
    if not (math.isfinite(stderr) and 1e-7 < stderr < 1e6):
        return f"{value:.4g} ± " + (f"{stderr:.2g}" if math.isfinite(stderr) else "n/a")
    digits = max(0, 1 - math.floor(math.log10(stderr)))
    return f"{value:.{digits}f} ± {stderr:.{digits}f}"


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:,.1f}"
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return "" if value is None else str(value)
