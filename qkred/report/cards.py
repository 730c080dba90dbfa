"""Results as compact HTML for Jupyter."""

from collections.abc import Mapping
from typing import Any

from qkred.inference.certificate import Certificate
from qkred.report import tables, wording
from qkred.report.lookup import details_of
from qkred.report.templating import card
from qkred.support.table import Table

_MOST_ROWS = 20


def certificate_card(certificate: Certificate) -> str:
    """The claim, the test that decided each k, and the warnings. Moments and assumptions unfold on a click."""
    details = details_of(certificate)
    lines = [wording.verdict(certificate), *details.findings(), wording.tolerance(certificate)]
    if certificate.details:
        lines.append(f"{details.amount()}. {wording.origin(details)}")
    return card(
        certificate.headline,
        lines,
        tables=[tables.decisive_table(certificate)],
        notes=[certificate.advice, *certificate.notes],
        warnings=certificate.warnings,
        moments=tables.moments_table(certificate),
        assumptions=certificate.assumptions,
    )


def quote_card(quote: Mapping[str, Any]) -> str:
    """The fields of a `Quote`."""
    values = {**quote["details"], **quote, "backend": None}
    labels = {"jobs": "Jobs", "executions": "Executions", **tables.DEVICE, "max_qpu_seconds": "Spending cap, seconds"}
    labels |= {"qpu_seconds": "QPU seconds, estimated", "max_shots": "Limit in shots"}
    labels |= {name: name.replace("_", " ").capitalize() for name in quote["details"] if name not in labels}
    line = "These jobs would be charged." if quote["remote"] else "This runs locally and uses no account."
    title = f"Cost on {quote['backend']}"
    return card(
        title, [line], facts=tables.labelled(values, labels), notes=quote.get("notes", ()), warnings=quote["warnings"]
    )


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
    return card(
        f"{status['directory']} on {status['backend']}: {status['state']}",
        lines,
        tables=[Table(("chunk", "job", "state", "reason"), rows[:_MOST_ROWS])],
        notes=[hidden, status["advice"]],
        warnings=status["warnings"],
    )
