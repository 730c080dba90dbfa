"""The best window of one qubit: a quick search for its neighbours, then cross-validation of its size and its σ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from qkred.proof.paulis import from_spectrum, to_matrices
from qkred.proof.windows import extremes
from qkred.protocols.shadows.entropy.data.marginals import FOLDS, Marginals
from qkred.protocols.shadows.entropy.data.states import entropy, fit_states

_NOISES = np.geomspace(2e-4, 0.6, 12)
"""White noise bounds the logarithm, and so the scores. The range covers nearly pure to very mixed windows."""

_CAUTION = 1.0  # standard errors taken off a window, which also offsets the luck of having been chosen
_PAIRED = 5
_BEAM = 2
_LEAST_GAIN = 0.015
"""In ebits. A further qubit triples the bases to be seen, so a tie goes to the smaller window."""


@dataclass(frozen=True, eq=False)
class FittedWindow:
    """One term of the bound, on the neighbours N and last the qubit b.

    Attributes:
        state, noise: The fitted state's Pauli vector, and the share of white noise that makes σ of it.
        ebits: −S(b|N) of the fitted state.
        worth: The mean on held-out training data, less what the window's noise is expected to cost.
    """

    sites: tuple[int, ...]
    state: np.ndarray
    noise: float
    ebits: float
    worth: float


class WindowSearch:
    """Windows on one training part. Each is fitted once, whichever cut asks for it.

    Attributes:
        size: The most qubits in a window.
        depth_price: What a bet loses for each unit by which a score can fall; 0 for the normal approximation.
    """

    def __init__(self, marginals: Marginals, size: int, depth_price: float = 0.0) -> None:
        self.marginals, self.size, self.depth_price = marginals, size, depth_price
        self._fitted: dict[tuple[int, ...], FittedWindow] = {}

    def best(self, site: int, pool: Sequence[int]) -> FittedWindow:
        """The window of `site` with neighbours from `pool`, which lists the nearest first."""
        best = self.fitted((site,))
        promised = -self.marginals.entropy([site])
        for neighbours in self.candidates(site, pool):
            # The quick estimate flatters a larger window, so one that it does not favour is not worth a fit.
            if (quick := self._quick(site, neighbours)) > max(promised, best.worth) + _LEAST_GAIN:
                window, promised = self.fitted((*neighbours, site)), quick
                best = window if window.worth > best.worth + _LEAST_GAIN / 3 else best
            # No window gives more than S(b).
            if best.worth > self.marginals.entropy([site]) - 4 * _LEAST_GAIN:
                break
        return best

    def candidates(self, site: int, pool: Sequence[int]) -> Iterator[tuple[int, ...]]:
        """The most promising neighbours of each number. In a graph state no single one helps, so pairs are tried."""
        beam: list[tuple[int, ...]] = [()]
        for count in range(1, min(self.size - 1, len(pool)) + 1):
            grown = [(*known, other) for known in beam for other in pool if other not in known]
            grown += combinations(pool[: _PAIRED if count == 2 else count + (count == 3)], count)
            ranked = sorted({tuple(sorted(each)) for each in grown}, key=lambda each: -self._quick(site, each))
            beam = ranked[: _BEAM if count < 3 else 1]
            yield ranked[0]

    def fitted(self, sites: tuple[int, ...]) -> FittedWindow:
        """The window whose last site is b."""
        if sites not in self._fitted:
            self._fitted[sites] = self._fit(sites)
        return self._fitted[sites]

    def _quick(self, site: int, neighbours: Sequence[int]) -> float:
        return self.marginals.entropy(neighbours) - self.marginals.entropy([*neighbours, site])

    def _fit(self, sites: tuple[int, ...]) -> FittedWindow:
        marginal = self.marginals.of(sites)
        precisions = marginal.precisions
        values, bases = fit_states(marginal.means, precisions)
        models = from_spectrum(values, bases)
        inner_values, inner_bases = np.linalg.eigh(to_matrices(models[:, ::4]))
        logs, inner_logs = _noisy_logs(values), _noisy_logs(inner_values.clip(0))
        held_out = _mean_logs(logs, bases, marginal.checks) - _mean_logs(
            inner_logs, inner_bases, marginal.checks[:, ::4]
        )

        observables = from_spectrum(logs[:, -1], bases[-1]) / values.shape[-1]
        observables[:, ::4] -= from_spectrum(inner_logs[:, -1], inner_bases[-1]) / inner_values.shape[-1]
        ebits = float(entropy(inner_values[-1].clip(0)) - entropy(values[-1]))
        # Data that fit no state, as from a biased readout, can pass the fitted value. That earns nothing.
        worths = np.minimum(held_out, observables @ models[-1])
        worths -= _CAUTION * np.sqrt(observables[:, 1:] ** 2 @ (1 / (precisions[-1, 1:] + 1)))
        if self.depth_price:
            depths = extremes(observables * values.shape[-1], models[-1], self.marginals.training.is_pauli)[0]
            worths -= self.depth_price * (depths.max(axis=-1) + depths.mean(axis=-1)) / 2
        best = worths.argmax()
        return FittedWindow(sites, models[-1].copy(), _NOISES[best], ebits, float(worths[best]))


def _noisy_logs(values: np.ndarray) -> np.ndarray:
    """The logarithms of the eigenvalues after each amount of white noise, along a new first axis."""
    noises = _NOISES[:, None, None]
    return np.log2((1 - noises) * values + noises / values.shape[-1])


def _mean_logs(logs: np.ndarray, bases: np.ndarray, checks: np.ndarray) -> np.ndarray:
    """Tr ρ log₂ σ for each amount of noise, with each fold's ρ against the σ of the other folds."""
    populations = (bases[:FOLDS].conj() * (to_matrices(checks) @ bases[:FOLDS])).sum(axis=1).real
    return (logs[:, :FOLDS] * populations).sum(axis=(1, 2)) / FOLDS
