import json

import numpy as np
import pytest

from qkred.protocols.permutation.circuits.listing import PermutationTests
from qkred.protocols.permutation.record import PermutationRecord, ShiftTest
from qkred.records.outcomes import Outcomes
from qkred.records.provenance import Provenance
from qkred.support.errors import InputError


def test_descriptions_survive_json_and_slicing():
    tests = PermutationTests.for_order(4, noisy=True)[3:60]
    assert PermutationTests.from_json(json.loads(json.dumps(tests.to_json()))) == tests


def test_repeated_circuits_are_pooled_by_their_sign():
    part = PermutationTests.for_order(3, noisy=True)[:2].to_json()
    outcomes = Outcomes.from_dense(np.array([[7, 3], [2, 8], [1, 0], [0, 1]]))
    tallies = PermutationRecord.from_json([part, part], outcomes, (2, 2), Provenance()).tallies()
    assert {probe: counts.tolist() for probe, counts in tallies.items()} == {
        ShiftTest("AA"): [8, 3],
        ShiftTest("AA", sign=-1): [9, 2],
    }


@pytest.mark.parametrize(
    "change",
    [
        {"circuits": None},
        {"circuits": [{"word": "RX"}]},
        {"circuits": [{"word": "RRRR"}]},
        {"circuits": [{"word": "RR", "sign": 0}]},
        {"circuits": [{"word": "RR", "colour": 1}]},
        {"circuits": []},
        {"order": 99},
        {"noisy": "no"},
    ],
)
def test_damaged_descriptions_are_refused(change):
    description = PermutationTests.for_order(3)[:1].to_json() | change
    with pytest.raises(InputError):
        PermutationRecord.from_json([description], Outcomes.from_dense(np.array([[1, 1]])), (2, 2), Provenance())


def test_outcomes_of_more_than_one_bit_are_refused():
    with pytest.raises(InputError, match="one-bit"):
        PermutationRecord((ShiftTest("RR"),), Outcomes.from_dense(np.array([[1, 1, 1]])), (2, 2), 3)
