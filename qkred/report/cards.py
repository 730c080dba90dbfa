"""Results as compact HTML for Jupyter. They set no colours of text or background, so they suit any theme."""

from collections.abc import Mapping, Sequence
from typing import Any

from qkred.inference.certificate import Certificate
from qkred.report import tables, wording
from qkred.report.tables import Facts, Grid
from qkred.report.templating import render
from qkred.studies.paper.result import Cell, Reproduction

_MOST_ROWS = 20


def certificate_card(certificate: Certificate) -> str:
    """The claim, the test that decided each k, and the warnings. Moments and assumptions unfold on a click."""
    details = certificate.details
    lines = [wording.verdict(certificate)]
    if details:
        lines.append(f"{wording.amount(details)}. {wording.origin(details)}")
    return _card(
        certificate.headline,
        lines,
        grids={"": tables.decisive_grid(certificate)},
        notes=[certificate.advice],
        warnings=certificate.warnings,
        moments=tables.moments_grid(certificate),
        assumptions=certificate.assumptions,
    )


def quote_card(quote: Mapping[str, Any]) -> str:
    """The fields of a `Quote`."""
    values = {**quote["details"], **quote, "backend": None}
    labels = {"jobs": "Jobs", "executions": "Executions", **tables.DEVICE, "max_qpu_seconds": "Spending cap, seconds"}
    labels["qpu_seconds"] = "QPU seconds, estimated"
    labels |= {name: name.replace("_", " ").capitalize() for name in quote["details"] if name not in labels}
    line = "These jobs would be charged." if quote["remote"] else "This runs locally and uses no account."
    title = f"Cost on {quote['backend']}"
    return _card(title, [line], facts=tables.facts(values, labels), warnings=quote["warnings"])


def status_card(status: Mapping[str, Any]) -> str:
    """The fields of a `RunStatus`."""
    others = "".join(f", {count} {state}" for state, count in status["counts"].items() if state != "saved")
    lines = [f"Chunks: {status['finished']} of {status['chunks']} saved{others}."]
    jobs = sorted(status["jobs"], key=lambda job: (job["state"] != "failed", job["state"] == "done"))
    if jobs:
        cap = "" if status["max_qpu_seconds"] is None else f", of a cap of {status['max_qpu_seconds']:g}"
        lines.append(f"QPU seconds, charged or estimated: {status['qpu_seconds']:.1f}{cap}.")
    rows: list[tuple[str, ...]] = [(str(job["chunk"]), job["id"], job["state"], job["reason"]) for job in jobs]
    hidden = f"{len(jobs) - _MOST_ROWS} more jobs are listed in .jobs." if len(jobs) > _MOST_ROWS else ""
    return _card(
        f"{status['directory']} on {status['backend']}: {status['state']}",
        lines,
        grids={"": Grid(("chunk", "job", "state", "reason"), rows[:_MOST_ROWS])},
        notes=[hidden, status["advice"]],
        warnings=status["warnings"],
    )


def reproduction_card(result: Reproduction) -> str:
    """Our values, each with the published one in brackets, and the verdict."""
    lines = [result.verdict]
    if result.samples:
        lines.append(f"{result.samples:,} states an ensemble, seed {result.seed}; ± is one standard error.")
    if any(cell.published is not None for cell in result.cells):
        lines.append(
            "Published values are in square brackets." + " A ! marks a disagreement." * bool(result.disagreements)
        )
    grids = {}
    for panel, curves in result.curves().items():
        rows = list(zip(*curves.values(), strict=True))
        rows = rows[:: 1 if result.samples else -(-len(rows) // _MOST_ROWS)]
        header = (result.layout.x, *(name or result.layout.quantity for name in curves))
        grids[panel] = Grid(header, [(f"{row[0].place[result.layout.x]:g}", *map(_compared, row)) for row in rows])
    return _card(result.heading, lines, grids=grids, notes=result.notes)


def _compared(cell: Cell) -> str:
    text = f"{cell.value:.3f} ± {cell.stderr:.3f}" if cell.stderr else f"{round(cell.value, 4):g}"
    if cell.published is not None:
        text += f" [{cell.published:g}]"
    if "least_order" in cell.extra:
        text += f", least order {cell.extra['least_order']} [{cell.extra['published_least_order']}]"
    return f"! {text}" if cell.agrees is False else text


def _card(
    title: str,
    lines: Sequence[str],
    *,
    facts: Facts | None = None,
    grids: Mapping[str, Grid] | None = None,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    moments: Grid | None = None,
    assumptions: Sequence[str] = (),
) -> str:
    return render("card.html", **locals())
