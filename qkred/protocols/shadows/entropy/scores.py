"""Each setting's estimate of the sum of the windows' observables.

A snapshot's estimate is a sum over the subsets S of a window: a coefficient that depends on the setting, times the
product of the signs on S. The fitted state predicts these products, and its prediction has a known mean over settings
whatever the true state is. Subtracting it adds no bias, and removes most of the noise from the choice of settings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from qkred.protocols.shadows.entropy.data.paulis import on_each_qubit, qubits_of, string_weights, to_matrices
from qkred.protocols.shadows.entropy.data.shots import LocalShots

_SETTINGS_AT_ONCE = 4096
_PROJECTORS = np.array([[1, *(sign * axis)] for axis in np.eye(3) for sign in (1, -1)]) / 2


@dataclass(frozen=True, eq=False)
class Window:
    """One term of the bound: the observable log₂ σ − log₂ σ_N ⊗ I, whose mean is at most −S(b|N) in every state.

    Attributes:
        sites: The neighbours N, and last the qubit b.
        observable: Its coefficient on each Pauli string.
        model: The mean of each string in the fitted state, which σ is a mixture of with white noise.
        ceiling: −S(b|N) of the fitted state.
        worth: The mean on held-out training data, less what the window's noise is expected to cost.
    """

    sites: tuple[int, ...]
    observable: np.ndarray
    model: np.ndarray
    ceiling: float
    worth: float


@dataclass(frozen=True, eq=False)
class Scores:
    """The tested settings' estimates.

    Attributes:
        values: One for each setting. Their mean over settings and outcomes is that of the summed observables.
        ranges: For each setting, how far other outcomes could move its value.
        prediction: The mean of the values in the fitted states.
        means, stderrs: For each window.
        shot: What one shot can add to the mean, through one window.
    """

    values: np.ndarray
    ranges: np.ndarray
    prediction: float
    means: np.ndarray
    stderrs: np.ndarray
    shot: float


def score(windows: Sequence[Window], tested: LocalShots) -> Scores:
    """Evaluate windows on settings that they were not learned from."""
    values, ranges = np.zeros((2, len(tested)))
    parts = [tested[start : start + _SETTINGS_AT_ONCE] for start in range(0, len(tested), _SETTINGS_AT_ONCE)]
    shot = 0.0
    summaries = []
    for window in windows:
        own, spans = np.concatenate([_score_window(window, part) for part in parts], axis=1)
        values += own
        ranges += spans
        shot = max(shot, spans.mean() / tested.shots.sum())
        summaries.append((own.mean(), own.std() / np.sqrt(max(1, len(own) - 1))))
    means, stderrs = np.reshape(summaries, (-1, 2)).T
    prediction = sum(float(window.observable @ window.model) for window in windows)
    return Scores(values, ranges, prediction, means, stderrs, float(shot))


def extremes(observables: np.ndarray, model: np.ndarray, is_pauli: bool) -> tuple[np.ndarray, np.ndarray]:
    """How far an estimate can fall below its prediction, and its range, for each Pauli basis or for any setting."""
    n = qubits_of(model)
    inverted = observables * 3.0 ** string_weights(n) * 2**n
    if not is_pauli:  # an estimate is the mean of this operator in the state that was observed
        width = np.ptp(np.linalg.eigvalsh(to_matrices(inverted)), axis=-1, keepdims=True)
        return width, width
    estimates, chances = (on_each_qubit(each, _PROJECTORS)[..., _by_basis(n)] for each in (inverted, model))
    lowest = estimates.min(axis=-2)
    return (estimates * chances).sum(axis=-2) - lowest, estimates.max(axis=-2) - lowest


def _score_window(window: Window, tested: LocalShots) -> np.ndarray:
    """Each setting's value and range."""
    n = len(window.sites)
    both = np.stack([window.observable * 3.0 ** string_weights(n), window.model])
    if tested.is_pauli:
        coefficients, predicted = both[:, _measured_strings(n)[:, tested.basis_numbers(window.sites)]]
    else:
        coefficients, predicted = along(both, tested.vectors(window.sites))
    surprises = (coefficients * (tested.parities(window.sites) - predicted)).sum(axis=0)
    return np.stack([window.observable @ window.model + surprises, np.ptp(outcome_signs(n) @ coefficients, axis=0)])


def along(vectors: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Contract Pauli vectors with I or the measured axis on each site. The shape is (vectors, subsets, settings)."""
    result = vectors[..., None]
    for site, axis in enumerate(axes):
        letters = result.reshape(len(vectors) << site, 4, -1, result.shape[-1])
        turned = sum(letters[:, 1 + letter] * axis[:, letter] for letter in range(3))
        result = np.stack(np.broadcast_arrays(letters[:, 0], turned), axis=1)
    return result.reshape(len(vectors), -1, axes.shape[1])


@cache
def outcome_signs(n: int) -> np.ndarray:
    """The product of the signs of each outcome on each subset."""
    return (-1.0) ** np.bitwise_count(np.arange(2**n)[:, None] & np.arange(2**n))


def _digits(base: int, n: int) -> np.ndarray:
    return np.indices((base,) * n).reshape(n, -1)


@cache
def _measured_strings(n: int) -> np.ndarray:
    """The string that each subset of the sites measures in each Pauli basis."""
    return np.einsum("j,js,jb->sb", 4 ** np.arange(n)[::-1], _digits(2, n), 1 + _digits(3, n))


@cache
def _by_basis(n: int) -> np.ndarray:
    """The product of `_PROJECTORS` for each outcome in each Pauli basis."""
    places = 6 ** np.arange(n)[::-1]
    return (places @ _digits(2, n))[:, None] + 2 * places @ _digits(3, n)
