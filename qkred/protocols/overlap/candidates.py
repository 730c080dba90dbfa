"""The sets of qubits that a witness may keep. Each can be rehearsed on settings that were drawn for the purpose."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qkred.backends.simulation.pure.chain import Chain
from qkred.circuits.local import axis_unitaries, random_axes
from qkred.proof.arrays import Arrays
from qkred.proof.ceilings import conditional, overlap
from qkred.proof.claim import Claim
from qkred.proof.overlaps import SchmidtForm
from qkred.proof.tests import Test

_REHEARSED_SETTINGS, _REHEARSED_SHOTS = 96, 4
"""Enough to rank witnesses by their variance, at a small part of the cost of the test."""

_REHEARSED_ENTRIES = 1 << 21  # of all the settings of a whole state; each needs a table of every outcome
_FEWEST_REHEARSED = 6


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """What the target itself would give. The first two axes are the setting, and an outcome of the other qubits.

    Attributes:
        chances, upper, lower: For each outcome of the own and the other side: its chance, and the two scores.
        means: The two scores' averages over all bases of the kept qubits, along a last axis.
        spans: Those of the two scores, if they differ between settings.
    """

    chances: np.ndarray
    upper: np.ndarray
    lower: np.ndarray
    means: np.ndarray
    spans: tuple[float, float] | None = None


class Candidate(ABC):
    """The sites `own` and `other` are kept, and `reason` is the kernel's."""

    reason: str

    def __init__(self, sites: Sequence[int], a: Sequence[int], is_pauli: bool) -> None:
        sides = [site for site in sites if site in a], [site for site in sites if site not in a]
        (self.own, self.other), self.side = sorted(sides, key=len), "AB"[len(sides[1]) < len(sides[0])]
        self.size, self._is_pauli = len(sites), is_pauli

    @abstractmethod
    def rehearse(self, shift: float, tilt: float) -> Rehearsal:
        """With a witness of this shape."""

    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """Those of a claim that say which qubits are kept, and what the target is."""

    @abstractmethod
    def read(self, data: Arrays, rows: range, shift: float, tilt: float) -> Iterator[np.ndarray]:
        """The kernel's batches of scores."""

    @abstractmethod
    def test(self, claim: Claim, rows: np.ndarray) -> Test:
        """The kernel's test of all those."""

    @abstractmethod
    def seconds(self, settings: int, shots: float) -> float:
        """About how long `read` takes."""

    def _axes(self, settings: int, sites: int) -> np.ndarray:
        """They have nothing to do with the settings that were measured, or the choice would be biased by those."""
        return random_axes("pauli" if self._is_pauli else "haar", settings, sites, np.random.default_rng(self.size))


class WholeState(Candidate):
    """Every qubit is kept."""

    reason = "overlap"

    def __init__(self, vector: np.ndarray, a: Sequence[int], is_pauli: bool) -> None:
        super().__init__(range(len(vector).bit_length() - 1), a, is_pauli)
        self._vector = vector
        self._last: dict[tuple[float, float], overlap.Overlap] = {}
        tensor = vector.astype(complex).reshape([2] * self.size).transpose(self.own + self.other)
        self.target = SchmidtForm.of(tensor.reshape(2 ** len(self.own), -1))

    def rehearse(self, shift: float, tilt: float) -> Rehearsal:
        data, chances = self._settings
        upper, lower = self._overlap(shift, tilt).tables(data, slice(None))
        spans = float(np.ptp(upper, axis=1).mean()), float(np.ptp(lower, axis=1).mean())
        means = np.broadcast_to(self.target.means(shift, tilt), (len(upper), 1, 2))
        return Rehearsal(
            chances, upper.reshape(chances.shape), lower[:, None, :, None].astype(np.float32), means, spans
        )

    def arguments(self) -> dict[str, Any]:
        return {"sites": np.arange(self.size), "amplitudes": self._vector}

    def read(self, data: Arrays, rows: range, shift: float, tilt: float) -> Iterator[np.ndarray]:
        return self._overlap(shift, tilt).read(data, rows)

    def test(self, claim: Claim, rows: np.ndarray) -> Test:
        return overlap.test_rows(rows)

    def seconds(self, settings: int, shots: float) -> float:
        return settings * 2**self.size * self.size * 1e-9

    def _overlap(self, shift: float, tilt: float) -> overlap.Overlap:
        """In single precision, which takes half the time. The checker uses double."""
        if (shift, tilt) not in self._last:
            made = overlap.Overlap.of(self.own, self.other, self.target, shift, tilt)
            self._last = {(shift, tilt): replace(made, vector=made.vector.astype(np.complex64))}
        return self._last[shift, tilt]

    @cached_property
    def _settings(self) -> tuple[Arrays, np.ndarray]:
        count = min(max(_REHEARSED_ENTRIES >> self.size, _FEWEST_REHEARSED), _REHEARSED_SETTINGS * _REHEARSED_SHOTS)
        unitaries = axis_unitaries(self._axes(count, self.size)).swapaxes(0, 1)
        data = Arrays({f"unitaries/{site}": each for site, each in enumerate(unitaries)}, dims=np.full(self.size, 2))
        states = self.target.states.astype(np.complex64)
        chances = overlap.distributions(states.ravel(), list(unitaries[self.own + self.other]))
        return data, chances.reshape(count, 1, *states.shape)


class KeptPart(Candidate):
    """Some qubits are kept, and the witness depends on the outcomes of all others."""

    reason = "conditional"

    def __init__(self, chain: Chain, sites: Sequence[int], a: Sequence[int], is_pauli: bool) -> None:
        super().__init__(sites, a, is_pauli)
        self._chain, self._conditioning = (
            chain,
            conditional.Conditioning(chain.order, chain.tensors, self.own, self.other),
        )

    def rehearse(self, shift: float, tilt: float) -> Rehearsal:
        target = self._states
        found = (
            abs(target.states) ** 2,
            *conditional.tables(target, shift, tilt),
            np.stack(target.means(shift, tilt), 1),
        )
        chances, upper, lower, means = (each.reshape(_REHEARSED_SETTINGS, -1, *each.shape[1:]) for each in found)
        return Rehearsal(chances, upper, lower, means)

    def arguments(self) -> dict[str, Any]:
        tensors = {f"tensors/{place}": tensor for place, tensor in enumerate(self._chain.tensors)}
        return {"sites": np.array(self._chain.order), "kept": np.array(self.own + self.other), **tensors}

    def read(self, data: Arrays, rows: range, shift: float, tilt: float) -> Iterator[np.ndarray]:
        return self._conditioning.read(data, rows, shift, tilt)

    def test(self, claim: Claim, rows: np.ndarray) -> Test:
        return conditional.test_rows(claim, rows, len(self.own), self.size)

    def seconds(self, settings: int, shots: float) -> float:
        states = settings * min(shots, 2.0 ** min(len(self._chain.order) - self.size, 64))
        return 2 * self._chain.seconds_to_measure(1) * states + states * 2**self.size * 3e-7

    @cached_property
    def _states(self) -> SchmidtForm:
        axes = self._axes(_REHEARSED_SETTINGS, width := len(self._chain.order))
        shots = _REHEARSED_SHOTS if width > self.size else 1
        bits = self._chain.measure(axes, shots, np.random.default_rng(0)).reshape(-1, width)
        unitaries = dict(enumerate(axis_unitaries(axes).swapaxes(0, 1)))
        return self._conditioning.states(unitaries, np.arange(len(bits)) // shots, bits)


def sites_by_nearness(chain: Chain, a: Sequence[int]) -> list[int]:
    """Alternately of A and of B, outwards from the place in the chain where the two meet with most entanglement."""
    in_a = np.isin(chain.order, a)
    meetings, coefficients = np.flatnonzero(in_a[1:] != in_a[:-1]), chain.schmidt_coefficients()
    # Of equals the most central wins, so that rounding does not decide.
    centre = max(meetings, key=lambda bond: (round(coefficients[bond].sum(), 3), -abs(2 * bond + 2 - len(in_a)))) + 0.5
    places = np.argsort(abs(np.arange(len(in_a)) - centre), kind="stable")
    ranks = np.where(in_a[places], in_a[places].cumsum(), (~in_a[places]).cumsum())
    return [chain.order[place] for place in places[np.argsort(ranks, kind="stable")]]
