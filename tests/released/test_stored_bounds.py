"""A stored run keeps at least the bound that the release 5a386d6 gave it."""

from pathlib import Path

import pytest

import qkred

RUNS = Path(__file__).parents[1] / "runs"
BOUNDS = {
    "runs_v1/device": 2,
    "runs_v1/permutation": 3,
    "runs_v1/shadows": 2,
    "runs_v1/until": 3,
    "runs_v2/cluster": 26,
    "runs_v2/haar": 2,
    "runs_v2/other-target": 3,
    "runs_v2/pairs": 6733836836,
    "runs_v2/pairs-until": 7,
    "runs_v2/pauli": 78,
    "runs_v2/wide-until": 7,
    "runs_v2/witness": 3,
}


def test_every_sample_is_listed():
    assert {path.parent.relative_to(RUNS).as_posix() for path in RUNS.glob("runs_v[12]/*/run.json")} == set(BOUNDS)


@pytest.mark.parametrize("name", BOUNDS)
def test_a_stored_run_keeps_its_bound(name):
    assert qkred.analyze(RUNS / name).schmidt_number_at_least >= BOUNDS[name]
