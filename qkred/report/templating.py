"""HTML from the templates, with every value escaped."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from qkred.support.table import Facts, Table


def render(template: str, **values: Any) -> str:
    """Fill one of the files in templates/."""
    return _environment().get_template(template).render(values)


def card(
    title: str,
    lines: Sequence[str],
    *,
    facts: Facts | None = None,
    tables: Sequence[Table] = (),
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    moments: Table | None = None,
    assumptions: Sequence[str] = (),
) -> str:
    """A result as compact HTML for Jupyter. It sets no colours of text or background, so it suits any theme."""
    shown = {"title": title, "lines": lines, "facts": facts, "tables": tables, "notes": notes, "warnings": warnings}
    return render("card.html", **shown, moments=moments, assumptions=assumptions)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("qkred.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["physics"] = _physics
    environment.filters["unbroken"] = _unbroken
    return environment


def _physics(text: str) -> Markup:
    """Escape the text, and set the A of ρ_A as a subscript."""
    return Markup(re.sub(r"(?<=ρ)_([AB])", r"<sub>\1</sub>", str(escape(text))))


def _unbroken(code: str) -> Markup:
    """Escape a command, and keep a line from breaking inside a flag."""
    return Markup(re.sub(r"(?<= )--[a-z-]+", r"<span>\g<0></span>", str(escape(code))))
