"""Certificates, costs and the status of a run, for the terminal."""

import io
import math
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from shutil import get_terminal_size
from typing import Any, TextIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

from qkred.inference.certificate import Certificate, Estimate, HypothesisTest
from qkred.report.evidence import LEAST_P_VALUE, leading, standing
from qkred.support.spelling import SPELL_OUT

MOMENT_MEANINGS = {
    "p2": "Tr ρ²",
    "p3": "Tr ρ³",
    "a2": "Tr ρ_A²",
    "a3": "Tr ρ_A³",
    "t2": "Tr (ρ_A⊗I) ρ²",
    "b2": "Tr ρ_B²",
    "b3": "Tr ρ_B³",
    "u2": "Tr (I⊗ρ_B) ρ²",
}
_CRITERIA = {"hankel": "Hankel", "witness": "witness"}
_UNITS = {"marginal_settings": "more on A alone", "shots": "shots in all", "total_shots": "shots in all"}
_LISTED_JOBS = 20
_FAILURES_SHOWN = 3


class _Page:
    """Lines of plain text: no markup is read, and nothing fails on a terminal that lacks a character."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self._width = max(40, min(get_terminal_size((110, 0)).columns, 110))
        stream = stream or sys.stdout
        colours: Any = None if isinstance(stream, io.StringIO) else "auto"
        self._console = Console(file=stream, highlight=False, width=200, force_jupyter=False, color_system=colours)
        self._encoding = getattr(stream, "encoding", None) or "utf-8"

    def _text(self, text: str, style: str = "") -> Text:
        text = "".join(character if character.isprintable() else " " for character in text)
        return Text(text.encode(self._encoding, SPELL_OUT).decode(self._encoding), style)

    def say(self, text: str, style: str = "", bullet: str = "") -> None:
        lines = textwrap.wrap(
            text,
            self._width,
            initial_indent=bullet,
            subsequent_indent=" " * len(bullet),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for line in lines or [""]:
            self._console.print(self._text(line, style), soft_wrap=True)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        table = Table(box=None, pad_edge=False, header_style="dim")
        for name in header:
            table.add_column(self._text(name), no_wrap=True)
        for row in rows:
            table.add_row(*map(self._text, row))
        self._console.print()
        self._console.print(table)

    def bullets(self, title: str, sentences: Sequence[str], style: str = "") -> None:
        if sentences:
            self.say("")
            self.say(title, f"bold {style}")
        for sentence in sentences:
            self.say(sentence, style, bullet="- ")


def print_certificate(certificate: Certificate) -> None:
    """Print the claim, the evidence and the assumptions."""
    _write_certificate(certificate, _Page())


def certificate_text(certificate: Certificate) -> str:
    """What `print_certificate` prints, without colours."""
    _write_certificate(certificate, _Page(buffer := io.StringIO()))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def _write_certificate(certificate: Certificate, page: _Page) -> None:
    page.say(certificate.headline, "bold")
    bounds = ", ".join(f"{_CRITERIA.get(name, name)} {bound}" for name, bound in certificate.bounds.items())
    page.say(
        f"Method: {_CRITERIA.get(certificate.method, certificate.method)}. Guarantee: {certificate.guarantee}."
        + (f" Bound from each criterion: {bounds}." if bounds else "")
    )
    for line in _describe(certificate.details):
        page.say(line)
    if certificate.moments:
        rows = [
            (name, MOMENT_MEANINGS.get(name, ""), format_estimate(each)) for name, each in certificate.moments.items()
        ]
        page.table(("moment", "", "estimate ± standard error"), rows)
    if tests := _decisive(certificate.tests):
        header = ("claim", "criterion", "side", "order", "violation", "p-value", "needed", "shown")
        last = certificate.schmidt_number_at_least - 1 + _FAILURES_SHOWN
        page.table(header, (_test_row(test, certificate) for test in tests if test.k <= last))
        if tests[-1].k > last:
            page.say(f"No claim from {last + 2} to {tests[-1].k + 1} is shown either; --json lists every test.")
    if certificate.advice:
        page.say("")
        page.say(certificate.advice)
    page.bullets("Assumptions", certificate.assumptions)
    page.bullets("Warnings", certificate.warnings, "yellow")


def format_estimate(estimate: Estimate) -> str:
    """A value to the second digit of its error.

    >>> format_estimate(Estimate(0.25312, 0.0041))
    '0.2531 ± 0.0041'
    """
    value, stderr = estimate.value, estimate.stderr
    if not math.isfinite(value):
        return "n/a"
    if not (math.isfinite(stderr) and 1e-7 < stderr < 1e6):
        return f"{value:.4g} ± " + (f"{stderr:.2g}" if math.isfinite(stderr) else "n/a")
    digits = max(0, 1 - math.floor(math.log10(stderr)))
    return f"{value:.{digits}f} ± {stderr:.{digits}f}"


def _describe(details: Mapping[str, Any]) -> list[str]:
    """What was measured, from whichever details the record has."""
    state = [str(details[key]) for key in ("state", "file") if details.get(key)]
    if details.get("a") and details.get("b"):
        state.append(f"A = {list(details['a'])}, B = {list(details['b'])}")
    if dims := details.get("dims"):
        state.append("dimensions " + " × ".join(map(str, dims)))
        true = details.get("state_dims") or dims
        if any(size & (size - 1) for size in true) and list(true) != list(dims):
            state[-1] += f" (padded from {true[0]} × {true[1]})"
    kind = " ".join(str(details[key]) for key in ("ensemble", "protocol") if details.get(key))
    data = [kind.replace("permutation", "permutation tests")]
    for key in ("settings", "marginal_settings", "circuits", "total_shots" if "total_shots" in details else "shots"):
        if isinstance(number := details.get(key), int | float) and number:
            data.append(f"{number:,.15g} {_UNITS.get(key, key)}")
    if details.get("backend"):
        data.append(f"on {details['backend']}")
    if details.get("stopped_early"):
        data.append("stopped early")
    lines = {"State": state, "Data": data}
    return [f"{title}: {', '.join(filter(None, parts))}." for title, parts in lines.items() if any(parts)]


def _decisive(tests: Sequence[HypothesisTest]) -> list[HypothesisTest]:
    """For each k, criterion and kind of guarantee, the test that came closest to rejecting."""
    kinds = sorted({(test.criterion, test.guarantee) for test in tests})
    groups = (leading(test for test in tests if (test.criterion, test.guarantee) == kind) for kind in kinds)
    return sorted((test for group in groups for test in group), key=lambda test: test.k)


def _test_row(test: HypothesisTest, certificate: Certificate) -> tuple[str, ...]:
    return (
        f"≥ {test.k + 1}",
        _CRITERIA.get(test.criterion, test.criterion) + (" (bet)" if test.guarantee == "finite-sample" else ""),
        test.side,
        str(test.order),
        format_estimate(Estimate(test.margin, test.stderr)),
        f"< {LEAST_P_VALUE}" if test.p_value < LEAST_P_VALUE else f"{test.p_value:.2g}",
        f"{test.level:.2g}" if test.level else "not counted",
        "yes" if standing(test, certificate) == "rules out k" else "no",
    )


def print_quote(quote: Mapping[str, Any], stderr: bool = False) -> None:
    """Print the fields of a `Quote`."""
    page = _Page(sys.stderr if stderr else None)
    page.say(
        f"On {quote['backend']}: {quote['jobs']:,} job{'s' * (quote['jobs'] != 1)}, {quote['executions']:,} executions",
        "bold",
    )
    if quote["qpu_seconds"] is not None:
        charged = "" if quote["remote"] else " on the real device; this simulation is free"
        page.say(f"Estimated QPU seconds: {quote['qpu_seconds']:,.1f}{charged}")
    if quote["remote"]:
        cap = quote["max_qpu_seconds"]
        page.say("Spending cap: " + ("none (--max-qpu-seconds sets one)" if cap is None else f"{cap:g} QPU seconds"))
    for name, value in {**{key: quote[key] for key in ("depth", "two_qubit_gates")}, **quote["details"]}.items():
        if value is not None:
            label = name.replace("two_qubit", "two-qubit").replace("_", " ").capitalize()
            label = label[:-1] + label[-1].upper() if name.endswith(("_a", "_b")) else label
            page.say(f"{label}: {value:.1f}" if isinstance(value, float) else f"{label}: {value}")
    page.bullets("Warnings", quote["warnings"], "yellow")
    if quote.get("dry_run"):
        page.say("This was a dry run: nothing was sent or written.")


def print_status(status: Mapping[str, Any]) -> None:
    """Print the fields of a `RunStatus`."""
    page = _Page()
    page.say(f"{status['directory']} on {status['backend']}: {status['state']}", "bold")
    others = "".join(f", {count} {state}" for state, count in status["counts"].items() if state != "saved")
    page.say(f"Chunks: {status['finished']} of {status['chunks']} saved{others}.")
    if jobs := status["jobs"]:
        cap = "" if status["max_qpu_seconds"] is None else f", of a cap of {status['max_qpu_seconds']:g}"
        page.say(f"QPU seconds, charged or estimated: {status['qpu_seconds']:.1f}{cap}.")
        shown = sorted(jobs, key=lambda job: (job["state"] != "failed", job["state"] == "done"))[:_LISTED_JOBS]
        rows = [(str(job["chunk"]), job["id"], job["state"], job["reason"][:100]) for job in shown]
        page.table(("chunk", "job", "state", ""), rows)
        if len(jobs) > len(shown):
            page.say(f"and {len(jobs) - len(shown)} more, which --json lists")
        page.say("")
    page.say(status["advice"])
    page.bullets("Warnings", status["warnings"], "yellow")
