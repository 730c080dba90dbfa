"""A certificate's numbers as rows of plain text."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from qkred.inference.certificate import Certificate, Estimate, HypothesisTest
from qkred.report.evidence import LEAST_P_VALUE, leading, standing
from qkred.report.terminal import MOMENT_MEANINGS, format_estimate
from qkred.report.wording import CRITERIA, ENSEMBLES

Facts = list[tuple[str, str]]

_DATA = {
    "state": "State",
    "file": "File",
    "format": "Format",
    "bit_order": "Bit order",
    "a": "Sites of A",
    "b": "Sites of B",
    "dims": "Dimensions",
    "state_dims": "Before padding",
    "protocol": "Protocol",
    "ensemble": "Bases",
    "settings": "Settings",
    "marginal_settings": "Further settings on A",
    "circuits": "Circuits",
    "shots": "Shots in all",
    "total_shots": "Shots in all",
    "until": "To stop at the bound",
    "stopped_early": "Stopped early",
    "seed": "Seed",
    "created": "Run begun (UTC)",
}
DEVICE = {
    "backend": "Backend",
    "physical_qubits": "Physical qubits",
    "physical_a": "Read out as A",
    "physical_b": "Read out as B",
    "two_qubit_gates": "Two-qubit gates, mean",
    "depth": "Depth, mean",
    "preparation_two_qubit_gates": "Preparation's two-qubit gates",
    "preparation_depth": "Preparation's depth",
    "dynamical_decoupling": "Dynamical decoupling",
    "noisy_instructions": "Noise acts on",
    "mode": "Mode",
    "qpu_seconds": "QPU seconds",
}


@dataclass(frozen=True)
class Grid:
    """A table: its header and its rows."""

    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def decisive_grid(certificate: Certificate) -> Grid:
    """For each k up to the first that stands, the test that decided."""
    tests = leading(certificate.tests, certificate.guarantee)
    return hypothesis_grid(certificate, (test for test in tests if test.k <= certificate.schmidt_number_at_least))


def hypothesis_grid(certificate: Certificate, tests: Iterable[HypothesisTest]) -> Grid:
    """A row for each test."""
    outcomes = {"rules out k": "yes", "cannot rule out k": "no", "not counted": "not counted"}
    rows: list[tuple[str, ...]] = [
        (
            str(test.k),
            outcomes[standing(test, certificate)],
            CRITERIA[test.criterion] + (f", order {test.order}" if test.criterion == "hankel" else ""),
            test.side,
            _estimate(test.margin, test.stderr),
            f"< {LEAST_P_VALUE}" if test.p_value < LEAST_P_VALUE else f"{test.p_value:.2g}",
            f"{test.level:.2g}",
            test.guarantee,
        )
        for test in tests
    ]
    return Grid(("k", "ruled out", "test", "side", "margin", "p-value", "level", "guarantee"), rows)


def moments_grid(certificate: Certificate) -> Grid:
    """The moments with their standard errors."""
    moments = certificate.moments.items()
    rows: list[tuple[str, ...]] = [
        (name, MOMENT_MEANINGS[name], _estimate(each.value, each.stderr)) for name, each in moments
    ]
    return Grid(("name", "moment", "estimate ± s.e."), rows)


def words_grid(details: Mapping[str, Any]) -> Grid:
    """What each permutation test measured, and under noise its reference and the allowance for bias."""
    words = details.get("words", {})
    extra = [name for name in ("raw", "reference", "allowance") if any(name in word for word in words.values())]
    rows = [
        (name, _estimate(word["value"], word["stderr"]), f"{word['shots']:,}", *(f"{word[key]:.3f}" for key in extra))
        for name, word in words.items()
    ]
    return Grid(("word", "estimate", "shots", *extra), rows)


def data_facts(details: Mapping[str, Any]) -> Facts:
    """The state, the cut and the amount of data."""
    shown = dict(details) | {name: " × ".join(map(str, details.get(name, ()))) for name in ("dims", "state_dims")}
    sizes = details.get("state_dims", ())
    if shown["state_dims"] == shown["dims"] or not any(size & (size - 1) for size in sizes):
        del shown["state_dims"]
    complete = details.get("design") == "complete table"
    shown["ensemble"] = "a complete table" if complete else ENSEMBLES.get(details.get("ensemble", ""))
    shown["protocol"] = {"shadows": "classical shadows", "permutation": "permutation tests"}[details["protocol"]]
    shown["marginal_settings"] = details.get("marginal_settings") or None
    shown["seed"] = None if details.get("seed") is None else str(details["seed"])
    shown["created"] = details.get("created", "")[:16].replace("T", " ")
    return facts(shown, _DATA)


def facts(values: Mapping[str, Any], labels: Mapping[str, str]) -> Facts:
    """The values that are known, under their labels and in the labels' order."""
    return [(label, text) for name, label in labels.items() if (text := _text(values.get(name)))]


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:,.1f}"
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return "" if value is None else str(value)


def _estimate(value: float, stderr: float) -> str:
    return format_estimate(Estimate(value, stderr)).replace("-", "−")
