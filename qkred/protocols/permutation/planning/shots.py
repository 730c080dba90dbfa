"""Which permutation tests to run, and how many shots each gets."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from qkred.frames.sampling import sample_bits
from qkred.inference.options import AnalysisOptions
from qkred.proof.ceilings.words import distinct_words
from qkred.protocols.permutation.circuits.listing import PermutationTests
from qkred.protocols.permutation.planning.cost import MAX_SHOTS, best_design, shots_needed, with_even_share
from qkred.protocols.permutation.record import PermutationRecord
from qkred.protocols.permutation.words import word_values
from qkred.records.provenance import Provenance
from qkred.states.bipartite import BipartiteState
from qkred.support.checks import whole_number
from qkred.support.errors import InputError

if TYPE_CHECKING:
    from qkred.preparation.load import Preparation

NOISELESS_SHOTS = 10_000_000
"""Two Bell pairs need millions to certify 4. A simulator draws any number at once."""

NOISY_SHOTS = 4096
"""With this many, the allowance for noise already outweighs the statistical error on today's devices."""


def plan_permutation(
    preparation: "Preparation", order: int, *, shots: int | None = None, total_shots: int | None = None, noisy: bool
) -> list[tuple[PermutationTests, int]]:
    """Groups of circuits, each with its shots per circuit.

    `shots` is for every circuit. `total_shots` is instead shared out to minimise the variance of the test at the
    highest k that it is expected to reject. That uses the intended state, which affects power but never validity.
    """
    tests = PermutationTests.for_order(AnalysisOptions(order=order).order, noisy)
    if total_shots is None:
        default = NOISY_SHOTS if noisy else NOISELESS_SHOTS
        return [(tests, whole_number("shots", default if shots is None else shots, 1, MAX_SHOTS))]
    if shots is not None:
        raise InputError("Both shots and total_shots were given. Give shots for each circuit, or one total.")
    total_shots = whole_number(f"total_shots, for {len(tests)} circuits,", total_shots, len(tests), MAX_SHOTS)
    state = preparation.padded_state() if noisy else preparation.state()
    allotted = share_shots(state, tests, total_shots)
    edges = [0, *(np.flatnonzero(np.diff(allotted)) + 1).tolist(), len(tests)]
    return [(tests[start:stop], int(allotted[start])) for start, stop in pairwise(edges)]


def share_shots(state: BipartiteState, tests: PermutationTests, total_shots: int) -> np.ndarray:
    """The shots of each circuit: at least one, and `total_shots` in all. A word's references get as many as it does."""
    words = distinct_words(tests.order)
    values = word_values(state, words)
    design, k = best_design(values, 1, tests.order, state.dims[1], total_shots), 1
    while k + 1 < min(state.dims):
        higher = best_design(values, k + 1, tests.order, state.dims[1], total_shots)
        if shots_needed(higher, tests.order, power=0.5) > total_shots:
            break
        design, k = higher, k + 1
    shares = design.shares
    if tests.noisy:
        # Most of what survives noise comes from the purity test, k a₂ − p₂, whose words are the first two.
        shares = (shares + with_even_share(np.pad([k, 1.0], (0, len(words) - 2)))) / 2
    by_word = dict(zip(words, shares, strict=True))
    weights = np.array([by_word[probe.word] for probe in tests.probes])

    spare = total_shots - len(tests)
    allotted = 1 + np.floor(spare * weights / weights.sum()).astype(np.int64)
    allotted[np.argmax(allotted)] += total_shots - allotted.sum()
    return allotted


def simulate_permutation(
    state: BipartiteState, order: int, shots: int | np.ndarray, rng: np.random.Generator
) -> PermutationRecord:
    """The record of a run without noise, with these `shots` for each circuit."""
    tests = PermutationTests.for_order(AnalysisOptions(order=order).order)
    outcomes = sample_bits(tests.exact_means(state), shots, rng)
    return PermutationRecord(
        tests.probes, outcomes, state.dims, tests.order, provenance=Provenance(drawn_by_qkred=True)
    )
