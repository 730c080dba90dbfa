"""Whether a run of shadows has too few settings for any of its tests to be made."""

import math

from qkred.circuits.ensembles import LOCAL_ENSEMBLES, ensemble_blocks
from qkred.frames.ensemble import Block, Ensemble, clifford_block
from qkred.preparation.load import Preparation
from qkred.proof.overlaps import FEWEST_SETTINGS
from qkred.protocols.shadows import evidence
from qkred.protocols.shadows.entropy import stages
from qkred.protocols.shadows.options import ShadowOptions
from qkred.protocols.shadows.witness.stages import FIRST_BET
from qkred.support.checks import MAX_QUBITS

_BEST_GAIN = 1.5  # of a bet's wealth in one setting: the floor of a score lies twice as far from 0 as its mean
_WITH_TRAINING = 5 / 3
"""Up to two fifths of the settings are not tested."""

_HAAR_SQUARE = 1.2  # `Block.square` of a qubit under Haar-random unitaries


def shortfall(preparation: Preparation, options: ShadowOptions) -> str:
    """A sentence on the settings that perfect data would need, if the run has fewer."""
    if options.method == "hankel" and options.measurement_error:
        return "No size would, as the Hankel test cannot allow for a measurement error. Use the method auto."
    alpha, n_a, n = 1 - options.confidence, len(preparation.a), len(preparation.a + preparation.b)
    may_stop, to_win = options.until is not None, math.ceil(-math.log(alpha, _BEST_GAIN))
    if n > MAX_QUBITS or options.method == "entropy":
        needed = stages.fewest_settings(options, may_stop) + to_win * may_stop
    elif may_stop or options.guarantee == "finite-sample":
        needed = FIRST_BET + to_win
    else:
        blocks = [Block((site,), 2, _HAAR_SQUARE) for site in range(n)]
        if options.ensemble != "haar":
            blocks = [clifford_block(each, 2 ** len(each)) for each in ensemble_blocks(options.ensemble, n_a, n - n_a)]
        needed = evidence.fewest_settings(Ensemble(options.ensemble, (2,) * n, n_a, tuple(blocks)), alpha)
        if options.method == "witness" or options.measurement_error:
            needed = math.floor(needed * _WITH_TRAINING) - 1
        if options.method == "auto" and options.ensemble in LOCAL_ENSEMBLES:
            needed = min(needed, stages.fewest_settings(options, False))
    if options.ensemble in LOCAL_ENSEMBLES and options.method in ("auto", "overlap"):
        needed = min(needed, FEWEST_SETTINGS) if options.method == "auto" else FEWEST_SETTINGS
    return (
        f"Its tests start at {needed:,} settings, however many shots each has, and real data need several times as "
        "many: qkred plan prices them."
    ) * (options.settings < needed)
