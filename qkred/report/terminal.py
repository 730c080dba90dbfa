"""Certificates, costs and the status of a run, for the terminal."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from qkred.inference.bounds import bound_text
from qkred.inference.certificate import Certificate, HypothesisTest
from qkred.inference.details import Details
from qkred.report import wording
from qkred.report.console import TextPage, as_text
from qkred.report.evidence import LEAST_P_VALUE, leading, standing
from qkred.report.lookup import criterion_of, details_of
from qkred.report.tables import moment_rows
from qkred.support.table import Table, with_error

_LISTED_JOBS = 20
_FAILURES_SHOWN = 3
_LABEL_WIDTH = 11
_COLUMNS = (
    "Each row tests one claim, on the side of the cut that is named. The violation is how far the data break an "
    "inequality that every state below the claim obeys. A row proves its claim when its p-value is at most its share "
    "of the allowed error rate. A finite-sample p-value is proved for this amount of data, by betting against the "
    "inequality; an asymptotic one rests on a normal approximation."
)


def print_certificate(certificate: Certificate, verbose: bool = False) -> None:
    """Print the claim, what it rests on, its tolerance and what to do next. `verbose` adds the tests and moments."""
    page = TextPage()
    _write_certificate(certificate, page, verbose)
    if not verbose and (certificate.tests or certificate.moments):
        page.say("")
        page.say("--verbose shows every test" + " and the estimated moments" * bool(certificate.moments) + ".", "dim")


def certificate_text(certificate: Certificate, verbose: bool = False) -> str:
    """What `print_certificate` prints, without colours."""
    return as_text(lambda page: _write_certificate(certificate, page, verbose))


def _write_certificate(certificate: Certificate, page: TextPage, verbose: bool) -> None:
    details = details_of(certificate)
    page.say(certificate.headline, "bold")
    for sentence in (wording.meaning(certificate), *details.findings()):
        page.say(sentence)
    page.say("")
    lines = _describe(details) | {"Test": wording.basis(certificate)}
    for title, text in (lines | {"Tolerance": wording.tolerance(certificate), "Next": certificate.advice}).items():
        if text:
            page.say(text, bullet=f"{title}:".ljust(_LABEL_WIDTH))
    page.bullets("Warnings", certificate.warnings, "yellow")
    page.bullets("Assumptions", certificate.assumptions)
    page.bullets("Notes", certificate.notes, "dim")
    if verbose:
        _write_evidence(certificate, page)


def _write_evidence(certificate: Certificate, page: TextPage) -> None:
    if tests := _decisive(certificate.tests):
        header = ("claim", "proved", "test", "guarantee", "side", "violation", "p-value", "share")
        last = certificate.schmidt_number_at_least - 1 + _FAILURES_SHOWN
        page.table(Table(header, [_test_row(test, certificate) for test in tests if test.k <= last], "Tests"))
        page.say("")
        page.say(_COLUMNS)
        if tests[-1].k > last:
            page.say("No higher claim is proved either; --json lists every test.")
    if len(certificate.bounds) > 1:
        alone = (f"{_short(certificate, name)} {bound_text(bound)}" for name, bound in certificate.bounds.items())
        page.say(f"The bound from each test alone: {', '.join(alone)}.")
    if certificate.moments:
        page.table(Table(("name", "moment", "estimate ± standard error"), moment_rows(certificate), "Moments"))
    if remark := wording.moment_remark(certificate):
        page.say("")
        page.say(remark)


def _describe(details: Details) -> dict[str, str]:
    """What was measured, from whichever details the record has."""
    state = [details.state, details.file]
    if details.parties:
        sites = sorted(site for party in details.parties for site in party)
        state.append(f"{len(details.parties)} parties on the qubits [{wording.ranges(sites)}]")
    elif details.a and details.b:
        state.append(f"A = [{wording.ranges(details.a)}], B = [{wording.ranges(details.b)}]")
    if details.dims and not details.parties:
        padding = wording.unpadded(details)
        state.append(f"dimensions {wording.dimensions(details.dims)}" + f" (padded from {padding})" * bool(padding))
    place = details.backend and f"{'simulated on' if wording.is_simulated(details) else 'on'} {details.backend}"
    kept = f"heralded in {details.heralded_share:.1%} of the shots" if details.heralded_share else ""
    lines = {"State": state, "Data": [*details.summary(), kept, place, "stopped early" * bool(details.stopped_early)]}
    return {title: f"{', '.join(filter(None, parts))}." for title, parts in lines.items() if any(parts)}


def _short(certificate: Certificate, name: str) -> str:
    return criterion_of(certificate, name).short or name


def _decisive(tests: Sequence[HypothesisTest]) -> list[HypothesisTest]:
    """For each k, criterion and kind of guarantee, the test that came closest to rejecting."""
    kinds = sorted({(test.criterion, test.guarantee) for test in tests})
    groups = (leading(test for test in tests if (test.criterion, test.guarantee) == kind) for kind in kinds)
    return sorted((test for group in groups for test in group), key=lambda test: test.k)


def _test_row(test: HypothesisTest, certificate: Certificate) -> tuple[str, ...]:
    by_order = criterion_of(certificate, test.criterion).by_order
    return (
        f"≥ {bound_text(test.k + 1)}",
        "yes" if standing(test, certificate) == "rules out k" else "no",
        _short(certificate, test.criterion)
        + f", order {test.order}" * by_order
        + f", {test.variant}" * bool(test.variant),
        test.guarantee,
        test.side,
        with_error(test.margin, test.stderr),
        f"< {LEAST_P_VALUE}" if test.p_value < LEAST_P_VALUE else f"{test.p_value:.2g}",
        f"{test.level:.2g}" if test.level else "not counted",
    )


def print_quote(quote: Mapping[str, Any], stderr: bool = False) -> None:
    """Print the fields of a `Quote`."""
    page = TextPage(sys.stderr if stderr else None)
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
    if quote.get("max_shots") is not None:
        page.say(f"Limit in shots: {quote['max_shots']:,}")
    for name, value in {**{key: quote[key] for key in ("depth", "two_qubit_gates")}, **quote["details"]}.items():
        if value is not None:
            label = name.replace("two_qubit", "two-qubit").replace("_", " ").capitalize()
            label = label[:-1] + label[-1].upper() if name.endswith(("_a", "_b")) else label
            page.say(f"{label}: {value:.1f}" if isinstance(value, float) else f"{label}: {value}")
    page.bullets("Warnings", quote["warnings"], "yellow")
    page.bullets("Notes", quote.get("notes", ()))
    if quote.get("dry_run"):
        page.say("This was a dry run: nothing was sent or written.")


def print_status(status: Mapping[str, Any]) -> None:
    """Print the fields of a `RunStatus`."""
    page = TextPage()
    page.say(f"{status['directory']} on {status['backend']}: {status['state']}", "bold")
    others = "".join(f", {count} {state}" for state, count in status["counts"].items() if state != "saved")
    page.say(f"Chunks: {status['finished']} of {status['chunks']} saved{others}.")
    if jobs := status["jobs"]:
        cap = "" if status["max_qpu_seconds"] is None else f", of a cap of {status['max_qpu_seconds']:g}"
        page.say(f"QPU seconds, charged or estimated: {status['qpu_seconds']:.1f}{cap}.")
        shown = sorted(jobs, key=lambda job: (job["state"] != "failed", job["state"] == "done"))[:_LISTED_JOBS]
        rows = [(str(job["chunk"]), job["id"], job["state"], job["reason"][:100]) for job in shown]
        page.table(Table(("chunk", "job", "state", ""), rows))
        if len(jobs) > len(shown):
            page.say(f"and {len(jobs) - len(shown)} more, which --json lists")
        page.say("")
    page.say(status["advice"])
    page.bullets("Warnings", status["warnings"], "yellow")
