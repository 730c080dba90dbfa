"""Whether recorded unitaries scramble well enough.

Snapshots are unbiased when each site's measurement bases form a 2-design and the sites are drawn independently. Two
bases of a 2-design have `Σ |<b|b'>|⁴ = 2d/(d + 1)` on average, and those of any other ensemble have more. The excess is
an inner product f·f' of features of the bases, so under a 2-design |Σ f|² is nearly a multiple of a χ² variable.
"""

import itertools

import numpy as np
from scipy import special

from qkred.inference.faults import Fault
from qkred.protocols.shadows.design.uniformity import pair_sample, uneven_bases
from qkred.records.settings import UnitarySettings
from qkred.support.errors import InputError

_MOST_VECTORS = 2000
_PROBED_STATES = 16
_REFUSED_SCORE = 12.0  # of (χ² − ν)/√(2ν), which for a qubit's ν = 5 chance reaches less than once in 10⁷
_REFUSED_CHANCE = 1e-7
"""That sound unitaries are refused. Milder unevenness is allowed for as a measurement error."""

_REFUSED_SIGMAS = 3.75  # of all sites together, which chance reaches once in 10⁴
_MATCHED = 0.98  # the correlation of two sites' overlaps, which is 1 if one site's bases follow from the other's
_MOST_MATCHED_ROWS = 48  # past this the χ² of a pair shows matched bases by itself


def check_unitary_design(settings: UnitarySettings, names: tuple[int, ...]) -> Fault:
    """Refuse distinct settings that clearly are no independent draws from a 2-design, and say how uneven they are."""
    qubits = set(settings.dims) == {2}
    sample = settings if qubits else _sample(settings)
    kernels = [] if qubits and len(sample) > _MOST_MATCHED_ROWS else list(map(excess_overlaps, sample.unitaries))
    singles, pairs = _qubit_statistics(sample) if qubits else _qudit_statistics(kernels)
    if (site := _refused(*singles)) is not None:
        raise biased_site(names[site])
    worst = _refused(*pairs)
    if worst is None and kernels:
        worst = _matched(kernels)
    if worst is not None:
        first, second = (names[sites[worst]] for sites in np.triu_indices(len(names), 1))
        raise InputError(
            f"The unitaries of sites {first} and {second} are not independent. "
            "For shadows, draw each site's unitary on its own."
        )
    fault = uneven_bases(singles[0].sum(), singles[1].sum(), len(sample))
    if fault.sigmas > _REFUSED_SIGMAS:
        raise biased_site(names[special.chdtrc(singles[1], singles[0]).argmin()])
    return fault


def biased_site(name: int) -> InputError:
    """The refusal of one site's unitaries."""
    return InputError(
        f"The unitaries of site {name} are biased or reused: they are not independent draws from a 2-design. For "
        "shadows, draw a new Haar-random or Clifford unitary for every setting (uniform Euler angles are neither), or "
        "use a full set of unbiased bases."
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


def scrambles_outcomes(settings: UnitarySettings) -> bool:
    """Whether each site's first detector sees every state equally often, so that a bias of readout averages out."""
    for site in settings.unitaries:
        count, d, _ = site.shape
        lean = np.linalg.norm(site[:, 0].conj().T @ site[:, 0] / count - np.eye(d) / d) ** 2 / (1 - 1 / d)
        # Random rows give 1/count on average, and unbiased bases in a fixed order give 1/(d + 1).
        if lean > min(12 / count, 0.5 / (d + 1)):
            return False
    return True


def excess_overlaps(unitaries: np.ndarray) -> np.ndarray:
    """`Σ |<b|b'>|⁴ − 2d/(d + 1)` for every two bases."""
    count, d, _ = unitaries.shape
    vectors = unitaries.reshape(-1, d).conj().T
    upper = np.zeros((count, count))
    for row, unitary in enumerate(unitaries):
        amplitudes = unitary @ vectors[:, row * d :]
        chances = amplitudes.real**2 + amplitudes.imag**2
        upper[row, row:] = np.einsum("bi,bi->i", chances, chances).reshape(-1, d).sum(axis=1)
    return upper + np.triu(upper, 1).T - 2 * d / (d + 1)


def _sample(settings: UnitarySettings) -> UnitarySettings:
    count = min(len(settings), max(60, _MOST_VECTORS // max(settings.dims)))
    return settings[np.random.default_rng(0).choice(len(settings), count, replace=False)]


def _qubit_statistics(settings: UnitarySettings) -> tuple[np.ndarray, np.ndarray]:
    """χ² and its degrees of freedom, for each site and for each pair, from the five quadrupoles of each axis."""
    count, n = len(settings), len(settings.dims)
    rows = pair_sample(count, 5 * n)
    singles, sampled = np.zeros((2, n)), np.zeros((n, 5, len(rows)), dtype=np.float32)
    for index, site in enumerate(settings.unitaries):
        across, z = 2 * site[:, 0, 0] * site[:, 0, 1].conj(), 2 * np.abs(site[:, 0, 0]) ** 2 - 1
        tilted, flat = 3**0.5 * z * across, 0.75**0.5 * across**2
        features = np.array([1.5 * z**2 - 0.5, tilted.real, tilted.imag, flat.real, flat.imag])  # of length 1
        freedom = count * max(count - 1, 1) / max(np.square(features @ features.T).sum() - count, count**2 / 5)
        singles[:, index] = freedom * np.square(features.sum(axis=1)).sum() / count, freedom
        sampled[index] = features[:, rows]
    flat = sampled.reshape(5 * n, -1)
    products = flat @ flat.T
    squares = np.square(products, out=products).reshape(n, 5, n, 5).sum(axis=1).sum(axis=2)
    upper = np.triu_indices(n, 1)
    freedoms = np.outer(singles[1], singles[1])[upper]
    return singles, np.array([freedoms * squares[upper] / len(rows), freedoms])


def _qudit_statistics(kernels: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The same from the overlaps of every two bases."""

    def chi_squared(kernel: np.ndarray) -> tuple[float, float]:
        between = kernel[np.triu_indices(len(kernel), 1)]
        freedom = kernel[0, 0] ** 2 * len(between) / (np.square(between).sum() + 1e-12) or 1.0
        return max(0.0, freedom * kernel.sum() / kernel.trace()), freedom

    pairs = (first * second for first, second in itertools.combinations(kernels, 2))
    return np.transpose(list(map(chi_squared, kernels))), np.transpose(list(map(chi_squared, pairs)))


def _refused(statistics: np.ndarray, freedoms: np.ndarray) -> int | None:
    """The place of the worst statistic, if chance cannot explain it."""
    scores = (statistics - freedoms) / np.sqrt(2 * freedoms)
    worst = int(scores.argmax())
    chance = special.chdtrc(freedoms[worst], statistics[worst])
    # Among very many sites or pairs the best of chance is larger, and its tail heavier than that of χ².
    many = max(1.0, len(scores) / 100) ** 2
    return worst if scores[worst] > _REFUSED_SCORE and (many == 1 or chance < _REFUSED_CHANCE / many) else None


def _matched(kernels: list[np.ndarray]) -> int | None:
    """The place of a pair of sites whose bases overlap alike, as equal or conjugate ones do."""
    between = np.array([kernel[np.triu_indices(len(kernel), 1)] for kernel in kernels])
    if between.shape[1] < 30:
        return None
    between /= np.linalg.norm(between, axis=1, keepdims=True) + 1e-12
    alike = (between @ between.T)[np.triu_indices(len(kernels), 1)]
    return int(alike.argmax()) if alike.max() > _MATCHED else None
