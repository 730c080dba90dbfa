"""The evidence behind a certificate, as matplotlib figures."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from qkred.inference.certificate import Certificate, HypothesisTest
from qkred.proof.conclusion import LARGE_BOUND
from qkred.report.evidence import Growth, Standing, families, leading, standing, strength
from qkred.report.figure import Picture
from qkred.report.wording import caption
from qkred.support.errors import InputError

Panels = Mapping[str, Callable[[Axes], None]]
"""Functions that each draw one plot, by its title."""

_WIDTH, _HEIGHT = 4.2, 3.2
_LEAST_KS_SHOWN = 8
_COLOURS = ("#0072B2", "#009E73", "#CC79A7")  # Okabe and Ito's palette
_STANDS = "#D55E00"
_MARKS: dict[Standing, dict[str, Any]] = {
    "rules out k": {"marker": "o", "color": _COLOURS[0]},
    "cannot rule out k": {"marker": "o", "color": _STANDS, "markerfacecolor": "white"},
    "not counted": {"marker": "s", "color": "#8a8a8a", "markerfacecolor": "white", "markersize": 4.5},
}


def plot_margins(certificate: Certificate) -> Figure:
    """A Matplotlib figure of the estimated violation of "Schmidt number ≤ k" for each k, with one standard error.

    Each criterion has its own panel and scale, and shows its strongest test of each k. The marker tells the test's
    decision, which rests on its p-value and not on the bar.

    >>> import qkred
    >>> certificate = qkred.certify("bell", backend="ideal", method="hankel", settings=100, seed=1)
    >>> len(plot_margins(certificate).axes)  # one criterion, so one panel
    1
    """
    if not isinstance(certificate, Certificate):
        raise InputError(f"plot_margins got a {type(certificate).__name__}. Give the result of certify or analyze.")
    return _side_by_side(margin_panels(certificate) or {"": _draw_nothing}, certificate)


def plot_growth(growth: Growth) -> Figure:
    """The bound and the strength of the tests of a few k against the amount of data."""
    return _side_by_side(growth_panels(growth), growth.certificates[-1], " Only the last point is a certificate.")


def margin_panels(certificate: Certificate) -> Panels:
    """A panel for each criterion that has a margin. Far beyond the bound, large errors would flatten the rest."""
    if certificate.schmidt_number_at_least > LARGE_BOUND:
        return {}  # only the k next to the bound are tested
    last = max(certificate.schmidt_number_at_least + 2, _LEAST_KS_SHOWN)
    shown = {
        title: [test for test in tests if test.k <= last and math.isfinite(test.margin)]
        for title, tests in families(certificate).items()
    }
    last = max((test.k for tests in shown.values() for test in tests), default=1)
    return {title: partial(_draw_margins, certificate, tests, last) for title, tests in shown.items() if tests}


def growth_panels(growth: Growth) -> Panels:
    """The panels of `plot_growth`."""
    panels = {"Bound from part of the data": partial(_draw_bounds, growth)}
    # The strengths are curves only where the same k are tested at every size.
    if all(_tests_every_k(certificate) for certificate in growth.certificates):
        panels["Strongest test of k"] = partial(_draw_strengths, growth)
    return panels


def single_panel(title: str, draw: Callable[[Axes], None]) -> Figure:
    """One panel as its own figure, so that a narrow page can stack them. Fixed margins halve the drawing time."""
    figure = Picture(figsize=(_WIDTH, _HEIGHT))
    _fill(figure.add_axes((0.18, 0.155, 0.78, 0.75)), title, draw)
    return figure


def _side_by_side(panels: Panels, certificate: Certificate, remark: str = "") -> Figure:
    figure = Picture(figsize=(max(_WIDTH * len(panels), 5.6), _HEIGHT + 0.6), layout="constrained")
    figure.suptitle(certificate.headline, fontweight="bold")
    footnote = (caption(certificate) + remark).replace("$", r"\$")  # a backend's name is no formula
    figure.supxlabel(footnote, fontsize="small", color="#555555", wrap=True)
    for axes, (title, draw) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        _fill(axes, title, draw)
    return figure


def _fill(axes: Axes, title: str, draw: Callable[[Axes], None]) -> None:
    axes.set_title(title, loc="left", fontsize=11, y=1.0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)
    draw(axes)


def _tests_every_k(certificate: Certificate) -> bool:
    bound = certificate.schmidt_number_at_least
    return bound <= LARGE_BOUND and {test.k for test in certificate.tests}.issuperset(range(1, bound))


def _draw_nothing(axes: Axes) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, "No margin for each k is known.", ha="center", transform=axes.transAxes)


def _draw_margins(certificate: Certificate, tests: Sequence[HypothesisTest], last: int, axes: Axes) -> None:
    axes.axhline(0, color="#333333", linewidth=0.8)
    handles = []
    for name, mark in _MARKS.items():
        if chosen := [test for test in tests if standing(test, certificate) == name]:
            ks, margins, errors = zip(*((test.k, test.margin, test.stderr) for test in chosen), strict=True)
            style: dict[str, Any] = {"linestyle": "none", "markersize": 6 if last < 20 else 3} | mark
            rounded = [round(margin, 7) for margin in margins]  # a ceiling's slack for rounding is no margin
            axes.errorbar(ks, rounded, errors, capsize=4 if last < 20 else 0, **style)
            handles.append(Line2D([], [], label=name, **style))
    for test in tests:
        if test.order > 3 and last <= 10:
            place = (test.k, test.margin)
            axes.annotate(f"N={test.order}", place, (6, 3), textcoords="offset points", fontsize=8, color="#555555")
    bounded = "dimension" if certificate.details.get("parties") else "Schmidt number"
    axes.set(xlabel=f"hypothesis: {bounded} ≤ k", ylabel="margin ± standard error", xlim=(0.5, last + 0.5))
    axes.margins(y=0.12)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(_short))
    axes.legend(handles=handles, fontsize=9, handletextpad=0.2, edgecolor="#dddddd")


def _draw_bounds(growth: Growth, axes: Axes) -> None:
    is_large = max(certificate.schmidt_number_at_least for certificate in growth.certificates) > LARGE_BOUND
    bounds = [each.ebits if is_large else each.schmidt_number_at_least for each in growth.certificates]
    if is_deep := bool(growth.certificates[-1].details.get("parties")):
        bounds = [each.depth_at_least or 1 for each in growth.certificates]
    axes.plot(growth.amounts, bounds, "o:", color=_COLOURS[0], markerfacecolor="white")
    axes.plot(growth.amounts[-1], bounds[-1], "o", color=_COLOURS[0], markersize=8, label="the certificate")
    label, lowest = ("ebits at least", 0.0) if is_large else ("Schmidt number at least", 0.5)
    axes.set(ylabel="depth at least" if is_deep else label, ylim=(lowest, 1.2 * max(*bounds, 2) + 0.3))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="upper left", fontsize=9, handletextpad=0.2, edgecolor="#dddddd")
    _amount_axis(growth, axes)


def _draw_strengths(growth: Growth, axes: Axes) -> None:
    bound = growth.certificates[-1].schmidt_number_at_least
    stages = [
        {test.k: strength(test) for test in leading(part.tests) if standing(test, part) != "not counted"}
        for part in growth.certificates
    ]
    colours = {1: _COLOURS[2], bound // 2: _COLOURS[1], bound - 1: _COLOURS[0], bound: _STANDS}
    ks = sorted(k for k in colours if any(k in stage for stage in stages))
    axes.axhline(0, color="#333333", linewidth=0.8)
    for k in ks:
        values = [stage.get(k, math.nan) for stage in stages]
        axes.plot(growth.amounts, values, "o-", markersize=4, color=colours[k], label=f"k = {k}")
    axes.set_yscale("symlog", linthresh=3)
    axes.set_yticks((ticks := [-3, 0, 3, 10, 30, 100]), [_short(tick) for tick in ticks])
    axes.yaxis.set_minor_locator(NullLocator())
    lowest = min((value for stage in stages for value in stage.values()), default=0)
    axes.set(ylabel="log₁₀(level / p); above 0 rules out k", ylim=(min(-3.5, 1.2 * lowest), 130))
    if ks:
        axes.legend(fontsize=9, edgecolor="#dddddd")
    _amount_axis(growth, axes)


def _amount_axis(growth: Growth, axes: Axes) -> None:
    low, high = growth.amounts[0], growth.amounts[-1]
    axes.set(xscale="log", xlabel=growth.unit, xlim=(low / 1.4, high * 1.4))
    ticks_by_span = {4: (1, 1.5, 2, 3, 5, 7), 12: (1, 2, 5), 300: (1, 3)}
    subs = next((ticks for span, ticks in ticks_by_span.items() if high < span * low), (1,))
    axes.xaxis.set_major_locator(LogLocator(subs=subs))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(_short))


def _short(value: float, position: object = None) -> str:
    """A tick's label, short and without mathematical type.

    >>> [_short(value) for value in (-0.25, 3000, 2e7, 1e-17)]
    ['−0.25', '3000', '20M', '0']
    """
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(size, 1e4):
            return f"{value / size:.3g}{suffix}".replace("-", "−")
    return f"{round(value, 12) + 0:.4g}".replace("-", "−")
