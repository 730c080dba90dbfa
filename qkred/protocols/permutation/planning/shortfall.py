"""Whether permutation tests have too few shots to certify even a maximally entangled state with perfect gates."""

from collections.abc import Sequence

import numpy as np

from qkred.inference.options import AnalysisOptions
from qkred.protocols.permutation.analysis.certificate import certify_permutation
from qkred.protocols.permutation.circuits.listing import PermutationTests
from qkred.protocols.permutation.record import PermutationRecord
from qkred.records.outcomes import Outcomes
from qkred.states.families import max_entangled_state

_MOST_DOUBLINGS = 30


def shortfall(groups: Sequence[tuple[PermutationTests, int]], dims: tuple[int, int], options: AnalysisOptions) -> str:
    """A sentence on the shots that the expected counts of that state would need, if the run has fewer."""
    state, first = max_entangled_state(dims), groups[0][0]
    probes = tuple(probe for tests, _ in groups for probe in tests.probes)
    means = np.concatenate([tests.exact_means(state) for tests, _ in groups])
    planned = np.concatenate([np.full(len(tests), shots) for tests, shots in groups])
    for shots in (planned * 2**doubling for doubling in range(_MOST_DOUBLINGS)):
        zeros = np.rint(shots * (1 + means) / 2)
        outcomes = Outcomes.from_dense(np.column_stack([zeros, shots - zeros]))
        record = PermutationRecord(probes, outcomes, dims, first.order, first.noisy)
        if certify_permutation(record, AnalysisOptions.within(options)).schmidt_number_at_least > 1:
            text = f"Perfect data need about {shots.max():,} shots a circuit, and real data many times as many."
            return text * bool(shots.max() > planned.max())
        if shots.max() > 10**10:
            break
    return "No size would. Lower measurement_error, or use another method."
