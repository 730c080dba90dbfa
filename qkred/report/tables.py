"""A certificate's numbers as rows of plain text."""

from collections.abc import Iterable, Mapping
from typing import Any

from qkred.inference.bounds import bound_text
from qkred.inference.certificate import Certificate, HypothesisTest
from qkred.inference.details import Details
from qkred.report.evidence import LEAST_P_VALUE, leading, standing
from qkred.report.lookup import criterion_of
from qkred.report.wording import dimensions, ranges, unpadded
from qkred.states.cut import parties_text
from qkred.support.table import Facts, Table, facts, with_error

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


def decisive_table(certificate: Certificate) -> Table:
    """For each k up to the first that stands, the test that decided."""
    tests = leading(certificate.tests, certificate.guarantee)
    return hypothesis_table(certificate, (test for test in tests if test.k <= certificate.schmidt_number_at_least))


def hypothesis_table(certificate: Certificate, tests: Iterable[HypothesisTest]) -> Table:
    """A row for each test."""
    outcomes = {"rules out k": "yes", "cannot rule out k": "no", "not counted": "not counted"}
    rows: list[tuple[str, ...]] = [
        (
            bound_text(test.k),
            outcomes[standing(test, certificate)],
            _test_name(certificate, test),
            test.side,
            with_error(test.margin, test.stderr).replace("-", "−"),
            f"< {LEAST_P_VALUE}" if test.p_value < LEAST_P_VALUE else f"{test.p_value:.2g}",
            f"{test.level:.2g}",
            test.guarantee,
        )
        for test in tests
    ]
    return Table(("k", "ruled out", "test", "side", "margin", "p-value", "level", "guarantee"), rows)


def moment_rows(certificate: Certificate) -> list[tuple[str, ...]]:
    """Each moment's name, meaning and estimate."""
    moments = certificate.moments.items()
    return [(name, MOMENT_MEANINGS.get(name, ""), with_error(each.value, each.stderr)) for name, each in moments]


def moments_table(certificate: Certificate) -> Table:
    """The moments with their standard errors."""
    rows = [(name, meaning, value.replace("-", "−")) for name, meaning, value in moment_rows(certificate)]
    return Table(("name", "moment", "estimate ± s.e."), rows)


def data_facts(details: Details) -> Facts:
    """The state, the cut and the amount of data."""
    cut = {f"Sites of {name}": ranges(side, whole=True) for name, side in (("A", details.a), ("B", details.b)) if side}
    cut |= {"Dimensions": dimensions(details.dims)} if details.dims else {}
    return facts(
        {
            "State": details.state,
            "File": details.file,
            "Format": details.format,
            "Bit order": details.bit_order,
            **({"Parties": parties_text(details.parties).replace(";", "; ")} if details.parties else cut),
            "Before padding": unpadded(details),
            **details.facts(),
            "Heralded share of the shots": details.heralded_share and f"{details.heralded_share:.1%}",
            "To stop at the bound": details.until,
            "Stopped early": details.stopped_early,
            "Seed": None if details.seed is None else str(details.seed),
            "Run begun (UTC)": details.created[:16].replace("T", " "),
        }
    )


def labelled(values: Mapping[str, Any], labels: Mapping[str, str]) -> Facts:
    """The values that are known, under their labels and in the labels' order."""
    return facts({label: values.get(name) for name, label in labels.items()})


def _test_name(certificate: Certificate, test: HypothesisTest) -> str:
    criterion = criterion_of(certificate, test.criterion)
    return criterion.label + f", order {test.order}" * criterion.by_order + f", {test.variant}" * bool(test.variant)
