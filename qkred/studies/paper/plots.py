"""A reproduced table or figure as a plot."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from qkred.report.figure import Picture
from qkred.studies.paper.result import Cell, Reproduction

_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#555555")  # Okabe and Ito's palette
_AXIS_NAMES = {"order": "moment order N", "noise": "white noise ε", "d": "local dimension d"}
_PUBLISHED: dict[str, Any] = {"marker": "s", "markersize": 8, "markerfacecolor": "none", "linestyle": "none"}
_DISAGREES: dict[str, Any] = {
    "marker": "x",
    "markersize": 12,
    "markeredgewidth": 2,
    "color": "red",
    "linestyle": "none",
}


def plot_reproduction(result: Reproduction) -> Figure:
    """A Matplotlib figure of a result of `reproduce`, which sets the computed values beside those of Yi, Li and Zhu.

    The computed values are curves, with 95% intervals where states were sampled. The published ones are open squares.

    >>> from qkred import reproduce
    >>> figure = plot_reproduction(reproduce("figure-1"))  # the k-reduction negativity against noise
    >>> round(float(figure.axes[0].lines[0].get_ydata()[0]), 6)  # without noise it is 1 − k/r, at k = 1 and r = 4
    0.75
    """
    panels = result.curves()
    figure = Picture(figsize=(4 + 3.8 * len(panels), 4.8), dpi=150, layout="constrained")
    sampled = (
        f"\n{result.samples:,} states an ensemble, bars are 95% intervals (pale: published)" if result.samples else ""
    )
    figure.suptitle(result.heading + sampled, fontsize=11, wrap=True)
    if result.points:
        _draw_regions(figure, result)
        return figure
    all_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (panel, curves) in zip(all_axes, panels.items(), strict=True):
        # Curves that differ only in their criterion share a colour, and their dashes tell them apart.
        groups = {name: name.rpartition(", ")[2] for name in curves}
        colours = dict(zip(dict.fromkeys(groups.values()), cycle(_COLOURS)))
        handles = [
            _draw_curve(axes, result.layout.x, name or "ours", cells, colours[groups[name]])
            for name, cells in curves.items()
        ]
        axes.set(title=panel, xlabel=_AXIS_NAMES.get(result.layout.x, result.layout.x))
        axes.grid(alpha=0.25)
        if result.layout.x != "noise":
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    all_axes[0].set_ylabel(result.layout.quantity)
    if any(cell.published is not None for cell in result.cells):
        handles.append(Line2D([], [], color="black", label="published", **_PUBLISHED))
    if result.disagreements:
        handles.append(Line2D([], [], label="disagrees", **_DISAGREES))
    figure.legend(handles=handles, loc="outside right center", frameon=False)
    return figure


def _draw_curve(axes: Axes, x_key: str, name: str, cells: list[Cell], colour: str) -> Line2D:
    x, y = np.array([(cell.place[x_key], cell.value) for cell in cells]).T
    style = "--" if "correlation" in name else "-"
    (line,) = axes.plot(x, y, style, marker="o" * (len(cells) < 40), markersize=3.5, color=colour, label=name)
    if cells[0].low is not None:
        axes.vlines(x, *np.array([(cell.low, cell.high) for cell in cells]).T, color=colour)
    published = np.array([cell.published for cell in cells], float)
    axes.plot(x, published, color=colour, **_PUBLISHED)
    half_width = 1.96 * np.array([cell.published_stderr or 0 for cell in cells])
    axes.vlines(
        x, (published - half_width).clip(0), (published + half_width).clip(0, 1), color=colour, alpha=0.2, linewidth=6
    )
    wrong = [cell.agrees is False for cell in cells]
    axes.plot(x[wrong], published[wrong], **_DISAGREES)
    return line


def _draw_regions(figure: Figure, result: Reproduction) -> None:
    """Figure 4: each point of the simplex in the colour of its least detecting order."""
    x1, x2, least = np.array(result.points, float).T
    orders = [cell.place["order"] for cell in result.cells]
    colours = [*colormaps["viridis"](np.linspace(0, 0.95, len(orders))), (0.8, 0.8, 0.8, 1.0)]
    ticks = np.unique(x1)
    image = np.full((len(ticks), len(ticks)), np.nan)
    image[np.searchsorted(ticks, x2), np.searchsorted(ticks, x1)] = np.nan_to_num(least, nan=orders[-1] + 1)
    axes = figure.subplots()
    axes.pcolormesh(ticks, ticks, image, cmap=ListedColormap(colours), vmin=orders[0] - 0.5, vmax=orders[-1] + 1.5)
    axes.set(xlabel="$x_1$", ylabel="$x_2$", xlim=(0, 1), ylim=(0, 1), aspect="equal")
    names = [f"N = {cell.place['order']} ({cell.value:.1%} so far)" for cell in result.cells] + ["not yet detected"]
    handles = [Patch(color=colour, label=name) for colour, name in zip(colours, names, strict=True)]
    figure.legend(handles=handles, title="least detecting order", loc="outside right center", frameon=False)
