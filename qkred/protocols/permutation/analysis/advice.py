"""Why a certificate from permutation tests stops where it does, and whether more shots would move it."""

from dataclasses import dataclass

import numpy as np

from qkred.inference.advice import Hints
from qkred.protocols.permutation.analysis.inequalities import (
    hankel_inequality,
    purity_inequality,
    standard_error,
    violation,
)
from qkred.protocols.permutation.analysis.values import WordData


@dataclass(frozen=True)
class Outlook:
    """The best violation of "Schmidt number ≤ k" in all the data, in standard errors.

    It is optimistic, since the same shots choose and judge the inequality, so it only ever informs advice.

    Attributes:
        apparent: If the references' correction were exact.
        lasting: After the allowance for noise that no number of shots removes.
    """

    apparent: float
    lasting: float


def outlook(data: WordData, k: int, d_b: int, order: int, purity: bool) -> Outlook:
    """The outlook at k for the orders 3 to `order`, and for the purity test if it is in use.

    The allowances of `data` are those that infinitely many shots would leave.
    """

    def best(shift: np.ndarray, copies: float) -> float:
        trials = [(purity_inequality(k), shift)] if purity else []
        for n in range(3, order + 1):
            trials.append(
                (hankel_inequality(n, k, d_b, data.values, data.variances, shift + copies)[1], shift + copies)
            )
        return max(
            float(violation(inequality, data.values, allowance)) / (standard_error(inequality, data.variances) + 1e-300)
            for inequality, allowance in trials
        )

    apparent = best(np.zeros(len(data.words)), 0.0)
    noisy = data.allowance.any()
    return Outlook(apparent, best(data.shift_allowance, data.copy_allowance) if noisy else apparent)


def hints(view: Outlook, is_noisy: bool, k: int, dims: tuple[int, int]) -> Hints:
    """How to certify more than k."""
    otherwise = "A higher order or the protocol shadows may see more."
    otherwise += " B is the larger side: exchanging a and b often needs fewer shots." * (dims[1] > dims[0])
    obstacle = ""
    if is_noisy and view.apparent > -2 >= view.lasting:
        obstacle = (
            f"Noise, not the number of shots, holds the bound at {k}, if the state has more. More shots will not help; "
            "better qubits or the protocol shadows may."
        )
    return Hints("shots", obstacle, view.lasting > 1.5, otherwise)


def inconclusive(view: Outlook, data: WordData, k: int) -> str | None:
    """The warning for a noisy run that certifies nothing, or that noise keeps from certifying more than k."""
    if k > 1 and not view.apparent > 3 > view.lasting:
        return None
    worst = int(np.argmin(data.contrast))
    if view.lasting > 1.5:
        reason = "there are too few shots to tell the violation from the noise"
    elif view.apparent > -2:
        reason = "any violation lies within what noise in the circuits could fake"
    else:
        reason = "the moments show no violation"
    return (
        f"The result is inconclusive{f' above {k}' if k > 1 else ''}: {reason}. The reference circuits keep as little "
        f"as {data.contrast[worst]:.1%} of their signal (word {data.words[worst]}), so that word is uncertain by "
        f"{min(data.shift_allowance[worst], 2):.2g} however many shots are taken."
    )
