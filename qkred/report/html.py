"""A certificate as one self-contained page."""

from collections.abc import Sequence

from markupsafe import Markup

from qkred.inference.bounds import bound_text
from qkred.inference.certificate import Certificate
from qkred.inference.details import Exhibit
from qkred.report import tables, wording
from qkred.report.commands import Recipe, shell_command
from qkred.report.evidence import Growth
from qkred.report.figure import inline_svg, page_style
from qkred.report.lookup import criterion_of, details_of
from qkred.report.plots import Panels, growth_panels, margin_panels, single_panel
from qkred.report.templating import render
from qkred.support.version import __version__


def report_html(
    certificate: Certificate, growth: Growth, recipes: Sequence[Recipe], exhibits: Sequence[Exhibit], proof: str = ""
) -> str:
    """The page, with its plots inline. It runs no script and loads nothing. `proof` names a file beside it."""
    details = details_of(certificate)
    with page_style():
        margin_plots = _plots(margin_panels(certificate), "margin")
        growth_plots = _plots(growth_panels(growth), "growth") if len(growth.amounts) > 1 else []
        shown = [(each, _plots(each.panels, f"exhibit{index}-")) for index, each in enumerate(exhibits)]
    return render(
        "report.html",
        certificate=certificate,
        details=details,
        version=__version__,
        verdict=wording.verdict(certificate),
        tolerance=wording.tolerance(certificate),
        moment_remark=wording.moment_remark(certificate),
        origin=wording.origin(details),
        simulated=wording.is_simulated(details),
        bounds={criterion_of(certificate, name).label: bound_text(bound) for name, bound in certificate.bounds.items()},
        methods=wording.methods(certificate, __version__),
        margin_plots=margin_plots,
        growth_plots=growth_plots,
        growth=growth,
        decisive=tables.decisive_table(certificate),
        tests=tables.hypothesis_table(certificate, certificate.tests),
        moments=tables.moments_table(certificate),
        exhibits=shown,
        data=tables.data_facts(details),
        device=tables.labelled(certificate.details, tables.DEVICE),
        recipes=recipes,
        proof=proof,
        checks=(check := shell_command("verify", proof, {}), check.replace("qkred verify", "python check.pyz", 1)),
    )


def _plots(panels: Panels, name: str) -> list[Markup]:
    return [
        Markup(inline_svg(single_panel(title, draw), f"{name}{index}", title))
        for index, (title, draw) in enumerate(panels.items())
    ]
