import numpy as np
import pytest

import qkred
from qkred.frames.amplitudes import AmplitudeBorn
from qkred.frames.clifford import CliffordFrame
from qkred.frames.ensemble import Ensemble


@pytest.mark.parametrize("ensemble", ["global", "party", "pauli"])
def test_the_born_rule_and_its_slope_agree_with_dense_projectors(ensemble):
    rng, settings = np.random.default_rng(1), qkred.random_settings(2, 3, 24, ensemble=ensemble, seed=2)
    factor, weights = rng.normal(size=(32, 6)).view(complex), rng.random((32, 24))
    unitaries = np.array([qkred.setting_tableau(settings, i).to_unitary_matrix(endian="big") for i in range(24)])
    shape = Ensemble("", settings.dims, 2, ())
    born, whole = AmplitudeBorn(shape, factor), CliffordFrame(shape, settings)
    for rows in (slice(0, 1), slice(1, 24)):
        chances = (abs(unitaries[rows] @ factor) ** 2).sum(axis=2).T
        frame = whole[rows]
        assert born.probabilities(frame) == pytest.approx(chances, abs=1e-4)
        born.weigh(frame, weights[:, rows])
    slope = np.einsum("sbi,bs,sbj,jc->ic", unitaries.conj(), weights, unitaries, factor)
    assert born.slope() == pytest.approx(slope, abs=1e-3)
