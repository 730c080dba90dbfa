"""The states of a few qubits at a time, estimated from the training part. Nothing here depends on a cut."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import product

import numpy as np

from qkred.proof.paulis import to_matrices
from qkred.protocols.shadows.entropy.data.shots import LocalShots
from qkred.protocols.shadows.entropy.data.states import entropy
from qkred.states.operators import nearest_distribution

FOLDS = 3
"""Of the cross-validation: the fewest for which each fit still sees most of the settings."""


_KEPT_SUPPORTS = 8192
_SAMPLED_SHOTS = (3000, 30_000)
_PAIR_PRODUCTS = 3 * 10**8


@dataclass(frozen=True, eq=False)
class Marginal:
    """Estimates of every Pauli string of some sites, along the last axis.

    Attributes:
        means, shots: Row f leaves fold f of the settings out, and the last row uses all. `shots` saw each string.
        checks: Row f is unbiased whatever row f of `means` is, so it can judge what was learned from that.
    """

    means: np.ndarray
    shots: np.ndarray
    checks: np.ndarray

    @property
    def precisions(self) -> np.ndarray:
        """The inverse variances of `means`. A sign that never varied is still given some noise."""
        return self.shots / (np.maximum(1 - self.means**2, 0) + 0.05 + 2 / (self.shots + 2))


class Marginals:
    """Estimates on demand, which overlapping windows share."""

    def __init__(self, training: LocalShots) -> None:
        self.training = training
        self._folds = np.arange(len(training)) % FOLDS
        self._support = lru_cache(_KEPT_SUPPORTS)(self._estimate)
        self._entropies: dict[tuple[int, ...], float] = {}

    def of(self, sites: Sequence[int]) -> Marginal:
        """The marginal of `sites`, in that order."""
        rising = sorted(sites)
        table = self._table(rising).reshape(-1, *[4] * len(sites))
        table = table.transpose(0, *(1 + rising.index(site) for site in sites)).reshape(len(table), -1)
        return Marginal(*np.split(table, [FOLDS + 1, 2 * FOLDS + 2]))

    def entropy(self, sites: Sequence[int]) -> float:
        """A quick, biased estimate of the entropy of `sites`, to rank windows of one size."""
        if (key := tuple(sorted(sites))) not in self._entropies:
            values = np.linalg.eigvalsh(to_matrices(self._table(key, FOLDS)))
            self._entropies[key] = float(entropy(nearest_distribution(values)))
        return self._entropies[key]

    @cached_property
    def correlations(self) -> np.ndarray:
        """For each pair of sites, the sum of its nine squared connected correlators, in units of that of pure noise.

        This is the only step that is quadratic in the sites, so it reads a bounded sample of the shots.
        """
        n = len(self.training.words)
        rows, signs = self.training.sample(int(np.clip(_PAIR_PRODUCTS // n**2, *_SAMPLED_SHOTS)))
        features = np.empty((n, 3, len(rows)), dtype=np.float32)
        for site in range(n):
            axes = self.training.vectors([site])[0][rows].T
            surprises = signs[site] - self._support((site,))[FOLDS] @ axes
            features[site] = axes * surprises / np.sqrt(surprises @ surprises + 1)
        flat = features.reshape(3 * n, -1)
        squares = np.square(flat @ flat.T).reshape(n, 3, n, 3).sum(axis=(1, 3)) * len(rows)
        np.fill_diagonal(squares, 0)
        return squares

    def _table(self, sites: Sequence[int], rows: int | slice = slice(None)) -> np.ndarray:
        supports = (tuple(s for s, used in zip(sites, mask, strict=True) if used) for mask in _masks(len(sites)))
        return np.concatenate([self._support(each)[rows] for each in supports], axis=-1)[..., _places(len(sites))]

    def _estimate(self, support: tuple[int, ...]) -> np.ndarray:
        """The rows of a `Marginal` for the strings that have no I on `support`, by regression on the settings."""
        training, size = self.training, 3 ** len(support)
        if not support:
            return np.repeat([1.0, training.shots.sum(), 1.0], [FOLDS + 1, FOLDS + 1, FOLDS])[:, None]
        sums = training.parity(support) * training.shots
        if training.is_pauli:
            cells = self._folds * size + training.basis_numbers(support)
            seen, moments = (np.bincount(cells, x, FOLDS * size).reshape(FOLDS, -1) for x in (training.shots, sums))
            shots = _without_each(seen)
            means = _without_each(moments) / np.maximum(shots, 1)
            surprises = moments - seen * means[:FOLDS]
        else:
            design = np.ones((1, len(training)))
            for axes in training.vectors(support):
                design = (design[:, None] * axes.T).reshape(-1, len(training))
            folds = [slice(fold, None, FOLDS) for fold in range(FOLDS)]
            scaled = [design[:, fold] * np.sqrt(training.shots[fold]) for fold in folds]
            seen = np.array([each @ each.T for each in scaled])
            moments = np.array([design[:, fold] @ sums[fold] for fold in folds])
            grams = _without_each(seen)
            shots = grams.diagonal(axis1=1, axis2=2)
            means = np.linalg.solve(grams + np.eye(size), _without_each(moments)[..., None])[..., 0]
            surprises = moments - (seen @ means[:FOLDS, :, None])[..., 0]
        return np.concatenate([means, shots, means[:FOLDS] + surprises * (size / self._fold_shots)])

    @cached_property
    def _fold_shots(self) -> np.ndarray:
        return np.bincount(self._folds, self.training.shots)[:, None]


def _without_each(folds: np.ndarray) -> np.ndarray:
    """The sums that leave out each fold, and then the whole sum."""
    whole = folds.sum(axis=0, keepdims=True)
    return np.concatenate([whole - folds, whole])


@cache
def _masks(n: int) -> list[tuple[int, ...]]:
    return list(product((0, 1), repeat=n))


@cache
def _places(n: int) -> np.ndarray:
    """Where each Pauli string stands once the strings are sorted by their support."""
    supports = 2 ** np.arange(n - 1, -1, -1) @ (np.indices((4,) * n).reshape(n, -1) > 0)
    return np.argsort(np.argsort(supports, kind="stable"))
