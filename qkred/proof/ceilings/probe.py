"""The observable |Ψ⟩⟨Ψ| − k₀ Ψ_A ⊗ I, or its mirror image on B, from Pauli bases that are drawn with uneven chances.

Schmidt number at most k gives ⟨Ψ|ρ|Ψ⟩ ≤ k Tr Ψ_A ρ_A for every vector Ψ (Yi, Li and Zhu). So the mean is at most
(k − k₀) Tr Ψ_A ρ_A, and that trace lies between the least and the largest eigenvalue of Ψ_A. With k₀ = 0 the mean is a
fidelity, which has a ceiling for any other parties too.
"""

import numpy as np

from ..arrays import require
from ..claim import Claim
from ..counts import batches
from ..covering import EXACT_QUBITS, ScoreTable, pauli_traces
from ..cuts import fidelity_ceilings
from ..syndromes import DRAWN, local_bases
from ..tests import ROUNDING, Bet, Scores, Test

ASSUMPTIONS = DRAWN
MANY_PARTIES = True

_MOST_QUBITS = 12  # 4^n weights must fit in memory
_NEGLIGIBLE = 1e-14  # a weight that is only rounding; its string may be one that hardly any basis reads
_CELLS_AT_ONCE = 2**21


def test(claim: Claim, *parties: list[int]) -> Test:
    """`amplitudes` is Ψ as a matrix from the last sites to the first, `offset` is k₀, and all settings are tested."""
    data, arguments, (bases, flips) = claim.data, claim.arguments, local_bases(claim.data)
    n, amplitudes = bases.shape[1], arguments.read("amplitudes", complex, (None, None))
    require(n <= _MOST_QUBITS and amplitudes.size == 2**n, "the witness has too many qubits, or other ones")
    require(1e-9 < (size := np.linalg.norm(amplitudes)) < 1e9, "the witness has no direction")
    amplitudes, side = amplitudes / size, arguments.read("side", str)
    offset, chances = arguments.read("offset", int, (), 0, 2**n), data.read("chances", float, (3**n,), 0, 1)
    shifts = arguments.read("shifts", float, (3**n, None), -1e9, 1e9)
    require(shifts.shape[1] in (1, 2**n if n <= EXACT_QUBITS else 1), "the shifts do not fit the outcomes")
    numbers = np.ravel_multi_index(tuple(bases.T), (3,) * n)
    require(abs(chances.sum() - 1) < ROUNDING and np.all(chances[numbers] > 0), "the chances do not fit the bases")

    table, means = ScoreTable.of(coefficients(amplitudes, offset, side), chances, n), []
    centred = table.unbiased(shifts)
    for batch in batches(data, range(len(bases)), _CELLS_AT_ONCE >> n):
        distinct, places = np.unique(numbers[batch.settings], return_inverse=True)
        outcomes = np.ravel_multi_index(tuple((batch.digits ^ flips[batch.settings][batch.rows]).T), (2,) * n)
        scores = table.tabulate(table.values, distinct) - centred[distinct]
        means.append(batch.means(scores[places[batch.rows], outcomes]))
    (low, high), (fall, rise) = table.extremes(shifts), slopes(amplitudes, side)
    rounding = _NEGLIGIBLE * 4**n + ROUNDING * (2**n * float(abs(shifts).max()) + offset)

    def ceiling(k: int) -> float:
        return (k - offset) * (rise if k >= offset else fall) + rounding

    found, n_a = Scores(np.concatenate(means), high - low, low, high - low), len(amplitudes).bit_length() - 1
    if sorted(parties) == [list(range(n_a)), list(range(n_a, n))]:
        return Bet.staked(arguments, ceiling, found, data.get("stopped_early"))
    require(offset == 0, "the witness is of another cut")
    highest, cuts = fidelity_ceilings(amplitudes, [2] * n, parties, rounding)
    return Bet.staked(arguments, highest, found, data.get("stopped_early"), cuts)


def slopes(amplitudes: np.ndarray, side: str) -> tuple[float, float]:
    """The least and the largest eigenvalue of the marginal of Ψ on this side."""
    rows = amplitudes if side == "A" else amplitudes.T
    weights = np.linalg.eigvalsh(rows @ rows.conj().T)
    return max(float(weights[0]) - _NEGLIGIBLE, 0.0), float(weights[-1])


def coefficients(amplitudes: np.ndarray, offset: int, side: str) -> np.ndarray:
    """The weight of each Pauli string in the observable."""
    vector, (d_a, d_b) = amplitudes.ravel(), amplitudes.shape
    weights = pauli_traces(np.outer(vector, vector.conj())).reshape(d_a**2, d_b**2)
    weights /= d_a * d_b
    # The strings on one side alone come from its marginal.
    weights[np.s_[:, 0] if side == "A" else np.s_[0]] *= 1 - offset * (d_b if side == "A" else d_a)
    weights[np.abs(weights) < _NEGLIGIBLE] = 0
    return weights.ravel()
