"""Scores from the state that fits a training part. Counts that fit no state therefore shape no score."""

import math
from functools import cached_property

import numpy as np

from qkred.protocols.fixed.fitted.cone import separate
from qkred.protocols.fixed.fitted.state import fit_factor
from qkred.protocols.fixed.limits import ScoreTest, bet_on
from qkred.protocols.fixed.tables.parts import CountLesson
from qkred.protocols.fixed.tables.table import CellTable
from qkred.states.operators import to_real

_Z = 3.7
_FIDELITY_SHARE = 0.25
_MOST_FIDELITY_DIMENSION = 25


class FittedTests:
    """The tests that one lesson gives. Each k has a score of its own, which is found when it is asked for."""

    def __init__(self, table: CellTable, lesson: CountLesson, level: float) -> None:
        self.table, self.lesson, self._inside = table, lesson, min(table.dims)
        factor, _ = fit_factor(table, lesson.training)
        rates, white = table.rates(factor), table.rates(np.eye(len(factor)))
        self.factor = factor
        self.rates = rates / rates.sum(axis=1, keepdims=True)
        # A fit to few counts puts too little on rare cells.
        doubt = min(1.0, max(0.003, len(factor) ** 2 / float(min(lesson.training.sum(), lesson.testing.sum()))))
        self.guess = self.rates + doubt * white / white.sum(axis=1, keepdims=True)
        self.fidelity = self._fidelity_test(_FIDELITY_SHARE * level)
        self.level = level * (1 - _FIDELITY_SHARE * bool(self.fidelity))

    def at(self, k: int) -> ScoreTest | None:
        """The test of k, or None if the fitted state is not beyond k."""
        totals = self.lesson.testing.sum(axis=1, keepdims=True)
        if k >= self._inside or not (found := separate(self.table, self.rates, totals / totals.sum() / self.guess, k)):
            self._inside = min(self._inside, k)
            return None
        scores, ceiling = found
        if not (reach := float(np.ptp(scores, axis=1).sum())):
            return None
        mean = bet_on(scores / reach, self.guess, self.lesson.testing, self.level)
        if mean.p_value(ceiling / reach) <= self.level:
            ceiling += max(0.0, float((scores * self._unexplained).sum()))
        about = f"a witness for the state fitted to {self.lesson.source}"
        return ScoreTest(mean, lambda _: ceiling / reach, self.level, 1.0, about, only_k=k)

    @cached_property
    def _unexplained(self) -> np.ndarray:
        """The frequencies less those of the state that fits all counts. A score gets no credit for that part."""
        counts = self.table.counts
        rates = self.table.rates(fit_factor(self.table, counts)[0])
        return counts / counts.sum(axis=1, keepdims=True) - rates / rates.sum(axis=1, keepdims=True)

    def _fidelity_test(self, level: float) -> ScoreTest | None:
        """The fidelity with the maximally entangled state nearest to the fit, if the table determines it."""
        table, size, d = self.table, len(self.factor), min(self.table.dims)
        if size > _MOST_FIDELITY_DIMENSION:
            return None
        rho = self.factor @ self.factor.conj().T
        left, _, right = np.linalg.svd(np.linalg.eigh(rho)[1][:, -1].reshape(table.dims), full_matrices=False)
        vector = (left @ right).ravel() / math.sqrt(d)
        wanted = np.array([np.outer(vector, vector.conj()), np.eye(size)])

        # Of all scores whose operators are the projector and the identity, those with the least variance.
        spreads = np.sqrt(self.lesson.testing.sum(axis=1, keepdims=True) / self.guess).ravel()
        design = to_real(table.bras.conj()[:, :, None] * table.bras[:, None, :]).reshape(len(spreads), -1)
        solved = np.linalg.lstsq(design.T * spreads, to_real(wanted).reshape(2, -1).T, rcond=1e-10)[0]
        overlap, norm = (spreads * solved.T).reshape(2, *table.counts.shape)
        if (rest := float(np.linalg.norm(np.array([table.operator(overlap), table.operator(norm)]) - wanted))) > 1e-6:
            return None

        # The mean of overlap − aim · norm is (F − aim)/Tr(frame ρ). That trace is only known to lie within the frame's
        # spectrum, which costs least if the aim is where the limit will be.
        foreseen, scale = (overlap * self.rates).sum() / (norm * self.rates).sum(), (norm * self.rates).sum()
        noise = np.linalg.norm((overlap - foreseen * norm).ravel() / np.maximum(spreads, 1e-300)) / scale
        aim, traces = max(0.0, foreseen - _Z * noise), np.linalg.eigvalsh(table.frame)[[0, -1]]
        scores, frequencies = overlap - aim * norm, table.counts / table.counts.sum(axis=1, keepdims=True)
        return ScoreTest(
            bet_on(scores, self.guess, self.lesson.testing, level),
            lambda k: float(((k / d - aim + 2 * rest + 1e-12) / traces).max()),
            level,
            float(np.ptp(scores, axis=1).sum()),
            f"the fidelity with a maximally entangled state chosen from {self.lesson.source}",
            fidelity=lambda mean: float(np.clip(aim - 2 * rest + (mean * traces).min(), 0, 1)),
            exact_fidelity=float(np.clip((overlap * frequencies).sum() / max((norm * frequencies).sum(), 1e-9), 0, 1)),
        )
