"""Whether the data fit no state, because the operator that they estimate has negative eigenvalues.

A fault that depends on the setting looks like such an operator, and every test reads that as entanglement. Each part
of the data in turn measures a positive operator, chosen where the other parts look most negative.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from qkred.frames.base import Frame
from qkred.inference.faults import Fault, sigmas_of
from qkred.inference.jackknife import GroupSums
from qkred.inference.misfit.rule import misfit
from qkred.proof.tests import student_p_value
from qkred.protocols.shadows.evidence import Evidence
from qkred.protocols.shadows.snapshots.shadow import Shadow
from qkred.states.bipartite import SIDES
from qkred.states.operators import Dims, partial_trace

LARGEST_DIMENSION = 256
"""The check needs all eigenvalues, and in larger dimensions shot noise hides a fault anyway."""


_PARTS = 4
_OVERLAP = math.sqrt(1.5)  # the parts choose for each other, which widens the noise by up to this factor


def negative_estimate(evidence: Evidence) -> Fault:
    """The evidence for negative eigenvalues, and a lower estimate of their sum.

    The sum is also the distance to the nearest state, so no setting's outcomes are further than that from a state's.
    """
    fit = evidence.stages[-1].fit
    stream, model = evidence.stream, fit.state.density_matrix()
    ensemble, algebra, count = stream.ensemble, stream.algebra, len(stream)
    parts = [stream[start:stop] for start, stop in itertools.pairwise(count * i // _PARTS for i in range(_PARTS + 1))]
    model_table = algebra.encode(ensemble, model)

    totals = np.zeros((len(parts), *model.shape))
    for part, total in zip(parts, totals, strict=True):
        for frame, residual in _residuals(part, model_table):
            frame.scatter(residual, total)
    sums = GroupSums(count, 2)
    for part, total in zip(parts, totals, strict=True):
        estimate = model + algebra.decode(ensemble, (totals.sum(axis=0) - total) / (count - len(part)))
        operators = [_negative_part(estimate, basis) for basis in _bases(estimate, ensemble.dims)]
        tables = [algebra.encode(ensemble, operator) for operator in operators]
        means = [np.vdot(operator, model).real for operator in operators]
        for frame, residual in _residuals(part, model_table):
            sums.add(np.stack([frame.inner(frame.gather(table), residual) for table in tables], axis=1) + means)
    found = zip(sums.mean, sums.influences.T * _OVERLAP, strict=True)
    p_value, value = min((student_p_value(-value, -pulls), value) for value, pulls in found)
    sign = "their estimate of it has negative eigenvalues"
    return misfit(sign, max(0.0, -float(value)), sigmas_of(len(sums.mean) * p_value))


def _residuals(shadow: Shadow, model: np.ndarray) -> Iterator[tuple[Frame, np.ndarray]]:
    """Each snapshot less what the fitted state expects of it, which removes the noise from the choice of settings."""
    for frame, frequencies, _ in shadow.frequencies():
        yield frame, frame.invert(frequencies - frame.gather(model))


def _bases(estimate: np.ndarray, dims: Dims) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors, and the products of the marginals' eigenvectors, which are learned from far less data."""
    on_a, on_b = (np.linalg.eigh(partial_trace(estimate, dims, side))[1] for side in SIDES)
    return np.linalg.eigh(estimate)[1], np.kron(on_a, on_b)


def _negative_part(estimate: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """An operator between 0 and 1 that weighs each vector by how negative the estimate is on it."""
    depths = np.maximum(-(basis.conj() * (estimate @ basis)).sum(axis=0).real, 0)
    return (basis * (depths / (depths.max() + 1e-300))) @ basis.conj().T
