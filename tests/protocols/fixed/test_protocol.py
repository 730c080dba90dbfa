"""The report and the calibration study."""

import numpy as np
import pytest

import qkred
from qkred.protocols.calibration import CalibrationCase, case_state
from qkred.protocols.fixed.calibration import STUDY
from qkred.protocols.fixed.protocol import PROTOCOL
from qkred.protocols.fixed.simulation import SIXTEEN, draw_projectors
from qkred.report.plots import single_panel
from tests.protocols.fixed.labs import declared, matched, polarisation_kets

TABLE = draw_projectors(case_state("bell"), polarisation_kets(SIXTEEN), np.ones(16), 4000, np.random.default_rng(0))


@pytest.mark.parametrize("record", [matched(3, 2, 1000), declared(40, 2, 4000), TABLE], ids=repr)
def test_the_report_draws_every_count_and_can_take_parts(record):
    certificate = qkred.analyze(record)
    (exhibit,) = PROTOCOL.exhibits(record, certificate)
    images = [single_panel(*panel).axes[0].images[0].get_array() for panel in exhibit.panels.items()]
    total = certificate.details["total_shots"]
    assert sum(image.sum() for image in images) == total
    part = qkred.analyze(PROTOCOL.thinning(record, certificate).take(0.5))
    assert abs(part.details["total_shots"] - total / 2) < 5 * total**0.5 / 2


def test_every_calibration_case_runs_and_could_fail():
    for case in STUDY.cases():
        trial = STUDY.simulator(case, 0.9999)(np.random.default_rng(0))
        assert trial.bounds[0] <= case.schmidt_number
        assert trial.could_fail == [not case.state.startswith("bell")]


@pytest.mark.parametrize(("design", "shots"), [("declared bases", 10), ("uneven bases", 5 * 10**7)])
def test_a_state_at_the_ceiling_fails_but_not_too_often(design, shots):
    case, rng = (
        CalibrationCase("max-entangled:d=11,r=7", 7, design, 2, shots, methods=("matched",)),
        np.random.default_rng(1),
    )
    trial = STUDY.simulator(case, 0.7)
    false = sum(trial(rng).bounds[0] > 7 for _ in range(200))
    assert 5 <= false <= 60 + 3 * (200 * 0.21) ** 0.5


def test_the_page_may_show_the_images_that_it_holds(tmp_path):
    page = qkred.write_report(matched(3, 2, 1000), tmp_path / "page.html").read_text(encoding="utf-8")
    assert 'href="data:image/png' in page and "img-src data:" in page
