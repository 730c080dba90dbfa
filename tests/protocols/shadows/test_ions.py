"""The 10-ion data of Brydges et al., Science 364, 260 (2019), if it is among the reference data."""

import numpy as np
import pytest

import qkred
from qkred.studies.paper.reference import VARIABLE, reference_file


@pytest.mark.parametrize(
    ("time", "a2", "p2", "bounds"),
    [
        (0, (0.864, 0.050), (0.742, 0.127), range(1, 2)),
        (3, (0.254, 0.008), (0.766, 0.056), range(4, 33)),
        (5, (0.148, 0.006), (0.713, 0.051), range(7, 33)),
    ],
)
def test_purities_and_bounds(time, a2, p2, bounds):
    if not (path := reference_file(f"ions_t{time}.npz")):
        pytest.skip(f"{VARIABLE} names no folder with the ion data; docs/how-to/importing.md says how to obtain it.")
    certificate = qkred.analyze(path, a="0-4")
    assert certificate.schmidt_number_at_least in bounds
    for estimate, (published, error) in ((certificate.moments.a2, a2), (certificate.moments.p2, p2)):
        assert abs(estimate.value - published) < np.hypot(estimate.stderr, error)
        assert estimate.stderr < 1.1 * error
