"""A record's distinct settings on some qubits, and the target that they were meant to show."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, cast
from weakref import WeakKeyDictionary

import numpy as np

from qkred.circuits.local import upward
from qkred.inference import splitting
from qkred.inference.faults import Fault
from qkred.inference.proofs import outcome_data
from qkred.inference.splitting import TRAINING_SHARE_TO_SELECT
from qkred.preparation.load import Preparation
from qkred.proof.arrays import Arrays
from qkred.proof.directions import Shots, shots_of
from qkred.proof.windows import bloch_axes
from qkred.protocols.target.criteria import TargetEvidence
from qkred.protocols.target.stabilizer.group import StabilizerTarget, circuit_target, vector_target
from qkred.records.outcomes import Outcomes
from qkred.records.settings import CliffordSettings, PauliSettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.support.checks import MAX_QUBITS
from qkred.support.errors import InputError


@dataclass(frozen=True, eq=False)
class LabTest:
    """How a record is tested.

    Attributes:
        evidence: From `method` and the error budget to the claims.
        share: The part of the error budget that it should get if the analysis of fixed bases takes the record too.
    """

    cut: Cut
    settings: int
    evidence: Callable[[str, float], TargetEvidence]
    faults: Callable[[], Sequence[Fault]]
    share: float = 1.0


@dataclass(frozen=True, eq=False)
class LabShots:
    """The sites `labels` rise and the settings are sorted, so the order of a file changes nothing."""

    labels: list[int]
    axes: np.ndarray
    outcomes: Outcomes

    @classmethod
    def of(cls, record: ShadowRecord, cut: Cut) -> Self:
        """An axis and its opposite become one, with the bit flipped. Cuts of the same sites share the result."""
        labels = sorted(cut.a + cut.b)
        if (last := _last_read.get(record)) is None or last.labels != labels:
            _last_read[record] = last = cls._read(record, labels)
        return cast(Self, last)

    @classmethod
    def _read(cls, record: ShadowRecord, labels: list[int]) -> Self:
        dims = record.settings.dims
        places = {label: place for place, label in enumerate(record.sites)}
        sites, seen = [places[label] for label in labels], record.outcomes.shots > 0
        if not seen.any():
            raise InputError("The record holds no shots. Check that the file is the measured data.")
        (axes, flips), outcomes = upward(_axes(record, sites)[seen]), record.outcomes[seen]
        keys = axes.reshape(len(axes), -1).round(9) + 0
        _, first, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        bits, rows = outcomes.digits(dims)[:, sites] ^ flips[outcomes.rows], groups.ravel()[outcomes.rows]
        return cls(labels, axes[first], Outcomes.from_digits(rows, bits, outcomes.counts, len(first), [2] * len(sites)))

    @cached_property
    def data(self) -> Arrays:
        """As the kernel reads them."""
        return outcome_data(self.outcomes, self.labels, [2] * len(self.labels), directions=self.axes)

    @property
    def shots(self) -> Shots:
        """The same, unpacked."""
        return shots_of(self.data)

    @cached_property
    def training(self) -> np.ndarray:
        """The part of each count that a search may see."""
        return splitting.split_counts(self.shots.counts, TRAINING_SHARE_TO_SELECT)[0]

    @property
    def left(self) -> np.ndarray:
        """The shots of each setting that are tested."""
        return self.outcomes.shots - np.bincount(self.shots.rows, self.training)


_last_read: WeakKeyDictionary[ShadowRecord, LabShots] = WeakKeyDictionary()


def stabilizers_of(preparation: Preparation, cut: Cut) -> StabilizerTarget | None:
    """Those of a Clifford circuit or of a stabilizer state's vector, on the cut's sites in rising order."""
    target, n = circuit_target(preparation), len(cut.a + cut.b)
    if target is None and n <= MAX_QUBITS and preparation.dims[0] * preparation.dims[1] >= 2**n:
        factor = preparation.heralded_state().factor
        target = (
            vector_target(factor[:, 0] / np.linalg.norm(factor), 1.0) if factor.shape[1] == 1 and factor.any() else None
        )
    if target is None:
        return None
    order, turns = (
        np.argsort(cut.a + cut.b),
        np.tile(np.eye(3), (n, 1, 1)) if target.rotations is None else target.rotations,
    )
    return StabilizerTarget(target.generators.on_sites(order), turns[order], is_exact=target.is_exact)


def _axes(record: ShadowRecord, sites: list[int]) -> np.ndarray:
    settings = record.settings
    if isinstance(settings, PauliSettings):
        return np.eye(3)[settings.bases[:, sites]]
    if isinstance(settings, CliffordSettings):
        return (np.eye(3)[settings.letters()] * (1 - 2.0 * settings.signs[..., None]))[:, sites]
    return np.stack([bloch_axes(settings.unitaries[site]) for site in sites], axis=1)
