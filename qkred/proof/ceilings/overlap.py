"""The overlap with a vector on all the qubits of a known state, from shadows with a random basis for each qubit.

Nothing that a model predicts is subtracted. The score of |Φ⟩⟨Φ| − kL is −k plus that of a positive operator, so
settings that are too rare to be drawn take from the estimate, and do not add to it for a state near the known one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..algebra import kronecker, on_each_site
from ..arrays import Arrays, require
from ..claim import Claim
from ..counts import batches, setting_count
from ..overlaps import INVERSE, RANDOM_AXES, SchmidtForm, ratio_test, read_shape, read_sides
from ..paulis import along, to_vectors
from ..settings import local_unitaries
from ..tests import Scores, Test
from ..windows import bloch_axes

ASSUMPTIONS = RANDOM_AXES
MOST_QUBITS = 24
"""The vector takes 256 MB, and is turned once for each setting."""


_GROUP = 4  # qubits that are turned by one matrix, which is quicker than one by one
_ENTRIES_AT_ONCE = 1 << 17


@dataclass(frozen=True, eq=False)
class Overlap:
    """Φ is `vector` on the sites `own` and then `other`. L has the Pauli vector `local` on the first, or is I."""

    own: list[int]
    other: list[int]
    vector: np.ndarray
    local: np.ndarray | None

    @classmethod
    def of(cls, own: list[int], other: list[int], target: SchmidtForm, shift: float, tilt: float) -> "Overlap":
        """The witness that the target suggests."""
        local = to_vectors(target.operator(target.spectra(shift, tilt)[1])) if tilt else None
        return cls(own, other, target.witness(shift, tilt).ravel(), local)

    def tables(self, data: Arrays, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """For each of these settings, the score of |Φ⟩⟨Φ| for each outcome, and of L for each of the own side."""
        unitaries = [local_unitaries(data, site, rows) for site in self.own + self.other]
        chances = distributions(self.vector, unitaries)
        upper = on_each_site(chances, _grouped([INVERSE.astype(chances.dtype)] * len(unitaries)))
        if self.local is None:
            return upper, np.ones((len(upper), 2 ** len(self.own)))
        return upper, along(self.local, 3 * np.array([bloch_axes(each) for each in unitaries[: len(self.own)]]))

    def read(self, data: Arrays, rows: range) -> Iterator[np.ndarray]:
        """Batches with a row for each setting: its two mean scores, and their two spans."""
        for batch in batches(data, rows, max(1, _ENTRIES_AT_ONCE // len(self.vector))):
            upper, lower = self.tables(data, batch.settings)
            seen = batch.digits[:, self.own + self.other] @ 2 ** np.arange(len(self.own + self.other))[::-1]
            means = batch.means(upper[batch.rows, seen]), batch.means(lower[batch.rows, seen >> len(self.other)])
            yield np.stack([*means, np.ptp(upper, axis=1), np.ptp(lower, axis=1)], axis=1)


def test(claim: Claim, a: list[int], b: list[int]) -> Test:
    """`amplitudes` are those of the known state on the `sites`, the first most significant."""
    (own, other), sites = read_sides(claim, "sites", a, b), claim.arguments["sites"].tolist()
    require(len(sites) <= MOST_QUBITS, "the witness has too many qubits")
    tensor = claim.arguments.read("amplitudes", complex, (2 ** len(sites),)).reshape([2] * len(sites))
    target = SchmidtForm.of(tensor.transpose([sites.index(site) for site in own + other]).reshape(2 ** len(own), -1))
    overlap = Overlap.of(own, other, target, *read_shape(claim.arguments))
    return test_rows(np.vstack(list(overlap.read(claim.data, range(setting_count(claim.data))))))


def test_rows(rows: np.ndarray) -> Test:
    """From all that `Overlap.read` gave."""
    return ratio_test(Scores(rows[:, 0], rows[:, 2]), Scores(rows[:, 1], rows[:, 3]))


def distributions(vector: np.ndarray, unitaries: list[np.ndarray]) -> np.ndarray:
    """The Born rule for each setting, in the precision of the vector. Each qubit has a stack of unitaries."""
    return abs(on_each_site(vector[None], _grouped([each.astype(vector.dtype) for each in unitaries]))) ** 2


def _grouped(matrices: list[np.ndarray]) -> list[np.ndarray]:
    return [kronecker(matrices[start : start + _GROUP]) for start in range(0, len(matrices), _GROUP)]
