"""The exact distribution of each setting's outcomes, and samples from it."""

from collections.abc import Iterator

import numpy as np

from qkred.frames.amplitudes import AmplitudeBorn
from qkred.frames.base import batch_rows, frame_type, make_frame
from qkred.frames.clifford import CliffordFrame
from qkred.frames.ensemble import Ensemble
from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings, PauliSettings, Settings


def outcome_probabilities(rho: np.ndarray, settings: Settings) -> np.ndarray:
    """The exact distribution of each setting's outcomes, with shape (settings, D)."""
    return np.concatenate(list(_distributions(rho, settings)))


def sample_outcomes(rho: np.ndarray, settings: Settings, shots: int, rng: np.random.Generator) -> Outcomes:
    """Draw `shots` outcomes for each setting from the state `rho`, given in the Kronecker order of the sites."""
    return Outcomes.concatenate([_draw(batch, shots, rng) for batch in _distributions(rho, settings)])


def sample_factor(factor: np.ndarray, settings: CliffordSettings, shots: int, rng: np.random.Generator) -> Outcomes:
    """The same for the state `factor @ factor†`, normalised. It suits a large state of few columns."""
    ensemble = Ensemble("", settings.dims, 0, ())
    born = AmplitudeBorn(ensemble, factor)
    frames = (CliffordFrame(ensemble, settings[rows]) for rows in batch_rows(ensemble, settings))
    return Outcomes.concatenate(
        [draw_outcomes(born.probabilities(each).T.astype(float), shots, rng) for each in frames]
    )


def draw_outcomes(probabilities: np.ndarray, shots: int, rng: np.random.Generator) -> Outcomes:
    """Draw `shots` outcomes from each row of probabilities, which may have rounding errors."""
    return _draw(_cleaned(probabilities), shots, rng)


def sample_bits(means: np.ndarray, shots: int | np.ndarray, rng: np.random.Generator) -> Outcomes:
    """Counts of one bit a row, given the means of (−1)^bit. The time does not depend on `shots`."""
    ones = rng.binomial(shots, np.clip((1 - means) / 2, 0, 1))
    return Outcomes.from_dense(np.stack([shots - ones, ones], axis=1))


def _distributions(rho: np.ndarray, settings: Settings) -> Iterator[np.ndarray]:
    if isinstance(settings, PauliSettings):
        settings = settings.as_clifford()
    ensemble = Ensemble("", settings.dims, 0, ())
    table = frame_type(settings).encode(ensemble, np.asarray(rho, dtype=np.result_type(rho, float)))
    for rows in batch_rows(ensemble, settings):
        yield _cleaned(make_frame(ensemble, settings[rows]).probabilities(table).T)


def _cleaned(probabilities: np.ndarray) -> np.ndarray:
    probabilities = np.where(probabilities > 1e-15, probabilities, 0)
    return probabilities / probabilities.sum(axis=1, keepdims=True)


def _draw(batch: np.ndarray, shots: int, rng: np.random.Generator) -> Outcomes:
    if shots > 1:
        return Outcomes.from_dense(rng.multinomial(shots, batch))
    below = batch.cumsum(axis=1)[:, :-1] <= rng.random((len(batch), 1))
    return Outcomes(np.arange(len(batch) + 1), below.sum(axis=1), np.ones(len(batch), dtype=np.int64))
