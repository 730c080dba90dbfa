"""Each setting's estimate of a sum of observables on a few qubits, from shadows with a random axis for each qubit.

An outcome with the projectors Πⱼ estimates Tr ρ O by Tr[O ⊗ (3Πⱼ − I)]. A model state predicts the mean of that in each
setting, and the predictions average to Tr[model O] whatever ρ is. So a score is the estimate, less the prediction, plus
that average. This adds no bias, and removes most of the noise from the choice of settings.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .arrays import Arrays, require
from .counts import Batch, batches
from .paulis import along, in_pauli_bases, to_matrices
from .settings import local_unitaries

SETTINGS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Window:
    """An `observable` and a `model` state on some `sites`, as Pauli vectors."""

    sites: tuple[int, ...]
    observable: np.ndarray
    model: np.ndarray

    @property
    def prediction(self) -> float:
        """The observable's mean in the model."""
        return float(self.observable @ self.model) / 2 ** len(self.sites)

    def surprises(self, axes: np.ndarray) -> np.ndarray:
        """For each setting and outcome, the estimate less the prediction. `axes` are those of the window's sites."""
        if axes.ndim == 2:
            return self._in_pauli_bases[3 ** np.arange(len(axes))[::-1] @ axes]
        return _centred(along(self.observable, 3 * axes), along(self.model, axes))

    @cached_property
    def _in_pauli_bases(self) -> np.ndarray:
        return _centred(in_pauli_bases(self.observable[None], 3), in_pauli_bases(self.model[None]))[0]


class Settings(Protocol):
    """Consecutive settings and their outcomes. An analysis counts these faster than `plain_settings` does."""

    @property
    def axes(self) -> np.ndarray:
        """For each site and setting, 0, 1 or 2 for X, Y or Z; or with a last axis of 3, the Bloch vector of bit 0."""

    def frequencies(self, sites: Sequence[int]) -> np.ndarray:
        """For each setting, the share of its shots that gave each outcome of these sites."""


def plain_settings(data: Arrays, rows: range) -> Iterator[Settings]:
    """These rows of a claim's data."""
    require(data["dims"] == 2, "windows need qubits")
    for batch in batches(data, rows, SETTINGS_AT_ONCE):
        sites = batch.digits.shape[1]
        if "bases" in data:
            axes = Arrays(bases=data["bases"][batch.settings]).read("bases", int, (None, sites), 0, 2).T
        else:
            axes = np.array([bloch_axes(local_unitaries(data, site, batch.settings)) for site in range(sites)])
        yield _PlainSettings(axes, batch)


def bloch_axes(unitaries: np.ndarray) -> np.ndarray:
    """The Bloch vector of U†|0⟩ for each unitary of one qubit."""
    up, down = unitaries[:, 0].conj().T
    cross = 2 * up.conj() * down
    axes = np.stack([cross.real, cross.imag, abs(up) ** 2 - abs(down) ** 2], axis=1)
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def score(windows: Sequence[Window], parts: Iterable[Settings]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each setting's score and span, summed over windows; and each window's mean score, squared score and span."""
    totals, moments = [], np.zeros((len(windows), 3))
    for part in parts:
        totals.append(np.zeros((2, part.axes.shape[1])))
        for window, own in zip(windows, moments, strict=True):
            table = window.surprises(part.axes[list(window.sites)])
            values, spans = window.prediction + (table * part.frequencies(window.sites)).sum(axis=1), np.ptp(table, 1)
            totals[-1] += values, spans
            own += values.sum(), values @ values, spans.sum()
    values, spans = np.hstack(totals)
    return values, spans, moments / len(values)


def extremes(observables: np.ndarray, model: np.ndarray, is_pauli: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each observable, how far a surprise can fall below 0, and its span: by Pauli basis, or in any setting."""
    if is_pauli:
        table = _centred(in_pauli_bases(observables, 3), in_pauli_bases(model[None]))
        return -table.min(axis=2), np.ptp(table, axis=2)
    # An estimate is the mean of this operator in the state that was observed.
    letters = (np.indices((4,) * (len(model).bit_length() // 2)) > 0).sum(axis=0).ravel()
    width = np.ptp(np.linalg.eigvalsh(to_matrices(observables * 3.0**letters)), axis=1, keepdims=True)
    return width, width


def _centred(estimates: np.ndarray, chances: np.ndarray) -> np.ndarray:
    return estimates - (estimates * chances).sum(axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class _PlainSettings:
    axes: np.ndarray
    batch: Batch

    def frequencies(self, sites: Sequence[int]) -> np.ndarray:
        counts = np.zeros((self.axes.shape[1], 2 ** len(sites)))
        outcomes = self.batch.digits[:, list(sites)] @ 2 ** np.arange(len(sites))[::-1]
        np.add.at(counts, (self.batch.rows, outcomes), self.batch.counts.astype(float))
        return counts / counts.sum(axis=1, keepdims=True)
