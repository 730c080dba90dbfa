"""A scan as a profile of entanglement."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qkred.experiments.scanning.result import Scan
from qkred.inference.bounds import bound_text
from qkred.report.figure import Picture
from qkred.report.lookup import details_of
from qkred.report.wording import is_simulated, percent
from qkred.support.errors import InputError

_MOST_LABELS = 16


def plot_profile(*scans: Scan, labels: list[str] | None = None) -> Figure:
    """The certified ebits at each cut, with one curve for each scan. `labels` names them in a legend.

    >>> import qkred, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = qkred.submit("ghz:n=3", backend="ideal", ensemble="pauli", settings=300, seed=1, out=folder)
    ...     figure = plot_profile(qkred.scan(folder))
    >>> figure.axes[0].lines[0].get_ydata().tolist()
    [1.0, 1.0]
    """
    if not scans or not all(isinstance(each, Scan) for each in scans) or len(labels or scans) != len(scans):
        raise InputError("plot_profile takes one or more results of scan, and if you like a label for each.")
    figure = Picture(figsize=(6.4, 3.8), dpi=150, layout="constrained")
    axes = figure.subplots()
    lines = []
    for each in scans:
        places, few = range(1, len(each.cuts) + 1), len(each.cuts) <= _MOST_LABELS
        (line,) = axes.plot(places, [cut.ebits for cut in each.cuts], "o-", markersize=5 if few else 2.5, clip_on=False)
        lines.append(line)
        for place, cut in zip(places, each.cuts, strict=True):
            if few and cut.schmidt_number_at_least > 1:
                style: dict[str, Any] = {"ha": "center", "color": line.get_color()}
                text = bound_text(cut.schmidt_number_at_least)
                axes.annotate(text, (place, cut.ebits), (0, 7), textcoords="offset points", fontsize=9, **style)
    contiguous = all(len(cut.a) == place for each in scans for place, cut in enumerate(each.cuts, 1))
    simulated = all(is_simulated(details_of(each.cuts[0].certificate)) for each in scans)
    confidence = percent(min(each.confidence for each in scans))
    axes.set_title(f"Certified entanglement{' (simulation)' * simulated}", loc="left")
    axes.set(xlabel="sites in A" if contiguous else "number of the cut", ylabel="ebits at least")
    axes.set_ylim(0, 1.2 * max(1.0, *(cut.ebits for each in scans for cut in each.cuts)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)
    numbers = " Numbers are Schmidt numbers." * bool(axes.texts)
    figure.supxlabel(f"All points of a curve hold together at {confidence} confidence.{numbers}", fontsize="small")
    if labels:
        axes.legend(lines, [str(label).replace("$", r"\$") for label in labels], frameon=False)
    return figure
