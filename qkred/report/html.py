"""A certificate as one self-contained page."""

from collections.abc import Sequence

from markupsafe import Markup

from qkred.inference.certificate import Certificate
from qkred.report import tables, wording
from qkred.report.commands import Recipe
from qkred.report.evidence import Growth
from qkred.report.figure import inline_svg, page_style
from qkred.report.plots import Panels, growth_panels, margin_panels, single_panel
from qkred.report.templating import render
from qkred.support.version import __version__


def report_html(certificate: Certificate, growth: Growth, recipes: Sequence[Recipe]) -> str:
    """The page, with its plots inline. It runs no script and loads nothing."""
    details = certificate.details
    with page_style():
        margin_plots = _plots(margin_panels(certificate), "margin")
        growth_plots = _plots(growth_panels(growth), "growth") if len(growth.amounts) > 1 else []
    return render(
        "report.html",
        certificate=certificate,
        details=details,
        version=__version__,
        verdict=wording.verdict(certificate),
        origin=wording.origin(details),
        simulated=wording.is_simulated(details),
        criteria=wording.CRITERIA,
        methods=wording.methods(certificate, __version__),
        margin_plots=margin_plots,
        growth_plots=growth_plots,
        growth=growth,
        decisive=tables.decisive_grid(certificate),
        tests=tables.hypothesis_grid(certificate, certificate.tests),
        moments=tables.moments_grid(certificate),
        words=tables.words_grid(details),
        data=tables.data_facts(details),
        device=tables.facts(details, tables.DEVICE),
        recipes=recipes,
    )


def _plots(panels: Panels, name: str) -> list[Markup]:
    return [
        Markup(inline_svg(single_panel(title, draw), f"{name}{index}", title))
        for index, (title, draw) in enumerate(panels.items())
    ]
