"""Witnesses for every k at once: W_k = limit(k) L − F, where L is the identity or a marginal of F."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qkred.frames.base import Frame, born_rule
from qkred.frames.ensemble import Ensemble
from qkred.inference.witness import LearnedWitness
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.states.bipartite import BipartiteState
from qkred.states.operators import Dims, embed, own_first


class Probe(ABC):
    """The operator F, and the limit on its mean that each Schmidt number sets."""

    form: str
    side: str

    @abstractmethod
    def limit(self, k: int) -> float:
        """The factor of L in the witness of k."""

    @abstractmethod
    def means(self, state: BipartiteState) -> np.ndarray:
        """The means of L and F in a state."""

    @abstractmethod
    def white_means(self) -> np.ndarray:
        """Those in the maximally mixed state."""

    @abstractmethod
    def viewer(self, shadow: Shadow) -> Callable[[Frame], np.ndarray]:
        """From a frame of this shadow to F in native form."""

    @abstractmethod
    def ranges(self, ensemble: Ensemble) -> np.ndarray:
        """For L and for F, the least and the greatest value that a shot can estimate for it."""

    @abstractmethod
    def export(self, k: int) -> LearnedWitness:
        """The witness of k."""


@dataclass(frozen=True, eq=False)
class PureProbe(Probe):
    """F is a pure state Ψ, and L is its marginal on `side`."""

    state: BipartiteState
    side: str
    form: str = "reduction"

    @cached_property
    def marginal(self) -> np.ndarray:
        """That of Ψ on `side`."""
        return self.state.marginal(self.side)

    def limit(self, k: int) -> float:
        return k

    def means(self, state: BipartiteState) -> np.ndarray:
        overlaps = self.state.factor.conj().T @ state.factor
        local = np.vdot(self.marginal, state.marginal(self.side)).real
        return np.array([local, np.vdot(overlaps, overlaps).real + state.noise / len(state.factor)])

    def white_means(self) -> np.ndarray:
        own = own_first(self.state.dims, self.side)[0]
        return np.array([1 / own, 1 / len(self.state.factor)])

    def viewer(self, shadow: Shadow) -> Callable[[Frame], np.ndarray]:
        return born_rule(shadow.ensemble, shadow.settings, self.state.factor).view

    def ranges(self, ensemble: Ensemble) -> np.ndarray:
        if len(ensemble.blocks) > 1:
            operators = embed(self.marginal, self.state.dims, self.side), self.state.density_matrix()
            return np.array([ensemble.estimate_range(operator) for operator in operators])
        # One block maps X to (size + 1) X − size Tr X / D, which needs no large eigenproblem.
        spectra = np.array([np.linalg.eigvalsh(self.marginal)[[0, -1]], [0, 1]])
        return spectra + ensemble.blocks[0].size * (spectra - self.white_means()[:, None])

    def export(self, k: int) -> LearnedWitness:
        return LearnedWitness(self.state.factor[:, 0], self.state.dims, k, self.side, self.form)


@dataclass(frozen=True, eq=False)
class NormProbe(Probe):
    """L is the identity, and F a matrix whose mean is at most k/d, where d is the smaller dimension."""

    matrix: np.ndarray
    dims: Dims
    form: str
    side: str = "A"

    def limit(self, k: int) -> float:
        return k / min(self.dims)

    def means(self, state: BipartiteState) -> np.ndarray:
        return np.array([1, np.vdot(state.factor, self.matrix @ state.factor).real + state.noise * self._white])

    def white_means(self) -> np.ndarray:
        return np.array([1, self._white])

    @cached_property
    def _white(self) -> float:
        return float(np.trace(self.matrix).real / len(self.matrix))

    def viewer(self, shadow: Shadow) -> Callable[[Frame], np.ndarray]:
        table = shadow.algebra.encode(shadow.ensemble, self.matrix)
        return lambda frame: frame.gather(table)

    def ranges(self, ensemble: Ensemble) -> np.ndarray:
        return np.array([(1, 1), ensemble.estimate_range(self.matrix)])

    def export(self, k: int) -> LearnedWitness:
        operator = self.limit(k) * np.eye(len(self.matrix)) - self.matrix
        return LearnedWitness(np.linalg.eigh(operator)[1][:, 0], self.dims, k, self.side, self.form, operator)
