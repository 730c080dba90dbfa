"""Counts that no state explains."""

from functools import lru_cache

import numpy as np
from scipy.special import xlogy

from qkred.inference.cells import CellTable, can_fit, fit_factor
from qkred.inference.faults import Fault
from qkred.inference.misfit.bases import misfit_of_bases
from qkred.inference.misfit.likelihood import Misfit, highest_deviance, misfit_of_cells
from qkred.proof.arrays import Arrays
from qkred.proof.claim import Claim
from qkred.proof.tables import bases_of
from qkred.protocols.fixed.tables.table import BasisTable, LabData

_MOST_FOR_TOTALS = 0.005
"""Totals also disagree if the brightness changed, which is harmless. So they lower a bound by little."""


def misfit_of(data: LabData) -> Misfit | None:
    """By a fit. A table that is too large for one is judged by each side's own counts."""
    tables = [data.cells] if data.cells else _marginals(data.bases) if data.bases else []
    found = [*map(misfit_of_cells, tables), _unequal_totals(data.bases) if data.bases else None]
    return max(filter(None, found), key=lambda misfit: misfit.price, default=None)


def too_certain(data: Arrays) -> list[Fault]:
    """By the uncertainty relation, for a table of bases of any size in the kernel's form."""
    bases = bases_of(data)
    return misfit_of_bases(data["counts"], None if bases.declared else bases.overlaps)


def rests_on_misfit(claim: Claim, table: CellTable) -> bool:
    """Whether a witness rejects its k only through the part of the counts that the likeliest state does not explain."""
    if not (claim.test and claim.rejects(claim.last_k)):
        return False
    credit = float((claim.arguments["scores"] * _unexplained(table)).sum())
    return claim.test.p_value(claim.test.ceiling(claim.last_k) + credit, 0.0) > claim.level


@lru_cache(maxsize=1)
def _unexplained(table: CellTable) -> np.ndarray:
    return table.counts / table.counts.sum(axis=1, keepdims=True) - table.chances(fit_factor(table, table.counts)[0])


def _marginals(table: BasisTable) -> list[CellTable]:
    return [
        CellTable(table.counts.sum(axis=2 - side), table.bases[side][table.pairs[:, side]].reshape(-1, d), (d, 1))
        for side, d in enumerate(table.dims)
        if table.bases and can_fit(len(table.counts) * d, (d, 1))
    ]


def _unequal_totals(table: BasisTable) -> Misfit | None:
    """Complete bases all count at one rate. If those of an overcomplete table do not, its projectors are off.

    The source's brightness may also have changed, which is harmless, so the price is limited.
    """
    if table.times is None or len(table.counts) <= table.pairs.max() + 1:
        return None
    totals, freedom = table.totals, len(table.counts) - 1
    means = totals.sum() * table.times / table.times.sum()
    if (deviance := 2 * float(xlogy(totals, totals / means).sum())) <= highest_deviance(freedom):
        return None
    distance = float(abs(totals - means).sum() / (2 * totals.sum()))
    return Misfit(deviance, freedom, distance, min(float(f"{2 * distance:.2g}"), _MOST_FOR_TOTALS))
