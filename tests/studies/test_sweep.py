import numpy as np
import pytest
from scipy.stats import binomtest

from qkred.criteria.catalogue import STATE_CRITERIA as CRITERIA
from qkred.states.families import isotropic_state
from qkred.studies.sweep import DetectionRatio, detection_ratios
from qkred.support.errors import InputError

LIMITS = {"fidelity": 1.0}


def uniform_isotropic(rng):
    return isotropic_state(3, rng.uniform(0, LIMITS["fidelity"]))


def test_an_ensemble_with_known_ratios():
    criteria = [name for name in CRITERIA if name != "purity"]
    ratios = detection_ratios(uniform_isotropic, criteria, samples=200, seed=1, workers=1)
    for ratio in ratios:
        assert abs(ratio.value - (1 - ratio.k / 3)) < 4 * ratio.stderr
    assert len({(ratio.k, ratio.detected) for ratio in ratios}) == 2


def test_arrays_and_sides():
    def ensemble(rng):
        """Entangled, but with a maximally mixed qubit added to B, which hides that from side B."""
        return np.kron(isotropic_state(2, rng.uniform(0.6, 0.65)).density_matrix(), np.eye(2) / 2)

    values = [detection_ratios(ensemble, dims="2x4", side=side, samples=5)[0].value for side in "AB"]
    assert values == [0, 1]


def test_one_seed_gives_one_result_on_any_number_of_workers():
    runs = [detection_ratios("induced:d=4,K=3", samples=600, seed=s, workers=w) for s, w in ((1, 1), (1, 2), (2, 1))]
    assert runs[0] == runs[1] != runs[2]


def test_a_checkpoint_extends_and_notices_a_changed_ensemble(tmp_path, monkeypatch):
    options = {"seed": 1, "workers": 1, "checkpoint": tmp_path / "sweep.jsonl"}
    detection_ratios(uniform_isotropic, samples=250, **options)
    extended = detection_ratios(uniform_isotropic, samples=300, **options)
    assert len(options["checkpoint"].read_text().splitlines()) == 3
    assert extended == detection_ratios(uniform_isotropic, samples=300, seed=1, workers=1)
    monkeypatch.setitem(LIMITS, "fidelity", 0.3)
    assert detection_ratios(uniform_isotropic, samples=250, **options)[0].value == 0


@pytest.mark.parametrize("detected", [0, 7, 20])
def test_the_interval_is_clopper_pearson(detected):
    assert np.allclose(
        DetectionRatio("reduction", None, 1, detected, 20).interval, binomtest(detected, 20).proportion_ci()
    )


@pytest.mark.parametrize(
    "options",
    [{"ensemble": "bell"}, {"ensemble": 3}, {"criteria": "best"}, {"ks": []}, {"samples": 0}, {"checkpoint": "unused"}],
)
def test_bad_arguments(options):
    with pytest.raises(InputError):
        detection_ratios(**{"ensemble": "haar:d=3", **options})
