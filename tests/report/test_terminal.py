import io
import math
from dataclasses import replace

import pytest

from qkred.inference.certificate import Certificate, Estimate, HypothesisTest, Moments
from qkred.report.terminal import print_certificate

CERTIFICATE = Certificate(
    2,
    0.95,
    "hankel",
    "asymptotic",
    Moments(p2=Estimate(0.51234, 0.012), p3=Estimate(math.nan, math.nan), a2=Estimate(0.5, 0.0)),
    (
        HypothesisTest("hankel", 1, "A", 3, 0.4, 0.025, 0.1, 0.3),
        HypothesisTest("hankel", 1, "B", 3, 0.001, 0.025, 0.9, 0.3),
        HypothesisTest("witness", 2, "A", 1, 1.0, 0.0, math.nan, math.inf),
    ),
    ("Nothing drifted.",),
    ("[bold]kept[/nothing] \x1b[2J",),
    {"hankel": 2},
    "Measure more.",
    {"state": "[red]ψ.qasm", "settings": 1234567},
)


def test_the_evidence_is_shown_and_users_text_stays_text(capsys):
    print_certificate(CERTIFICATE, verbose=True)
    text = " ".join(capsys.readouterr().out.split())
    for part in (
        "0.512 ± 0.012",
        "n/a",
        "≥ 2 yes Hankel, order 3 asymptotic B 0.90 ± 0.30 0.001 0.025",
        "not counted",
        "Measure more.",
    ):
        assert part in text
    assert "[bold]kept[/nothing]" in text and "[red]ψ.qasm" in text and "1,234,567" in text and "\x1b" not in text


def test_an_ascii_terminal(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr("sys.stdout", stream)
    print_certificate(CERTIFICATE, verbose=True)
    text = stream.buffer.getvalue().decode()
    assert text.startswith("Schmidt number >= 2 at 95% confidence") and "Tr rho^2" in text and "psi.qasm" in text


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "No tolerance can be given, because the Hankel test"),
        ({"tolerance": 0.012}, "The bound still holds if measurement errors change up to 1.2% of each"),
        ({"tolerance": 0.03, "measurement_error": 0.01}, "3% of each setting's outcomes, of which 1% was stated"),
        ({"tolerance": 0.0}, "no margin left"),
        ({"schmidt_number_at_least": 1, "tolerance": 1.0}, "Nothing is claimed"),
        ({"schmidt_number_at_least": 749 * 10**15, "tolerance": 0.004}, "Half of the bound (one ebit less) still"),
    ],
)
def test_the_tolerance_is_one_plain_sentence(fields, words):
    certificate = replace(CERTIFICATE, **fields)
    assert words in " ".join(str(certificate).split())


def test_a_large_bound_is_rounded_down_and_stays_exact():
    certificate = replace(CERTIFICATE, schmidt_number_at_least=2**500 - 1)
    assert certificate.headline == "Schmidt number ≥ 3.2×10¹⁵⁰ (499.9 ebits) at 95% confidence"
    assert certificate.to_dict()["schmidt_number_at_least"] == 2**500 - 1


def test_an_estimate_above_one_is_explained():
    high = replace(CERTIFICATE, moments=Moments(p2=Estimate(1.04, 0.04)))
    assert "No state has p2 above 1" in high.to_text(verbose=True)
    assert "above 1" not in CERTIFICATE.to_text(verbose=True) + str(high)
