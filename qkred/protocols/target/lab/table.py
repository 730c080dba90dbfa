"""The fidelity with any target, on a few sites of any dimensions."""

import math
import os
from functools import reduce
from typing import Any

import numpy as np

from qkred.circuits.local import axis_unitaries
from qkred.inference.faults import Fault
from qkred.inference.fidelity import SmallTable
from qkred.inference.misfit.bases import misfit_of_bases
from qkred.inference.misfit.likelihood import misfit_of_cells
from qkred.preparation.load import load_preparation
from qkred.preparation.targets import target_of
from qkred.protocols.target.criteria import FIDELITY, TargetClaim, TargetEvidence
from qkred.protocols.target.lab.shots import LabShots, LabTest
from qkred.records.settings import CliffordSettings, UnitarySettings
from qkred.records.shadow import ShadowRecord
from qkred.states.cut import Cut
from qkred.states.operators import kron_each
from qkred.support.errors import InputError

_MOST_FITTED_QUBITS = 5


def small_table(record: ShadowRecord, cut: Cut) -> LabTest:
    """Any target, on sites of any dimensions. Without one it is a GHZ state of qudits, or else the state is fitted."""
    if isinstance(settings := record.settings, CliffordSettings):
        lab = LabShots.of(record, cut)
        unitaries = UnitarySettings(tuple(axis_unitaries(lab.axes.swapaxes(0, 1))))
        record = ShadowRecord(unitaries, lab.outcomes, tuple(lab.labels), provenance=record.provenance)
    if (
        record.provenance.target is None
        and math.prod(settings.dims) > 2**_MOST_FITTED_QUBITS
        and set(settings.dims) == {2}
    ):
        raise InputError("These settings show no GHZ pattern. Give the state that they were meant to show as target.")
    table = SmallTable.of(record, cut)
    dims, cells = table.data["dims"].tolist(), table.cells
    state, name = _target_vector(record, cut, dims)
    if state is None and not table.can_fit:
        raise InputError(
            "These sites are too many to fit a state. Give the one that they were meant to show as target."
        )

    def evidence(method: str, alpha: float) -> TargetEvidence:
        arguments, excess = table.arguments(state, alpha)
        told: dict[str, Any] = {"fidelity_with": name, "excess": excess, "is_bounded": abs(excess) > 1e-4}
        claim = TargetClaim(FIDELITY, "projectors", table.data, arguments, alpha, **told)
        return TargetEvidence([claim], min(dims) ** len(dims), lambda _: ({"design": "listed"}, []))

    def faults() -> list[Fault]:
        sides = table.unitaries[0], reduce(kron_each, table.unitaries[1:])
        counts = cells.counts.reshape(len(cells.counts), dims[0], -1)
        fitted = misfit_of_cells(cells) if table.can_fit else None
        found = misfit_of_bases(counts, lambda side, x, y: sides[side][x] @ sides[side][y].conj().T)
        return found + ([fitted.fault] if fitted else [])

    return LabTest(cut, len(cells.counts), evidence, faults)


def _target_vector(record: ShadowRecord, cut: Cut, dims: list[int]) -> tuple[np.ndarray | None, str]:
    """On the sites of A and then B, with its name in words."""
    if (target := record.provenance.target) is None:
        if set(dims) == {2} or len(set(dims)) > 1:
            return None, "a pure state that was fitted to a quarter of the counts"
        vector = np.zeros(dims, complex)
        np.fill_diagonal(vector, dims[0] ** -0.5)
        return vector, "the GHZ state"
    if set(dims) == {2}:
        state = target_of(record, cut).heralded_state()
        factor = state.factor
    else:
        own, size = record.settings.dims, math.prod(dims)
        is_named = isinstance(target, str) and not os.path.isfile(target)
        state = load_preparation(target, dims=None if is_named else (own[0], math.prod(own[1:]))).state()
        if len(state.factor) != size or len(own) != len(dims):
            raise InputError(
                f"The target has dimension {len(state.factor):,} and the parties {size:,}. Give one that fits."
            )
        order = [record.sites.index(label) for label in cut.a + cut.b]
        factor = state.factor.reshape(*own, -1).transpose(*order, -1).reshape(size, -1)
    is_pure = factor.shape[1] == 1 and not state.noise
    return np.linalg.svd(factor, full_matrices=False)[0][
        :, 0
    ], "the target state" if is_pure else "the target's main component"
