"""The overlap on a few kept qubits, with a vector that depends on the bases and the outcomes of the other qubits.

Those others belong to A or to B, and a local measurement cannot raise a Schmidt number. So each state that it leaves on
the kept qubits obeys the witness, whichever vector is chosen for it. A known matrix-product state suggests the vector.

A *surprise* is the mean score that the known state expects in the kept qubits' bases, less its average over all such
bases. Those bases have no effect on the other qubits' outcomes, so the surprise has the mean 0 in every state. Only a
bet may subtract it: it can be large in a few rare bases, and a sample that missed those would fool Student's test.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..algebra import kronecker
from ..arrays import Arrays, require
from ..claim import Claim
from ..counts import Batch, batches, setting_count
from ..overlaps import INVERSE, RANDOM_AXES, SchmidtForm, ceiling, ratio_test, read_shape, read_sides
from ..settings import local_unitaries
from ..tests import Bet, Scores, Test

ASSUMPTIONS = RANDOM_AXES
MOST_KEPT, MOST_BOND = 10, 64
"""They limit the checker's work: each shot needs a state of 2^kept amplitudes, contracted over the bonds."""


_SHOTS_AT_ONCE = 512
_SETTINGS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Conditioning:
    """The known state has one of the `tensors` for each of the `sites`, of which `own` and `other` are kept."""

    sites: list[int]
    tensors: list[np.ndarray]
    own: list[int]
    other: list[int]

    def states(self, unitaries: dict[int, np.ndarray], rows: np.ndarray, bits: np.ndarray) -> SchmidtForm:
        """What shots with these `bits`, in these `rows` of the unitaries, leave in the bases of the kept qubits."""
        kept = [site for site in self.sites if site in self.own + self.other]
        middle, halves = self.sites.index(kept[len(kept) // 2]), []
        steps = list(zip(self.sites, self.tensors, strict=True))
        for half in (steps[:middle], [(site, tensor.T) for site, tensor in steps[middle:][::-1]]):
            part = np.ones((len(rows), 1, 1), complex)  # shot, kept qubits so far, bond
            for number, (site, tensor) in enumerate(half):
                part = (part.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)).reshape(
                    len(rows), -1, tensor.shape[2]
                )
                if site not in kept:
                    bras = unitaries[site][rows, bits[:, site], :, None, None]
                    part = bras[:, 0] * part[:, ::2] + bras[:, 1] * part[:, 1::2]
                if number % 32 == 31:  # the amplitudes of a long chain would fall below the least float
                    part /= abs(part).max(axis=(1, 2), keepdims=True).clip(1e-100)
            halves.append(part)
        order = kept[: len(kept) // 2] + kept[len(kept) // 2 :][::-1]
        tensor = (halves[0] @ halves[1].swapaxes(1, 2)).reshape(-1, *[2] * len(kept))
        tensor = tensor.transpose(0, *(1 + order.index(site) for site in self.own + self.other))
        left, right = (kronecker([unitaries[site] for site in side])[rows] for side in (self.own, self.other))
        return SchmidtForm.of(left @ tensor.reshape(len(rows), len(left[0]), -1) @ right.swapaxes(1, 2))

    def read(self, data: Arrays, rows: range, shift: float, tilt: float) -> Iterator[np.ndarray]:
        """Batches with a row for each setting: the mean scores of |Φ⟩⟨Φ| and of L, and the first's mean surprise."""
        for batch in batches(data, rows, _SETTINGS_AT_ONCE):
            unitaries = {site: local_unitaries(data, site, batch.settings) for site in self.sites}
            own, other = (batch.digits[:, side] @ 2 ** np.arange(len(side))[::-1] for side in (self.own, self.other))
            (first, kinds), found = self._alike(batch), np.empty((3, len(own)))
            for start in range(0, len(first), _SHOTS_AT_ONCE):
                some = first[start : start + _SHOTS_AT_ONCE]
                target = self.states(unitaries, batch.rows[some], batch.digits[some])
                upper, lower = tables(target, shift, tilt)
                shots = np.flatnonzero((start <= kinds) & (kinds < start + len(some)))
                kind, chances = kinds[shots] - start, abs(target.states) ** 2
                found[:2, shots] = upper[kind, own[shots], other[shots]], lower[kind, own[shots], 0]
                found[2, shots] = ((chances * upper).sum(axis=(1, 2)) - target.means(shift, tilt)[0])[kind]
            yield np.stack([batch.means(column) for column in found], axis=1)

    def _alike(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """Shots that differ only on the kept qubits leave the same state. One of each kind, and each one's kind."""
        others = batch.digits[:, [site for site in self.sites if site not in self.own + self.other]]
        keys = np.column_stack([batch.rows.astype(np.uint8), np.packbits(others, axis=1)])
        return np.unique(np.ascontiguousarray(keys).view(f"V{keys.shape[1]}").ravel(), True, True)[1:]


def tables(target: SchmidtForm, shift: float, tilt: float) -> tuple[np.ndarray, np.ndarray]:
    """The scores of |Φ⟩⟨Φ| and of L, by state and by the outcomes of the own and the other side."""
    own, other = (kronecker([INVERSE] * (size.bit_length() - 1)) for size in target.states.shape[1:])
    diagonal = abs(target.bases) ** 2 @ target.spectra(shift, tilt)[1][..., None]
    return own @ abs(target.witness(shift, tilt)) ** 2 @ other, own @ diagonal


def test(claim: Claim, a: list[int], b: list[int]) -> Test:
    """`tensors/<j>` is that of number j of the `sites`. It is a bet if the claim has `fractions`."""
    read_sides(claim, "sites", a, b)
    (own, other), sites = read_sides(claim, "kept", a, b), claim.arguments["sites"].tolist()
    require(
        len(own + other) <= MOST_KEPT and {*own, *other} <= set(sites), "the kept qubits are too many, or other ones"
    )
    tensors = [claim.arguments.read(f"tensors/{j}", complex, (None, 2, None)) for j in range(len(sites))]
    bonds = [len(each) for each in tensors]
    require(
        [*bonds, 1] == [1, *(each.shape[2] for each in tensors)] and max(bonds) <= MOST_BOND, "the bonds do not fit"
    )
    rows = Conditioning(sites, tensors, own, other).read(
        claim.data, range(setting_count(claim.data)), *read_shape(claim.arguments)
    )
    return test_rows(claim, np.vstack(list(rows)), len(own), len(own + other))


def test_rows(claim: Claim, rows: np.ndarray, own: int, kept: int) -> Test:
    """From all that `Conditioning.read` gave, with so many kept qubits on the own side and in all."""
    (upper, lower, surprise), tilt = rows.T, read_shape(claim.arguments)[1]
    if "fractions" not in claim.arguments:
        upper_span, lower_span = spans(own, kept, tilt)
        return ratio_test(Scores(upper, upper_span), Scores(lower, lower_span))
    require(tilt == 0, "a bet needs the identity for L")
    floor, span = bet_limits(own, kept, control := claim.arguments.read("control", float, (), 0, 1))
    scores = Scores(upper - control * surprise, span, floor, span)
    return Bet.staked(claim.arguments, ceiling, scores, claim.data.get("stopped_early"))


def spans(own: int, kept: int, tilt: float) -> tuple[float, float]:
    """Of the two scores of Student's test."""
    return 2 * _largest(kept), 3.0**own * (tilt > 0)


def bet_limits(own: int, kept: int, control: float) -> tuple[float, float]:
    """The floor and the span of a bet's score. The average that a surprise loses lies between 0 and 2^own."""
    return -_largest(kept) * (1 + control), 2 * _largest(kept) * (1 + control) + control * 2**own


def _largest(kept: int) -> float:
    """No score of |Φ⟩⟨Φ| is larger in size, by Cauchy and Schwarz: Φ is a contraction, and ‖3Π − I‖₂ is √5."""
    return 5 ** (kept / 2) * (1 + 1e-6)
