"""Scores from the state that fits a training part. Counts that fit no state therefore shape no score."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from qkred.inference.cells import fit_factor
from qkred.inference.stakes import BET_SIGMAS
from qkred.proof.arrays import Arrays
from qkred.proof.claim import Claim
from qkred.protocols.fixed.fitted.cone import separate
from qkred.protocols.fixed.misfit import rests_on_misfit
from qkred.protocols.fixed.search import Fidelity, TableSearch, Training
from qkred.states.operators import to_real

_ALWAYS_FITTED = 16
"""Above this total dimension a witness is fitted only for a k that the quicker criteria leave standing."""

_FIDELITY_SHARE = 0.25
"""Of the level. The fidelity is a side result, and the bound keeps the rest."""

_MOST_FIDELITY_DIMENSION = 25  # its least squares take D⁶ steps


def fitted_claims(search: TableSearch, level: float) -> Iterator[list[Claim]]:
    """The claims about k = 1, 2, …"""
    data, trainings = search.in_cells
    fits: list[_Fit] = []
    for k in count(1):
        claims: list[Claim | None] = []
        if data["levels"].prod() <= _ALWAYS_FITTED or not any(each.rejects(k, search.error) for each in search.made):
            if not fits:
                fits = [_Fit(search, training, level / len(trainings)) for training in trainings]
                claims = [fit.fidelity for fit in fits]
            claims += [fit.witness(k) for fit in fits]
        yield [claim for claim in claims if claim]


class _Fit:
    """The claims that one training part gives. Each k has a score of its own, which is found when it is asked for."""

    def __init__(self, search: TableSearch, training: Training, level: float) -> None:
        table = search.data.cells
        assert table
        self.search, self.table, self.training, self._inside = search, table, training, min(table.dims)
        factor, _ = fit_factor(table, training.counts)
        self.chances, self.totals = table.chances(factor), training.totals[:, None]
        # A fit to few counts puts too little on rare cells.
        doubt = min(1.0, max(0.003, len(factor) ** 2 / float(min(training.counts.sum(), self.totals.sum()))))
        self.guess = self.chances + doubt * table.chances(np.eye(len(factor)))
        self.fidelity = self._fidelity_claim(factor, _FIDELITY_SHARE * level)
        self.level = level * (1 - _FIDELITY_SHARE * bool(self.fidelity))

    def witness(self, k: int) -> Claim | None:
        """The claim about k, or None if the fitted state is not beyond k."""
        weights = self.totals / self.totals.sum() / self.guess
        if k >= self._inside or not (found := separate(self.table, self.chances, weights, k)):
            self._inside = min(self._inside, k)
            return None
        if not (span := float(np.ptp(found[0], axis=1).sum())):
            return None
        arguments = self._arguments(found[0] / span, self.level, multipliers=found[1] / span)
        claim = Claim("fitted", "projectors", self.search.in_cells[0], arguments, self.level, k, k)
        claim = self.search.tested(claim, f"a witness for the state fitted to {self.training.source}")
        return None if rests_on_misfit(claim, self.table) else claim

    def _arguments(self, scores: np.ndarray, level: float, **reason: np.ndarray) -> Arrays:
        return Arrays(self.training.bet(scores, self.guess, level), scores=scores, **reason)

    def _fidelity_claim(self, factor: np.ndarray, level: float) -> Claim | None:
        """On the fidelity with the maximally entangled state nearest to the fit, if the table determines it."""
        table, size = self.table, len(factor)
        if size > _MOST_FIDELITY_DIMENSION:
            return None
        left, _, right = np.linalg.svd(np.linalg.svd(factor)[0][:, 0].reshape(table.dims), full_matrices=False)
        state = left @ right / math.sqrt(min(table.dims))
        wanted = np.array([np.outer(state, state.conj()), np.eye(size)])

        # Of all scores whose operators are the projector and the identity, those with the least variance.
        spreads = np.sqrt(self.totals / self.guess).ravel()
        solved = np.linalg.lstsq(table.design.T * spreads, to_real(wanted).reshape(2, -1).T, rcond=1e-10)[0]
        overlap, norm = (spreads * solved.T).reshape(2, *table.counts.shape)
        if (rest := float(np.linalg.norm(np.array([table.operator(overlap), table.operator(norm)]) - wanted))) > 1e-6:
            return None

        # The mean of overlap − aim · norm is (F − aim)/Tr(S ρ), where S sums a row's projectors. That trace is only
        # known to lie within the spectrum of S, which costs least if the aim is where the limit will be.
        foreseen = (overlap * self.chances).sum() / (scale := (norm * self.chances).sum())
        noise = np.linalg.norm((overlap - foreseen * norm).ravel() / np.maximum(spreads, 1e-300)) / scale
        aim, traces = max(0.0, foreseen - BET_SIGMAS * noise), np.linalg.eigvalsh(table.row_sum)[[0, -1]]
        frequencies = table.counts / table.counts.sum(axis=1, keepdims=True)
        fidelity = Fidelity(
            "nearest to the fitted state",
            lambda mean: float(np.clip(aim - 2 * rest + (mean * traces).min(), 0, 1)),
            float(np.clip((overlap * frequencies).sum() / max((norm * frequencies).sum(), 1e-9), 0, 1)),
        )
        arguments = self._arguments(overlap - aim * norm, level, state=state)
        about = f"the fidelity with a maximally entangled state chosen from {self.training.source}"
        return self.search.tested(
            Claim("fitted", "projectors", self.search.in_cells[0], arguments, level), about, fidelity
        )
