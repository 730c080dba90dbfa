"""Whether recorded unitaries scramble well enough.

Snapshots are unbiased when each site's measurement bases form a 2-design and the sites are drawn independently. Two
bases of a 2-design have `Σ |<b|b'>|⁴ = 2d/(d + 1)` on average, and those of any other ensemble have more.
"""

import itertools

import numpy as np

from qkred.records.settings import UnitarySettings
from qkred.support.errors import InputError

_MOST_VECTORS = 2000
_LARGEST_MENU = 200
_PROBED_STATES = 16
_REFUSED_SCORE = 12.0  # for a qubit the score is (χ² − 5)/√10, so chance reaches this less than once in 10⁷


def basis_labels(settings: UnitarySettings) -> tuple[np.ndarray, list[np.ndarray]]:
    """Number each site's distinct unitaries. Returns the (settings, sites) labels and each label's first row."""
    labels, first_rows = [], []
    for site in settings.unitaries:
        entries = np.ascontiguousarray(site, dtype=complex).reshape(len(site), -1).view(float)
        rounded = np.rint(entries * 1e6).astype(np.int32)
        keys = rounded.view(f"V{rounded[0].nbytes}").ravel()
        _, first, label = np.unique(keys, return_index=True, return_inverse=True)
        labels.append(label)
        first_rows.append(first)
    return np.stack(labels, axis=1), first_rows


def is_exact_design(menu: np.ndarray) -> bool:
    """Whether a short list of unitaries, used equally often, is a 2-design, as a full set of unbiased bases is."""
    return len(menu) <= _LARGEST_MENU and abs(_excess_overlaps(menu).mean()) < 2e-4


def check_unitary_design(settings: UnitarySettings, names: tuple[int, ...]) -> None:
    """Refuse unitaries that clearly are no independent draws from a 2-design."""
    sample = _sample(settings)
    excess = [_excess_overlaps(site) for site in sample.unitaries]
    for kernel, name in zip(excess, names, strict=True):
        if _score(kernel) > _REFUSED_SCORE:
            raise InputError(
                f"The unitaries of site {name} are biased or reused: they are not independent draws from a 2-design. "
                "Draw a new Haar-random or Clifford unitary for every setting, or use a full set of unbiased bases."
            )
    for first, second in itertools.combinations(range(len(names)), 2):
        if _score(excess[first] * excess[second]) > _REFUSED_SCORE:
            raise InputError(
                f"The unitaries of sites {names[first]} and {names[second]} are not independent. "
                "Draw each site's unitary on its own."
            )


def fidelity_squares(settings: UnitarySettings) -> list[float]:
    """For each site, the mean square of one setting's fidelity estimate for a basis state of another setting.

    It is 1.2 for Haar-random qubit bases and 1.5 for the three Pauli bases.
    """
    squares = []
    for site in _sample(settings).unitaries:
        estimates = (site.shape[-1] + 1) * (np.abs(site @ site[:_PROBED_STATES, 0].conj().T) ** 4).sum(axis=1) - 1
        squares.append(float(np.mean(estimates**2)))
    return squares


def _sample(settings: UnitarySettings) -> UnitarySettings:
    count = min(len(settings), max(60, _MOST_VECTORS // max(settings.dims)))
    return settings[np.random.default_rng(0).choice(len(settings), count, replace=False)]


def _excess_overlaps(unitaries: np.ndarray) -> np.ndarray:
    count, d, _ = unitaries.shape
    vectors = unitaries.reshape(-1, d).conj().T
    overlaps = [(np.abs(unitary @ vectors) ** 4).sum(axis=0).reshape(count, d).sum(axis=1) for unitary in unitaries]
    return np.array(overlaps) - 2 * d / (d + 1)


def _score(kernel: np.ndarray) -> float:
    """The mean over pairs of distinct settings, in units of its standard error under the hypothesis."""
    pairs = kernel[np.triu_indices(len(kernel), 1)]
    return float(pairs.sum() / np.sqrt(np.square(pairs).sum() + 1e-12))
