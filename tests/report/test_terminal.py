import io
import math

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
    print_certificate(CERTIFICATE)
    text = " ".join(capsys.readouterr().out.split())
    for part in ("0.512 ± 0.012", "n/a", "≥ 2 Hankel B 3 0.90 ± 0.30 0.001 0.025 yes", "not counted", "Measure more."):
        assert part in text
    assert "[bold]kept[/nothing]" in text and "[red]ψ.qasm" in text and "1,234,567" in text and "\x1b" not in text


def test_an_ascii_terminal(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr("sys.stdout", stream)
    print_certificate(CERTIFICATE)
    text = stream.buffer.getvalue().decode()
    assert text.startswith("Schmidt number >= 2 at 95% confidence") and "Tr rho^2" in text and "psi.qasm" in text
