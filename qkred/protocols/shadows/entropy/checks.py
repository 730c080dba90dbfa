"""What the windows show of a fault in the data, and of a source that drifted."""

from dataclasses import replace

import numpy as np

from qkred.inference.drift import drift_warnings
from qkred.inference.faults import Fault, sigmas_of
from qkred.inference.misfit.rule import misfit
from qkred.proof.paulis import from_spectrum, to_matrices
from qkred.proof.tests import student_p_value
from qkred.proof.windows import Window, score
from qkred.protocols.shadows.entropy.bound import EntropyBound

_MOST_WATCHED = 64  # windows; a source that dies shows in any few


def negative_windows(bound: EntropyBound) -> Fault:
    """The evidence that the windows' data fit no state, and their mean negative weight.

    The tested settings measure a positive operator on each window, chosen where the training part looks most negative.
    """
    stage, probes = bound.stages[bound.last], []
    for window in bound.windows[bound.last]:
        values, bases = np.linalg.eigh(to_matrices(stage.search.marginals.of(window.sites).means[-1]))
        if values[0] < 0:
            probes.append(replace(window, observable=from_spectrum(np.maximum(values / values[0], 0), bases)))
    depths = -score(probes, bound.shadows.shots.parts(stage.rows))[0] / max(1, len(probes))
    mean = float(depths.mean())
    p_value = student_p_value(mean, (depths - mean) / len(depths)) if len(depths) > 30 else 1.0
    sign = "the windows' estimates have negative eigenvalues"
    return misfit(sign, max(0.0, mean), sigmas_of(p_value), "Check the measurement axes, the readout and crosstalk.")


def drift(bound: EntropyBound) -> list[str]:
    """Windows flatter the settings that they were learned from, so those are compared only among themselves.

    A source that died early leaves no window. Then each correlated pair's overlap with its own estimate is watched.
    """
    stage, shots, windows = bound.stages[bound.last], bound.shadows.shots, bound.windows[bound.last]
    if not windows:
        pairs = [(site, other) for site in range(len(shots.axes)) for other in stage.graph.correlated(site)[:1]]
        windows = [Window(pair, *[stage.search.marginals.of(pair).means[-1]] * 2) for pair in pairs]
    for rows in (range(stage.rows.start), stage.rows) if bound.shadows.design.in_order else ():
        scores = score(windows[:: 1 + len(windows) // _MOST_WATCHED], shots.parts(rows))[0]
        if warnings := drift_warnings(scores, "score of the windows", first=rows.start):
            return warnings
    return []
