"""A lower limit on the fidelity with any pure state, from a small table of local bases.

Any scores have an operator W, and the fidelity is at least their mean less the largest eigenvalue of W − |ψ⟩⟨ψ|.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from qkred.inference import splitting
from qkred.inference.cells import CellTable, can_fit, fit_factor
from qkred.inference.splitting import TRAINING_SHARE_TO_FIT
from qkred.inference.stakes import BET_SIGMAS, fixed_stakes
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings.projectors import MOST_LEVELS
from qkred.records.resampling import merge_rows
from qkred.records.settings import PauliSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.states.operators import kron_each
from qkred.states.paulis import PAULI_BASES
from qkred.support.errors import InputError

_MOST_ENTRIES = 2**24  # settings × D², which a proof holds
_MOST_POLISHED = 2**28  # settings × D³, the work of one step
_GUESSED_NOISE = 0.05
"""White noise in the guess that sets the stake, so that no outcome counts as impossible."""

_SOFTNESS = 0.003  # of the largest eigenvalue, while the scores are polished
_NEARLY_PLAIN = 0.98  # the overlap from which a fitted state gives way to one with the amplitudes 0, ±1 and ±i


@dataclass(frozen=True, eq=False)
class SmallTable:
    """The distinct settings of a record on the sites of a cut, in an order that the file does not decide."""

    cells: CellTable
    data: Arrays
    unitaries: Sequence[np.ndarray]

    @classmethod
    def of(cls, record: ShadowRecord, cut: Cut) -> Self:
        """Raises `InputError` if the table is too large."""
        settings, sites = record.settings, [record.sites.index(label) for label in cut.a + cut.b]
        assert isinstance(settings, PauliSettings | UnitarySettings)
        dims, seen = [settings.dims[site] for site in sites], record.outcomes.shots > 0
        if (size := math.prod(dims)) > MOST_LEVELS:
            raise InputError(
                f"A target that is no stabilizer state is tested in fixed bases up to the dimension {MOST_LEVELS:,}. "
                "Name fewer parties, or measure with qkred run --parties."
            )
        every = PAULI_BASES[settings.bases.T] if isinstance(settings, PauliSettings) else settings.unitaries
        each = [every[site][seen] for site in sites]
        keys = np.hstack([np.ascontiguousarray(u.reshape(len(u), -1), complex).view(float) for u in each]).round(9) + 0
        _, first, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        if len(first) * size**2 > _MOST_ENTRIES:
            raise InputError(
                f"{len(first):,} settings are too many for a table of dimension {size:,}; the limit is "
                f"{_MOST_ENTRIES // size**2:,}. Name fewer parties, or measure with qkred run --parties."
            )
        outcomes = merge_rows(record.outcomes[seen].on_sites(settings.dims, sites), groups.ravel(), len(first))
        counts, unitaries = outcomes.dense(size).astype(np.int64), [u[first].astype(complex) for u in each]
        bras, levels = (
            reduce(kron_each, unitaries).reshape(-1, size),
            (d_a := math.prod(dims[: len(cut.a)]), size // d_a),
        )
        data = Arrays(labels=np.array(cut.a + cut.b), dims=np.array(dims), n_a=len(cut.a), levels=np.array(levels))
        return cls(CellTable(counts, bras, levels), Arrays(data, counts=counts, bras=bras), unitaries)

    @property
    def can_fit(self) -> bool:
        """Whether a state can be learned from it."""
        return can_fit(self.cells.counts.size, self.cells.dims)

    def arguments(self, state: np.ndarray | None, level: float, flat: bool = False) -> tuple[Arrays, float]:
        """Those of a claim with the reason `projectors`, and by how much its mean may exceed the fidelity.

        Without a `state`, one is fitted to a part of the counts. With `flat` its Schmidt weights are made equal.
        """
        cells, share = self.cells, TRAINING_SHARE_TO_FIT * (state is None)
        totals = cells.counts.sum(axis=1)
        if state is None:
            training, totals = splitting.split_counts(cells.counts, share)
            state = np.linalg.svd(fit_factor(cells, training)[0])[0][:, 0] if training.any() else cells.bras[0]
            state = _plainer(state.reshape(cells.dims), flat)
        state = state.reshape(cells.dims)
        guess = (1 - _GUESSED_NOISE) * cells.chances(state.reshape(-1, 1)) + _GUESSED_NOISE / state.size
        scores, excess = _best_scores(cells, np.outer(state, state.conj()), guess, np.maximum(totals, 1))
        return Arrays(
            fixed_stakes(scores, guess, totals, level), scores=scores, state=state, training_share=share
        ), excess


def _plainer(state: np.ndarray, flat: bool) -> np.ndarray:
    """A state such as a Bell state is likelier to be the true one than a noisy fit next to it, and easier to test."""
    if flat:
        left, _, right = np.linalg.svd(state, full_matrices=False)
        state = left @ right / math.sqrt(min(state.shape))
    ratios = state / state.flat[abs(state).argmax()]
    plain = np.round(ratios) / np.linalg.norm(np.round(ratios))
    is_same_kind = not flat or np.ptp(np.linalg.svd(plain, compute_uv=False)) < 1e-9
    return plain if is_same_kind and abs(np.vdot(plain, state)) ** 2 > _NEARLY_PLAIN else state


def _best_scores(
    cells: CellTable, projector: np.ndarray, guess: np.ndarray, totals: np.ndarray
) -> tuple[np.ndarray, float]:
    """Least squares if the settings determine the fidelity. Else the best of that and of testing each one's support."""
    from scipy.optimize import minimize  # slow to load
    from scipy.sparse.linalg import LinearOperator, lsqr

    shape, size, roots = cells.counts.shape, len(projector), np.sqrt(totals)[:, None]

    def seen(matrix: np.ndarray) -> np.ndarray:
        return ((cells.bras @ matrix) * cells.bras.conj()).sum(axis=1).real.reshape(shape)

    def loss(flat: np.ndarray, softness: float = _SOFTNESS) -> tuple[float, np.ndarray]:
        scores = flat.reshape(shape)
        values, vectors = np.linalg.eigh(cells.operator(scores) - projector)
        weights = np.exp((values - values[-1]) / softness)
        excess = scores - (scores * guess).sum(axis=1, keepdims=True)
        noise = math.sqrt((guess * excess**2 / totals[:, None]).sum() + 1e-12)
        slope = seen(vectors * (weights / weights.sum()) @ vectors.conj().T) - guess
        slope += BET_SIGMAS * guess * excess / totals[:, None] / noise
        top = values[-1] + softness * math.log(weights.sum())
        return top - (scores * guess).sum() + BET_SIGMAS * noise, slope.ravel()

    operator = LinearOperator(
        (2 * size**2, cells.counts.size),
        lambda flat: cells.operator(flat.reshape(shape) * roots).ravel().view(float),
        lambda flat: (seen(np.ascontiguousarray(flat).view(complex).reshape(size, size)) * roots).ravel(),
        dtype=float,
    )
    steps = 200 if shape[0] * size**3 <= _MOST_POLISHED else 10
    solved, _, _, rest, *_ = lsqr(operator, projector.astype(complex).ravel().view(float), atol=0, iter_lim=steps)
    best = solved.reshape(shape) * roots
    if rest > 1e-5:
        support, options = seen(projector) > 1e-9, [best]
        narrowest = support.sum(axis=1) == support.sum(axis=1).min()
        for weights in (
            np.ones(len(support)),
            np.where(narrowest, 1 / narrowest.sum(), 1 / max(1, (~narrowest).sum())),
        ):
            passing = support * weights[:, None] / weights.sum()
            options.append(passing / max(1 - np.linalg.eigvalsh(cells.operator(passing))[-2], 0.01))
        best = min(options, key=lambda scores: loss(scores.ravel(), 1e-9)[0])
        if steps > 10:
            polished = minimize(loss, best.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 80}).x
            best = min(best, polished.reshape(shape), key=lambda scores: loss(scores.ravel(), 1e-9)[0])
    return best, cells.ceiling(best, -projector, 1.0)
