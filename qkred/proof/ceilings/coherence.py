"""The fidelity with a GHZ state, from one setting along z and any others at right angles to it.

Σ c_j M_j over the parities M_j of those others couples each outcome x of z to its opposite only, with the amplitude
f(x) = Σ c_j exp(i Σ ± φ), for the sites' angles φ and x's signs. Let outcome x of z score g(x). On x and its opposite
the whole operator then has the eigenvalues g ± |f|. Where the *members* among the sites agree with a pattern, g is
min(|f|, 1 − |f|), and elsewhere −|f|. So the operator is below a projector with one vector for each agreeing pair. A
state that is a product across a cut between two members gives that projector at most 1/2.

If all sites are members the projector is a GHZ state. Too few angles leave f large on other outcomes, which then
score less.
"""

import numpy as np

from ..arrays import Arrays, require
from ..claim import Claim
from ..cuts import Cuts
from ..directions import ALONG_AXES, bet_on_shots, shots_of
from ..tests import Test

ASSUMPTIONS = ALONG_AXES
MANY_PARTIES = True

_MOST_AMPLITUDES = 2**26


def test(claim: Claim, *parties: list[int]) -> Test:
    scores, slack = scored(claim.data, claim.arguments)
    members = claim.arguments["members"] > 0
    require(sum(map(len, parties)) == len(members), "a site is in no party")
    free = np.eye(len(parties), dtype=bool)[[not members[party].any() for party in parties]]
    cuts = Cuts(0.5 + slack, np.full(len(free), np.inf), free)
    return bet_on_shots(claim, scores, lambda k: slack + (0.5 if k == 1 and not len(free) else 1), cuts)


def scored(data: Arrays, arguments: Arrays) -> tuple[np.ndarray, float]:
    """The table of scores, and what axes that are not quite at right angles could add to the mean."""
    shots = shots_of(data)
    count, sites, _ = shots.axes.shape
    z, weights = arguments.read("z", int, (), 0, count - 1), arguments.read("coefficients", float, (count,), -1e3, 1e3)
    pattern, members = (arguments.read(name, int, (sites,), 0, 1) for name in ("pattern", "members"))
    used, in_z = np.flatnonzero(weights), shots.rows == z
    tilts = abs(np.einsum("jsa,sa->js", shots.axes[used], shots.axes[z]))
    require(tilts < 0.1, "a parity is not at right angles to z")
    require(in_z.sum() * len(used) <= _MOST_AMPLITUDES, "there are too many angles and outcomes")
    sizes = abs(np.exp(1j * shots.signs[in_z] @ angles(shots.axes[used], shots.axes[z]).T) @ weights[used])
    agrees = abs(shots.signs[in_z] @ ((1 - 2 * pattern) * members)) == members.sum()
    values, lows, highs = weights[shots.rows] * shots.signs.prod(axis=1), -abs(weights), abs(weights)
    values[in_z], lows[z], highs[z] = np.where(agrees, np.minimum(sizes, 1 - sizes), -sizes), lows.sum(), 0.5
    return shots.table(values, lows, highs), float(abs(weights[used]) @ (2 * tilts + 1e-12).sum(axis=1))


def angles(axes: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """Of each site's `axes` about its pole: from the side of X, or from that of Y where the pole is near X."""
    start = np.eye(3)[(abs(poles[:, 0]) > 0.9).astype(int)]
    start = start - poles * (start * poles).sum(axis=1, keepdims=True)
    return np.arctan2((axes * np.cross(poles, start)).sum(axis=-1), (axes * start).sum(axis=-1))
