import csv
import json
from dataclasses import replace

import pytest
from scipy.stats import binom

import qkred
from qkred.cli.main import main
from qkred.protocols.calibration import case_state
from qkred.studies.calibration.grid import standard_grid
from qkred.studies.calibration.mishaps.benches import BENCHES

Case = qkred.CalibrationCase


@pytest.mark.parametrize(
    "case",
    [
        Case("product:d=2", 1, "global", 60, 100),
        Case("dephased bell", 1, "pauli", 130, 1),
        Case("rotated schmidt:0.7,0.3,d=4", 2, "party", 130, 30),
        Case("isotropic:d=4,F=0.75", 3, "global", 10, 1000),
        Case("isotropic:d=4,F=0.75", 3, "global", 120, 100),
        Case("rotated isotropic:d=2,F=0.5", 1, "haar", 150, 10),
        Case("rotated isotropic:d=2,F=0.5", 1, "table", 0, 24, methods=("hankel", "auto")),
        Case("isotropic:d=2,F=0.5", 1, "global", 200, 30, 6, ("hankel", "auto")),
    ],
    ids=lambda case: f"{case.state}-{case.design}-{case.settings}",
)
def test_false_certificates_stay_within_the_stated_rate(case):
    # A low confidence gives few trials the power to see an excess; `qkred calibrate` covers 99%.
    study = qkred.calibrate([case], trials=200, confidence=0.9, seed=1, workers=1)
    assert max(cell.false for cell in study.cells) <= binom.ppf(0.999, 200, 0.1)


def test_the_states_of_the_grid_have_the_schmidt_numbers_it_states():
    own = {"parties", "parity-scan", "overlap pauli", "overlap haar", *BENCHES}
    for name, number in {(case.state, case.schmidt_number) for case in standard_grid() if case.design not in own}:
        if "pairs" not in name and "saturating" not in name:  # such sources are built by their own protocols
            assert qkred.certify_exact(case_state(name)).schmidt_number_at_least == number, name


def test_a_wrong_claim_shows_as_a_fault():
    study = qkred.calibrate([Case("bell", 1, "global", 200, 20, methods=("witness",))], trials=20, workers=1)
    assert study.faults == study.cells
    assert "Above the stated rate" in repr(study)


def test_one_seed_gives_one_study_on_any_number_of_workers_and_after_a_restart(tmp_path):
    cases = [Case("isotropic:d=2,F=0.62", 2, "global", 80, 10, methods=("hankel",))]
    alone = qkred.calibrate(cases, trials=300, confidence=0.8, workers=1, out=tmp_path)
    assert 0 < alone.cells[0].reached < 300
    assert qkred.calibrate(cases, trials=300, confidence=0.8, workers=2) == alone
    checkpoint = tmp_path / "checkpoint.jsonl"
    checkpoint.write_bytes(checkpoint.read_bytes()[:-10])
    assert qkred.calibrate(cases, trials=300, confidence=0.8, workers=1, out=tmp_path) == alone


def test_the_command_writes_every_cell_with_intervals(tmp_path, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(
            ["calibrate", "--only", "permutation", "--trials", "2", "--workers", "1", "--out", str(tmp_path), "--json"]
        )
    cells = json.loads(capsys.readouterr().out)["cells"]
    assert len(cells) == len(list(csv.DictReader((tmp_path / "calibration.csv").read_text().splitlines()))) > 20
    assert all(cell["false_rate_low"] <= cell["false_rate"] <= cell["false_rate_high"] for cell in cells)
    with pytest.raises(qkred.InputError, match="No case is left"):
        qkred.calibrate(only="nothing")


def test_a_case_has_its_own_confidence_and_share_of_the_trials():
    case = Case("isotropic:d=2,F=0.62", 2, "global", 80, 10, methods=("hankel",))
    own = replace(case, confidence=0.8, trial_share=0.5)
    (cell,) = qkred.calibrate([own], trials=120, workers=1).cells
    assert cell == qkred.calibrate([case], trials=60, confidence=0.8, workers=1).cells[0]
    assert (cell.trials, cell.confidence) == (60, 0.8)
    with pytest.raises(qkred.InputError, match="trial_share"):
        qkred.calibrate([replace(case, trial_share=0)])
