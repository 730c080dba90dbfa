"""Matched outcomes, for uneven Schmidt weights. See docs/proof/fixed.md.

A local filter cannot raise a Schmidt number. So for ψ = Σ c_m |m m> and any gains g_m ≥ 1 on that basis,
`<ψ|ρ|ψ> ≤ C_k G`, where G = Σ g_m g_n p(m, n) is measured and C_k sums the k largest |c_m/g_m|².
"""

import numpy as np

from ..arrays import Arrays, require
from ..claim import Claim
from ..tables import IN_BASES, bases_of, bet_on, tested_counts
from ..tests import Test
from .matched import matching_of

ASSUMPTIONS = IN_BASES


def test(claim: Claim, a: list[int], b: list[int]) -> Test:
    counts, (settings, scores, ceilings) = tested_counts(claim, a, b), scored(claim.data, claim.arguments)
    return bet_on(claim, lambda k: float(ceilings[min(k, len(ceilings)) - 1]), scores, counts[settings])


def scored(data: Arrays, arguments: Arrays) -> tuple[list[int], np.ndarray, np.ndarray]:
    """The settings that are used, the scores of their cells, and the ceilings for k = 1, 2, … d."""
    matching, dims = matching_of(data, arguments), bases_of(data).dims
    w = arguments.read("trials", float, (len(matching.settings),), 0, 1e18)
    require(matching.conjugate and w.sum() >= 1, "the gains have no state to act on, or no setting has a weight")
    gains, w = arguments.read("gains", float, matching.weights.shape, 1, 1e9), w / w.sum()
    plain, sums = (np.sort(each)[::-1].cumsum() for each in (matching.weights, matching.weights / gains**2))
    (offset, slope), aimed = matching.line(w), sums[arguments.read("aim", int, (), 1, len(sums)) - 1]

    used = [x for x, weight in enumerate(w) if weight or x == 0]
    scores, on_a, on_b = np.zeros((len(used), *dims)), np.ones(dims[0]), np.ones(dims[1])
    for score, x in zip(scores, used, strict=True):
        score[tuple(matching.pairs[x])] = w[x]
    on_a[matching.pairs[0, 0]] = on_b[matching.pairs[0, 1]] = gains
    scores[0] -= slope * aimed * np.outer(on_a, on_b)
    # The mean is at most offset + slope (<ψ|ρ|ψ> − C_aim G). Up to the aim G ≥ 1 limits that, and above it
    # G ≥ <ψ|ρ|ψ>/C_k, where the fidelity has its plain ceiling.
    excess = np.where(sums <= aimed, sums - aimed, (1 - aimed / sums) * plain)
    return [matching.settings[x] for x in used], scores, offset + slope * excess
