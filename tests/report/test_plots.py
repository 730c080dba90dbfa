import math
import subprocess
import sys

import matplotlib
import numpy as np
import pytest

from qkred.inference.certificate import Certificate, Estimate, HypothesisTest, Moments
from qkred.inference.details import Details
from qkred.report.cards import certificate_card
from qkred.report.evidence import leading, strength
from qkred.report.figure import page_style
from qkred.report.plots import plot_margins
from qkred.report.wording import origin, verdict
from qkred.support.errors import InputError


def certificate_of(*tests, guarantee="asymptotic", **fields):
    moments = Moments(p2=Estimate(math.nan, math.nan))
    bound = next(k for k in range(1, 10**4) if not any(test.rejected and test.k == k for test in tests))
    return Certificate(bound, 0.99, "witness", guarantee, moments, tests, (), **fields)


def drawn(axes):
    """{legend entry: [(k, margin, error)]}"""
    found = {}
    for text, (line, _, (bars,)) in zip(axes.get_legend().get_texts(), axes.containers, strict=True):
        errors = [np.ptp(segment[:, 1]) / 2 for segment in bars.get_segments()]
        found[text.get_text()] = np.column_stack([line.get_xydata(), errors]).round(9).tolist()
    return found


def test_markers_follow_p_values_and_levels_and_not_error_bars():
    certificate = certificate_of(
        HypothesisTest("witness", 1, "A", 1, 1e-4, 0.01, 0.6, 0.01, "finite-sample"),
        HypothesisTest("witness", 2, "A", 1, 0.2, 0.01, 0.3, 0.01, "finite-sample"),  # 30 errors, and yet no proof
        HypothesisTest("witness", 3, "A", 1, 1e-9, 0.01, 0.1, 0.01, "finite-sample"),  # beyond a k that stands
        HypothesisTest("hankel", 1, "A", 3, 1e-3, 0, 40, 9),
        HypothesisTest("hankel", 1, "B", 3, 1e-30, 0, 50, 2),
    )
    witness, hankel = plot_margins(certificate).axes
    assert drawn(witness) == {
        "rules out k": [[1, 0.6, 0.01]],
        "cannot rule out k": [[2, 0.3, 0.01]],
        "not counted": [[3, 0.1, 0.01]],
    }
    assert drawn(hankel) == {"not counted": [[1, 50, 2]]}
    assert witness.get_ylim()[1] < 1 < hankel.get_ylim()[1]


def test_a_finite_sample_certificate_shows_its_finite_sample_test():
    normal = HypothesisTest("witness", 1, "A", 1, 0.0, 0.0075, 0.5, 0.01)
    proof = HypothesisTest("witness", 1, "A", 1, 0.001, 0.01, 0.5, 0.01, "finite-sample")
    assert leading([normal, proof], "finite-sample") == [proof]
    assert leading([proof, normal]) == [normal]
    assert strength(proof) == pytest.approx(1) and math.isfinite(strength(normal))


@pytest.mark.parametrize("tests", [(), (HypothesisTest("witness", 1, "A", 1, 1.0, 0.01, math.nan, math.nan),)])
def test_nothing_to_draw(tests):
    certificate = certificate_of(*tests, details={"backend": r"$\broken$"})
    figure = plot_margins(certificate)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "No margin" in figure.axes[0].texts[0].get_text()
    assert "n/a" in certificate_card(certificate) and "nan" not in certificate_card(certificate)


def test_plot_margins_names_what_it_takes():
    with pytest.raises(InputError, match="certify or analyze"):
        plot_margins("run")


def test_the_page_style_leaves_the_users_own():
    with matplotlib.rc_context({"text.usetex": True}):
        with page_style():
            assert not matplotlib.rcParams["text.usetex"]
        assert matplotlib.rcParams["text.usetex"] and matplotlib.rcParams["svg.fonttype"] == "path"


def test_a_report_needs_neither_pyplot_nor_qiskit(tmp_path):
    code = (
        "import qkred, sys; c = qkred.certify('bell', backend='ideal', out='run'); c._repr_html_();"
        "from qkred.experiments.reporting.pages import write_report; write_report('run');"
        "assert not {'matplotlib.pyplot', 'qiskit'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("details", "words"),
    [
        ({"backend": "ideal"}, "No quantum hardware"),
        ({"backend": "aer"}, "without noise"),
        ({"backend": "aer", "noisy_instructions": ["cz"]}, "with a noise model"),
        ({"backend": "fake_fez"}, "No quantum hardware"),
        ({"backend": "mine", "simulated": True}, "No quantum hardware"),
        ({"backend": "mine"}, "does not know whether"),
        ({"backend": "ibm_fez", "jobs": ["a"]}, "remote backend ibm_fez"),
        ({"file": "x.csv"}, "imported from x.csv"),
    ],
)
def test_origin(details, words):
    assert words in origin(Details.of(details))


def test_the_verdict_claims_no_more_than_the_guarantee():
    test = HypothesisTest("witness", 1, "A", 1, 1e-4, 0.01, 0.6, 0.01)
    assert verdict(certificate_of(test)).endswith("is asymptotically at most 1%.")
    assert verdict(certificate_of(test, guarantee="finite-sample")).endswith("is at most 1%.")
    assert "does not show that it has none" in verdict(certificate_of())
