"""What permutation tests would show of a known state, and at what cost. Nothing here needs Qiskit."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from qkred.inference.options import AnalysisOptions
from qkred.proof.ceilings.words import distinct_words
from qkred.proof.conclusion import with_test
from qkred.proof.tests import CAUTION
from qkred.protocols.permutation.analysis.inequalities import (
    PILOT_SHARE,
    InequalitySearch,
    hankel_inequality,
    standard_error,
    violation,
)
from qkred.protocols.permutation.analysis.values import noiseless_counts
from qkred.protocols.permutation.circuits.listing import circuit_width, fredkin_count
from qkred.protocols.permutation.words import word_values
from qkred.states.bipartite import BipartiteState, qubits_for
from qkred.states.cut import Cut
from qkred.support.checks import whole_number
from qkred.support.errors import InputError

MAX_SHOTS = 10**15
_EVEN_SHARE = 0.1  # of a budget, spread over all words so that every moment and every lower order can be judged
_LEAST_VARIANCE = 1e-4
"""A word of value 1 has no variance, and would otherwise get no shots."""

_SHOTS_TO_SEE_VARIANCE = 200
_TRIALS = 100


@dataclass(frozen=True)
class PermutationCost:
    """What permutation tests need to reject "Schmidt number ≤ k" on a device without noise.

    Attributes:
        order: The highest moment that is measured.
        total_shots: The shots of all circuits, divided among them to minimise the variance. It is infinite if this
            order detects nothing.
        shots: The shots of each circuit, if all get the same number.
        circuits: The number of different circuits.
        width: The qubits of the widest circuit, not counting any that the preparation uses outside A and B.
        fredkin_gates: The controlled swaps in the deepest circuit.
    """

    k: int
    order: int
    total_shots: float
    shots: float
    circuits: int
    width: int
    fredkin_gates: int


@dataclass(frozen=True, eq=False)
class Allocation:
    """The order to rely on, each word's share of the budget, and the violation in standard errors per √shot."""

    order: int
    shares: np.ndarray
    strength: float


def best_design(values: np.ndarray, k: int, order: int, d_b: int, total: float | None = math.inf) -> Allocation:
    """The best test of k at any order from 3 to `order`, with `total` shots shared out for it (None: equal shares).

    For a given inequality the variance Σ c² σ² / n is least when n ∝ |c| σ (Neyman's allocation).
    """
    variances, exact = np.maximum(1 - values**2, _LEAST_VARIANCE), np.zeros(len(values))
    designs: list[Allocation] = []
    for n in range(3, order + 1):
        shares = np.full(len(values), 1 / len(values))
        for _ in range(1 if total is None else 3):
            inequality = hankel_inequality(n, k, d_b, values, variances / shares, exact)[1]
            if total is not None:
                # A small budget cannot show that a word's variance is small, so the test will not assume it.
                assumed = np.minimum(variances + _SHOTS_TO_SEE_VARIANCE * len(values) / total, 1)
                slopes = np.pad(inequality[1:], (0, len(values) + 1 - len(inequality)))
                shares = with_even_share(np.abs(slopes) * np.sqrt(assumed))
        spread = standard_error(inequality, variances / shares) + 1e-300
        designs.append(Allocation(n, shares, float(violation(inequality, values, exact)) / spread))
    # A higher order's polynomial is harder to learn from the pilot shots, so it must be clearly stronger.
    strongest = max(design.strength for design in designs)
    return next(design for design in designs if design.strength >= min(strongest, 0.7 * strongest))


def with_even_share(needs: np.ndarray) -> np.ndarray:
    """Shares in proportion to `needs`, apart from a small part that is spread evenly."""
    needs = needs + 1e-300
    return (1 - _EVEN_SHARE) * needs / needs.sum() + _EVEN_SHARE / len(needs)


def shots_needed(design: Allocation, order: int, options: AnalysisOptions | None = None, power: float = 0.9) -> float:
    """The total shots with which the design's test rejects with chance `power`, by the normal approximation."""
    options, normal = options or AnalysisOptions(), NormalDist()
    level = (1 - options.confidence) / (order - 2)
    threshold = (
        math.sqrt(-2 * math.log(level)) if options.guarantee == "finite-sample" else -normal.inv_cdf(level / CAUTION)
    )
    if design.strength < 1e-12:  # no violation, or one that is only rounding
        return math.inf
    return float(math.ceil(((threshold + normal.inv_cdf(power)) / design.strength) ** 2 / (1 - PILOT_SHARE)))


def predict_permutation(
    state: BipartiteState,
    k: int,
    order: int = 3,
    *,
    power: float = 0.9,
    confidence: float = 0.99,
    guarantee: str = "any",
) -> PermutationCost:
    """The shots and circuits that permutation tests need to show Schmidt number > k, as a `PermutationCost`.

    The prediction is for a noiseless device and moments up to `order`. With that many shots a run succeeds with the
    probability `power`. The normal approximation gives a first figure, which is raised until simulated runs bear it
    out. `confidence` and `guarantee` are as for `certify`. The tests are those of Yi, Li and Zhu, section VI B.

    >>> from qkred import named_state
    >>> cost = predict_permutation(named_state("bell"), k=1)
    >>> cost.circuits, cost.width  # five moments; three copies of two qubits, and a control
    (5, 7)
    """
    options = AnalysisOptions(order=order, confidence=confidence, guarantee=guarantee)
    k, order = whole_number("k", k, 1), options.order
    if not 0.5 <= power < 1:
        raise InputError(f"power is {power!r}; give a fraction from 0.5 up to but not including 1, such as 0.9.")
    words = distinct_words(order)
    values = word_values(state, words)
    shared, equal = (_confirmed_shots(values, k, state.dims[1], options, power, share) for share in (True, False))
    qubits = [max(qubits_for(d), 1) for d in state.dims]
    size = len(words), circuit_width(order, sum(qubits)), fredkin_count("R" * order, *qubits)
    return PermutationCost(k, order, shared, float(np.ceil(equal / len(words))), *size)


def _confirmed_shots(
    values: np.ndarray, k: int, d_b: int, options: AnalysisOptions, power: float, share: bool
) -> float:
    design = best_design(values, k, options.order, d_b, math.inf if share else None)
    total = shots_needed(design, options.order, options, power)
    words, rng = distinct_words(design.order), np.random.default_rng(0)
    chances = np.clip((1 - values[: len(words)]) / 2, 0, 1)
    enough = power - 1.5 * math.sqrt(power * (1 - power) / _TRIALS)

    def rejects(shots: np.ndarray) -> bool:
        ones = rng.binomial(shots, chances)
        data = noiseless_counts(words, np.stack([shots - ones, ones], axis=1)[:, None], (1, d_b), Cut((0,), (1,)))
        level = (1 - options.confidence) / (options.order - 2)
        claims = InequalitySearch(data, design.order, options.guarantee).claims(k, design.order, level)
        return any(with_test(claim, (0,), (1,)).rejects(k) for claim in claims[:1])

    while total < MAX_SHOTS:
        sized = best_design(values, k, options.order, d_b, total) if share else design
        shares = sized.shares if sized.order == design.order else design.shares
        shots = np.ceil(total * shares[: len(words)]).astype(np.int64)
        seen = np.mean([rejects(shots) for _ in range(_TRIALS)])
        if seen >= enough:
            break
        total = float(math.ceil(total * (1.2 if seen > power / 2 else 1.7)))
    return total
