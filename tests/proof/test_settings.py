from dataclasses import replace

import numpy as np
import pytest

import qkred
from qkred.frames.sampling import outcome_probabilities
from qkred.inference.proofs import outcome_data, settings_arrays
from qkred.proof.arrays import Arrays, ProofError
from qkred.proof.settings import score_range, scorer
from qkred.records.outcomes import Outcomes
from qkred.records.settings import PauliSettings
from tests import oracle

ROWS = slice(0, 12)


def measured(ensemble):
    rng = np.random.default_rng(1)
    record = oracle.simulate(np.eye(8) / 8, 1, 2, ensemble.replace("bases", "pauli"), 12, 1, rng)
    if ensemble == "bases":
        record = replace(record, settings=PauliSettings(rng.integers(3, size=(12, 3), dtype=np.uint8)))
    return record, outcome_data(record.outcomes, range(3), (2, 2, 2), **settings_arrays(record.settings))


@pytest.mark.parametrize("ensemble", ["global", "party", "pauli", "haar", "bases"])
def test_scores_are_those_of_dense_snapshots(ensemble):
    (record, data), rng = measured(ensemble), np.random.default_rng(2)
    settings = record.settings.as_clifford() if ensemble == "bases" else record.settings
    certain = [qkred.ShadowRecord(settings, Outcomes.from_shots(np.full((12, 1), b))) for b in range(8)]
    for sites in ([0, 1, 2], [1, 2], [1]):
        size, snapshots = 2 ** len(sites), np.array([oracle.snapshots(each, sites) for each in certain])
        vector = rng.normal(size=(size, 2)) @ [1, 1j]
        matrix = oracle.random_state(size, 2, rng) - 2 * oracle.random_state(size, 1, rng)
        for observable, dense in ((vector, np.outer(vector, vector.conj())), (matrix, matrix)):
            scores, (low, high) = scorer(data, sites, observable)(ROWS), score_range(data, sites, observable)
            np.testing.assert_allclose(scores, np.einsum("bsij,ji->sb", snapshots, dense).real, atol=1e-10)
            assert low - 1e-9 <= scores.min() and scores.max() <= high + 1e-9
            np.testing.assert_allclose(score_range(data, sites, dense), (low, high), atol=1e-9)
    rho = oracle.random_state(8, 2, rng)
    born = scorer(data, [0, 1, 2], rho, inverse=False)(ROWS)
    np.testing.assert_allclose(born, outcome_probabilities(rho, settings), atol=1e-12)


@pytest.mark.parametrize(
    ("ensemble", "changes", "fault"),
    [
        ("pauli", {"x": [4, 0, 1], "z": [0, 4, 0]}, "do not commute"),
        ("pauli", {"x": [4, 4, 1], "z": [0, 0, 0]}, "not independent"),
        ("party", {"x": [6, 2, 1], "z": [0, 0, 0]}, "not in one block"),
        ("global", {"signs": [0, 2, 0]}, "out of range"),
        ("haar", {"unitaries/1": [[1, 0], [0, 1.001]]}, "not unitary"),
        ("bases", {"bases": [0, 3, 1]}, "out of range"),
    ],
)
def test_a_setting_that_is_no_measurement_is_refused(ensemble, changes, fault):
    data = Arrays({name: np.array(value) for name, value in measured(ensemble)[1].items()})
    for name, value in changes.items():
        data[name][5] = value
    with pytest.raises(ProofError, match=fault):
        scorer(data, [0, 1, 2], np.ones(8))(ROWS)
