"""The coincidence matrices, for the report."""

from functools import partial
from typing import Any

import numpy as np

from qkred.inference.details import Exhibit
from qkred.protocols.fixed.tables.table import LabData, distinct, fingerprints
from qkred.records.counts import ProjectorRecord

_MOST_PANELS = 12
_MOST_PIXELS = 250
_MOST_LABELLED = 6
_MOST_VECTORS = 2000


def basis_exhibit(data: LabData) -> Exhibit:
    """A matrix for each of the settings with the most counts."""
    table = data.bases
    assert table
    numbers = np.arange(len(table.counts)) if table.numbers is None else table.numbers
    shown = sorted(np.lexsort([numbers, -table.totals])[:_MOST_PANELS], key=numbers.__getitem__)
    text = "The counts of each distinct setting, by the outcomes of A and B."
    if len(shown) < len(table.counts):
        text += f" These are the {len(shown)} of {len(table.counts):,} with the most counts."
    if data.kind == "projectors":
        text += " Counts that were dropped to even out times or tilted bases are left out."
    titles = {x: f"Setting {numbers[x] + 1}: {table.totals[x]:,} counts" for x in shown}
    panels = {title: partial(_draw, table.counts[x], "outcome") for x, title in titles.items()}
    return Exhibit("Coincidences", text, panels=dict(panels))


def projector_exhibit(record: ProjectorRecord) -> Exhibit | None:
    """The whole table as one matrix, unless it has too many vectors."""
    sides = (distinct(fingerprints(kets)) for kets in (record.kets_a, record.kets_b))
    rows, columns = (np.argsort(np.argsort(first))[places] for first, places in sides)
    if max(rows.max(), columns.max()) >= _MOST_VECTORS:
        return None
    counts, times = np.zeros((2, rows.max() + 1, columns.max() + 1))
    np.add.at(counts, (rows, columns), record.counts)
    np.add.at(times, (rows, columns), record.times)
    even = np.ptp(times[times > 0]) == 0
    values = np.divide(counts, 1 if even else times, out=np.full_like(counts, np.nan), where=times > 0)
    text = "Projectors are numbered in the order in which the table first names them. Blank pairs were not measured."
    title = "Counts" if even else "Counts per unit of time"
    return Exhibit("Coincidences", text, panels={title: partial(_draw, values, "projector")})


def _draw(values: np.ndarray, unit: str, axes: Any) -> None:
    from matplotlib.colors import PowerNorm
    from matplotlib.ticker import MaxNLocator

    height, width = values.shape
    if (step := -(-max(height, width) // _MOST_PIXELS)) > 1:  # the largest of each block keeps a diagonal visible
        for axis in (0, 1):
            values = np.fmax.reduceat(values, np.arange(0, values.shape[axis], step), axis=axis)
    top = max(float(np.nanmax(values)), 1e-300)
    extent = (-0.5, width - 0.5, height - 0.5, -0.5)
    image = axes.imshow(values, cmap="viridis", norm=PowerNorm(0.5, 0, top), interpolation="none", extent=extent)
    if max(height, width) <= _MOST_LABELLED and top < 1e4:
        for (row, column), value in np.ndenumerate(values):
            label = "" if np.isnan(value) else f"{value:.0f}" if top >= 100 else f"{value:.3g}"
            axes.text(column, row, label, ha="center", va="center", size=7, color="k" if value > top / 3 else "w")
    else:
        axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1))).ax.tick_params(labelsize=7)
    axes.set(xlabel=f"{unit} of B", ylabel=f"{unit} of A", anchor="W")
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True))
