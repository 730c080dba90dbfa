"""The measurements that labs make, simulated."""

import numpy as np

from qkred.protocols.fixed.tables.target import product_chances
from qkred.records.counts import ProjectorRecord
from qkred.records.outcomes import Outcomes
from qkred.records.settings import UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.states.bipartite import BipartiteState

POLARISATIONS = dict(
    zip("HVDARL", np.array([[2**0.5, 0], [0, 2**0.5], [1, 1], [1, -1], [1, 1j], [1, -1j]]) / 2**0.5, strict=True)
)
SIXTEEN = "HH HV VV VH RH RV DV DH DR DD RD HD VD VL HL RL".split()  # noqa: SIM905
"""The projectors of James, Kwiat, Munro and White (2001)."""


def unbiased_bases(d: int, count: int) -> np.ndarray:
    """The standard basis and chirped Fourier bases, as `U[out, in]`. Three are unbiased; for a prime, d + 1."""
    n = np.arange(d)
    fourier = np.exp(-2j * np.pi / d * n)[np.outer(n, n) % d] / d**0.5
    return np.array([np.eye(d), *(fourier * np.exp(-1j * np.pi / d * m * n * (n + d)) for m in range(count - 1))])


def draw_bases(chances: np.ndarray, totals: int | np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Multinomial counts for chances of shape (settings, d_A, d_B)."""
    flat = chances.reshape(len(chances), -1)
    return rng.multinomial(totals, flat / flat.sum(axis=1, keepdims=True)).reshape(chances.shape)


def bases_record(bases_a: np.ndarray, bases_b: np.ndarray, counts: np.ndarray) -> ShadowRecord:
    """The record of counts in known bases."""
    outcomes = Outcomes.from_dense(counts.reshape(len(counts), -1))
    return ShadowRecord(UnitarySettings((bases_a, bases_b)), outcomes, a=(0,), b=(1,))


def draw_projectors(
    state: BipartiteState,
    kets: tuple[np.ndarray, np.ndarray],
    times: np.ndarray,
    total: float,
    rng: np.random.Generator,
    degrees: float = 0.0,
) -> ProjectorRecord:
    """Poisson counts with a mean of `total` in all. Each vector is off by `degrees`, in its own direction."""
    true_a, true_b = (_misaligned(side, np.radians(degrees), rng) for side in kets)
    means = times * product_chances(state, true_a.conj()[:, None], true_b.conj()[:, None]).ravel()
    return ProjectorRecord(*kets, rng.poisson(total * means / means.sum()), times)


def all_pairs(kets_a: np.ndarray, kets_b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows for every pair of vectors within each setting, from kets of shape (settings, outcomes, d)."""
    left = np.repeat(kets_a, kets_b.shape[1], axis=1)
    right = np.tile(kets_b, (1, kets_a.shape[1], 1))
    return left.reshape(-1, left.shape[-1]), right.reshape(-1, right.shape[-1])


def tilted_kets(weights: np.ndarray, count: int) -> np.ndarray:
    """The standard basis and tilted bases for these Schmidt weights (Bavaresco et al. 2018), as kets."""
    kets = unbiased_bases(len(weights), count).conj() * weights**0.25
    return kets / np.linalg.norm(kets, axis=2, keepdims=True)


def _misaligned(kets: np.ndarray, angle: float, rng: np.random.Generator) -> np.ndarray:
    if not angle:
        return kets
    known, places = np.unique(kets.round(12) + 0, axis=0, return_inverse=True)
    away = rng.normal(size=(*known.shape, 2)) @ [1, 1j]
    away -= known * (known.conj() * away).sum(axis=1, keepdims=True)
    return (np.cos(angle) * known + np.sin(angle) * away / np.linalg.norm(away, axis=1, keepdims=True))[places]
