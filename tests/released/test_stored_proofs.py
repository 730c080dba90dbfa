"""The samples of proof format 1 and of run format 3 keep their results."""

from pathlib import Path

import pytest

import qkred

TESTS = Path(__file__).parents[1]
# The bound, the depth and the connected qubits.
PROOFS = {
    "chip": (4, 5, 5),
    "conditional": (3, None, None),
    "declared": (5, None, None),
    "listed": (8, None, None),
    "overlap": (18, None, None),
    "parties": (2, 3, 3),
    "permutation": (2, None, None),
    "scan": (2, 4, 4),
    "shadows": (2, None, None),
    "tomography": (2, None, None),
    "wide": (4, None, None),
}
RUNS = {"chip": (4, 5, 5), "herald": (2, 3, None), "parties": (2, 3, None)}


def results(found):
    return found.schmidt_number_at_least, found.depth_at_least, found.connected_qubits


def test_each_stored_proof_is_confirmed():
    found = {path.stem: qkred.verify(path) for path in (TESTS / "proof" / "proofs_v1").iterdir()}
    assert {name: results(each) for name, each in found.items() if each.confirmed} == PROOFS


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_keeps_its_results(name):
    assert results(qkred.analyze(TESTS / "runs" / "runs_v3" / name)) == RUNS[name]
